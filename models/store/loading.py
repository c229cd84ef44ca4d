"""One revision of a graph in memory, and reading it from the tables."""

import datetime
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import Connection, func, select

from trustwalk._arrays import Floats, Indices
from trustwalk._internal import (
    Interactions,
    Ratings,
    Rules,
    TrustGraph,
    assemble_graph,
    combine_ratings,
    replace_rows,
    transitions_from,
    widen,
)
from trustwalk._limits import CANCELLATION
from trustwalk._vocabulary import Variant
from trustwalk.errors import LimitError
from trustwalk.models.db import bulk, tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import revisions, seeds
from trustwalk.models.store.edges import NET_WEIGHT
from trustwalk.models.store.revisions import GraphRow

# The most memory that reading and combining take, for each row and for each agent.
_BYTES_PER_ROW = 200
_BYTES_PER_AGENT = 160
# PostgreSQL caps a value at 1 GB, which this many of the longest ids stay under.
_AGENTS_PER_VALUE = 2_000_000

# Past this many changed sources, reading everything again is as quick.
_MOST_PATCHED = 20_000
# COPY sends a time as the microseconds since the year 2000.
_POSTGRES_EPOCH = 946_684_800
_RATING_TYPES = {"source": "i4", "target": "i4", "weight": "f8", "at": "i8"}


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
    #: The name of the seed set that stands for the community.
    community: str | None = None

    @property
    def size_bytes(self) -> int:
        """Estimate the memory that the graph takes once questions have been asked of it."""
        edges: int = self.ratings.transitions.nnz + self.ratings.distrust.nnz
        return 112 * edges + _BYTES_PER_AGENT * len(self.agents)

    def seeds(self, name: str) -> dict[str, float]:
        """Return a seed set's weights above 0; none if this revision lacks the set."""
        if name not in self.seed_sets:
            return {}
        indices, weights = self.seed_sets[name]
        pairs = zip(indices.tolist(), weights.tolist(), strict=True)
        return {self.agents[index]: weight for index, weight in pairs if weight > 0}

    def community_starts(self, name: str | None = None) -> Floats | None:
        """Return each agent's share of a seed set, by default the community's.

        None says that there is no such set, or that it is empty: the default seeds then stand in.
        """
        name = name or self.community
        if name is None or name not in self.seed_sets or not self.seed_sets[name][1].any():
            return None
        indices, weights = self.seed_sets[name]
        starts = np.zeros(len(self.agents))
        starts[indices] = weights / weights.max()
        shares: Floats = starts / starts.sum()
        return shares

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
    """Pick out the stored settings that decide the walk. Those stored by release 1 lack some."""
    return Rules(**{rule.name: settings.get(rule.name, rule.default) for rule in fields(Rules)})


def needs_interactions(rules: Rules) -> bool:
    """Tell whether edges are not enough, because each term of a sum decays from its own time."""
    return rules.half_life_days is not None and rules.combine == "sum"


def check_memory(connection: Connection, graph: GraphRow, budget: int) -> None:
    """Refuse, before allocating, a graph that :func:`read` could not hold in ``budget`` bytes."""
    rows = graph.edges
    if needs_interactions(rules_of(graph.settings)):
        rows = _count_interactions(connection, graph.id)
    _check_size(graph.agents, rows, budget)


def _count_interactions(connection: Connection, graph_id: int) -> int:
    edges = tables.edges.c
    total = select(func.sum(edges.interactions)).where(edges.graph_id == graph_id)
    return connection.execute(total).scalar() or 0


def _check_size(agents: int, rows: int, budget: int) -> None:
    need = rows * _BYTES_PER_ROW + agents * _BYTES_PER_AGENT
    if need > budget:
        raise LimitError(
            f"reading {agents:,} agents and {rows:,} ratings needs {need / 2**20:,.0f} MB of "
            f"memory, over the budget of {budget / 2**20:,.0f} MB (TRUSTWALK_JOB_MEMORY_MB)"
        )


def before_any_write(graph: GraphRow) -> GraphData:
    """Return revision 0, which is what a graph reads as until its first snapshot."""
    rules, nobody = rules_of(graph.settings), np.empty(0, np.int32)
    ratings = combine_ratings(0, nobody, nobody, nobody, nobody, rules, 0)
    return GraphData(0, graph.created_at, rules, [], nobody, ratings, nobody, {})


def read(connection: Connection, graph: GraphRow) -> GraphData:
    """Read a graph's newest revision. The connection must see one moment throughout."""
    return fetch(connection, graph)()


def advance(connection: Connection, graph: GraphRow, earlier: GraphData) -> GraphData:
    """Read the newest revision, fetching only the sources that changed since ``earlier``."""
    return fetch(connection, graph, earlier)()


def fetch(
    connection: Connection, graph: GraphRow, earlier: GraphData | None = None
) -> Callable[[], GraphData]:
    """Fetch the newest revision's rows, and return the function that builds the graph from them.

    That function needs no connection. Given ``earlier``, only the rows that changed are fetched.
    """
    rules = rules_of(graph.settings)
    changed = None if earlier is None else _changed_sources(connection, graph, earlier)
    base = None if changed is None else earlier
    added: tuple[list[str], Indices] = [], np.empty(0, np.int32)
    if base is None or graph.agents != len(base.agents):
        added = read_agents(connection, graph.id, after=base.revision if base else 0)
    now: datetime.datetime = connection.execute(select(func.statement_timestamp())).scalar_one()
    rows = _read_ratings(connection, graph.id, rules, changed)
    flagged = flagged_numbers(connection, graph.id)
    seed_sets = _read_seed_sets(connection, graph.id)

    def build() -> GraphData:
        agents, numbers = added if base is None else _merge_agents(base, *added)
        order = np.argsort(numbers)
        ascending = numbers[order]

        def find(wanted: ArrayLike) -> Indices:
            return order[np.searchsorted(ascending, wanted)]

        ratings = combine_ratings(
            len(agents),
            find(rows["source"]),
            find(rows["target"]),
            rows["weight"],
            rows["at"] / 1e6 + _POSTGRES_EPOCH,
            replace(rules, neutral=0),
            now.timestamp(),
        )
        if base is not None and changed is not None:
            moved = np.flatnonzero(~np.isin(numbers, added[1]))
            ratings = _patch(base.ratings, moved, find(changed), ratings, rules)
        members = {
            name: (find(list(weights)), np.array(list(weights.values())))
            for name, weights in seed_sets.items()
        }
        flags, community = np.sort(find(flagged)), graph.settings.get("community")
        return GraphData(
            graph.revision, now, rules, agents, numbers, ratings, flags, members, community
        )

    return build


def read_history(
    database: Database, name: str, seed_set: str | None
) -> tuple[Interactions, Rules, dict[str, float] | None]:
    """Read a graph's interactions in order of arrival, its rules, and its community's seeds."""
    with database.reading() as connection:
        graph = revisions.find_graph(connection, name)
        if seed_set is not None:
            seeds.find_seed_set(connection, graph.id, seed_set)
        count = _count_interactions(connection, graph.id)
        _check_size(graph.agents, count, database.settings.job_memory_bytes)
        agents, numbers = read_agents(connection, graph.id)
        seed_sets = _read_seed_sets(connection, graph.id)
        rows = bulk.read_columns(
            connection,
            """
            SELECT source, target, weight, at FROM trustwalk.interactions
            WHERE graph_id = %(graph)s ORDER BY revision, position
            """,
            {"graph": graph.id},
            **_RATING_TYPES,
        )
    ends = locate(numbers, rows["source"]), locate(numbers, rows["target"])
    history = Interactions(agents, *ends, rows["weight"], rows["at"] / 1e6 + _POSTGRES_EPOCH)
    members = seed_sets.get(seed_set or graph.settings.get("community", ""), {})
    named = zip(locate(numbers, list(members)).tolist(), members.values(), strict=True)
    weights = {agents[index]: weight for index, weight in named if weight > 0}
    return history, rules_of(graph.settings), weights or None


def read_agents(connection: Connection, graph_id: int, after: int = 0) -> tuple[list[str], Indices]:
    """Return the ids, in order, and numbers of the agents that came after a revision."""
    names: list[str] = []
    numbers = b""
    while len(names) % _AGENTS_PER_VALUE == 0:
        # One long row is far quicker than a row an agent, and no id holds a line break.
        some_names, some_numbers = connection.exec_driver_sql(
            """
            SELECT string_agg(name, E'\\n' ORDER BY name),
                   string_agg(int4send(id), '' ORDER BY name)
            FROM (
                SELECT id, name FROM trustwalk.agents
                WHERE graph_id = %s AND revision > %s AND name > %s ORDER BY name LIMIT %s
            ) AS part
            """,
            (graph_id, after, names[-1] if names else "", _AGENTS_PER_VALUE),
        ).one()
        if some_names is None:
            break
        names += some_names.split("\n")
        numbers += some_numbers
    return names, np.frombuffer(numbers, ">i4").astype(np.int32)


def locate(numbers: Indices, wanted: ArrayLike) -> Indices:
    """Return where each of ``wanted`` stands in ``numbers``, which must hold them all."""
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers[order], wanted)]


def _merge_agents(
    earlier: GraphData, names: list[str], numbers: Indices
) -> tuple[Sequence[str], Indices]:
    if not names:
        return earlier.agents, earlier.numbers
    places = [bisect_left(earlier.agents, name) for name in names]
    return sorted([*earlier.agents, *names]), np.insert(earlier.numbers, places, numbers)


def _read_ratings(
    connection: Connection, graph_id: int, rules: Rules, sources: list[int] | None
) -> dict[str, NDArray[Any]]:
    """Read the ratings given by ``sources`` (None: by everyone), with ``neutral`` taken off."""
    types = dict(_RATING_TYPES)
    columns = f"{NET_WEIGHT[rules.combine]}, latest_at FROM trustwalk.edges"
    if needs_interactions(rules):
        columns = "weight, at FROM trustwalk.interactions"
    elif rules.neutral and rules.combine == "sum":
        columns = "total, latest_at, interactions, magnitude FROM trustwalk.edges"
        types |= {"terms": "i4", "magnitude": "f8"}
    chosen = "" if sources is None else "AND source = ANY(CAST(%(sources)s AS integer[]))"
    rows = bulk.read_columns(
        connection,
        f"SELECT source, target, {columns} WHERE graph_id = %(graph)s {chosen}",
        {"graph": graph_id, "sources": sources},
        **types,
    )
    rows["weight"] -= rules.neutral * rows.pop("terms", 1)
    if "magnitude" in rows:
        rows["weight"][np.abs(rows["weight"]) <= CANCELLATION * rows.pop("magnitude")] = 0
    return rows


def flagged_numbers(connection: Connection, graph_id: int) -> Sequence[int]:
    """Return the numbers of the agents flagged now."""
    flags = tables.flags.c
    query = select(flags.agent).where(flags.graph_id == graph_id, flags.lifted_at.is_(None))
    return connection.execute(query).scalars().all()


def _read_seed_sets(connection: Connection, graph_id: int) -> dict[str, dict[int, float]]:
    """Return each seed set's weights, by agent number."""
    members: dict[str, dict[int, float]] = defaultdict(dict)
    for seed in connection.execute(select(tables.seeds).where(tables.seeds.c.graph_id == graph_id)):
        members[seed.seed_set][seed.agent] = seed.weight
    return members


def _changed_sources(
    connection: Connection, graph: GraphRow, earlier: GraphData
) -> list[int] | None:
    """Return the sources whose rows differ from ``earlier``'s, or None if any may."""
    if earlier.rules.half_life_days is not None or graph.removed_revision > earlier.revision:
        return None
    if earlier.ratings.opinions.times is None:  # a snapshot of release 1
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


def _patch(old: Ratings, moved: Indices, changed: Indices, new: Ratings, rules: Rules) -> Ratings:
    """Take the ``changed`` rows from ``new`` and the rest from ``old``, whose agents ``moved``."""
    size, patches = new.transitions.shape[0], new.matrices()
    matrices = {
        name: replace_rows(widen(matrix, moved, size), changed, patches[name][changed])
        for name, matrix in old.matrices().items()
    }
    if rules.backflow:  # A rating then changes the steps of its target too.
        matrices["transitions"] = transitions_from(matrices["opinions"], rules)
    return Ratings.from_matrices(matrices)
