"""The sweep: what a lost message, a dead worker or the time of night calls for."""

import datetime
import logging
from collections.abc import Callable
from typing import Any

from celery.beat import ScheduleEntry, Scheduler

from trustwalk.config.logs import log_fields
from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import jobs, nightly, retention, steps
from trustwalk.worker.celery.wake import Waker

_log = logging.getLogger(__name__)


class SelfReliantScheduler(Scheduler):  # type: ignore[misc]
    """Runs its tasks in beat itself, and keeps no file: the database knows what has run.

    As messages, sweeps would wait behind long jobs, pile up while no worker runs, and stop with
    the broker.
    """

    producer = None

    def apply_entry(self, entry: ScheduleEntry, producer: Any = None) -> None:
        """Run a task that is due. Celery logs what it raises."""
        self.app.tasks[entry.task].apply()


def sweep(database: Database, waker: Waker) -> None:
    """Do each duty, even if an earlier one could not get its locks."""
    _try_each(database, _reclaim, _run_nightly, jobs.queue_neglected)
    if steps.is_work_due(database):
        waker.wake_soon()
    _try_each(database, retention.prune_records, retention.prune_snapshots)


def _try_each(database: Database, *duties: Callable[[Database], None]) -> None:
    for duty in duties:
        try:
            duty(database)
        except UnavailableError as error:
            _log.warning("part of the sweep is left for next time: %s", error)


def _reclaim(database: Database) -> None:
    for step in steps.reclaim_expired(database):
        with log_fields(job_id=step.job_id, graph=step.graph):
            _log.warning("took back a %s step from a worker that stopped answering", step.kind)


def _run_nightly(database: Database) -> None:
    if queued := nightly.run_if_due(database, datetime.datetime.now(datetime.UTC)):
        _log.info("the nightly run queued %d graphs", queued)
