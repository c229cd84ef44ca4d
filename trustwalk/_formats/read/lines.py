"""Cut text into numbered lines, and lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk._formats.read.grid import Cells, trim
from trustwalk._formats.read.reading import Reading, mask, matches, raw_bytes
from trustwalk._formats.read.source import too_large
from trustwalk._limits import quoted

MAX_LINE_BYTES = 1024**2

#: As a delimiter: any run of spaces and tabs.
SPACE = " "
#: As a delimiter: none, for no line holds it.
WHOLE_LINE = "\n"
# The csv module splits at one character. This one, which no id may hold, replaces other delimiters.
_STAND_IN = "\x1f"
_QUOTING = "; a cell that starts with a quote must end with one, and double any quote inside it"


@dataclass(frozen=True)
class Lines:
    """Consecutive lines, without their ends."""

    texts: pa.Array
    first: int

    @property
    def numbers(self) -> NDArray[np.int64]:
        return np.arange(self.first, self.first + len(self.texts), dtype=np.int64)

    def after(self, line: int) -> "Lines":
        skipped = min(max(line + 1 - self.first, 0), len(self.texts))
        return Lines(self.texts[skipped:], self.first + skipped)


def cut_lines(pieces: Iterable[str]) -> Iterator[Lines]:
    first, rest = 1, ""
    # Looking one piece ahead keeps an unended last line in the block that a file is judged by.
    for piece, following in pairwise(chain(pieces, [None])):
        texts = pc.split_pattern(pa.array([f"{rest}{piece}"]), "\n").values
        if (long := mask(pc.greater(pc.binary_length(texts), MAX_LINE_BYTES))).any():
            raise too_large(MAX_LINE_BYTES, f"line {first + long.argmax()}")
        if following is not None:
            texts, rest = texts[:-1], texts[-1].as_py()
        yield Lines(texts, first)
        first += len(texts)


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into cells, forgiving bad quotes. Use it on samples, not to read data."""
    if delimiter == WHOLE_LINE:
        return [line.strip()]
    if delimiter == SPACE:
        line = line.replace("\t", SPACE).strip()
    if len(delimiter) > 1:
        line, delimiter = line.replace(delimiter, _STAND_IN), _STAND_IN
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


class Splitter:
    """Cuts block after block into cells, by the quoting rules of CSV."""

    def __init__(self, delimiter: str, reading: Reading) -> None:
        self._delimiter, self._reading = delimiter, reading
        self._csv_delimiter = _STAND_IN if delimiter[1:] or delimiter == WHOLE_LINE else delimiter
        #: The lines of a row whose quoted cell runs on into the next block.
        self._open: list[str] = []
        self._open_line = 0

    def split(self, lines: Lines, comments: NDArray[np.bool_]) -> Cells:
        """Split the lines that are not comments. Inside a quoted cell, no line is a comment."""
        if not self._open:
            texts = lines.texts.filter(~comments) if comments.any() else lines.texts
            if (rows := self._split_plainly(texts)) is not None:
                return Cells(rows, lines.numbers[~comments])
        return self._split_quoted(lines, comments)

    def finish(self) -> None:
        if self._open:
            raise self._reading.error(
                self._open_line, f"a quote is never closed in {quoted(self._open[0])}"
            )

    def _split_plainly(self, texts: pa.Array) -> pa.ListArray | None:
        """Split all lines at once with Arrow. Return None if the quoting needs the csv module."""
        if self._delimiter == SPACE:
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(texts))
        else:
            rows = pc.split_pattern(texts, self._delimiter)
        cells = trim(rows.values)
        if quotes := np.count_nonzero(raw_bytes(cells) == ord('"')):
            wrapped = mask(pc.starts_with(cells, '"')) & mask(pc.ends_with(cells, '"'))
            wrapped &= np.asarray(pc.binary_length(cells)) > 1
            if quotes != 2 * np.count_nonzero(wrapped):
                return None
            cells = trim(pc.ascii_trim(cells, '"'))
        return pa.ListArray.from_arrays(rows.offsets, cells)

    def _split_quoted(self, lines: Lines, comments: NDArray[np.bool_]) -> Cells:
        texts = self._open + self._tidied(lines.texts).to_pylist()
        skip = [False] * len(self._open) + comments.tolist()
        first = lines.first - len(self._open)
        rows: list[list[str]] = []
        numbers: list[int] = []
        start = position = 0
        exhausted = False

        def feed() -> Iterator[str]:
            nonlocal start, position, exhausted
            for position, text in enumerate(texts, 1):
                if start == position - 1 and skip[start]:
                    start = position
                else:
                    yield text + "\n"
            exhausted = True

        reader = csv.reader(
            feed(), delimiter=self._csv_delimiter, skipinitialspace=True, strict=True
        )
        while not exhausted:
            try:
                for row in reader:
                    rows.append(row)
                    numbers.append(first + start)
                    start = position
            except csv.Error as error:
                if exhausted:
                    break
                cause = f"cannot split {quoted(texts[start])} ({error})"
                if position > start + 1:  # Skipping would lose the rows that the quote swallowed.
                    raise self._reading.error(first + start, cause + _QUOTING) from error
                self._reading.reject(first + start, cause, _QUOTING)
                start = position
        if len(self._delimiter) > 1:
            rows = [[cell.replace(_STAND_IN, self._delimiter) for cell in row] for row in rows]
        self._open, self._open_line = texts[start:], first + start
        if sum(map(len, self._open)) > MAX_LINE_BYTES:
            raise too_large(MAX_LINE_BYTES, f"the row at line {self._open_line}")
        return Cells.of(rows, numbers)

    def _tidied(self, texts: pa.Array) -> pa.Array:
        """Prepare lines for the csv module, which allows no space after a closing quote."""
        if len(self._delimiter) > 1:
            texts = pc.replace_substring(texts, self._delimiter, _STAND_IN)
        if self._delimiter == SPACE:
            return pc.ascii_trim_whitespace(pc.replace_substring(texts, "\t", SPACE))
        if not matches(texts, '" ').any():
            return texts
        delimiter = re.escape(self._csv_delimiter)
        cell = rf'( *"(?:[^"]|"")*") *({delimiter}|$)|([^{delimiter}]*(?:{delimiter}|$))'
        return pc.replace_substring_regex(texts, cell, r"\1\2\3")
