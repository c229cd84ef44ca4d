"""Taking one unit of a job: claim it, run it under its lease, and record how it ended."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from trustwalk._internal import thread_count
from trustwalk.config.logs import hide_secrets, log_fields
from trustwalk.errors import LimitError, TrustwalkError, UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import leases, retention
from trustwalk.models.jobs.leases import LeaseLostError, WorkUnit
from trustwalk.worker import recent_drafts, recompute
from trustwalk.worker.lease import Lease

_log = logging.getLogger(__name__)

_LONGEST_REASON = 1000
_LONGEST_YIELD_SECONDS = 60
_SMALL_JOB_POLL_SECONDS = 1

# Since when this process has put other units before blocks.
_yielding_since = time.monotonic()


def take_unit(database: Database, wake: Callable[[float], None]) -> None:
    """Run the most pressing unit. ``wake`` has some worker look for more after so many seconds."""
    # In this order, a job that falls due in between is not missed by both.
    for seconds in leases.set_alarms(database):
        wake(seconds)
    unit = _claim(database)
    if unit is None:
        recent_drafts.clear()
        return
    if leases.is_work_due(database):
        wake(0)
    with _small_jobs_meanwhile(database, wake):
        _see_through(database, unit, wake)
    if not leases.is_work_due(database):
        recent_drafts.clear()


def run_unit(database: Database, unit: WorkUnit) -> float | None:
    """Run a claimed unit. Return the seconds until its retry, if it needs one."""
    started = time.monotonic()
    try:
        with Lease(database, unit) as lease:
            outcome = recompute.run(lease, _threads(database))
    except Exception as error:  # MemoryError too
        recent_drafts.clear()
        return _give_up(database, unit, error)
    level = logging.DEBUG if unit.kind == "block" else logging.INFO
    _log.log(level, outcome, extra={"fields": {"seconds": round(time.monotonic() - started, 3)}})
    return None


def _see_through(database: Database, unit: WorkUnit, wake: Callable[[float], None]) -> None:
    """Run a claimed unit, call for whatever follows it, and prune what it has superseded."""
    with log_fields(job_id=unit.job_id, graph=unit.graph):
        retry_seconds = run_unit(database, unit)
    if retry_seconds is not None:
        wake(retry_seconds)
    if leases.is_work_due(database):
        wake(0)
    if unit.kind != "block":
        retention.prune_snapshots(database, unit.graph_id)


@contextmanager
def _small_jobs_meanwhile(database: Database, wake: Callable[[float], None]) -> Iterator[None]:
    """While a unit runs long, have a thread run the small jobs that no idle process has taken."""
    ended = threading.Event()

    def serve() -> None:
        pause = _SMALL_JOB_POLL_SECONDS
        while not ended.wait(pause):
            pause = _SMALL_JOB_POLL_SECONDS
            with suppress(UnavailableError):
                if unit := leases.claim(database, socket.gethostname(), small_only=True):
                    _see_through(database, unit, wake)
                    pause = 0

    thread = threading.Thread(target=serve, name="small jobs", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _claim(database: Database) -> WorkUnit | None:
    """Claim a unit. A block goes first now and then, so busy graphs cannot starve a split job."""
    global _yielding_since
    overdue = time.monotonic() - _yielding_since > _LONGEST_YIELD_SECONDS
    unit = leases.claim(database, socket.gethostname(), blocks_first=overdue)
    if overdue or unit is None or unit.kind == "block":
        _yielding_since = time.monotonic()
    return unit


def _threads(database: Database) -> int:
    """Return a unit's threads: by default, an equal share of this host's cores."""
    if database.settings.worker_threads:
        return database.settings.worker_threads
    running = max(1, leases.count_on_host(database, socket.gethostname()))
    return max(1, thread_count(None) // running)


def _give_up(database: Database, unit: WorkUnit, error: Exception) -> float | None:
    expected = isinstance(error, TrustwalkError)
    reason = str(error) if expected else f"{type(error).__name__}: {error}"
    if isinstance(error, MemoryError):
        reason = "the worker ran out of memory: lower TRUSTWALK_JOB_MEMORY_MB to what it has"
    reason = hide_secrets(reason, database.settings)[:_LONGEST_REASON]
    retry_seconds = None
    try:
        retry_seconds = leases.fail(database, unit, reason, refused=isinstance(error, LimitError))
    except LeaseLostError as lost:
        # The error, such as a connection cut by the sweep, only followed from that.
        _log.warning("dropped a %s unit: %s", unit.kind, lost)
        return None
    except UnavailableError:
        pass  # The lease runs out instead, and the sweep takes the unit back.
    _log.error("a %s unit failed: %s", unit.kind, reason, exc_info=None if expected else error)
    return retry_seconds
