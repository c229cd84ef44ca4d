"""Taking one step: claim it, run it under its lease, and record how it ended."""

import logging
import socket
import time

from trustwalk._internal import thread_count
from trustwalk.config.logs import hide_secrets, log_fields
from trustwalk.errors import LimitError, TrustwalkError, UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import retention, steps
from trustwalk.models.jobs.steps import LeaseLostError, Step
from trustwalk.worker import recent_drafts, recompute
from trustwalk.worker.celery.wake import Waker
from trustwalk.worker.lease import Lease

_log = logging.getLogger(__name__)

_LONGEST_REASON = 1000
_LONGEST_YIELD_SECONDS = 60

# Since when this process has put other steps before blocks.
_yielding_since = time.monotonic()


def take_a_step(database: Database, waker: Waker) -> None:
    """Run the most pressing step, and pass the wake-up on while there are more."""
    # In this order, a job that falls due in between is not missed by both.
    for seconds in steps.set_alarms(database):
        waker.wake(seconds)
    step = _claim(database)
    if step is None:
        recent_drafts.clear()
        return
    if steps.is_work_due(database):
        waker.wake_soon()
    with log_fields(job_id=step.job_id, graph=step.graph):
        retry_seconds = run_step(database, step)
    if retry_seconds is not None:
        waker.wake(retry_seconds)
    if steps.is_work_due(database):
        waker.wake_soon()
    else:
        recent_drafts.clear()
    if step.kind != "block":
        retention.prune_snapshots(database, step.graph_id)


def run_step(database: Database, step: Step) -> float | None:
    """Run a claimed step. Return the seconds until its retry, if it needs one."""
    started = time.monotonic()
    try:
        with Lease(database, step) as lease:
            outcome = recompute.run(lease, _threads(database))
    except Exception as error:  # MemoryError too
        recent_drafts.clear()
        return _give_up(database, step, error)
    level = logging.DEBUG if step.kind == "block" else logging.INFO
    _log.log(level, outcome, extra={"fields": {"seconds": round(time.monotonic() - started, 3)}})
    return None


def _claim(database: Database) -> Step | None:
    """Let a block go first now and then, so that busy graphs cannot starve a split job."""
    global _yielding_since
    overdue = time.monotonic() - _yielding_since > _LONGEST_YIELD_SECONDS
    step = steps.claim(database, socket.gethostname(), blocks_first=overdue)
    if overdue or step is None or step.kind == "block":
        _yielding_since = time.monotonic()
    return step


def _threads(database: Database) -> int:
    """Share the cores among the steps that are running on this host."""
    if database.settings.worker_threads:
        return database.settings.worker_threads
    running = max(1, steps.count_on_host(database, socket.gethostname()))
    return max(1, thread_count(None) // running)


def _give_up(database: Database, step: Step, error: Exception) -> float | None:
    expected = isinstance(error, TrustwalkError)
    reason = str(error) if expected else f"{type(error).__name__}: {error}"
    if isinstance(error, MemoryError):
        reason = "the worker ran out of memory: lower TRUSTWALK_JOB_MEMORY_MB to what it has"
    reason = hide_secrets(reason, database.settings)[:_LONGEST_REASON]
    retry_seconds = None
    try:
        retry_seconds = steps.fail(database, step, reason, refused=isinstance(error, LimitError))
    except LeaseLostError as lost:
        # The error, such as a connection cut by the sweep, only followed from that.
        _log.warning("dropped a %s step: %s", step.kind, lost)
        return None
    except UnavailableError:
        pass  # The lease runs out instead, and the sweep takes the step back.
    _log.error("a %s step failed: %s", step.kind, reason, exc_info=None if expected else error)
    return retry_seconds
