"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from trustwalk._formats.read.compound_names import names_key_columns
from trustwalk._formats.read.grid import Cells, grid_rows
from trustwalk._formats.read.reading import MAX_COLUMNS, RawRows, Reading, mask, option
from trustwalk._formats.read.source import BLOCK_BYTES, InputFile, parsing, too_large
from trustwalk._formats.read.workbook_memory import load_workbook
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError, LimitError, TooLargeError

# A workbook's texts and styles are held in memory whole, so it has tighter limits than other files.
MAX_WORKBOOK_BYTES = 512 * 1024**2
_MAX_EXPANSION = 200
_MAX_SHEET_ROWS = 1_048_576

_WHAT = "xlsx workbook"
_HEADING_ROWS = 30
_ERRORS = pa.array(["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"])


def workbook_rows(source: InputFile, reading: Reading) -> Iterator[RawRows]:
    reading.found(format="xlsx")
    reading.place = "row"
    file = source.seekable()
    # openpyxl warns of styles and extensions that saving would drop, but nothing is saved here.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
    with parsing(_WHAT):
        _check_archive(file, min(source.limit, MAX_WORKBOOK_BYTES))
        workbook = load_workbook(file)
        sheet = _choose_sheet(workbook.worksheets, reading)
    reading.found(sheet=sheet.title)
    for rows in grid_rows(_cells(sheet, source.limit, reading), reading):
        yield replace(rows, column=partial(_without_errors, rows, reading))


def _check_archive(file: IO[bytes], limit: int) -> None:
    """Refuse a zip that is no workbook, or too large. zipfile enforces the sizes declared."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    names = {part.filename for part in parts}
    if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
        raise InvalidInputError(
            "the file is a zip archive but not an xlsx workbook; unpack it, or save it as CSV"
        )
    if sum(part.file_size for part in parts) > limit:
        raise too_large(limit, "the decompressed workbook")
    for part in parts:
        if part.file_size > max(BLOCK_BYTES, _MAX_EXPANSION * part.compress_size):
            raise TooLargeError(
                f"{quoted(part.filename)} in the workbook expands past the limit of "
                f"{_MAX_EXPANSION} times its size"
            )


def _choose_sheet(sheets: list[Any], reading: Reading) -> Any:
    """Return the sheet asked for, or the first with a header, or the first with a table."""
    titles = ", ".join(quoted(sheet.title) for sheet in sheets[:20])
    if (asked := reading.options.sheet) is not None:
        by_position = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
        known = by_position | {sheet.title.casefold(): sheet for sheet in sheets}
        if asked.casefold() not in known:
            raise InvalidInputError(f"there is no sheet {quoted(asked)}, only {titles}")
        return known[asked.casefold()]

    def likelihood(sheet: Any) -> tuple[bool, bool, int]:
        head = [row for _, row in islice(_texts(sheet), _HEADING_ROWS)]
        return (
            sheet.sheet_state == "visible" and bool(head),
            any(names_key_columns(row, reading) for row in head),
            min(2, max((sum(map(bool, row)) for row in head), default=0)),
        )

    if len(sheets) == 1:
        return sheets[0]
    chosen = max(sheets, key=likelihood)
    reading.note(
        f"Of the sheets {titles}, only {quoted(chosen.title)} was read; {option('sheet')} chooses."
    )
    return chosen


def _cells(sheet: Any, limit: int, reading: Reading) -> Iterator[Cells]:
    skipped = reading.options.skip_rows or 0
    rows = ((number, row) for number, row in _texts(sheet) if number > skipped)
    margin, total = None, 0
    with parsing(_WHAT):
        while chunk := _take_chunk(rows):
            total += sum(len(cell) for _, row in chunk for cell in row)
            if total > limit:
                raise too_large(limit, "the workbook's text")
            if margin is None:
                margin = _margin([row for _, row in chunk], reading)
            if beside := [number for number, row in chunk if any(row[:margin])]:
                raise reading.error(beside[0], "a cell stands to the left of the table")
            yield Cells.of([row[margin:] for _, row in chunk], [number for number, _ in chunk])


def _take_chunk(rows: Iterator[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Take rows up to a size in bytes, not a count: every cell may repeat one long text."""
    chunk, size = [], 0
    for number, row in rows:
        chunk.append((number, row))
        size += len(row) + sum(map(len, row))
        if size > BLOCK_BYTES:
            break
    return chunk


def _margin(rows: list[list[str]], reading: Reading) -> int:
    """Count the empty columns left of the table; 0 if an option may count from column A."""
    options = reading.options
    if (
        options.source_column
        or options.target_column
        or options.weight_column
        or options.time_column
    ):
        return 0
    margin = min(next(index for index, cell in enumerate(row) if cell) for row in rows)
    if margin:
        reading.note(f"The table starts in the sheet's column {margin + 1}.")
    return margin


def _texts(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """Yield each non-blank row's number and its cells as text."""
    sheet.reset_dimensions()  # Many writers declare them wrongly, which would cut rows off.
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MAX_SHEET_ROWS:
            raise LimitError(f"the sheet has more than {_MAX_SHEET_ROWS:,} rows")
        row = [_text(value) for value in values[: MAX_COLUMNS + 1]]
        while row and not row[-1]:
            row.pop()
        if row:
            yield number, row


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # A spreadsheet keeps 15 digits. Past them, the exponent shows that an id is damaged.
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value).upper()
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def _without_errors(rows: RawRows, reading: Reading, index: int) -> pa.Array:
    column = rows.column(index)
    failed = mask(pc.is_in(column, _ERRORS))
    reading.reject_all(rows.lines, failed, lambda row: f"a cell holds the error {column[row]}")
    return column
