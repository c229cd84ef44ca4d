"""Deadlines for every wait on PostgreSQL.

A fixed limit would end an honest import, and keepalives miss a frozen server and a proxy that
swallows bytes. So a wait may last as long as it shows signs of life: bytes move on its socket, or
the server says, on a new connection, that it is working on the statement or waiting for a lock.
"""

import enum
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple
from weakref import WeakSet

import psycopg2

from trustwalk.models.db.connections import Transaction, Wait, WatchedConnection

_TICK_SECONDS = 0.5
_ASK_AFTER_SECONDS = 2
_ASKING_SECONDS = 2

# How long a wait may go without a sign of life. A transaction gets longer while the server cannot
# be asked about it, since it may have much work to lose.
_USUAL_SECONDS = 4
_UNREACHABLE_SECONDS = 10
_UNKNOWN_SECONDS = 60

# The columns are null or 'disabled' where the server does not show a backend's activity.
_ACTIVITY = """
    SELECT pid, xact_start, coalesce(state, 'disabled') = 'disabled', left(query, 64),
           state = 'active', wait_event_type IS NOT DISTINCT FROM 'Client'
    FROM pg_stat_activity WHERE datname = current_database()
"""
_TERMINATE = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE (pid, xact_start) IN %(abandoned)s
"""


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
        self._abandoned: deque[Transaction] = deque(maxlen=100)
        self._lock = threading.Lock()
        self._watching = False
        self._timeout: _Timeout | None = None
        self._retrying = threading.Lock()

    def connect(self) -> WatchedConnection:
        """Open a connection. While the server is silent, one caller tries and the rest fail.

        Otherwise every request would hold a thread for the whole timeout, and the queue would grow.
        """
        if (timeout := self._timeout) is None:
            return self._connect()
        if time.monotonic() < timeout.at + _TICK_SECONDS or not self._retrying.acquire(False):
            raise psycopg2.OperationalError(timeout.message)
        try:
            return self._connect()
        finally:
            self._retrying.release()

    def _connect(self) -> WatchedConnection:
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
            self._check(connections)

    def _check(self, connections: Sequence[WatchedConnection]) -> None:
        quiet = [(c, wait) for c in connections if (wait := c.wait) and _is_quiet(c, wait)]
        if not quiet and not self._abandoned:
            return
        asked_at = time.monotonic()
        states = self._ask([connection for connection, _ in quiet])
        for (connection, wait), state in zip(quiet, states, strict=True):
            if state is _State.WORKING:
                wait.alive_at = time.monotonic()
            elif connection.wait is wait and _is_quiet(connection, wait):
                # An answer describes the moment of asking, and the lack of one the time since.
                until = asked_at if state is _State.IDLE else time.monotonic()
                if until - wait.alive_at >= (limit := _limit(connection, wait, state)):
                    wait.failure = f"no answer for {limit} s"
                    if transaction := connection.transaction:
                        self._abandoned.append(transaction)
        # Before cutting, since a command exits as soon as its statement fails.
        if self._abandoned and {_State.IDLE, _State.TRANSFERRING} & set(states):
            self._ask([])
        for connection, wait in quiet:
            if wait.failure is not None:
                connection.cut(wait)

    def _ask(self, connections: Sequence[WatchedConnection]) -> list[_State]:
        """Learn the state of each connection's statement, and end the abandoned transactions."""
        try:
            asker = self._open()
        except psycopg2.Error:
            return [_State.UNREACHABLE if self._timeout else _State.UNKNOWN] * len(connections)
        asker.wait = wait = Wait()
        deadline = threading.Timer(_ASKING_SECONDS, asker.cut, [wait])
        with closing(asker):
            try:
                deadline.start()
                asker.autocommit = True
                cursor = asker.cursor(cursor_factory=psycopg2.extensions.cursor)
                cursor.execute(_ACTIVITY)
                backends = cursor.fetchall()
            except psycopg2.Error:
                return [_State.UNKNOWN] * len(connections)
            else:
                self._end_abandoned(cursor)
            finally:
                deadline.cancel()
        return [_state_of(connection, backends) for connection in connections]

    def _end_abandoned(self, cursor: Any) -> None:
        if self._abandoned:
            abandoned = tuple(self._abandoned)
            self._abandoned.clear()
            with suppress(psycopg2.Error):
                cursor.execute(_TERMINATE, {"abandoned": abandoned})


def _is_quiet(connection: WatchedConnection, wait: Wait) -> bool:
    """Say whether a wait has shown no sign of life for long enough to ask the server about it."""
    moved = connection.bytes_moved()
    if wait.bytes_moved not in (None, moved):
        wait.alive_at = time.monotonic()
    wait.bytes_moved = moved
    return time.monotonic() - wait.alive_at >= _ASK_AFTER_SECONDS


def _state_of(connection: WatchedConnection, backends: Sequence[tuple[Any, ...]]) -> _State:
    transaction = connection.transaction
    for pid, started_at, hidden, query, active, waits_for_client in backends:
        if transaction is None:
            ours = active and query.startswith(connection.tag)
        else:
            ours = pid == transaction.pid and (hidden or started_at == transaction.started_at)
        if ours and not waits_for_client:
            return _State.WORKING
        if ours and active:
            return _State.TRANSFERRING
    return _State.IDLE


def _limit(connection: WatchedConnection, wait: Wait, state: _State) -> int:
    if state is _State.TRANSFERRING and wait.bytes_moved is None:
        return _UNKNOWN_SECONDS
    if connection.transaction is None:
        return _USUAL_SECONDS
    longer = {_State.UNREACHABLE: _UNREACHABLE_SECONDS, _State.UNKNOWN: _UNKNOWN_SECONDS}
    return longer.get(state, _USUAL_SECONDS)
