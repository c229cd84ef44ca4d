"""Leasing the work of jobs to workers, one unit at a time. The table ``steps`` holds the units.

A job starts as one ``solve`` unit. A large one goes on as ``block`` units that any worker takes,
and ends with a ``publish`` unit. A unit is claimed by a conditional UPDATE that gives it a new
token. :func:`transaction` checks the token before it commits, so a worker that has lost its lease
can change nothing. Locks are taken in the order graph, job, unit.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, delete, insert, select, text, update

from trustwalk.errors import TrustwalkError
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database, set_local, wake_after_commit
from trustwalk.models.jobs import lifecycle, queue
from trustwalk.models.store import events
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.schemas import JobTrigger

_LOST = "the worker stopped answering: it was killed, ran out of memory, or lost the database"

# The key, in a connection's info, of whether its transaction has checked the lease.
_HELD = "trustwalk_lease_held"

_UNIT = """
    s.id, s.token, s.kind, s.block, s.attempts, s.job_id, j.trigger, j.betweenness, j.snapshot_id,
    j.must_be_full, j.blocks, j.graph_id, g.name AS graph
"""

_STARTABLE = """
    trustwalk.jobs j WHERE j.state = 'queued' AND j.finished_at IS NULL AND NOT EXISTS (
        SELECT FROM trustwalk.jobs r
        WHERE r.graph_id = j.graph_id AND r.state = 'running' AND r.finished_at IS NULL
    )
"""

# A job is small if its graph is, and then takes about a second.
_SMALL_EDGES = 50_000
_FITS = f"""(NOT :small_only OR (
    SELECT edges <= {_SMALL_EDGES} FROM trustwalk.graphs WHERE id = j.graph_id
))"""

_START_JOB = text(f"""
    WITH started AS (
        UPDATE trustwalk.jobs SET state = 'running', attempts = 1, started_at = clock_timestamp()
        WHERE state = 'queued' AND id = (
            SELECT j.id FROM {_STARTABLE} AND j.run_at <= now() AND {_FITS}
            ORDER BY j.trigger = 'nightly', j.run_at LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED
        ) RETURNING id
    )
    INSERT INTO trustwalk.steps (job_id, kind) SELECT id, 'solve' FROM started
""")

# Blocks go after other units, and in order of number, so that split jobs take turns.
_CLAIM = text(f"""
    UPDATE trustwalk.steps s
    SET token = gen_random_uuid(), lease_until = now() + make_interval(secs => :lease),
        host = :host, stage = NULL, progress = 0, commits = 0
    FROM trustwalk.jobs j JOIN trustwalk.graphs g ON g.id = j.graph_id
    WHERE j.id = s.job_id AND s.token IS NULL AND s.id = (
        SELECT u.id FROM trustwalk.steps u JOIN trustwalk.jobs j ON j.id = u.job_id
        WHERE u.token IS NULL AND u.run_at <= now()
          AND {_FITS} AND (u.kind = 'solve' OR NOT :small_only)
        ORDER BY (u.kind = 'block') <> :blocks_first, u.block, u.id
        LIMIT 1 FOR NO KEY UPDATE OF u SKIP LOCKED
    )
    RETURNING {_UNIT}
""")

_IS_DUE = f"""
    SELECT EXISTS (SELECT FROM trustwalk.steps WHERE token IS NULL AND run_at <= now())
        OR EXISTS (SELECT FROM {_STARTABLE} AND j.run_at <= now())
"""

_SET_ALARMS = """
    UPDATE trustwalk.jobs SET alarm_at = run_at WHERE id IN (
        SELECT id FROM trustwalk.jobs
        WHERE state = 'queued' AND finished_at IS NULL AND run_at > now()
          AND (alarm_at IS NULL OR alarm_at <= now())
        FOR NO KEY UPDATE SKIP LOCKED
    ) RETURNING CAST(extract(epoch FROM run_at - now()) AS float8) AS seconds
"""

_HEARTBEAT = """
    UPDATE trustwalk.steps
    SET lease_until = now() + make_interval(secs => %(lease)s),
        stage = %(stage)s, progress = %(progress)s
    WHERE id = %(unit)s AND token = %(token)s RETURNING id
"""

_EXPIRED = f"""
    SELECT {_UNIT} FROM trustwalk.steps s JOIN trustwalk.jobs j ON j.id = s.job_id
    JOIN trustwalk.graphs g ON g.id = j.graph_id
    WHERE s.lease_until < now()
"""

_DISCONNECT = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE application_name = %(name)s AND datname = current_database() AND usename = session_user
"""

_RELEASE = text("""
    WITH released AS (
        UPDATE trustwalk.steps
        SET token = NULL, lease_until = NULL, host = NULL, stage = 'waiting to retry', progress = 0,
            attempts = attempts + 1, run_at = now() + make_interval(secs => :delay)
        WHERE id = :unit RETURNING job_id, attempts
    )
    UPDATE trustwalk.jobs j SET attempts = greatest(j.attempts, r.attempts + 1), error = :error
    FROM released r WHERE j.id = r.job_id
""")


class LeaseLostError(TrustwalkError):
    """The unit has gone to another worker, or its job or graph is gone."""

    def __str__(self) -> str:
        return "the lease was lost, or the graph deleted"


@dataclass(frozen=True)
class WorkUnit:
    """A leased part of a job, with what its worker needs to know. ``attempts`` have failed."""

    id: int
    token: uuid.UUID
    kind: Literal["solve", "block", "publish"]
    block: int
    attempts: int
    job_id: uuid.UUID
    trigger: JobTrigger
    betweenness: bool
    snapshot_id: int | None
    must_be_full: bool
    blocks: int
    graph_id: int
    graph: str
    #: How many transactions the worker has committed for it. If the database knows of fewer, a
    #: crash or a failover has undone some, and the lease counts as lost.
    commits: int = 0


def claim(
    database: Database, host: str, *, blocks_first: bool = False, small_only: bool = False
) -> WorkUnit | None:
    """Lease the most pressing unit, starting a job if one is due. It may have to be a small job."""
    lease = database.settings.lease_seconds
    parameters = {
        "lease": lease,
        "host": host,
        "blocks_first": blocks_first,
        "small_only": small_only,
    }
    with database.transaction() as connection:
        queue.limit_stalls(connection)
        connection.execute(_START_JOB, parameters)
        row = connection.execute(_CLAIM, parameters).first()
    return None if row is None else WorkUnit(*row)


def is_work_due(database: Database) -> bool:
    """Say whether a claim would find something."""
    return bool(database.fetch(_IS_DUE)[0][0])


def set_alarms(database: Database) -> list[float]:
    """Return the seconds until each waiting job is due. Only the first worker to ask is told."""
    return [seconds for (seconds,) in database.fetch(_SET_ALARMS)]


def count_on_host(database: Database, host: str) -> int:
    """Return how many units share this machine's cores now."""
    sql = "SELECT count(*) FROM trustwalk.steps WHERE host = %(host)s AND lease_until > now()"
    return int(database.fetch(sql, {"host": host})[0][0])


def heartbeat(database: Database, unit: WorkUnit, stage: str, progress: float) -> bool:
    """Renew the lease and report progress. Return whether the lease is still this worker's."""
    parameters = {"unit": unit.id, "token": str(unit.token), "stage": stage, "progress": progress}
    return bool(
        database.fetch(_HEARTBEAT, {**parameters, "lease": database.settings.lease_seconds})
    )


@contextmanager
def reading(database: Database, unit: WorkUnit) -> Iterator[Connection]:
    """Open a read-only transaction, which the sweep cuts if the unit's lease runs out."""
    with database.reading() as connection:
        set_local(connection, application_name=_connection_name(unit))
        yield connection


@contextmanager
def transaction(database: Database, unit: WorkUnit) -> Iterator[Connection]:
    """Open a transaction that commits only if the unit's lease is still this worker's.

    The check comes last, since heartbeats wait while its locks are held.
    """
    with database.transaction() as connection:
        set_local(connection, application_name=_connection_name(unit))
        connection.info[_HELD] = False
        yield connection
        hold(connection, unit)


def hold(connection: Connection, unit: WorkUnit, *, publishing: bool = False) -> None:
    """Check the lease now, and lock the job and the unit until :func:`transaction` commits.

    Call it before changing rows that are already committed, or the deletion of the graph could
    deadlock with that. ``publishing`` also takes the lock of the graph's writers. A second call
    does nothing.
    """
    if connection.info[_HELD]:
        return
    queue.limit_stalls(connection, wait_for_locks=True)
    graphs, units = tables.graphs.c, tables.steps.c
    graph = select(graphs.id).where(graphs.id == unit.graph_id)
    connection.execute(graph.with_for_update(key_share=True, read=not publishing))
    job = select(tables.jobs.c.id).where(tables.jobs.c.id == unit.job_id)
    connection.execute(job.with_for_update(key_share=True))
    mine = (units.id == unit.id) & (units.token == unit.token) & (units.commits >= unit.commits)
    counted = update(tables.steps).where(mine).values(commits=units.commits + 1)
    if not connection.execute(counted).rowcount:
        raise LeaseLostError
    connection.info[_HELD] = True


def split(connection: Connection, unit: WorkUnit, blocks: int) -> None:
    """End a ``solve`` unit, and add the blocks that will rank its sources."""
    hold(connection, unit)
    connection.execute(delete(tables.steps).where(tables.steps.c.id == unit.id))
    connection.execute(
        insert(tables.steps).values(job_id=unit.job_id, kind="block"),
        [{"block": block} for block in range(blocks)],
    )
    note(connection, unit, blocks=blocks)
    wake_after_commit(connection)


def finish_block(connection: Connection, unit: WorkUnit) -> None:
    """End a ``block`` unit. The job's last block adds its ``publish`` unit."""
    hold(connection, unit)
    connection.execute(delete(tables.steps).where(tables.steps.c.id == unit.id))
    done = connection.execute(
        update(tables.jobs)
        .where(tables.jobs.c.id == unit.job_id)
        .values(blocks_done=tables.jobs.c.blocks_done + 1)
        .returning(tables.jobs.c.blocks_done)
    ).scalar_one()
    if done == unit.blocks:
        connection.execute(insert(tables.steps).values(job_id=unit.job_id, kind="publish"))


def note(connection: Connection, unit: WorkUnit, **facts: object) -> None:
    """Record what the unit's job has found out, such as its revision or method."""
    hold(connection, unit)
    connection.execute(update(tables.jobs).where(tables.jobs.c.id == unit.job_id).values(facts))


def note_draft(
    connection: Connection, unit: WorkUnit, draft: Snapshot, sources_ranked: int
) -> None:
    """Record the job's draft, which keeps it from being pruned."""
    note(
        connection,
        unit,
        snapshot_id=draft.id,
        revision=draft.revision,
        method=draft.method,
        incremental=draft.is_incremental,
        sources_ranked=sources_ranked,
    )


def succeed(connection: Connection, unit: WorkUnit) -> None:
    """End a job with its last unit."""
    hold(connection, unit)
    lifecycle.finish(connection, unit.job_id, "succeeded")


def fail(database: Database, unit: WorkUnit, error: str, *, refused: bool = False) -> float | None:
    """Give a unit up. Return the seconds until its retry, or None if its job has failed.

    A ``refused`` job crossed a limit, and would do so again.
    """
    with transaction(database, unit) as connection:
        queue.limit_stalls(connection)
        hold(connection, unit)
        if refused or unit.attempts + 1 >= database.settings.max_attempts:
            lifecycle.finish(connection, unit.job_id, "failed", error=error, refused=refused)
            events.record_failed_job(connection, unit.job_id)
            return None
        delay: float = database.settings.retry_seconds * 2 ** min(unit.attempts, 8)
        connection.execute(_RELEASE, {"unit": unit.id, "delay": delay, "error": error})
        return delay


def reclaim_expired(database: Database) -> list[WorkUnit]:
    """Take back the units of workers that have stopped answering, and return them."""
    reclaimed = []
    for unit in database.fetch(_EXPIRED, into=WorkUnit):
        # A paused worker may be inside a transaction, with locks that nobody else could wait out.
        database.fetch(_DISCONNECT, {"name": _connection_name(unit)})
        with suppress(LeaseLostError):
            fail(database, unit, _LOST)
            reclaimed.append(unit)
    return reclaimed


def _connection_name(unit: WorkUnit) -> str:
    return f"trustwalk unit {unit.token}"
