"""Receive a file as a request's raw body, with its read options as query parameters."""

import dataclasses
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from anyio import to_thread
from fastapi import Request
from pydantic import Field, create_model

from trustwalk.api.service import service_of
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions
from trustwalk.schemas._fields import Request as RequestModel

#: The OpenAPI description of such a body.
FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}

_IN_MEMORY_BYTES = 8 * 2**20

_OPTIONS: dict[str, Any] = {
    option.name: (option.type, Field(default=None, description=option.metadata["help"]))
    for option in dataclasses.fields(ReadOptions)
}

if TYPE_CHECKING:
    _WithOptions = RequestModel
else:
    _WithOptions = create_model("ReadOptions", __base__=RequestModel, **_OPTIONS)


class _FileQuery(_WithOptions):
    @property
    def options(self) -> ReadOptions:
        """How to read the file."""
        return ReadOptions(**self.model_dump(include=set(_OPTIONS)))


class ImportQuery(_FileQuery):
    """How to read a file of interactions, and what to do with it."""

    dry_run: bool = Field(default=False, description="Say how it would be read; store nothing.")
    replace: bool = Field(default=False, description="Swap the graph's edges for the file's.")
    again: bool = Field(default=False, description="Add rows that were imported before.")


class ListQuery(_FileQuery):
    """How to read a file of flags or seeds."""

    skip_unknown: bool = Field(default=False, description="Pass over agents that the graph lacks.")


@asynccontextmanager
async def received_file(request: Request) -> AsyncIterator[BinaryIO]:
    """Save the body to a temporary file, so that a slow sender holds no thread or lock."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise InvalidInputError("send the file itself as the body (curl --data-binary), not a form")
    request.scope["body_limit"] = service_of(request).settings.max_import_bytes
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
        async for chunk in request.stream():
            await to_thread.run_sync(file.write, chunk)
        file.seek(0)
        yield cast(BinaryIO, file)
