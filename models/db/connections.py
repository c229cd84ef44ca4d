"""psycopg2 connections that record when they are waiting, so that a watchdog can end the wait."""

import io
import secrets
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import IO, Any, NamedTuple, TypeVar

import psycopg2
from psycopg2 import extensions

_Result = TypeVar("_Result")

# Where Linux's `struct tcp_info` keeps the bytes acknowledged and the bytes received.
_TCP_COUNTERS = struct.Struct("120xQQ")
# ValueError is for descriptor -1: libpq has dropped the socket, and psycopg2 is yet to notice.
_NO_SOCKET = (OSError, ValueError, psycopg2.Error)


class Transaction(NamedTuple):
    """A transaction as pg_stat_activity shows it, which holds behind a pooler too."""

    pid: int
    started_at: datetime


@dataclass
class Wait:
    """One call that is waiting for the server."""

    #: The last sign of life on the monotonic clock: at first, the call itself.
    alive_at: float = field(default_factory=time.monotonic)
    bytes_moved: int | None = None
    #: Why the wait is given up, if it is. The watchdog then ends it.
    failure: str | None = None


class NoAnswerError(psycopg2.OperationalError):  # type: ignore[misc]
    """The watchdog has ended a wait."""


class WatchedConnection(extensions.connection):  # type: ignore[misc]
    """A connection whose every call to the server is in ``wait`` while it lasts."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.cursor_factory = _WatchedCursor
        self.pid: int = self.get_backend_pid()
        self.wait: Wait | None = None
        #: The open transaction, once its first statement has said which it is.
        self.transaction: Transaction | None = None
        #: The comment by which any other statement is found on the server.
        self.tag = f"/* trustwalk {secrets.token_hex(8)} */ "

    def watched(self, call: Callable[..., _Result], *args: Any) -> _Result:
        """Make a call that waits for the server."""
        self.wait = wait = Wait()
        try:
            return call(*args)
        except psycopg2.Error:
            if wait.failure is None:
                raise
            self.close()
            raise NoAnswerError(wait.failure) from None
        finally:
            self.wait = None

    def commit(self) -> None:
        self._end(super().commit)

    def rollback(self) -> None:
        self._end(super().rollback)

    def cancel(self) -> None:
        """Have the watchdog end the present wait. libpq's own way hangs on a silent server."""
        if wait := self.wait:
            wait.failure = "the statement was cancelled"

    def cut(self, wait: Wait) -> None:
        """From another thread, make ``wait`` fail unless it is over."""
        if self.wait is wait:
            with suppress(*_NO_SOCKET), self._socket() as link:
                link.shutdown(socket.SHUT_RDWR)

    def bytes_moved(self) -> int | None:
        """Count the bytes that have arrived at either end, where the system tells."""
        if sys.platform == "linux":
            with suppress(struct.error, *_NO_SOCKET), self._socket() as link:
                info = link.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_COUNTERS.size)
                return sum(_TCP_COUNTERS.unpack(info))
        return None

    def _end(self, call: Callable[[], None]) -> None:
        try:
            self.watched(call)
        finally:
            self.transaction = None

    @contextmanager
    def _socket(self) -> Iterator[socket.socket]:
        link = socket.socket(fileno=self.fileno())
        try:
            yield link
        finally:
            link.detach()  # libpq closes it


class _WatchedCursor(extensions.cursor):  # type: ignore[misc]
    connection: WatchedConnection

    def execute(self, query: str, parameters: Any = None) -> None:
        if self.connection.transaction is None:
            query = self.connection.tag + query
        self.connection.watched(super().execute, query, parameters)

    def executemany(self, query: str, parameters: Any) -> None:
        self.connection.watched(super().executemany, query, parameters)

    def copy_expert(self, query: str, stream: IO[bytes], size: int = 8192) -> None:
        # A stream in memory never blocks, and a wrapper would cost a call for each row.
        given = stream if type(stream) is io.BytesIO else _OwnStream(stream, self.connection)
        self.connection.watched(super().copy_expert, query, given, size)

    # These reach the server only on a named cursor.
    def fetchone(self) -> Any:
        return self.connection.watched(super().fetchone)

    def fetchmany(self, *size: int) -> Any:
        return self.connection.watched(super().fetchmany, *size)

    def fetchall(self) -> Any:
        return self.connection.watched(super().fetchall)

    def close(self) -> None:
        if self.name is None:
            super().close()
        else:
            self.connection.watched(super().close)


class _OwnStream:
    """A COPY's file. The time spent in it is ours, and does not count as waiting for the server."""

    def __init__(self, stream: IO[bytes], connection: WatchedConnection) -> None:
        self._stream, self._connection = stream, connection

    def read(self, size: int) -> bytes:
        return self._unwatched(self._stream.read, size)

    def write(self, data: bytes) -> int:
        return self._unwatched(self._stream.write, data)

    def _unwatched(self, call: Callable[[Any], _Result], argument: object) -> _Result:
        wait, self._connection.wait = self._connection.wait, None
        assert wait is not None
        try:
            return call(argument)
        finally:
            wait.alive_at = time.monotonic()
            self._connection.wait = wait
