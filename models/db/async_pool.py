"""Connections that the event loop waits on itself, for reading stored rankings.

Going through a thread costs the API about half as much CPU again for each ranking, and then
``benchmarks/reads.py`` misses its target.
"""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import psycopg2
from psycopg2.extensions import POLL_OK, POLL_READ

from trustwalk.models.db.database import Database

Row = TypeVar("Row")

_CONNECTIONS = 8
_DEADLINE_SECONDS = 2


class AsyncPool:
    """A small pool that gives a row within a deadline, or nothing.

    On nothing the caller asks ``Database`` instead, which retries and names the cause.
    """

    def __init__(self, database: Database) -> None:
        self._arguments = database.connection_arguments()
        self._slots = asyncio.Semaphore(_CONNECTIONS)
        self._idle: list[Any] = []

    def close(self) -> None:
        """Close every idle connection."""
        while self._idle:
            self._idle.pop().close()

    async def fetch_one(
        self, sql: str, parameters: Mapping[str, object], *, into: Callable[..., Row]
    ) -> Row | None:
        """Return a statement's one row, or None if the database did not give it in time."""
        try:
            async with asyncio.timeout(_DEADLINE_SECONDS), self._slots:
                return into(**await self._fetch_one(sql, parameters))
        except (psycopg2.Error, OSError):
            # The others are likely to have been lost too.
            self.close()
            return None

    async def _fetch_one(self, sql: str, parameters: Mapping[str, object]) -> dict[str, Any]:
        if self._idle:
            connection = self._idle.pop()
        else:
            # Even an asynchronous connection blocks while the host's name is resolved.
            connection = await asyncio.to_thread(psycopg2.connect, **self._arguments, async_=True)
        try:
            await _finish(connection)
            cursor = connection.cursor()
            cursor.execute(sql, parameters)
            await _finish(connection)
            row = dict(zip((c.name for c in cursor.description), cursor.fetchone(), strict=True))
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
