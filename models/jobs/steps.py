"""Leasing the steps of jobs to workers.

A job starts as one ``solve`` step. A large one goes on as ``block`` steps that any worker takes,
and ends with a ``publish`` step. A step is claimed by a conditional UPDATE that gives it a new
token. Every transaction of that worker checks the token before it commits, so a worker that has
lost its lease can change nothing. Locks are taken in the order graph, job, step.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, delete, insert, select, text, update

from trustwalk.errors import TrustwalkError
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database, Record, set_local, wake_after_commit
from trustwalk.models.jobs import jobs, queue
from trustwalk.schemas import JobTrigger

_LOST = "the worker stopped answering: it was killed, ran out of memory, or lost the database"

_STARTABLE = """
    trustwalk.jobs j WHERE j.state = 'queued' AND j.finished_at IS NULL AND NOT EXISTS (
        SELECT FROM trustwalk.jobs r
        WHERE r.graph_id = j.graph_id AND r.state = 'running' AND r.finished_at IS NULL
    )
"""

_START_JOB = text(f"""
    WITH started AS (
        UPDATE trustwalk.jobs SET state = 'running', attempts = 1, started_at = clock_timestamp()
        WHERE state = 'queued' AND id = (
            SELECT j.id FROM {_STARTABLE} AND j.run_at <= now()
            ORDER BY j.trigger = 'nightly', j.run_at LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED
        ) RETURNING id
    )
    INSERT INTO trustwalk.steps (job_id, kind) SELECT id, 'solve' FROM started
""")

# Blocks yield, and take turns by number, so a big graph holds up neither small nor big ones.
_CLAIM = text("""
    UPDATE trustwalk.steps s
    SET token = gen_random_uuid(), lease_until = now() + make_interval(secs => :lease),
        host = :host, stage = NULL, progress = 0
    FROM trustwalk.jobs j JOIN trustwalk.graphs g ON g.id = j.graph_id
    WHERE j.id = s.job_id AND s.token IS NULL AND s.id = (
        SELECT id FROM trustwalk.steps WHERE token IS NULL AND run_at <= now()
        ORDER BY (kind = 'block') <> :blocks_first, block, id
        LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED
    )
    RETURNING s.id, s.token, s.kind, s.block, s.job_id, j.trigger, j.betweenness, j.snapshot_id,
              j.blocks, j.graph_id, g.name AS graph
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
    WHERE id = %(step)s AND token = %(token)s RETURNING id
"""

_EXPIRED = """
    SELECT s.id, s.token, s.kind, s.block, s.job_id, j.trigger, j.betweenness, j.snapshot_id,
           j.blocks, j.graph_id, g.name AS graph
    FROM trustwalk.steps s JOIN trustwalk.jobs j ON j.id = s.job_id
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
        WHERE id = :step RETURNING job_id, attempts
    )
    UPDATE trustwalk.jobs j SET attempts = greatest(j.attempts, r.attempts + 1), error = :error
    FROM released r WHERE j.id = r.job_id
""")


class LeaseLostError(TrustwalkError):
    """The step has gone to another worker, or its job or graph is gone."""

    def __str__(self) -> str:
        return "the lease was lost, or the graph deleted"


@dataclass(frozen=True)
class Step:
    """A leased step, with what a worker needs to know of its job."""

    id: int
    token: uuid.UUID
    kind: Literal["solve", "block", "publish"]
    block: int
    job_id: uuid.UUID
    trigger: JobTrigger
    betweenness: bool
    snapshot_id: int | None
    blocks: int
    graph_id: int
    graph: str


def claim(database: Database, host: str, *, blocks_first: bool = False) -> Step | None:
    """Lease the most pressing step, starting a job if one is due."""
    lease = database.settings.lease_seconds
    parameters = {"lease": lease, "host": host, "blocks_first": blocks_first}
    with database.transaction() as connection:
        queue.limit_stalls(connection)
        connection.execute(_START_JOB)
        row = connection.execute(_CLAIM, parameters).first()
    return None if row is None else Step(*row)


def is_work_due(database: Database) -> bool:
    """Say whether a claim would find something."""
    return bool(database.fetch(_IS_DUE)[0][0])


def set_alarms(database: Database) -> list[float]:
    """Return the seconds until each waiting job is due, once for all workers that ask."""
    return [row.seconds for row in database.fetch(_SET_ALARMS)]


def count_on_host(database: Database, host: str) -> int:
    """Return how many steps share this machine's cores now."""
    sql = "SELECT count(*) FROM trustwalk.steps WHERE host = %(host)s AND lease_until > now()"
    return int(database.fetch(sql, {"host": host})[0][0])


def heartbeat(database: Database, step: Step, stage: str, progress: float) -> bool:
    """Renew the lease and report progress. Return whether the lease is still this worker's."""
    parameters = {"step": step.id, "token": str(step.token), "stage": stage, "progress": progress}
    return bool(
        database.fetch(_HEARTBEAT, {**parameters, "lease": database.settings.lease_seconds})
    )


@contextmanager
def reading(database: Database, step: Step) -> Iterator[Connection]:
    """Read one moment on a step's behalf."""
    with database.reading() as connection:
        set_local(connection, application_name=_connection_name(step))
        yield connection


@contextmanager
def transaction(database: Database, step: Step) -> Iterator[Connection]:
    """Write on a step's behalf. The block must call :func:`hold` before it ends."""
    with database.transaction() as connection:
        set_local(connection, application_name=_connection_name(step))
        yield connection


def hold(connection: Connection, step: Step, *, publishing: bool = False) -> Record:
    """The fence: lock the step until commit, or raise if its lease is lost.

    Call it after any bulk write, since heartbeats wait while it holds. ``publishing`` also waits
    for the graph's writers.
    """
    queue.limit_stalls(connection, patient=True)
    graphs, steps = tables.graphs.c, tables.steps.c
    graph = select(graphs.id).where(graphs.id == step.graph_id)
    connection.execute(graph.with_for_update(key_share=True, read=not publishing))
    job = select(tables.jobs.c.id).where(tables.jobs.c.id == step.job_id)
    connection.execute(job.with_for_update(key_share=True))
    mine = select(tables.steps).where(steps.id == step.id, steps.token == step.token)
    row = connection.execute(mine.with_for_update()).first()
    if row is None:
        raise LeaseLostError
    return row


def split(connection: Connection, step: Step, blocks: int) -> None:
    """End a held ``solve`` step by leaving its rankings to blocks."""
    connection.execute(delete(tables.steps).where(tables.steps.c.id == step.id))
    connection.execute(
        insert(tables.steps).values(job_id=step.job_id, kind="block"),
        [{"block": block} for block in range(blocks)],
    )
    jobs.note(connection, step.job_id, blocks=blocks)
    wake_after_commit(connection)


def finish_block(connection: Connection, step: Step) -> None:
    """End a held ``block`` step. Under the job's lock, just one worker sees it was the last."""
    connection.execute(delete(tables.steps).where(tables.steps.c.id == step.id))
    done = connection.execute(
        update(tables.jobs)
        .where(tables.jobs.c.id == step.job_id)
        .values(blocks_done=tables.jobs.c.blocks_done + 1)
        .returning(tables.jobs.c.blocks_done)
    ).scalar_one()
    if done == step.blocks:
        connection.execute(insert(tables.steps).values(job_id=step.job_id, kind="publish"))


def fail(database: Database, step: Step, error: str, *, refused: bool = False) -> float | None:
    """Give a step up. Return the seconds until its retry, or None if its job has failed.

    A ``refused`` job crossed a limit, and would do so again.
    """
    with transaction(database, step) as connection:
        return _fail(connection, database, step, error, refused=refused)


def reclaim_expired(database: Database) -> list[Step]:
    """Take back the steps of workers that have stopped answering, and return them."""
    reclaimed = []
    for row in database.fetch(_EXPIRED):
        step = Step(*row)
        # A paused worker may be inside a transaction, with locks that nobody else could wait out.
        database.fetch(_DISCONNECT, {"name": _connection_name(step)})
        try:
            with database.transaction() as connection:
                queue.limit_stalls(connection)
                _fail(connection, database, step, _LOST, refused=False)
        except LeaseLostError:
            continue
        reclaimed.append(step)
    return reclaimed


def _fail(
    connection: Connection, database: Database, step: Step, error: str, *, refused: bool
) -> float | None:
    failures = hold(connection, step).attempts + 1
    if refused or failures >= database.settings.max_attempts:
        jobs.finish(connection, step.job_id, "failed", error=error, refused=refused)
        return None
    delay: float = database.settings.retry_seconds * 2 ** min(failures - 1, 8)
    connection.execute(_RELEASE, {"step": step.id, "delay": delay, "error": error})
    return delay


def _connection_name(step: Step) -> str:
    return f"trustwalk step {step.token}"
