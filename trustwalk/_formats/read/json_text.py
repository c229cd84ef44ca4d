"""JSON and JSON Lines, streamed a record at a time. Every number is kept as its exact text."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from trustwalk._formats.read.lines import MAX_LINE_BYTES
from trustwalk._formats.read.names import names_the_keys
from trustwalk._formats.read.reading import BATCH_ROWS, Reading, Rows, option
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


class _Cursor:
    """A place in a JSON text of which only a window is in memory."""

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
        """The next value, left unread; None if it is too long for the window or malformed."""
        self.peek()
        try:
            return _DECODER.raw_decode(self.ahead(MAX_LINE_BYTES))[0]
        except (ValueError, RecursionError):
            return None

    def value(self) -> Any:
        """Read the value at the cursor, which `peek` has placed."""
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


def json_rows(pieces: Iterable[str], reading: Reading) -> Iterator[Rows]:
    cursor = _Cursor(pieces)
    if _is_sequence(cursor, reading):
        reading.found(format="jsonl")
        starts = _sequence(cursor)
    else:
        reading.found(format="json")
        if "\n" not in cursor.ahead(MAX_LINE_BYTES).strip():
            reading.place = "record"  # Everything is on line 1.
        starts = _document(cursor, reading)
    return record_rows(_runs(starts, cursor, reading), reading)


def _is_sequence(cursor: _Cursor, reading: Reading) -> bool:
    """Whether the first value is itself a record, rather than a document that holds records."""
    first = cursor.preview()
    if reading.options.file_format is not None:
        return reading.options.file_format == "jsonl"
    if isinstance(first, dict):
        lists = {key for key, value in first.items() if isinstance(value, list)}
        fields = [key for key in first if key not in lists]
        is_edge = reading.subject == "interactions" and names_the_keys(fields, reading)
        return is_edge or lists.isdisjoint(_LISTS[reading.subject])
    if isinstance(first, list) and first and isinstance(first[0], str):
        return reading.subject == "interactions" or bool(re.match(r".*\]\s*\[", cursor.ahead(4096)))
    return False


def _sequence(cursor: _Cursor) -> Iterator[None]:
    while cursor.peek():
        yield
        cursor.take(",")


def _document(cursor: _Cursor, reading: Reading) -> Iterator[None]:
    yield from cursor.members("[", "]") if cursor.peek() == "[" else _wrapped(cursor, reading)
    if cursor.peek():
        raise cursor.error("more follows the end of the document")


def _wrapped(cursor: _Cursor, reading: Reading) -> Iterator[None]:
    """The records in an object such as ``{"edges": [...]}`` or a node-link graph."""
    wanted, read = _LISTS[reading.subject], None
    for _ in cursor.members("{", "}"):
        key = cursor.value()
        cursor.expect(":")
        if cursor.peek() != "[":
            if cursor.value() is False and key == "directed":
                _declare_undirected(too_late=read is not None, reading=reading)
        elif key == "columns" and not read:
            yield  # pandas' "split" form: this list is the header of the rows in "data".
        elif key in wanted:
            if read:
                raise InvalidInputError(f"the JSON object has both {read!r} and {key!r}; keep one")
            read = key
            yield from cursor.members("[", "]")
        else:
            reading.note(
                f"The list {quoted(key)} was not read.", "nodes" if key == "nodes" else "list"
            )
            for _ in cursor.members("[", "]"):
                cursor.value()
    if not read:
        raise InvalidInputError(f"the JSON object has no list named {' or '.join(wanted)}")


def _declare_undirected(*, too_late: bool, reading: Reading) -> None:
    if too_late and reading.options.undirected is None:
        raise InvalidInputError(
            'the file says "directed": false only after its edges; '
            f"set {option('undirected', 'true')}"
        )
    reading.mirror = 1


def _runs(
    starts: Iterator[None], cursor: _Cursor, reading: Reading
) -> Iterator[tuple[list[Any], list[int]]]:
    records: list[Any] = []
    lines: list[int] = []
    run_start = 0
    for count, _ in enumerate(starts, 1):
        lines.append(cursor.line if reading.place == "line" else count)
        records.append(cursor.value())
        if len(records) == BATCH_ROWS or cursor.offset - run_start > 2 * BLOCK_BYTES:
            yield records, lines
            records, lines, run_start = [], [], cursor.offset
    if records:
        yield records, lines
