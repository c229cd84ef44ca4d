"""Turns to solve a question: a few at once, shared fairly among keys, and only while awaited."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from trustwalk.errors import UnavailableError

#: How many questions may wait for their turn, and for how long, before one is turned away.
MOST_WAITING = 64
_LONGEST_WAIT_SECONDS = 30
_CHECK_SECONDS = 0.25


class Asker(NamedTuple):
    """Whom a question is answered for."""

    key_id: str = ""
    #: Raises if the answer is no longer awaited.
    require_present: Callable[[], None] = lambda: None


#: The API sets this for each request, and the threads that serve the request inherit it.
current_asker: ContextVar[Asker] = ContextVar("asker", default=Asker())  # noqa: B039


class _Ticket:
    """A place in a key's queue. Once it is ``decided``, it has been ``granted`` or turned away."""

    def __init__(self, key_id: str) -> None:
        self.key_id = key_id
        self.decided = threading.Event()
        self.granted = False


class Admission:
    """Gives each free turn to the waiting key that has the fewest. Threads may share it."""

    def __init__(self, turns: int) -> None:
        self._turns = turns
        self._lock = threading.Lock()
        self._running: Counter[str] = Counter()
        #: Only keys with a waiting question, the one last served at the end.
        self._queues: dict[str, deque[_Ticket]] = {}

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for a turn for the current asker. Call it before taking a database connection."""
        asker = current_asker.get()
        ticket, deadline = _Ticket(asker.key_id), time.monotonic() + _LONGEST_WAIT_SECONDS
        self._enter(ticket)
        try:
            while not ticket.decided.wait(_CHECK_SECONDS) and time.monotonic() < deadline:
                asker.require_present()
            if not ticket.granted:
                raise UnavailableError("too many questions are being solved; try again")
            asker.require_present()
            yield
        finally:
            self._leave(ticket)

    def _enter(self, ticket: _Ticket) -> None:
        with self._lock:
            if self._running.total() < self._turns:
                self._grant(ticket)
                return
            own = self._queues.setdefault(ticket.key_id, deque())
            own.append(ticket)
            if sum(map(len, self._queues.values())) > MOST_WAITING:
                # The key with the most waiting loses its newest, so no key can fill the room.
                self._remove(max(own, *self._queues.values(), key=len)[-1])

    def _leave(self, ticket: _Ticket) -> None:
        with self._lock:
            if not ticket.decided.is_set():
                self._remove(ticket)
            if not ticket.granted:
                return
            self._running -= Counter([ticket.key_id])
            if ticket.key_id in self._queues:
                self._queues[ticket.key_id] = self._queues.pop(ticket.key_id)
            if self._queues:
                following = self._queues[min(self._queues, key=self._running.__getitem__)][0]
                self._grant(following)
                self._remove(following)

    def _grant(self, ticket: _Ticket) -> None:
        self._running[ticket.key_id] += 1
        ticket.granted = True
        ticket.decided.set()

    def _remove(self, ticket: _Ticket) -> None:
        queue = self._queues[ticket.key_id]
        queue.remove(ticket)
        if not queue:
            del self._queues[ticket.key_id]
        ticket.decided.set()
