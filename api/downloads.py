"""Streaming an export as a response."""

from contextlib import ExitStack

from anyio import CancelScope, to_thread
from fastapi.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from trustwalk.api.service import Service
from trustwalk.errors import UnavailableError
from trustwalk.models.store import exports
from trustwalk.schemas import ExportFormat, ExportKind, ExportQuery

MEDIA_TYPES: dict[ExportFormat, str] = {
    "csv": "text/csv",
    "jsonl": "application/jsonl",
    "parquet": "application/vnd.apache.parquet",
}


class Download(Response):
    """A response that streams an export, and ends its transaction however the sending ends."""

    def __init__(self, service: Service, graph: str, kind: ExportKind, query: ExportQuery) -> None:
        super().__init__()
        self._service = service
        self._export = exports.export(service.database, graph, kind, query)
        self._media_type = MEDIA_TYPES[query.format]
        self._filename = f"{graph}-{kind}.{query.format}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # A slow receiver keeps a database connection, so only a few may.
        if self._service.exports.locked():
            raise UnavailableError("too many exports are running; try again")
        async with self._service.exports:
            transaction = ExitStack()
            try:
                export = await to_thread.run_sync(transaction.enter_context, self._export)
                headers = {
                    "Content-Disposition": f'attachment; filename="{self._filename}"',
                    "Trustwalk-Revision": str(export.revision),
                }
                response = StreamingResponse(export.chunks, 200, headers, self._media_type)
                await response(scope, receive, send)
            finally:
                with CancelScope(shield=True):
                    await to_thread.run_sync(transaction.close)
