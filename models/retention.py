"""Deleting what is no longer needed, so that a steady stream of writes takes bounded space."""

import datetime

from sqlalchemy import ColumnElement, Connection, delete, func, select, text, update

from trustwalk.models import tables
from trustwalk.models.database import Database

_snapshots = tables.snapshots
_DETAILS = (tables.rankings, tables.centralities, tables.seed_rankings)
# The snapshot before the published one stays detailed for those who are paging through it.
_DETAILED = 2

_SURPLUS = text("""
    WITH aged AS (
        SELECT s.id, s.detailed, s.nightly, s.revision < g.erased_revision AS before_erasure,
               row_number() OVER (PARTITION BY g.id ORDER BY s.id DESC) AS age,
               row_number() OVER (PARTITION BY g.id, s.nightly ORDER BY s.id DESC) AS age_in_kind
        FROM trustwalk.snapshots s JOIN trustwalk.graphs g ON g.id = s.graph_id
        WHERE s.computed_at IS NOT NULL
    ), judged AS (
        SELECT id, age, detailed,
               before_erasure OR (age > :keep AND NOT (nightly AND age_in_kind <= :keep_nightly))
                   AS unwanted
        FROM aged WHERE age > 1
        UNION ALL
        SELECT id, 0, true, true FROM trustwalk.snapshots s
        WHERE computed_at IS NULL AND NOT EXISTS (
            SELECT FROM trustwalk.jobs j
            WHERE j.graph_id = s.graph_id AND j.finished_at IS NULL AND j.snapshot_id = s.id
        )
    )
    SELECT s.id, judged.unwanted, judged.age FROM judged JOIN trustwalk.snapshots s USING (id)
    WHERE judged.unwanted OR judged.detailed FOR UPDATE OF s SKIP LOCKED
""")

# Autovacuum looks once a minute, by when a busy graph has written dozens of snapshots.
_VACUUM = """
    VACUUM (SKIP_LOCKED, TRUNCATE false) trustwalk.rankings, trustwalk.centralities,
        trustwalk.seed_rankings, trustwalk.arrays
"""


def prune_snapshots(database: Database) -> None:
    """Delete abandoned drafts and old snapshots, and make their space free for the next ones."""
    settings = database.settings
    keep = {"keep": settings.keep_snapshots, "keep_nightly": settings.keep_nightly_snapshots}
    with database.transaction() as connection:
        rows = connection.execute(_SURPLUS, keep).all()
        if not rows:
            return
        superseded = [row.id for row in rows]
        rankings = delete(tables.rankings).where(tables.rankings.c.snapshot_id.in_(superseded))
        freed = connection.execute(rankings).rowcount
        _delete_details(connection, [row.id for row in rows if row.age > _DETAILED])
        delete_snapshots(connection, _snapshots.c.id.in_([row.id for row in rows if row.unwanted]))
    if freed:
        database.fetch(_VACUUM)


def prune_records(database: Database) -> None:
    """Delete old jobs, ended sign-ins and the traces of processes that are long gone."""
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
        unlocked = old_jobs.with_for_update(skip_locked=True)
        connection.execute(delete(tables.jobs).where(tables.jobs.c.id.in_(unlocked)))
        for column in (tables.sessions.c.expires_at, tables.processes.c.alive_until):
            connection.execute(delete(column.table).where(column < func.now()))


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
