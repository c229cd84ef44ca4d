"""Keeping a unit's lease alive while its work runs."""

import logging
import threading
import time
from contextlib import suppress
from types import TracebackType
from typing import Self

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
        self.database = database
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

    def _renew(self) -> None:
        pause = min(self.database.settings.lease_seconds / 4, _LONGEST_PAUSE_SECONDS)
        while not self._lost and not self._ended.wait(pause):
            with suppress(UnavailableError):
                if time.monotonic() < self._deadline:
                    self._lost = not leases.heartbeat(self.database, self.unit, *self._report)
                else:
                    self._time_out()

    def _time_out(self) -> None:
        """Fail the unit for taking too long, before its process is killed for that."""
        limit = self.database.settings.job_timeout_seconds
        reason = f"the time limit of {limit:g} s has passed (TRUSTWALK_JOB_TIMEOUT_SECONDS)"
        with suppress(LeaseLostError):
            leases.fail(self.database, self.unit, reason)
            with log_fields(job_id=self.unit.job_id, graph=self.unit.graph):
                _log.error("a %s unit failed: %s", self.unit.kind, reason)
        self._lost = True
