"""One revision of a graph in memory, and reading it from the tables."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array
from sqlalchemy import Connection, func, select

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._internal import Ratings, Rules, TrustGraph, assemble_graph, combine_ratings
from trustwalk._vocabulary import Variant
from trustwalk.errors import LimitError
from trustwalk.models.db import bulk, tables
from trustwalk.models.store.edges import NET_WEIGHT
from trustwalk.models.store.revisions import GraphRow

# The most memory that reading and combining take, for each row and for each agent.
_BYTES_PER_ROW = 160
_BYTES_PER_AGENT = 160

# Past this many changed sources, reading everything again is as quick.
_MOST_PATCHED = 20_000
# COPY sends a time as the microseconds since the year 2000.
_POSTGRES_EPOCH = 946_684_800


@dataclass(frozen=True)
class GraphData:
    """One revision of a graph, as arrays.

    Agents are indexed in the order of their ids, and ``numbers`` gives each one's key in the
    tables. Each seed set is its agents' indices and their weights.
    """

    revision: int
    valid_at: datetime.datetime
    rules: Rules
    agents: Sequence[str]
    numbers: Indices
    ratings: Ratings
    flagged: Indices
    seed_sets: Mapping[str, tuple[Indices, Floats]]

    @property
    def size_bytes(self) -> int:
        """Estimate the memory that the graph takes once questions have been asked of it."""
        edges: int = self.ratings.transitions.nnz + self.ratings.distrust.nnz
        return 72 * edges + _BYTES_PER_AGENT * len(self.agents)

    def seeds(self, name: str) -> dict[str, float]:
        """Return a seed set's weights above 0; none if this revision lacks the set."""
        if name not in self.seed_sets:
            return {}
        indices, weights = self.seed_sets[name]
        pairs = zip(indices.tolist(), weights.tolist(), strict=True)
        return {self.agents[index]: weight for index, weight in pairs if weight > 0}

    def as_graph(
        self, diagonals: Mapping[Variant, Floats], *, bounded: bool, memory_bytes: int
    ) -> TrustGraph:
        """Wrap the arrays in a :class:`TrustGraph`, which answers questions about them."""
        return assemble_graph(
            self.agents,
            self.ratings,
            self.rules,
            flagged=self.flagged,
            diagonals=diagonals,
            bounded=bounded,
            memory_bytes=memory_bytes,
        )


def rules_of(settings: Mapping[str, Any]) -> Rules:
    """Pick out the stored settings that decide the walk."""
    names = ("evaporation", "combine", "half_life_days", "prior_weight")
    return Rules(**{name: settings[name] for name in names})


def needs_interactions(rules: Rules) -> bool:
    """Tell whether edges are not enough, because each term of a sum decays from its own time."""
    return rules.half_life_days is not None and rules.combine == "sum"


def check_memory(connection: Connection, graph: GraphRow, budget: int) -> None:
    """Refuse, before allocating, a graph that :func:`read` could not hold in ``budget`` bytes."""
    rows, edges = graph.edges, tables.edges.c
    if needs_interactions(rules_of(graph.settings)):
        total = select(func.sum(edges.interactions)).where(edges.graph_id == graph.id)
        rows = connection.execute(total).scalar() or 0
    need = rows * _BYTES_PER_ROW + graph.agents * _BYTES_PER_AGENT
    if need > budget:
        raise LimitError(
            f"reading {graph.agents:,} agents and {rows:,} ratings needs {need / 2**20:,.0f} MB of "
            f"memory, over the budget of {budget / 2**20:,.0f} MB (TRUSTWALK_JOB_MEMORY_MB)"
        )


def before_any_write(graph: GraphRow) -> GraphData:
    """Return revision 0, which is what a graph reads as until its first snapshot."""
    rules, nobody = rules_of(graph.settings), np.empty(0, np.int32)
    ratings = combine_ratings(0, nobody, nobody, nobody, None, rules, 0)
    return GraphData(0, graph.created_at, rules, [], nobody, ratings, nobody, {})


def read(connection: Connection, graph: GraphRow) -> GraphData:
    """Read a graph's newest revision. The connection must see one moment throughout."""
    agents, numbers = read_agents(connection, graph.id)
    return _read_ratings(connection, graph, agents, numbers, None)


def advance(connection: Connection, graph: GraphRow, earlier: GraphData) -> GraphData:
    """Read the newest revision, fetching only the sources that changed since ``earlier``."""
    changed = _changed_sources(connection, graph, earlier)
    if changed is None:
        return read(connection, graph)

    agents, numbers = earlier.agents, earlier.numbers
    if graph.agents != len(agents):
        new_agents, new_numbers = read_agents(connection, graph.id, after=earlier.revision)
        unsorted = [*agents, *new_agents]
        order = sorted(range(len(unsorted)), key=unsorted.__getitem__)
        agents, numbers = [unsorted[i] for i in order], np.append(numbers, new_numbers)[order]
    patch = _read_ratings(connection, graph, agents, numbers, changed)

    moved, kept = locate(numbers, earlier.numbers), ~np.isin(earlier.numbers, changed)
    ratings = Ratings(
        _patched(earlier.ratings.transitions, moved, kept, patch.ratings.transitions),
        _patched(earlier.ratings.distrust, moved, kept, patch.ratings.distrust),
    )
    return replace(patch, ratings=ratings)


def read_agents(connection: Connection, graph_id: int, after: int = 0) -> tuple[list[str], Indices]:
    """Return the ids, in order, and numbers of the agents that came after a revision."""
    # One long row is far quicker than a row an agent, and no id holds a line break.
    names, numbers = connection.exec_driver_sql(
        """
        SELECT string_agg(name, E'\\n' ORDER BY name), string_agg(int4send(id), '' ORDER BY name)
        FROM trustwalk.agents WHERE graph_id = %(graph)s AND revision > %(after)s
        """,
        {"graph": graph_id, "after": after},
    ).one()
    return names.split("\n") if names else [], np.frombuffer(numbers or b"", ">i4").astype(np.int32)


def locate(numbers: Indices, wanted: ArrayLike) -> Indices:
    """Return where each of ``wanted`` stands in ``numbers``, which must hold them all."""
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers[order], wanted)]


def _read_ratings(
    connection: Connection,
    graph: GraphRow,
    agents: Sequence[str],
    numbers: Indices,
    sources: list[int] | None,
) -> GraphData:
    """Read the flags, the seed sets, and the ratings given by ``sources`` (None: by everyone)."""
    rules = rules_of(graph.settings)
    now: datetime.datetime = connection.execute(select(func.statement_timestamp())).scalar_one()
    columns = f"{NET_WEIGHT[rules.combine]}, latest_at FROM trustwalk.edges"
    if needs_interactions(rules):
        columns = "weight, at FROM trustwalk.interactions"
    chosen = "" if sources is None else "AND source = ANY(CAST(%(sources)s AS integer[]))"
    rows = bulk.read_columns(
        connection,
        f"SELECT source, target, {columns} WHERE graph_id = %(graph)s {chosen}",
        {"graph": graph.id, "sources": sources},
        source="i4",
        target="i4",
        weight="f8",
        at="i8",
    )
    ratings = combine_ratings(
        len(agents),
        locate(numbers, rows["source"]),
        locate(numbers, rows["target"]),
        rows["weight"],
        None if rules.half_life_days is None else rows["at"] / 1e6 + _POSTGRES_EPOCH,
        rules,
        now.timestamp(),
    )
    flagged = np.sort(locate(numbers, flagged_numbers(connection, graph.id)))
    seed_sets = _read_seed_sets(connection, graph.id, numbers)
    return GraphData(graph.revision, now, rules, agents, numbers, ratings, flagged, seed_sets)


def flagged_numbers(connection: Connection, graph_id: int) -> Sequence[int]:
    """Return the numbers of the agents flagged now."""
    flags = tables.flags.c
    query = select(flags.agent).where(flags.graph_id == graph_id, flags.lifted_at.is_(None))
    return connection.execute(query).scalars().all()


def _read_seed_sets(
    connection: Connection, graph_id: int, numbers: Indices
) -> dict[str, tuple[Indices, Floats]]:
    members: dict[str, dict[int, float]] = defaultdict(dict)
    for seed in connection.execute(select(tables.seeds).where(tables.seeds.c.graph_id == graph_id)):
        members[seed.seed_set][seed.agent] = seed.weight
    return {
        name: (locate(numbers, list(weights)), np.array(list(weights.values())))
        for name, weights in members.items()
    }


def _changed_sources(
    connection: Connection, graph: GraphRow, earlier: GraphData
) -> list[int] | None:
    """Return the sources whose rows differ from ``earlier``'s, or None if any may."""
    if earlier.rules.half_life_days is not None or graph.removed_revision > earlier.revision:
        return None
    changes = tables.changes.c
    query = select(changes.sources).where(
        changes.graph_id == graph.id, changes.revision > earlier.revision
    )
    logged = connection.execute(query).scalars().all()
    if len(logged) != graph.revision - earlier.revision or None in logged:
        return None
    changed = set().union(*logged)
    return list(changed) if len(changed) <= _MOST_PATCHED else None


def _patched(old: csr_array, moved: Indices, kept: Mask, patch: csr_array) -> csr_array:
    """Move the ``kept`` rows of ``old`` to their new indices, and add the rows of ``patch``."""
    entries, moved = old.tocoo(), moved.astype(np.int32)
    chosen = kept[entries.row]
    places = (moved[entries.row[chosen]], moved[entries.col[chosen]])
    return coo_array((entries.data[chosen], places), shape=patch.shape).tocsr() + patch
