"""Read JSON and JSON Lines a record at a time, keeping every number as its exact text.

The standard library parses each record; `_Scanner` only steps over the brackets and commas between
records. Neither simpler way will do. ``json.load`` is twice as quick, but holds 7.6 times the
file's size in memory (measured on 500,000 edges), which is 16 GB at the import limit. ijson streams
and is three times as quick, but it gives no line numbers for errors and respells numbers (``1E5``,
``-0``), which would change ids.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from trustwalk._formats.read.lines import MAX_LINE_BYTES
from trustwalk._formats.read.names import names_key_columns
from trustwalk._formats.read.reading import BATCH_ROWS, RawRows, Reading, option
from trustwalk._formats.read.records import record_rows
from trustwalk._formats.read.source import BLOCK_BYTES, too_large
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

_LISTS = {
    "interactions": ("interactions", "edges", "links", "data"),
    "flags": ("flags", "agents"),
    "seeds": ("seeds", "agents"),
}
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
# With the comments and code fences that come along when JSON is pasted.
_GAP = re.compile(r"(?:[\s\ufeff]++|(?://|```)[^\n]*+)*+")


class _Scanner:
    """Steps through a JSON text, holding only a few megabytes of it in memory."""

    def __init__(self, pieces: Iterable[str]) -> None:
        self._pieces = iter(pieces)
        self._text, self._at, self._ended = "", 0, False
        self._line, self._counted, self._dropped = 1, 0, 0

    @property
    def line(self) -> int:
        self._line += self._text.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._line

    @property
    def offset(self) -> int:
        return self._dropped + self._at

    def ahead(self, size: int) -> str:
        return self._text[self._at : self._at + size]

    def peek(self) -> str:
        """Move to the next token and return its first character, or "" at the end."""
        while True:
            if not self._ended and len(self._text) - self._at < 2 * MAX_LINE_BYTES:
                self._refill()
            if (token := self._text[self._at : self._at + 1]) in '{}[],:"':
                return token
            gap = _GAP.match(self._text, self._at, self._at + MAX_LINE_BYTES)
            start, self._at = self._at, gap.end() if gap else self._at
            if self._at - start < MAX_LINE_BYTES:
                return self._text[self._at : self._at + 1]

    def take(self, token: str) -> bool:
        found = self.peek() == token
        self._at += found
        return found

    def expect(self, token: str) -> None:
        if not self.take(token):
            raise self.error(f"expected {token!r}")

    def preview(self) -> Any:
        """Return the next value without moving past it, or None if it is too long or malformed."""
        self.peek()
        try:
            return _DECODER.raw_decode(self.ahead(MAX_LINE_BYTES))[0]
        except (ValueError, RecursionError):
            return None

    def value(self) -> Any:
        """Read the next value. Call `peek` first, to skip the space before it."""
        try:
            value, self._at = _DECODER.raw_decode(self._text, self._at)
        except RecursionError:
            raise self.error("values are nested too deeply") from None
        except json.JSONDecodeError as error:
            unended = error.msg.startswith("Unterminated") and not self._ended
            if unended or error.pos - self._at > MAX_LINE_BYTES:
                raise too_large(MAX_LINE_BYTES, f"the JSON value at line {self.line}") from None
            self._at = error.pos
            raise self.error(error.msg.lower().removesuffix(" at")) from None
        return value

    def members(self, opening: str, closing: str) -> Iterator[None]:
        """Stop before each member of an array or object, for the caller to read it."""
        self.expect(opening)
        while not self.take(closing):
            yield
            if not self.take(",") and self.peek() != closing:
                raise self.error(f"expected ',' or {closing!r}")

    def error(self, cause: str) -> InvalidInputError:
        rest = self.ahead(30)
        place = f"at {quoted(rest)}" if rest.strip() else "where the file ends"
        return InvalidInputError(f"line {self.line}: invalid JSON: {cause} {place}")

    def _refill(self) -> None:
        self._line, self._dropped = self.line, self.offset
        self._text, self._at, self._counted = self._text[self._at :], 0, 0
        while not self._ended and len(self._text) < 3 * MAX_LINE_BYTES:
            piece = next(self._pieces, None)
            self._text += piece or ""
            self._ended = piece is None


def json_rows(pieces: Iterable[str], reading: Reading) -> Iterator[RawRows]:
    scanner = _Scanner(pieces)
    if _is_sequence(scanner, reading):
        reading.found(format="jsonl")
        starts = _sequence(scanner)
    else:
        reading.found(format="json")
        if "\n" not in scanner.ahead(MAX_LINE_BYTES).strip():
            reading.place = "record"  # Everything is on line 1.
        starts = _document(scanner, reading)
    return record_rows(_chunks(starts, scanner, reading), reading)


def _is_sequence(scanner: _Scanner, reading: Reading) -> bool:
    """Whether the first value is itself a record, rather than a document that holds records."""
    first = scanner.preview()
    if reading.options.file_format is not None:
        return reading.options.file_format == "jsonl"
    if isinstance(first, dict):
        lists = {key for key, value in first.items() if isinstance(value, list)}
        fields = [key for key in first if key not in lists]
        is_edge = reading.subject == "interactions" and names_key_columns(fields, reading)
        return is_edge or lists.isdisjoint(_LISTS[reading.subject])
    if isinstance(first, list) and first and isinstance(first[0], str):
        return reading.subject == "interactions" or bool(
            re.match(r".*\]\s*\[", scanner.ahead(4096))
        )
    return False


def _sequence(scanner: _Scanner) -> Iterator[None]:
    """Stop before each record of JSON Lines."""
    while scanner.peek():
        yield
        scanner.take(",")


def _document(scanner: _Scanner, reading: Reading) -> Iterator[None]:
    """Stop before each record of a single JSON array or object."""
    yield from scanner.members("[", "]") if scanner.peek() == "[" else _wrapped(scanner, reading)
    if scanner.peek():
        raise scanner.error("more follows the end of the document")


def _wrapped(scanner: _Scanner, reading: Reading) -> Iterator[None]:
    """Stop before each record in an object such as ``{"edges": [...]}`` or a node-link graph."""
    wanted, read = _LISTS[reading.subject], None
    for _ in scanner.members("{", "}"):
        key = scanner.value()
        scanner.expect(":")
        if scanner.peek() != "[":
            if scanner.value() is False and key == "directed":
                _declare_undirected(too_late=read is not None, reading=reading)
        elif key == "columns" and not read:
            yield  # pandas' "split" form: this list is the header of the rows in "data".
        elif key in wanted:
            if read:
                raise InvalidInputError(f"the JSON object has both {read!r} and {key!r}; keep one")
            read = key
            yield from scanner.members("[", "]")
        else:
            reading.note(
                f"The list {quoted(key)} was not read.", "nodes" if key == "nodes" else "list"
            )
            for _ in scanner.members("[", "]"):
                scanner.value()
    if not read:
        raise InvalidInputError(f"the JSON object has no list named {' or '.join(wanted)}")


def _declare_undirected(*, too_late: bool, reading: Reading) -> None:
    if too_late and reading.options.undirected is None:
        raise InvalidInputError(
            'the file says "directed": false only after its edges; '
            f"set {option('undirected', 'true')}"
        )
    reading.reverse_sign = 1


def _chunks(
    starts: Iterator[None], scanner: _Scanner, reading: Reading
) -> Iterator[tuple[list[Any], list[int]]]:
    """Read the record at each stop, and yield the records in chunks with their line numbers."""
    records: list[Any] = []
    lines: list[int] = []
    chunk_start = 0
    for count, _ in enumerate(starts, 1):
        lines.append(scanner.line if reading.place == "line" else count)
        records.append(scanner.value())
        if len(records) == BATCH_ROWS or scanner.offset - chunk_start > 2 * BLOCK_BYTES:
            yield records, lines
            records, lines, chunk_start = [], [], scanner.offset
    if records:
        yield records, lines
