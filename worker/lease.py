"""Keeping a step's lease alive while its work runs."""

import threading
from contextlib import suppress
from types import TracebackType
from typing import Self

from trustwalk.errors import UnavailableError
from trustwalk.models import steps
from trustwalk.models.database import Database
from trustwalk.models.steps import LeaseLostError, Step

_LONGEST_PAUSE_SECONDS = 1


class Lease:
    """Renews a lease from a thread, which goes on while the worker is inside BLAS or a kernel."""

    def __init__(self, database: Database, step: Step) -> None:
        self.database = database
        self.step = step
        self._report = ("starting", 0.0)
        self._lost = False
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
        """Say how far the step has come, and stop work that could no longer be committed."""
        if self._lost:
            raise LeaseLostError
        self._report = (stage, float(progress))

    def _renew(self) -> None:
        pause = min(self.database.settings.lease_seconds / 4, _LONGEST_PAUSE_SECONDS)
        while not self._lost and not self._ended.wait(pause):
            with suppress(UnavailableError):
                self._lost = not steps.heartbeat(self.database, self.step, *self._report)
