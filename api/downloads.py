"""Streaming an export as a response."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from functools import partial

from anyio import CancelScope, to_thread
from anyio.lowlevel import checkpoint
from fastapi.responses import Response, StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.store import exports
from trustwalk.schemas import ExportFormat, ExportKind, ExportQuery

MEDIA_TYPES: dict[ExportFormat, str] = {
    "csv": "text/csv",
    "jsonl": "application/jsonl",
    "parquet": "application/vnd.apache.parquet",
}

_log = logging.getLogger("trustwalk.api")

_MOST_EXPORTS = 4
_LONGEST_QUEUE_SECONDS = 10
_PIECE_BYTES = 64 * 1024
# A receiver that takes no piece for this long is dropped if another export is waiting. After the
# longer time it is dropped anyway, because its transaction keeps the database from vacuuming.
_STALLED_SECONDS = 3
_ABANDONED_SECONDS = 300


class Downloads:
    """Makes the responses to exports. Each holds a database connection, so only a few run."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._slots = asyncio.Semaphore(_MOST_EXPORTS)
        #: The waiting exports for which no stalled one has made way yet.
        self._unserved: set[object] = set()

    @asynccontextmanager
    async def slot(self) -> AsyncIterator[None]:
        """Wait for a running export to end or to stall."""
        waiter = object()
        self._unserved.add(waiter)
        try:
            async with asyncio.timeout(_LONGEST_QUEUE_SECONDS):
                await self._slots.acquire()
        except TimeoutError:
            raise UnavailableError("too many exports are running; try again") from None
        finally:
            self._unserved.discard(waiter)
        try:
            yield
        finally:
            self._slots.release()

    async def deliver(self, send: Send, message: Message) -> bool:
        """Send a message, or return False if its receiver has stopped reading and must go."""
        for _ in range(int(_ABANDONED_SECONDS / _STALLED_SECONDS)):
            try:
                # The server waits for room before it writes, so a timeout has written nothing.
                async with asyncio.timeout(_STALLED_SECONDS):
                    await send(message)
            except TimeoutError:
                if self._unserved:
                    self._unserved.pop()
                    break
            else:
                return True
        return False


class Download(Response):
    """A response that streams an export, and ends its transaction however the sending ends."""

    def __init__(
        self, downloads: Downloads, graph: str, kind: ExportKind, query: ExportQuery
    ) -> None:
        super().__init__()
        self._downloads = downloads
        self._export = exports.export(downloads.database, graph, kind, query)
        self._media_type = MEDIA_TYPES[query.format]
        self._filename = f"{graph}-{kind}.{query.format}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self._downloads.slot():
            transaction = ExitStack()
            try:
                export = await to_thread.run_sync(transaction.enter_context, self._export)
                headers = {
                    "Content-Disposition": f'attachment; filename="{self._filename}"',
                    "Trustwalk-Revision": str(export.revision),
                }
                response = StreamingResponse(export.chunks, 200, headers, self._media_type)
                with CancelScope() as sending:
                    await response(scope, receive, partial(self._send, send, sending))
            finally:
                with CancelScope(shield=True):
                    await to_thread.run_sync(transaction.close)

    async def _send(self, send: Send, sending: CancelScope, message: Message) -> None:
        """Send a body in small pieces, so that a slow receiver is told from a stalled one."""
        body = message.get("body")
        if not body:
            pieces = [message]
        else:
            starts = range(0, len(body), _PIECE_BYTES)
            pieces = [{**message, "body": body[start : start + _PIECE_BYTES]} for start in starts]
        for piece in pieces:
            if not await self._downloads.deliver(send, piece):
                _log.warning("an export was dropped, because its receiver stopped reading")
                sending.cancel()
                await checkpoint()
