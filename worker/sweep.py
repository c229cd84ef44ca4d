"""The periodic sweep: it recovers from lost messages and dead workers, starts nights and prunes."""

import datetime
import logging
from collections.abc import Callable

from trustwalk.config.logs import log_fields
from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import leases, lifecycle, nightly, retention

_log = logging.getLogger(__name__)


def sweep(database: Database, wake: Callable[[], None]) -> None:
    """Run every duty of the sweep, even if an earlier one could not get its locks."""
    _try_each(database, _reclaim, _run_nightly, lifecycle.queue_neglected)
    if leases.is_work_due(database):
        wake()
    _try_each(database, retention.prune_records, retention.prune_snapshots)


def _try_each(database: Database, *duties: Callable[[Database], None]) -> None:
    for duty in duties:
        try:
            duty(database)
        except UnavailableError as error:
            _log.warning("part of the sweep is left for next time: %s", error)


def _reclaim(database: Database) -> None:
    for unit in leases.reclaim_expired(database):
        with log_fields(job_id=unit.job_id, graph=unit.graph):
            _log.warning("took back a %s unit from a worker that stopped answering", unit.kind)


def _run_nightly(database: Database) -> None:
    if queued := nightly.run_if_due(database, datetime.datetime.now(datetime.UTC)):
        _log.info("the nightly run queued %d graphs", queued)
