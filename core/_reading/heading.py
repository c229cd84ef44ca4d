"""Find where a table starts, and whether its first row is a header or an edge."""

from dataclasses import dataclass
from statistics import mode

from trustwalk._limits import quoted
from trustwalk._reading.names import is_column_word, names_the_keys
from trustwalk._reading.numbers import is_number
from trustwalk._reading.reading import Reading, option
from trustwalk._reading.times import is_written_date
from trustwalk.errors import InvalidInputError

_MAX_TITLE_ROWS = 30
# Two words above this many rows of numbered agents are names, not two more agents.
_CONVINCING_ROWS = 10


@dataclass(frozen=True)
class Heading:
    names: list[str] | None
    width: int
    #: The last line above the data.
    last_line: int


def find_heading(rows: list[list[str]], lines: list[int], reading: Reading) -> Heading:
    """Judge the first non-blank rows of a file."""
    start = _count_titles(rows, lines, reading)
    if start:
        reading.note(
            f"The title above {reading.place} {lines[start]} was skipped: "
            f"{quoted(' '.join(filter(None, rows[0])))}."
        )
    rows, line = rows[start:], lines[start]
    header = reading.options.header
    if header is None:
        header = _is_header(rows[0], rows[1:], line, reading)
        if not header and not reading.positions:
            reading.note(
                f"No header was found, so {reading.place} {line} was read as data; "
                f"{option('header', 'true')} says otherwise."
            )
    if header:
        return Heading(rows[0], len(rows[0]), line)
    widths = [_filled_width(row) for row in rows]
    if reading.subject == "flags":
        return Heading(None, max(2, *widths), line - 1)
    # The widest, so that a row that lacks its weight is the one refused; but not one stray row.
    usual = mode(widths)
    width = max(width for width in widths if width == usual or widths.count(width) > 1)
    return Heading(None, max(width, 2 if reading.subject == "interactions" else 1), line - 1)


def _count_titles(rows: list[list[str]], lines: list[int], reading: Reading) -> int:
    if reading.options.skip_rows is not None or reading.layout.format == "mtx":
        return 0
    usual = mode(map(_filled, rows))
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if reading.options.header is False or not _is_usual_header(row, reading):
            continue
        above = rows[:index]
        if all(_filled(title) != _filled(row) and not _is_edge(title, usual) for title in above):
            return index
        if reading.subject == "interactions" and all(len(cell) > 1 for cell in row if cell):
            raise reading.error(
                lines[index],
                f"{_shown(row)} looks like a header, but rows stand above it; set "
                f"{option('skip_rows', str(lines[index] - 1))} or {option('header', 'false')}",
            )
    if reading.subject != "interactions":
        return 0
    # With no header to vouch for it, a lone cell may as well be a broken row. A title has several
    # words, or is set apart by a blank line.
    lone = next((index for index, row in enumerate(rows) if _filled(row) > 1), 0)
    wordy = all(" " in "".join(row) for row in rows[:lone])
    return lone if lone and (wordy or lines[lone] > lines[lone - 1] + 1) else 0


def _is_header(first: list[str], body: list[list[str]], line: int, reading: Reading) -> bool:
    if reading.layout.format == "mtx":
        return False
    keys = 2 if reading.subject == "interactions" else 1
    ids = {cell for row in body for cell in row[:keys]}
    recurs = any(cell in ids for cell in first[:keys] if cell) and first not in body
    if any(map(_is_value, first)):
        if names_the_keys(first, reading) and min(map(len, first[:keys])) > 1 and not recurs:
            raise _undecided(first, line, reading)
        return False
    # The columns in which this row has text, but every other row a number or a date.
    odd = [index for index, cell in enumerate(first) if cell and _holds_values(body, index)]
    if names_the_keys(first, reading):
        if recurs and not odd and all(len(cell) == 1 for cell in first):
            raise _undecided(first, line, reading)
        return True
    if any(is_column_word(cell) for cell in first[keys:]) and odd:
        return True
    if odd[:keys] == list(range(keys)) and keys > 1:
        if len(odd) > keys or len(body) >= _CONVINCING_ROWS:
            return True
        raise _undecided(first, line, reading)
    if keys > 1 and not recurs and any(len(cell) > 2 and is_column_word(cell) for cell in first):
        raise _undecided(first, line, reading)
    if keys == 1 and odd == [0] and len(body) >= _CONVINCING_ROWS:
        raise _undecided(first, line, reading)
    return False


def _is_usual_header(row: list[str], reading: Reading) -> bool:
    return names_the_keys(row, reading) and not any(map(_is_value, row))


def _is_edge(row: list[str], usual_width: int) -> bool:
    return _filled(row) == usual_width and all(row[:2])


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_written_date(cell)


def _holds_values(body: list[list[str]], index: int) -> bool:
    cells = [row[index] for row in body if index < len(row) and row[index]]
    return bool(cells) and all(map(_is_value, cells))


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _filled_width(row: list[str]) -> int:
    return max(index for index, cell in enumerate(row, 1) if cell)


def _shown(row: list[str]) -> str:
    return quoted(", ".join(row))


def _undecided(row: list[str], line: int, reading: Reading) -> InvalidInputError:
    return reading.error(
        line,
        f"{_shown(row)} could be a header or data; "
        f"set {option('header', 'true')} or {option('header', 'false')}",
    )
