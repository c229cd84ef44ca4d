"""The files behind imports and exports, and whether a transfer can start over."""

import io
import math
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias

from trustwalk.errors import InvalidInputError

File: TypeAlias = str | os.PathLike[str] | IO[bytes] | io.BufferedIOBase

_Stream: TypeAlias = IO[bytes] | io.BufferedIOBase
_CHUNK_BYTES = 2**20


class Upload:
    """A stream to send, from where it stands to its end."""

    def __init__(self, stream: _Stream) -> None:
        self._stream = stream
        self._touched = False
        self._start: int | None = None
        self._size = math.inf
        self.headers = {"Content-Type": "application/octet-stream"}
        if hasattr(stream, "seekable") and stream.seekable():
            self._start = stream.tell()
            stream.seek(0, os.SEEK_END)
            self._size = stream.tell() - self._start
            stream.seek(self._start)
            # With the length, the server refuses a file over its limit before reading it.
            self.headers["Content-Length"] = str(self._size)

    def chunks(self) -> Iterator[bytes]:
        """Read the stream, no further than the length that was declared."""
        self._touched, left = True, self._size
        while chunk := self._stream.read(int(min(left, _CHUNK_BYTES))):
            left -= len(chunk)
            yield chunk
        if 0 < left < math.inf:
            raise InvalidInputError("the file shrank while it was being sent")

    def rewind(self) -> bool:
        """What has been read from a pipe is gone, and the rest must not pass for the file."""
        if self._start is None:
            return not self._touched
        self._stream.seek(self._start)
        return True


class FileSink:
    """A stream to fill. Only a ``private`` one, a draft of the client's own, is ever emptied."""

    def __init__(self, stream: _Stream, *, private: bool = False) -> None:
        self._stream = stream
        self._private = private
        self._touched = False

    def write(self, chunk: bytes) -> None:
        """Add a chunk."""
        self._touched = True
        self._stream.write(chunk)

    def rewind(self) -> bool:
        """Bytes that the caller's stream has taken cannot be called back."""
        if self._private:
            self._stream.seek(0)
            self._stream.truncate()
        return self._private or not self._touched

    def finish(self) -> None:
        """Put a draft on disk, so that a crash cannot leave its name on half its bytes."""
        self._stream.flush()
        if self._private:
            os.fsync(self._stream.fileno())


@contextmanager
def uploading(file: File) -> Iterator[Upload]:
    """Open a path, or take a stream and leave it open."""
    if not isinstance(file, str | os.PathLike):
        yield Upload(_binary(file, "read"))
        return
    with open(file, "rb") as stream:
        yield Upload(stream)


@contextmanager
def downloading(file: File) -> Iterator[FileSink]:
    """Fill a stream, or a draft that takes a path's place only if the block ends well."""
    if not isinstance(file, str | os.PathLike):
        yield FileSink(_binary(file, "write"))
        return
    path = Path(file)
    if path.exists() and not path.is_file():  # A device or a named pipe must not be replaced.
        with path.open("wb") as stream:
            yield FileSink(stream)
        return
    path = path.resolve()
    draft = path.with_name(f".trustwalk-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)
            yield FileSink(stream, private=True)
        draft.replace(path)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = os.fspath(file)
        raise
    finally:
        draft.unlink(missing_ok=True)


def _binary(stream: _Stream, method: str) -> _Stream:
    if isinstance(stream, io.TextIOBase) or not hasattr(stream, method):
        kind = type(stream).__name__
        raise InvalidInputError(f"the file must be a path or a binary stream, not a {kind}")
    return stream
