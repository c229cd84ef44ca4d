"""Open and decompress a file, count its bytes, and enforce the size limit."""

import gzip
import io
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError, TooLargeError, TrustwalkError

FileSource = str | os.PathLike[str] | IO[bytes]
Progress = Callable[[int], None]

BLOCK_BYTES = 2 * 1024**2

# How much of a gzip file to inflate before trusting the ratio.
_TRIAL_BYTES = 64 * 1024**2
_GZIP = b"\x1f\x8b"
_GZIP_ERRORS = (EOFError, gzip.BadGzipFile, zlib.error)


def too_large(limit: int, what: str = "the file") -> TooLargeError:
    return TooLargeError(f"{what} is larger than the limit of {limit:,} bytes")


@contextmanager
def parsing(what: str, faults: type[Exception] = Exception) -> Iterator[None]:
    """Report a third-party parser's exception as a bad file. Damage can cause any exception."""
    try:
        yield
    except TrustwalkError:
        raise
    except faults as error:
        raise InvalidInputError(
            f"the file is not a readable {what}: {quoted(str(error) or type(error).__name__)}"
        ) from error


class _Counted:
    """A stream that fills every read, can look ahead, and stops at the limit."""

    def __init__(
        self, read: Callable[[int], bytes], limit: int, what: str, progress: Progress | None
    ) -> None:
        self._read, self._limit, self._what, self._progress = read, limit, what, progress
        self._ahead = bytearray()
        self._count = 0

    def peek(self, size: int) -> bytes:
        while len(self._ahead) < size and (data := self._read(size - len(self._ahead))):
            if isinstance(data, str):
                raise InvalidInputError("the stream gives text: open it in binary mode")
            self._count += len(data)
            if self._count > self._limit:
                raise too_large(self._limit, self._what)
            self._ahead += data
            if self._progress:
                self._progress(self._count)
        return bytes(self._ahead[:size])

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        del self._ahead[:size]
        return data


class InputFile:
    """The decompressed content of a path, a binary stream or, for ``-``, standard input."""

    _stream: _Counted

    def __init__(
        self,
        source: FileSource,
        stack: ExitStack,
        limit: int,
        progress: Progress | None = None,
        *,
        rereadable: bool = False,
    ) -> None:
        self.limit = limit
        self._stack, self._progress, self._reported = stack, progress, 0
        self._attach(_open(source, stack))
        if rereadable and self._size is None:
            self._attach(self._spooled())
        self.compressed = self.head(2) == _GZIP
        if self.compressed:
            file = self._spooled() if self._size is None else self._file
            _refuse_gzip_bomb(file, limit)
            self._attach(file)
            raw: Any = self._stream  # GzipFile needs no more of it than read()
            self._gzip = stack.enter_context(gzip.GzipFile(fileobj=raw, mode="rb"))
            self._stream = _Counted(self._inflate, limit, "the decompressed file", None)

    def reopened(self) -> "InputFile":
        """Start again from the first byte. The file must be seekable, or ``rereadable``."""
        self._file.seek(0)
        return InputFile(self._file, self._stack, self.limit)

    def head(self, size: int) -> bytes:
        """Return the first bytes without consuming them."""
        return self._stream.peek(size)

    def blocks(self) -> Iterator[bytes]:
        while block := self._stream.read(BLOCK_BYTES):
            yield block

    def seekable(self) -> IO[bytes]:
        """Return the content as a random-access file, for formats whose index is at the end."""
        if self._size is None or self.compressed:
            return self._spooled()
        self._report(self._size)
        self._file.seek(0)
        return self._file

    def _attach(self, file: IO[bytes]) -> None:
        self._file, self._size = file, _size_of(file)
        if self._size is not None and self._size > self.limit:
            raise too_large(self.limit)
        self._stream = _Counted(self._read_file, self.limit, "the file", self._report)

    def _report(self, count: int) -> None:
        # A spooled stream is read twice, and progress must not go back.
        if self._progress and count > self._reported:
            self._reported = count
            self._progress(count)

    def _spooled(self) -> IO[bytes]:
        spool = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        spool.writelines(self.blocks())
        spool.seek(0)
        return spool

    def _read_file(self, size: int) -> bytes:
        try:
            return self._file.read(size)
        except OSError as error:
            raise InvalidInputError(f"cannot read the file: {error}") from error

    def _inflate(self, size: int) -> bytes:
        try:
            return self._gzip.read(size)
        except _GZIP_ERRORS as error:
            raise InvalidInputError(f"the gzip data is cut short or damaged: {error}") from error


def _open(source: FileSource, stack: ExitStack) -> IO[bytes]:
    if source == "-":
        return sys.stdin.buffer
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise InvalidInputError(f"{quoted(source)} is neither a path nor a binary stream")
        return source
    try:
        return stack.enter_context(open(source, "rb"))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InvalidInputError(f"cannot read {os.fspath(source)!r}: {cause}") from error


def _size_of(file: IO[bytes]) -> int | None:
    """Return the size of a seekable file that is at its start, and None for any other stream."""
    with suppress(AttributeError, OSError):
        if file.seekable() and file.tell() == 0:
            size = file.seek(0, io.SEEK_END)
            file.seek(0)
            return size
    return None


def _refuse_gzip_bomb(file: IO[bytes], limit: int) -> None:
    """Measure a gzip file that looks too large, since inflating is far quicker than parsing.

    The size in the trailer is only a hint: it is modulo 4 GiB, covers the last member alone, and
    is noise in a truncated file. So is the ratio seen so far. Either keeps the measuring going.
    """
    if (size := file.seek(0, io.SEEK_END)) > 4:
        file.seek(-4, io.SEEK_END)
        declared = int.from_bytes(file.read(4), "little")
        file.seek(0)
        total = 0
        # Damage is reported by the real read, once it gets there.
        with suppress(*_GZIP_ERRORS), gzip.GzipFile(fileobj=file, mode="rb") as content:
            while block := content.read(BLOCK_BYTES):
                total += len(block)
                if total > limit:
                    raise too_large(limit, "the decompressed file")
                if total > _TRIAL_BYTES and max(declared, 2 * total * size / file.tell()) <= limit:
                    break
    file.seek(0)
