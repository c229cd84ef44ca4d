"""Connections that an event loop can wait on, for the one read that is worth sparing a thread."""

import asyncio
from collections.abc import Mapping
from typing import Any

import psycopg2
from psycopg2.extensions import POLL_OK, POLL_READ
from psycopg2.extras import NamedTupleCursor

from trustwalk.models.db.database import Database

_CONNECTIONS = 8
_PATIENCE_SECONDS = 5


class AsyncPool:
    """Handing a stored ranking to a thread and back costs more than looking it up.

    This is only a short cut. When anything goes wrong it has no answer, and the caller takes the
    ordinary way, which retries and names the cause.
    """

    def __init__(self, database: Database) -> None:
        self._arguments = database.connection_arguments()
        self._slots = asyncio.Semaphore(_CONNECTIONS)
        self._idle: list[Any] = []

    def close(self) -> None:
        """Close every idle connection."""
        while self._idle:
            self._idle.pop().close()

    async def fetch_one(self, sql: str, parameters: Mapping[str, object]) -> Any:
        """Return a statement's row as a named tuple, or None if the database did not give it."""
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS), self._slots:
                return await self._fetch_one(sql, parameters)
        except (psycopg2.Error, OSError):
            return None

    async def _fetch_one(self, sql: str, parameters: Mapping[str, object]) -> Any:
        if self._idle:
            connection = self._idle.pop()
        else:
            # Even an asynchronous connection blocks while the host's name is resolved.
            connection = await asyncio.to_thread(psycopg2.connect, **self._arguments, async_=True)
        try:
            await _finish(connection)
            cursor = connection.cursor(cursor_factory=NamedTupleCursor)
            cursor.execute(sql, parameters)
            await _finish(connection)
            row = cursor.fetchone()
        except BaseException:
            connection.close()
            raise
        self._idle.append(connection)
        return row


async def _finish(connection: Any) -> None:
    """Wait until the connection has done what it was last asked to."""
    loop = asyncio.get_running_loop()
    while (state := connection.poll()) != POLL_OK:
        ready, descriptor = asyncio.Event(), connection.fileno()
        reading = state == POLL_READ
        (loop.add_reader if reading else loop.add_writer)(descriptor, ready.set)
        try:
            await ready.wait()
        finally:
            (loop.remove_reader if reading else loop.remove_writer)(descriptor)
