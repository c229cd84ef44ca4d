"""The Celery app and its three tasks. Importing this reads the settings but opens no connection.

Only the pool's processes load the solver, so the modules that need it are imported late.
"""

import functools
import importlib
import logging
import threading
from collections.abc import Callable
from typing import Any

from celery import signals

from trustwalk.config.logs import configure_logging
from trustwalk.config.settings import load_settings
from trustwalk.errors import InvalidInputError, TrustwalkError, UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import lifecycle
from trustwalk.schemas import NewJob
from trustwalk.worker import sweep
from trustwalk.worker.celery.config import RECOMPUTE, SWEEP, WORK, make_app
from trustwalk.worker.celery.wake import Waker

_log = logging.getLogger(__name__)
_settings = load_settings()

_IMPORT_WAIT_SECONDS = 0.5

app = make_app(_settings, timeout_seconds=5)


def work() -> None:
    """Take one unit of one job, if any is due."""
    if _warming_up.is_alive() and not _imported.wait(_IMPORT_WAIT_SECONDS):
        # Another process may be ready sooner, and waiting here would count against the time limit.
        _services()[1].wake()
        return
    from trustwalk.worker import runner

    database, waker = _checked_services()
    runner.take_unit(database, lambda delay: waker.wake(delay) if delay else waker.wake_soon())


def run_sweep() -> None:
    """Run the periodic sweep."""
    database, waker = _checked_services()
    sweep.sweep(database, waker.wake_soon)


def recompute(graph: str, betweenness: bool = False) -> None:
    """Queue a job for a graph. Any Celery client may send this task."""
    if not isinstance(graph, str) or not isinstance(betweenness, bool):
        raise InvalidInputError(f"{RECOMPUTE} takes a graph's name, and true or false")
    database, _ = _checked_services()
    lifecycle.request_job(database, graph, NewJob(betweenness=betweenness))


@functools.cache
def _services() -> tuple[Database, Waker]:
    waker = Waker(_settings)
    return Database(_settings, waker.wake_soon), waker


def _checked_services() -> tuple[Database, Waker]:
    database, waker = _services()
    database.check_schema()
    return database, waker


def _register(name: str, task: Callable[..., None], **options: Any) -> None:
    """Add a task to the app. Trustwalk's own errors are logged in one line, with no traceback."""

    @functools.wraps(task)
    def logged(*args: Any, **kwargs: Any) -> None:
        try:
            task(*args, **kwargs)
        except TrustwalkError as error:
            if isinstance(error, options.get("autoretry_for", ())):
                raise
            _log.warning("%s: %s", name, error)
        except MemoryError:  # Celery would end the whole worker.
            _log.error("%s: out of memory", name)

    app.task(name=name, shared=False, **options)(logged)


def _warm_up() -> None:
    try:
        importlib.import_module("trustwalk.worker.runner")
        _imported.set()  # Jobs may start now: a small graph needs no kernel.
        importlib.import_module("trustwalk.worker.warm_up").load_kernels()
    except Exception:
        _log.exception("could not load the solver ahead of the first job")


def _start_pool_process(**_: object) -> None:
    configure_logging(_settings)
    # Celery kills a process that is slow to start, and a first compilation is slow.
    _warming_up.start()


_imported = threading.Event()
_warming_up = threading.Thread(target=_warm_up, name="warm-up", daemon=True)

_register(WORK, work)
_register(SWEEP, run_sweep)
# Until its job is in the database, this message is the only record of the request.
_register(
    RECOMPUTE,
    recompute,
    autoretry_for=(UnavailableError,),
    retry_backoff=True,
    retry_backoff_max=30,
    max_retries=None,
)

signals.setup_logging.connect(lambda **_: configure_logging(_settings), weak=False)
signals.worker_process_init.connect(_start_pool_process)
signals.worker_shutting_down.connect(lambda **_: _log.info("worker stopping"), weak=False)
