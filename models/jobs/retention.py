"""Deleting what is no longer needed, so that a steady stream of writes takes bounded space."""

import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, func, select, text, update

from trustwalk.models.db import tables
from trustwalk.models.db.database import Database, set_local, typed_rows
from trustwalk.models.db.tables.results import MEASURE_TABLES
from trustwalk.models.jobs import queue
from trustwalk.models.store import events

_snapshots = tables.snapshots
_DETAILS = (tables.rankings, *MEASURE_TABLES)
# The snapshot before the published one stays detailed for those who are paging through it.
_DETAILED = 2

# A superseded snapshot loses its rankings, then its measures, and at last its arrays. A full one
# keeps all that any incremental snapshot which shares with it would keep.
_SURPLUS = text("""
    WITH aged AS (
        SELECT s.id, s.base_id, s.nightly, s.revision < g.erased_revision AS before_erasure,
               row_number() OVER (PARTITION BY g.id ORDER BY s.id DESC) AS age,
               row_number() OVER (PARTITION BY g.id, s.nightly ORDER BY s.id DESC) AS age_in_kind
        FROM trustwalk.snapshots s JOIN trustwalk.graphs g ON g.id = s.graph_id
        WHERE s.computed_at IS NOT NULL AND g.id = coalesce(:graph, g.id)
    ), judged AS (
        SELECT needed AS id, min(age) AS age, bool_and(
            before_erasure OR (age > :keep AND NOT (nightly AND age_in_kind <= :keep_nightly))
        ) AS unwanted
        FROM aged, unnest(ARRAY[id, base_id]) AS needed GROUP BY needed HAVING min(age) > 1
        UNION ALL
        SELECT id, 0, true FROM trustwalk.snapshots s
        WHERE computed_at IS NULL AND graph_id = coalesce(:graph, graph_id) AND NOT EXISTS (
            SELECT FROM trustwalk.jobs j
            WHERE j.graph_id = s.graph_id AND j.finished_at IS NULL AND j.snapshot_id = s.id
        )
    )
    SELECT s.id, judged.unwanted, judged.age FROM judged JOIN trustwalk.snapshots s USING (id)
    WHERE judged.unwanted OR (s.detailed AND (judged.age > :detailed OR (
        SELECT true FROM trustwalk.rankings WHERE snapshot_id = s.id
        ORDER BY variant, source LIMIT 1
    )))
    FOR UPDATE OF s SKIP LOCKED
""")

# Autovacuum looks once a minute, by when a busy graph has written dozens of snapshots.
_VACUUM = "VACUUM (SKIP_LOCKED, TRUNCATE false) " + ", ".join(
    table.fullname for table in (*_DETAILS, tables.arrays)
)


class _Surplus(NamedTuple):
    id: int
    unwanted: bool
    age: int


def prune_snapshots(database: Database, graph_id: int | None = None) -> None:
    """Delete abandoned drafts and old snapshots, of one graph or all, and free their space."""
    parameters = {
        "graph": graph_id,
        "detailed": _DETAILED,
        "keep": database.settings.keep_snapshots,
        "keep_nightly": database.settings.keep_nightly_snapshots,
    }
    with database.transaction() as connection:
        queue.limit_stalls(connection)
        set_local(connection, jit="off")
        rows = typed_rows(_Surplus, connection.execute(_SURPLUS, parameters))
        if not rows:
            return
        superseded = [row.id for row in rows]
        connection.execute(
            delete(tables.rankings).where(tables.rankings.c.snapshot_id.in_(superseded))
        )
        _delete_details(connection, [row.id for row in rows if row.age > _DETAILED])
        delete_snapshots(connection, _snapshots.c.id.in_([row.id for row in rows if row.unwanted]))
    database.fetch(_VACUUM)


def prune_records(database: Database) -> None:
    """Delete old jobs, ended sign-ins and the check-ins of processes that have stopped."""
    age = datetime.timedelta(days=database.settings.keep_jobs_days)
    newer = tables.jobs.alias()
    # A graph's last job stays, since it may hold the reason why the graph is stale.
    has_successor = select(newer).where(
        newer.c.graph_id == tables.jobs.c.graph_id, newer.c.created_at > tables.jobs.c.created_at
    )
    old_jobs = select(tables.jobs.c.id).where(
        tables.jobs.c.finished_at < func.now() - age, has_successor.exists()
    )
    with database.transaction() as connection:
        queue.limit_stalls(connection)
        unlocked = old_jobs.with_for_update(skip_locked=True)
        connection.execute(delete(tables.jobs).where(tables.jobs.c.id.in_(unlocked)))
        for column in (tables.sessions.c.expires_at, tables.processes.c.alive_until):
            connection.execute(delete(column.table).where(column < func.now()))
        events.prune(connection, database.settings.keep_events_days)


def delete_snapshots(connection: Connection, chosen: ColumnElement[bool]) -> None:
    """Delete snapshots with all their rows."""
    gone = connection.execute(delete(_snapshots).where(chosen).returning(_snapshots.c.id))
    ids = list(gone.scalars())
    if ids:
        for table in (*_DETAILS, tables.arrays):
            connection.execute(delete(table).where(table.c.snapshot_id.in_(ids)))


def _delete_details(connection: Connection, ids: list[int]) -> None:
    if ids:
        for table in _DETAILS:
            connection.execute(delete(table).where(table.c.snapshot_id.in_(ids)))
        connection.execute(
            update(_snapshots).where(_snapshots.c.id.in_(ids)).values(detailed=False)
        )
