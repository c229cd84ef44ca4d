"""The limit on how many questions are solved at once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from trustwalk.errors import UnavailableError

#: How many questions may wait for their turn, and for how long, before the next is turned away.
MOST_WAITING = 64
_LONGEST_WAIT_SECONDS = 30


class Admission:
    """Gives out a fixed number of turns to solve, to any number of threads."""

    def __init__(self, turns: int) -> None:
        self._running = threading.Semaphore(turns)
        self._admitted = threading.Semaphore(turns + MOST_WAITING)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for a turn. Call it before taking a database connection."""
        busy = UnavailableError("too many questions are being solved; try again")
        if not self._admitted.acquire(blocking=False):
            raise busy
        try:
            if not self._running.acquire(timeout=_LONGEST_WAIT_SECONDS):
                raise busy
            try:
                yield
            finally:
                self._running.release()
        finally:
            self._admitted.release()
