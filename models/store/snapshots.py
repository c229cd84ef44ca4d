"""Snapshots: drafting, publishing and finding them, and the arrays that they hold."""

import datetime
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from sqlalchemy import Connection, delete, func, insert, select, text, update

from trustwalk._arrays import Floats, Indices
from trustwalk._internal import Factors, Plan, Ratings
from trustwalk._vocabulary import Method, Variant
from trustwalk.errors import ConflictError
from trustwalk.models.db import arrays, tables
from trustwalk.models.store import events, loading
from trustwalk.models.store.loading import GraphData
from trustwalk.models.store.revisions import GraphRow
from trustwalk.schemas import GraphSettings

#: No id holds this character. It marks the stand-in for an agent removed since the snapshot.
REMOVED = "\0"

_snapshots = tables.snapshots
_CSR_PARTS = ("data", "indices", "indptr")
# How long a scored change stays in the log, which fresh reads use to catch up.
_CHANGES_KEPT = text("interval '10 minutes'")


class Snapshot(NamedTuple):
    """A row of ``snapshots``: one revision's scores. It is a draft until it has ``computed_at``."""

    id: int
    graph_id: int
    revision: int
    valid_at: datetime.datetime
    computed_at: datetime.datetime | None
    settings: dict[str, Any]
    variants: list[Variant]
    has_flags: bool
    method: Method
    error_bound: float
    confidence: float
    betweenness_revision: int | None
    nightly: bool
    detailed: bool


def draft(
    connection: Connection,
    graph_id: int,
    graph_data: GraphData,
    settings: GraphSettings,
    plan: Plan,
    *,
    nightly: bool,
) -> Snapshot:
    """Add a snapshot that no reader sees yet."""
    statement = insert(_snapshots).values(
        graph_id=graph_id,
        revision=graph_data.revision,
        valid_at=graph_data.valid_at,
        # The sources are agents' ids, which a snapshot must not hold.
        settings=settings.model_dump(exclude={"sources"}),
        variants=settings.variants,
        has_flags=len(graph_data.flagged) > 0,
        method=plan.method,
        error_bound=float(plan.error_bound),
        confidence=float(plan.confidence),
        nightly=nightly,
    )
    return Snapshot._make(connection.execute(statement.returning(_snapshots)).one())


def find(connection: Connection, snapshot_id: int | None) -> Snapshot | None:
    """Return a snapshot's row, if it is still kept."""
    row = connection.execute(select(_snapshots).where(_snapshots.c.id == snapshot_id)).first()
    return None if row is None else Snapshot._make(row)


def find_for_page(
    connection: Connection, graph: GraphRow, snapshot_id: int | None
) -> Snapshot | None:
    """Return the snapshot that a cursor names, or the published one if it names none."""
    snapshot = find(connection, snapshot_id or graph.snapshot_id)
    if snapshot_id and not (snapshot and snapshot.graph_id == graph.id and snapshot.computed_at):
        raise outlived_cursor()
    return snapshot


def outlived_cursor() -> ConflictError:
    """Return the error for a cursor into a snapshot that has been pruned."""
    return ConflictError("the cursor's snapshot is no longer kept: start again from the first page")


def kept(connection: Connection, graph_id: int) -> list[Snapshot]:
    """Return a graph's published snapshots, oldest first."""
    chosen = (_snapshots.c.graph_id == graph_id) & _snapshots.c.computed_at.is_not(None)
    rows = connection.execute(select(_snapshots).where(chosen).order_by(_snapshots.c.id))
    return [Snapshot._make(row) for row in rows]


def note_betweenness(connection: Connection, snapshot_id: int, revision: int | None) -> None:
    """Record the revision that a draft's betweenness was computed from."""
    chosen = _snapshots.c.id == snapshot_id
    connection.execute(update(_snapshots).where(chosen).values(betweenness_revision=revision))


def publish(connection: Connection, snapshot: Snapshot) -> None:
    """Make a snapshot the one that reads see, unless a newer revision is already published."""
    graphs, changes = tables.graphs.c, tables.changes.c
    swapped = connection.execute(
        update(tables.graphs)
        .where(graphs.id == snapshot.graph_id, graphs.scored_revision <= snapshot.revision)
        .values(snapshot_id=snapshot.id, scored_revision=snapshot.revision)
    ).rowcount
    if not swapped:
        return
    connection.execute(
        update(_snapshots)
        .where(_snapshots.c.id == snapshot.id)
        .values(computed_at=func.clock_timestamp())
    )
    connection.execute(
        delete(tables.changes).where(
            changes.graph_id == snapshot.graph_id,
            changes.revision <= snapshot.revision,
            changes.at < func.now() - _CHANGES_KEPT,
        )
    )
    events.record(connection, snapshot.graph_id, "snapshot.published", snapshot.revision)


def save_graph_data(connection: Connection, snapshot_id: int, graph_data: GraphData) -> None:
    """Store a graph's edges, flags and seeds, with its agents' numbers but not their ids."""
    parts: arrays.Arrays = {"numbers": graph_data.numbers, "flagged": graph_data.flagged}
    for name, matrix in graph_data.ratings.matrices().items():
        parts |= {f"{name}/{part}": getattr(matrix, part) for part in _CSR_PARTS}
    for name, (indices, weights) in graph_data.seed_sets.items():
        parts |= {f"seeds/{name}": indices, f"seed_weights/{name}": weights}
    arrays.save(connection, snapshot_id, {f"network/{name}": part for name, part in parts.items()})


def load_graph_data(connection: Connection, snapshot: Snapshot) -> GraphData:
    """Load a snapshot's graph, with the ids that its agents have now."""
    parts = arrays.load(connection, snapshot.id, "network/")
    numbers = parts["numbers"]
    shape = (len(numbers), len(numbers))
    matrices = {
        name: csr_array(tuple(parts[f"{name}/{part}"] for part in _CSR_PARTS), shape=shape)
        for name in (key.removesuffix("/indptr") for key in parts if key.endswith("/indptr"))
        if not name.startswith("seed")
    }
    seed_names = [name.removeprefix("seeds/") for name in parts if name.startswith("seeds/")]
    return GraphData(
        revision=snapshot.revision,
        valid_at=snapshot.valid_at,
        rules=loading.rules_of(snapshot.settings),
        agents=_name_agents(connection, snapshot.graph_id, numbers),
        numbers=numbers,
        ratings=Ratings.from_matrices(matrices),
        flagged=parts["flagged"],
        seed_sets={n: (parts[f"seeds/{n}"], parts[f"seed_weights/{n}"]) for n in seed_names},
    )


def save_diagonals(
    connection: Connection, snapshot_id: int, diagonals: Mapping[Variant, Floats]
) -> None:
    """Store the exact diagonals, with which one solve gives a whole ranking."""
    arrays.save(connection, snapshot_id, {f"diagonal/{v}": d for v, d in diagonals.items()})


def load_diagonals(connection: Connection, snapshot_id: int) -> dict[Variant, Floats]:
    """Load the exact diagonals. A bounded snapshot has none."""
    stored = arrays.load(connection, snapshot_id, "diagonal/")
    variants: tuple[Variant, ...] = ("base", "blocked")
    return {variant: stored[variant] for variant in variants if variant in stored}


def save_factors(connection: Connection, snapshot_id: int, factors: Factors) -> None:
    """Store the vectors that, with the edges and the diagonal, are the pseudoinverse."""
    vectors = {f"factors/{name}": v for name, v in asdict(factors).items() if name != "diagonal"}
    arrays.save(connection, snapshot_id, vectors)


def load_factors(connection: Connection, snapshot_id: int, diagonal: Floats | None) -> Factors:
    """Load the pseudoinverse in its factored form."""
    return Factors(**arrays.load(connection, snapshot_id, "factors/"), diagonal=diagonal)


def _name_agents(connection: Connection, graph_id: int, numbers: Indices) -> list[str]:
    names, present = loading.read_agents(connection, graph_id)
    if np.array_equal(present, numbers):
        return names
    known = dict(zip(present.tolist(), names, strict=True))
    agents, previous = [], ""
    for index, number in enumerate(numbers.tolist()):
        previous = known.get(number, previous)
        # A stand-in sorts straight after the id before it, so the ids stay in order.
        agents.append(previous if number in known else f"{previous}{REMOVED}{index:010}")
    return agents
