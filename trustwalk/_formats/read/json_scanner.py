"""Step through JSON a record at a time, keeping every number as its exact text.

The standard library parses each record; `Scanner` only steps over the brackets and commas between
records. Neither simpler way will do. ``json.load`` is twice as quick, but holds 7.6 times the
file's size in memory (measured on 500,000 edges), which is 16 GB at the import limit. ijson streams
and is three times as quick, but it gives no line numbers for errors and respells numbers (``1E5``,
``-0``), which would change ids.
"""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from trustwalk._formats.read.lines import MAX_LINE_BYTES
from trustwalk._formats.read.source import too_large
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
# With the comments and code fences that come along when JSON is pasted.
_GAP = re.compile(r"(?:[\s\ufeff]++|(?://|```)[^\n]*+)*+")


class Scanner:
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

    def rest(self) -> Iterator[str]:
        """Hand over the text from here on, in pieces."""
        return chain([self._text[self._at :]], self._pieces)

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

    def preview(self) -> tuple[Any, bool]:
        """Return the next value without moving past it, and whether it is all that is left.

        The value is None if it is too long or malformed.
        """
        self.peek()
        text = self.ahead(MAX_LINE_BYTES + 1)
        try:
            value, end = DECODER.raw_decode(text[:MAX_LINE_BYTES])
        except (ValueError, RecursionError):
            return None, False
        return value, len(text) <= MAX_LINE_BYTES and not text[end:].strip(" \t\r\n")

    def value(self) -> Any:
        """Read the next value. Call `peek` first, to skip the space before it."""
        try:
            value, self._at = DECODER.raw_decode(self._text, self._at)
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
