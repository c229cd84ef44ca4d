"""Where a result's bytes go: standard output, or a file that appears only once it is whole."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from trustwalk.cli._output.text import printable
from trustwalk.cli._stack.private_files import replacing
from trustwalk.errors import InvalidInputError

Format = TypeVar("Format", bound=str)
Write = Callable[[bytes], object]

_SYNONYMS = {"ndjson": "jsonl", "pq": "parquet", "txt": "table"}


def choose_format(given: Format | None, output: Path | None, formats: Sequence[Format]) -> Format:
    """Return the format that was asked for, that of the file's suffix, or else the first."""
    if given is None and output is not None and output.suffix:
        suffix = output.suffix[1:].lower()
        given = next((name for name in formats if name == _SYNONYMS.get(suffix, suffix)), None)
        if given is None:
            raise InvalidInputError(
                f"--output: the suffix {output.suffix} names no format: "
                f"give --format, one of {', '.join(formats)}"
            )
    if given == "parquet" and is_standard(output) and sys.stdout.isatty():
        raise InvalidInputError("Parquet is not for a terminal: give --output FILE")
    return given or formats[0]


def is_standard(path: Path | None) -> bool:
    """Say whether ``--output`` means standard output."""
    return path is None or str(path) in ("-", "/dev/stdout")


@contextmanager
def destination(path: Path | None = None) -> Iterator[Write]:
    """Yield the function that writes there. A failure leaves an earlier file as it was."""
    if path is None or is_standard(path):
        sys.stdout.flush()
        yield _write_to_terminal if sys.stdout.isatty() else sys.stdout.buffer.write
        sys.stdout.flush()
    elif path.exists() and not path.is_file():
        # A pipe or a device must be written to, not replaced. Opening refuses a directory.
        with path.open("wb") as file:
            yield file.write
    else:
        target = Path(os.path.realpath(path)) if path.is_symlink() else path
        with _unwinding_on_sigterm(), replacing(target) as draft, draft.open("wb") as file:
            draft.chmod(path.stat().st_mode if path.exists() else 0o666 & ~_umask())
            yield file.write


def as_array(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Make one array of JSON Lines, in which a line feed can only end an object."""
    yield b"["
    separator = b"\n"
    for chunk in chunks:
        yield separator + chunk.rstrip(b"\n").replace(b"\n", b",\n")
        separator = b",\n"
    yield b"\n]\n"


def _write_to_terminal(chunk: bytes) -> None:
    sys.stdout.write("\n".join(map(printable, chunk.decode().split("\n"))))


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Let a `kill` remove the draft, as Ctrl-C does."""
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


def _umask() -> int:
    mask = os.umask(0o077)
    os.umask(mask)
    return mask
