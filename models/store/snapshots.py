"""The rows of ``snapshots``: drafting, publishing and finding them. This loads no solver."""

import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, text, update

from trustwalk._vocabulary import Method, Variant
from trustwalk.errors import ConflictError
from trustwalk.models.db import tables
from trustwalk.models.store import events
from trustwalk.models.store.revisions import GraphRow
from trustwalk.schemas import GraphSettings

if TYPE_CHECKING:
    from trustwalk.models.store.loading import GraphData

#: No id holds this character. It marks the stand-in for an agent removed since the snapshot.
REMOVED = "\0"

_snapshots = tables.snapshots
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
    #: The full snapshot whose rows and arrays it shares: itself, unless it is incremental.
    base_id: int
    #: How the graph is solved. ``method`` describes the stored rankings, which may lag.
    solver: Method

    @property
    def is_incremental(self) -> bool:
        """Whether it holds only what has changed since a full snapshot."""
        return self.base_id != self.id


def draft(
    connection: Connection,
    graph_id: int,
    graph_data: "GraphData",
    settings: GraphSettings,
    *,
    solver: Method,
    error_bound: float,
    confidence: float,
    nightly: bool = False,
    base_id: int | None = None,
) -> Snapshot:
    """Add a snapshot that no reader sees yet. With a ``base_id`` it is incremental."""
    statement = insert(_snapshots).values(
        base_id=0,  # A full snapshot names itself, and has no id yet.
        graph_id=graph_id,
        revision=graph_data.revision,
        valid_at=graph_data.valid_at,
        # The sources are agents' ids, which a snapshot must not hold.
        settings=settings.model_dump(exclude={"sources"}),
        variants=settings.variants,
        has_flags=len(graph_data.flagged) > 0,
        solver=solver,
        method="bounded" if error_bound else "exact",
        error_bound=float(error_bound),
        confidence=float(confidence),
        nightly=nightly,
    )
    added = _snapshots.c.id == connection.execute(statement.returning(_snapshots.c.id)).scalar_one()
    based = update(_snapshots).where(added).values(base_id=base_id or _snapshots.c.id)
    return Snapshot._make(connection.execute(based.returning(_snapshots)).one())


def find(connection: Connection, snapshot_id: int | None) -> Snapshot | None:
    """Return a snapshot's row, if it is still kept."""
    row = connection.execute(select(_snapshots).where(_snapshots.c.id == snapshot_id)).first()
    return None if row is None else Snapshot._make(row)


def base_of(connection: Connection, snapshot: Snapshot) -> Snapshot:
    """Return the full snapshot that holds this one's centralities and other measures."""
    if not snapshot.is_incremental:
        return snapshot
    row = connection.execute(select(_snapshots).where(_snapshots.c.id == snapshot.base_id)).one()
    return Snapshot._make(row)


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
