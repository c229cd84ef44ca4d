"""Make a table of rows of text cells, which come from delimited text or a sheet."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk._formats.read.heading import Heading, find_heading, is_subheader
from trustwalk._formats.read.reading import (
    MAX_COLUMNS,
    SAMPLE_ROWS,
    RawRows,
    Reading,
    adjacency_list_advice,
    mask,
    option,
    raw_bytes,
)
from trustwalk._limits import quoted
from trustwalk.errors import LimitError

# With the byte-order mark and DOS's end-of-file mark, which joining files leaves in the middle.
_PADDING = " \t\n\x1a"
_WIDE_PADDING = _PADDING + "\xa0\u3000\ufeff"


def trim(cells: pa.Array) -> pa.Array:
    data = raw_bytes(cells)
    if data.max(initial=0) > 0x7F:
        return pc.utf8_trim(cells, _WIDE_PADDING)
    return pc.ascii_trim(cells, _PADDING) if data.min(initial=0xFF) <= 0x20 else cells


@dataclass(frozen=True)
class Cells:
    """Rows of trimmed cells, of any lengths."""

    rows: pa.ListArray
    lines: NDArray[np.int64]

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> "Cells":
        raw = pa.array(rows, pa.list_(pa.string()))
        return cls(
            pa.ListArray.from_arrays(raw.offsets, trim(raw.values)), np.array(lines, np.int64)
        )

    @cached_property
    def _offsets(self) -> NDArray[np.int32]:
        return np.asarray(self.rows.offsets)

    @cached_property
    def _filled_before(self) -> NDArray[np.int32]:
        filled = np.asarray(pc.binary_length(self.rows.values)) > 0
        return np.concatenate([[0], np.cumsum(filled, dtype=np.int32)], dtype=np.int32)

    @property
    def widths(self) -> NDArray[np.int32]:
        return np.diff(self._offsets)

    def filled_from(self, index: int) -> NDArray[np.bool_]:
        """Return a mask of the rows that have a non-empty cell at or after this position."""
        ends = self._offsets[1:]
        starts = np.minimum(self._offsets[:-1] + index, ends)
        return self._filled_before[ends] > self._filled_before[starts]

    def column(self, index: int) -> pa.Array:
        """Return one cell of each row, or null where the row is too short."""
        return self.rows.values.take(
            pa.array(self._offsets[:-1] + index, mask=self.widths <= index)
        )

    def where(self, keep: NDArray[np.bool_]) -> "Cells":
        return self if keep.all() else Cells(self.rows.filter(keep), self.lines[keep])

    def head(self) -> list[list[str]]:
        if (wide := self.widths[:SAMPLE_ROWS] > MAX_COLUMNS).any():
            raise LimitError(
                f"row {self.lines[wide.argmax()]} has more than {MAX_COLUMNS:,} columns"
            )
        rows: list[list[str]] = self.rows[:SAMPLE_ROWS].to_pylist()
        return rows


def grid_rows(
    blocks: Iterable[Cells], reading: Reading, names: list[str] | None = None
) -> Iterator[RawRows]:
    """Find the table among the rows, unless its names are known, and yield its body."""
    filled = (kept for cells in blocks if len((kept := cells.where(cells.filled_from(0))).lines))
    first = next(filled, None)
    if first is None:
        return
    if names:
        heading = Heading(names, len(names), 0)
    else:
        heading = find_heading(first.head(), first.lines[:SAMPLE_ROWS].tolist(), reading)
    reading.found(header=heading.names is not None)
    sample = None
    first = first.where(first.lines > heading.last_line)
    for cells in chain([_without_subheader(first, reading) if heading.names else first], filled):
        if heading.names and heading.width > 1:
            cells = _without_repeats_of(heading.names, cells, reading)
        if len(cells.lines):
            _reject_long_rows(cells, heading.width, reading)
            sample = sample or [
                (row + [""] * heading.width)[: heading.width] for row in cells.head()
            ]
            yield RawRows(heading.names, sample, cells.lines, partial(_column, cells, reading))


def _without_repeats_of(names: list[str], cells: Cells, reading: Reading) -> Cells:
    """Drop the copies of the header that joining several files leaves."""
    repeats = np.ones(len(cells.lines), dtype=bool)
    for index, name in enumerate(names):
        repeats &= mask(pc.equal(cells.column(index), name))
        if not repeats.any():
            return cells
    reading.tally("Repeats of the header were skipped", cells.lines[repeats], routine=True)
    return cells.where(~repeats)


def _without_subheader(cells: Cells, reading: Reading) -> Cells:
    """Drop a first row of dashes or of column types, which shells print under the header."""
    first = cells.rows[0].as_py() if len(cells.lines) else []
    if not (is_subheader(first) and reading.new_rule()):
        return cells
    reading.note(
        f"The row under the header was skipped: {_shown(cells, 0, reading)}.", routine=True
    )
    return cells.where(cells.lines > cells.lines[0])


def _reject_long_rows(cells: Cells, width: int, reading: Reading) -> None:
    advice = "; quote any value that holds the delimiter" if reading.layout.delimiter else ""
    reading.reject_all(
        cells.lines,
        cells.filled_from(width),
        lambda row: f"{_shown(cells, row, reading)} has more than the table's {width} columns",
        advice + adjacency_list_advice(reading),
    )


def _column(cells: Cells, reading: Reading, index: int) -> pa.Array:
    column = cells.column(index)
    if not column.null_count:
        return column
    # A sheet stores no empty cells, and a flag's reason is optional.
    if reading.layout.sheet is None and reading.subject != "flags":
        short = mask(column.is_null())
        is_first = cells.lines[short.argmax()] == 1
        advice = f"; if it is a title, set {option('skip_rows')}" if is_first else ""
        reading.reject_all(
            cells.lines,
            short,
            lambda row: f"{_shown(cells, row, reading)} is too short: it has no column {index + 1}",
            advice + adjacency_list_advice(reading),
        )
    return column.fill_null("")


def _shown(cells: Cells, row: int, reading: Reading) -> str:
    return quoted((reading.layout.delimiter or ",").join(cells.rows[row].as_py()))
