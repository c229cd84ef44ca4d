"""The Celery app and its three tasks. Importing this reads the settings but opens no connection."""

import datetime
import functools
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from celery import signals

from trustwalk.errors import InvalidInputError, TrustwalkError, UnavailableError
from trustwalk.models import jobs, nightly, retention, steps
from trustwalk.models.database import Database
from trustwalk.models.logs import configure_logging, log_fields
from trustwalk.models.settings import load_settings
from trustwalk.schemas import NewJob
from trustwalk.worker.celery_config import RECOMPUTE, SWEEP, WORK, make_app
from trustwalk.worker.wake import Waker

_log = logging.getLogger(__name__)
_settings = load_settings()

app = make_app(_settings, timeout_seconds=5)


@functools.cache
def _services() -> tuple[Database, Waker]:
    waker = Waker(_settings)
    return Database(_settings, waker.wake_soon), waker


def work() -> None:
    """Take one step of one job, if any is due."""
    # Only the pool's processes load the solver.
    from trustwalk.worker import stepping

    with _checked() as (database, waker):
        stepping.take_a_step(database, waker)


def sweep() -> None:
    """Do what a lost message, a dead worker or the time of night calls for."""
    with _checked() as (database, waker):
        for step in steps.reclaim_expired(database):
            with log_fields(job_id=step.job_id, graph=step.graph):
                _log.warning("took back a %s step from a worker that stopped answering", step.kind)
        if queued := nightly.run_if_due(database, datetime.datetime.now(datetime.UTC)):
            _log.info("the nightly run queued %d graphs", queued)
        jobs.queue_neglected(database)
        if steps.is_work_due(database):
            waker.wake()
        retention.prune_records(database)
        retention.prune_snapshots(database)


def recompute(graph: str, betweenness: bool = False) -> None:
    """Queue a job for a graph. Any Celery client may send this task."""
    if not isinstance(graph, str) or not isinstance(betweenness, bool):
        raise InvalidInputError(f"{RECOMPUTE} takes a graph's name, and true or false")
    database, _ = _services()
    jobs.request_job(database, graph, NewJob(betweenness=betweenness))


@contextmanager
def _checked() -> Iterator[tuple[Database, Waker]]:
    database, waker = _services()
    database.check_schema()
    yield database, waker


def _register(name: str, task: Callable[..., None], **options: Any) -> None:
    """An error that Trustwalk raises on purpose is one line in the log, not a traceback."""

    @functools.wraps(task)
    def logged(*args: Any, **kwargs: Any) -> None:
        try:
            task(*args, **kwargs)
        except TrustwalkError as error:
            if isinstance(error, options.get("autoretry_for", ())):
                raise
            _log.warning("%s: %s", name, error)

    app.task(name=name, shared=False, **options)(logged)


_register(WORK, work)
_register(SWEEP, sweep)
# Until its job is in the database, this message is the only record of the request.
_register(RECOMPUTE, recompute, autoretry_for=(UnavailableError,), retry_backoff=2, max_retries=10)

signals.setup_logging.connect(lambda **_: configure_logging(_settings), weak=False)
signals.worker_process_init.connect(lambda **_: configure_logging(_settings), weak=False)
