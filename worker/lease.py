"""A unit's lease: kept alive while its work runs, and the work's only way to the database."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from types import TracebackType
from typing import Self

from sqlalchemy import Connection

from trustwalk.config.logs import log_fields
from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import leases
from trustwalk.models.jobs.leases import LeaseLostError, WorkUnit

_log = logging.getLogger(__name__)

_LONGEST_PAUSE_SECONDS = 1


class Lease:
    """Renews a lease from a thread, which goes on while the worker is inside BLAS or a kernel."""

    def __init__(self, database: Database, unit: WorkUnit) -> None:
        # The work gets no other way to the database than reading() and transaction().
        self._database = database
        self.settings = database.settings
        self.unit = unit
        #: A cap on the progress reported, so that it does not fall when the job's blocks start.
        self.most_progress = 1.0
        self._report = ("starting", 0.0)
        self._lost = False
        self._deadline = time.monotonic() + database.settings.job_timeout_seconds
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._renew, name="lease", daemon=True).start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._ended.set()

    def report(self, stage: str, progress: float) -> None:
        """Note how far the unit has come, or raise if its lease is lost."""
        if self._lost:
            raise LeaseLostError
        self._report = (stage, min(float(progress), self.most_progress))

    def reading(self) -> AbstractContextManager[Connection]:
        """Open a read-only transaction that sees one moment."""
        return leases.reading(self._database, self.unit)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Open a transaction that commits only under the lease. Compute before, not inside it."""
        with leases.transaction(self._database, self.unit) as connection:
            yield connection
        self.unit = replace(self.unit, commits=self.unit.commits + 1)

    def _renew(self) -> None:
        pause = min(self.settings.lease_seconds / 4, _LONGEST_PAUSE_SECONDS)
        while not self._lost and not self._ended.wait(pause):
            with suppress(UnavailableError):
                if time.monotonic() < self._deadline:
                    self._lost = not leases.heartbeat(self._database, self.unit, *self._report)
                else:
                    self._time_out()

    def _time_out(self) -> None:
        """Fail the unit for taking too long, before its process is killed for that."""
        limit = self.settings.job_timeout_seconds
        reason = f"the time limit of {limit:g} s has passed (TRUSTWALK_JOB_TIMEOUT_SECONDS)"
        with suppress(LeaseLostError):
            leases.fail(self._database, replace(self.unit, commits=0), reason)
            with log_fields(job_id=self.unit.job_id, graph=self.unit.graph):
                _log.error("a %s unit failed: %s", self.unit.kind, reason)
        self._lost = True
