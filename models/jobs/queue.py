"""Queueing jobs. A graph has at most one job waiting, and every new request joins it."""

import uuid

from sqlalchemy import Connection, text

from trustwalk.config.settings import Settings
from trustwalk.models.db.database import set_local, wake_after_commit
from trustwalk.schemas import JobTrigger

# Well under the time that a graph's writers wait for a lock, so a stalled process only delays them.
_LONGEST_STALL = "10s"

# Each request moves the start to its own delay from now, but never past the earliest deadline.
_QUEUE = text("""
    INSERT INTO trustwalk.jobs AS job
        (graph_id, trigger, betweenness, must_be_full, run_at, deadline)
    SELECT :graph, :trigger, :betweenness, :full,
           now + make_interval(secs => least(:delay, :longest)),
           now + make_interval(secs => :longest)
    FROM clock_timestamp() AS now
    ON CONFLICT (graph_id, state) WHERE finished_at IS NULL DO UPDATE SET
        trigger = CASE WHEN excluded.trigger = 'change' OR job.trigger = 'nightly'
                       THEN job.trigger ELSE excluded.trigger END,
        betweenness = job.betweenness OR excluded.betweenness,
        must_be_full = job.must_be_full OR excluded.must_be_full,
        run_at = least(excluded.run_at, job.deadline),
        deadline = least(excluded.deadline, job.deadline)
    RETURNING id
""")


def after_change(connection: Connection, graph_id: int, settings: Settings) -> uuid.UUID:
    """Queue a job that starts when writes pause, and after ``max_wait_seconds`` at the latest."""
    delay, longest = settings.debounce_seconds, settings.max_wait_seconds
    return _queue(connection, graph_id, "change", delay=delay, longest=longest)


def at_once(
    connection: Connection,
    graph_id: int,
    trigger: JobTrigger,
    *,
    betweenness: bool = False,
    full: bool = False,
) -> uuid.UUID:
    """Queue a job that is due now. A ``full`` one is never incremental."""
    return _queue(connection, graph_id, trigger, betweenness=betweenness, full=full)


def limit_stalls(connection: Connection, *, wait_for_locks: bool = False) -> None:
    """Have the server end this transaction if its process stalls: writers need the jobs' locks.

    Unless ``wait_for_locks``, it also gives up on a lock rather than keep others waiting behind it.
    """
    waits = {} if wait_for_locks else {"lock_timeout": _LONGEST_STALL}
    set_local(connection, idle_in_transaction_session_timeout=_LONGEST_STALL, **waits)


def _queue(
    connection: Connection, graph_id: int, trigger: JobTrigger, **options: float
) -> uuid.UUID:
    wake_after_commit(connection)
    defaults = {"betweenness": False, "full": False, "delay": 0, "longest": 0}
    parameters = {"graph": graph_id, "trigger": trigger, **defaults, **options}
    job_id: uuid.UUID = connection.execute(_QUEUE, parameters).scalar_one()
    return job_id
