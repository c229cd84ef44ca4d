"""Deadlines for every wait on PostgreSQL.

A fixed limit would end an honest import, and keepalives miss a frozen server and a proxy that
swallows bytes. So a wait may last as long as it shows signs of life: bytes move on its socket, or
the server says, on a new connection, that it is working on the statement or waiting for a lock.
"""

import enum
import logging
import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple
from weakref import WeakSet

import psycopg2

from trustwalk.models.db.connections import Wait, WatchedConnection

_log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_ASK_AFTER_SECONDS = 2
_ASKING_SECONDS = 2

# How long a wait may go without a sign of life. A transaction gets longer while the server cannot
# be asked about it, since it may have much work to lose.
_USUAL_SECONDS = 4
_UNREACHABLE_SECONDS = 10
_UNKNOWN_SECONDS = 60

_ACTIVITY = """
    SELECT pid, xact_start, coalesce(state, 'disabled') = 'disabled',
           CASE state WHEN 'active' THEN left(query, 64) ELSE '' END,
           wait_event_type IS NOT DISTINCT FROM 'Client'
    FROM pg_stat_activity WHERE datname = current_database()
"""
_TERMINATE = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE pid = %s AND xact_start = %s
"""


class _Backend(NamedTuple):
    """One of the server's processes."""

    pid: int
    #: When its transaction began.
    started_at: datetime | None
    #: Whether the server does not track, or does not show us, its transaction and statement.
    hidden: bool
    #: How the statement that it is running begins. Empty between statements.
    statement: str
    waits_for_client: bool


class _State(enum.Enum):
    """What the server says of a statement that we are waiting for."""

    WORKING = enum.auto()
    #: It is waiting to send or receive the statement's data.
    TRANSFERRING = enum.auto()
    #: It never got the statement, or has answered it.
    IDLE = enum.auto()
    #: A new connection gets no answer.
    UNREACHABLE = enum.auto()
    #: New connections are turned away, or a pooler has none to spare.
    UNKNOWN = enum.auto()


class _Timeout(NamedTuple):
    """The latest attempt to connect, if it got no answer."""

    at: float
    message: str


class Watchdog:
    """Opens connections to one database, and cuts those that wait with no sign of life."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._arguments = arguments
        self._connections: WeakSet[WatchedConnection] = WeakSet()
        # The transactions of cut connections. The server keeps their locks until it is told.
        self._abandoned: deque[tuple[int, datetime | None]] = deque(maxlen=100)
        self._lock = threading.Lock()
        self._watching = False
        self._timeout: _Timeout | None = None
        self._retrying = threading.Lock()

    def connect(self) -> WatchedConnection:
        """Open a connection. While the server is silent, one caller tries and the rest fail.

        Otherwise every request would hold a thread for the whole timeout, and the queue would grow.
        """
        if (timeout := self._timeout) is None:
            return self.connect_now()
        if time.monotonic() < timeout.at + _TICK_SECONDS or not self._retrying.acquire(False):
            raise psycopg2.OperationalError(timeout.message)
        try:
            return self.connect_now()
        finally:
            self._retrying.release()

    def connect_now(self) -> WatchedConnection:
        """Open a connection, even if an attempt has only just timed out."""
        connection = self._open()
        with self._lock:
            self._connections.add(connection)
            if not self._watching:
                self._watching = True
                threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
        return connection

    def _open(self) -> WatchedConnection:
        try:
            connection: WatchedConnection = psycopg2.connect(
                **self._arguments, connection_factory=WatchedConnection
            )
        except psycopg2.OperationalError as error:
            silent = "timeout expired" in str(error)
            self._timeout = _Timeout(time.monotonic(), str(error)) if silent else None
            raise
        self._timeout = None
        return connection

    def _watch(self) -> None:
        """Check the waits for as long as any connection is open."""
        while True:
            time.sleep(_TICK_SECONDS)
            with self._lock:
                connections = [each for each in self._connections if not each.closed]
                if not connections:
                    self._watching = False
                    return
            try:
                self._check(connections)
            except Exception:  # without this thread, no wait would ever end again
                _log.exception("could not check the waits on the database")

    def _check(self, connections: Sequence[WatchedConnection]) -> None:
        quiet = [(c, wait) for c in connections if (wait := c.wait) and _is_quiet(c, wait)]
        if not quiet and not self._abandoned:
            return
        asked_at, backends = time.monotonic(), self._ask()
        unasked = _State.UNREACHABLE if self._timeout else _State.UNKNOWN
        for connection, wait in quiet:
            backend = _backend_of(connection, backends or ())
            state = unasked if backends is None else _state_of(backend)
            if state is _State.WORKING:
                wait.alive_at = time.monotonic()
            elif connection.wait is wait and _is_quiet(connection, wait):
                # An answer describes the moment of asking, and the lack of one the time since.
                until = asked_at if state is _State.IDLE else time.monotonic()
                if until - wait.alive_at >= (limit := _limit(connection, wait, state)):
                    wait.failure = f"no answer for {limit} s"
            if wait.failure and (transaction := connection.transaction or backend):
                self._abandoned.append((transaction.pid, transaction.started_at))
        # Before cutting, since a command exits as soon as its statement fails.
        if self._abandoned and backends is not None:
            self._ask()
        for connection, wait in quiet:
            if wait.failure:
                connection.cut(wait)

    def _ask(self) -> list[_Backend] | None:
        """End the abandoned transactions, and return what the server is doing if it answers."""
        try:
            asker = self._open()
        except psycopg2.Error:
            return None
        asker.wait = wait = Wait()
        deadline = threading.Timer(_ASKING_SECONDS, asker.cut, [wait])
        deadline.start()
        try:
            asker.autocommit = True
            cursor = asker.cursor(cursor_factory=psycopg2.extensions.cursor)
            cursor.execute(_ACTIVITY)
            backends = [_Backend(*row) for row in cursor]
            while self._abandoned:
                cursor.execute(_TERMINATE, self._abandoned.pop())
        except psycopg2.Error:
            return None
        finally:
            deadline.cancel()
            asker.close()
        return backends


def _is_quiet(connection: WatchedConnection, wait: Wait) -> bool:
    """Say whether a wait was given up, or has been still for long enough to ask about it."""
    moved = connection.bytes_moved()
    if wait.bytes_moved not in (None, moved):
        wait.alive_at = time.monotonic()
    wait.bytes_moved = moved
    return wait.failure is not None or time.monotonic() - wait.alive_at >= _ASK_AFTER_SECONDS


def _backend_of(connection: WatchedConnection, backends: Iterable[_Backend]) -> _Backend | None:
    for backend in backends:
        if transaction := connection.transaction:
            in_it = backend.hidden or backend.started_at == transaction.started_at
            if backend.pid == transaction.pid and in_it:
                return backend
        # Behind a pooler the connection's pid is made up, and only the tag matches.
        elif backend.pid == connection.pid or backend.statement.startswith(connection.tag):
            return backend
    return None


def _state_of(backend: _Backend | None) -> _State:
    if backend is None:
        return _State.IDLE
    if backend.waits_for_client:
        return _State.TRANSFERRING if backend.statement else _State.IDLE
    return _State.WORKING


def _limit(connection: WatchedConnection, wait: Wait, state: _State) -> int:
    if state is _State.TRANSFERRING and wait.bytes_moved is None:
        return _UNKNOWN_SECONDS
    if connection.transaction is None:
        return _USUAL_SECONDS
    longer = {_State.UNREACHABLE: _UNREACHABLE_SECONDS, _State.UNKNOWN: _UNKNOWN_SECONDS}
    return longer.get(state, _USUAL_SECONDS)
