"""Find where a table starts, and whether its first row is a header or an edge."""

from collections import Counter
from dataclasses import dataclass
from statistics import mode

from trustwalk._formats.read.compound_names import (
    are_placeholders,
    is_id_or_typed,
    is_type,
    names_key_columns,
    names_weight_or_time,
    words,
)
from trustwalk._formats.read.matrices import is_labelled_matrix
from trustwalk._formats.read.names import has_formal_pair, has_usual_keys, is_column_word, plain
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.reading import Reading, option
from trustwalk._formats.read.times import is_written_date
from trustwalk._limits import quoted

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
    """Find the header, if there is one, and the table's width from the first non-blank rows."""
    start = _count_titles(rows, lines, reading)
    if start:
        reading.note(
            f"The title above {reading.place} {lines[start]} was skipped: "
            f"{quoted(' '.join(filter(None, rows[0])))}.",
        )
    rows, line = rows[start:], lines[start]
    if is_header(rows, line, reading):
        return Heading(rows[0], len(rows[0]), line)
    return Heading(None, _width(rows, reading), line - 1)


def is_header(rows: list[list[str]], line: int, reading: Reading) -> bool:
    """Whether the first of these rows names the columns."""
    if reading.options.header is not None:
        return reading.options.header
    if reading.layout.format == "mtx":
        return False
    first = rows[0]
    if reading.options.matrix:
        return not first[0] or not all(is_number(cell) for cell in first[1:] if cell)
    body = [row for row in rows if row != first]
    judge = _heads_interactions if reading.subject == "interactions" else _heads_list
    verdict = judge(first, body, reading)
    if not verdict and _has_unusual_names(first, body, reading) and reading.new_rule():
        verdict = True
    if verdict is None:
        raise reading.error(
            line,
            f"{_shown(first)} could be a header or data; "
            f"set {option('header', 'true')} or {option('header', 'false')}",
        )
    if not verdict and not reading.positions:
        reading.note(
            f"No header was found, so {reading.place} {line} was read as data; "
            f"{option('header', 'true')} says otherwise.",
            routine=any(map(_is_value, first)) or _recurs(first, body),
        )
    elif verdict and not has_formal_pair(first):
        reading.note(
            f"{_shown(first)} was taken for a header; {option('header', 'false')} says otherwise.",
            routine=not first[0] or names_key_columns(first, reading),
        )
    return verdict


def _heads_interactions(first: list[str], body: list[list[str]], reading: Reading) -> bool | None:
    """Return True if ``first`` is a header, False if it is an edge, and None if it is unclear."""
    ids = {cell for row in body for cell in row[:2]}
    recurs = _recurs(first, body)
    if any(map(_is_value, first)):
        return None if has_formal_pair(first) and not recurs else False
    odd = _text_above_values(first, body)
    named = has_usual_keys(first, reading)
    if (named or any(map(is_column_word, first[2:]))) and odd:
        return True
    if first[0][-1:].isdigit() and (not ids or _stem(first[0]) in map(_stem, ids)):
        return False  # user1 and user2, above user3
    if named:
        return None if recurs and len(first) == 2 else True
    if odd[:2] == [0, 1]:
        return True if len(odd) > 2 or len(body) >= _CONVINCING_ROWS else None
    suspect = any(len(cell) > 2 and is_column_word(cell) and cell[-1].isalpha() for cell in first)
    return None if suspect and not recurs else False


def _has_unusual_names(first: list[str], body: list[list[str]], reading: Reading) -> bool:
    """Whether a row that lacks the usual names is plainly a header all the same."""
    if has_usual_keys(first, reading):
        return False
    if not body:
        return all(map(is_id_or_typed, first))
    if is_labelled_matrix(first, body):
        return True
    if not first[0] and len(first) > 2 and all(row[0].isdecimal() for row in body):
        # pandas and R leave the name of their column of row numbers empty.
        return are_placeholders(first[1:]) or not any(map(_is_value, first))
    if first[0] == "0" and are_placeholders(first):
        return not any(is_number(cell) for row in body for cell in row[:2])
    # In "buyer_ann,seller_ann" above "buyer_bob,seller_cy", the words belong to the ids.
    echoed = any(
        not set(words(name)).isdisjoint(words(cell))
        for row in body
        for name, cell in zip(first[:2], row, strict=False)
    )
    if echoed or any(map(_is_value, first)):
        return False
    if names_key_columns(first, reading) or all(map(is_id_or_typed, first[:2])):
        return True
    named = are_placeholders(first) or any(map(names_weight_or_time, first[2:]))
    return named and bool(_text_above_values(first, body))


def is_subheader(row: list[str]) -> bool:
    """Whether a row under a header only underlines it, or gives the columns' types."""
    dashes = all(set(cell) == {"-"} for cell in row if cell) and "".join(row).count("-") > 2
    types = len(row) > 1 and all(map(is_type, row[:2])) and 2 * sum(map(is_type, row)) > len(row)
    return dashes or (types and not any(map(_is_value, row)))


def _recurs(first: list[str], body: list[list[str]]) -> bool:
    """Whether one of the first row's two ids is an agent further down."""
    return any(cell and cell in row[:2] for cell in first[:2] for row in body)


def _heads_list(first: list[str], body: list[list[str]], reading: Reading) -> bool | None:
    if any(map(_is_value, first)):
        return False
    odd = _text_above_values(first, body)
    known = sum(map(is_column_word, first[1:]))
    if has_usual_keys(first, reading):
        lone = _filled(first) == 1 and len("".join(first)) > 1
        return True if odd or known or lone or "agent" in first else None
    if known and (odd or any(plain(cell) == "reason" for cell in first)):
        return True
    return None if odd[:1] == [0] and len(body) >= _CONVINCING_ROWS else False


def _width(rows: list[list[str]], reading: Reading) -> int:
    """Return the number of columns of a table that has no header."""
    widest = max(index for row in rows for index, cell in enumerate(row, 1) if cell)
    if reading.layout.sheet is None and reading.subject != "flags":
        # Wide enough that a row without its weight is the one refused, but not for one stray row.
        counts = Counter(map(len, rows))
        usual = counts.most_common(1)[0][0]
        widest = min(widest, max(size for size in counts if size == usual or counts[size] > 1))
    return max(widest, 1 if reading.subject == "seeds" else 2)


def _count_titles(rows: list[list[str]], lines: list[int], reading: Reading) -> int:
    """Count the rows, such as a report's title, that stand above the table."""
    if reading.options.skip_rows is not None or reading.layout.format == "mtx":
        return 0
    if names_key_columns(rows[0], reading) and _filled(rows[0]) > 1:
        return 0
    usual = mode(map(_filled, rows))
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if reading.options.header is False or not _is_usual_header(row, reading):
            continue
        above = rows[:index]
        if all(_filled(title) != _filled(row) and not _is_edge(title, usual) for title in above):
            return index
        if has_formal_pair(row):
            raise reading.error(
                lines[index],
                f"{_shown(row)} looks like a header, but rows stand above it; set "
                f"{option('skip_rows', str(lines[index] - 1))} or {option('header', 'false')}",
            )
    if reading.subject != "interactions":
        return 0
    # With no header below it, a lone cell may be a broken row. Take it for a title only if it has
    # several words, or is set apart by a blank line.
    lone = next((index for index, row in enumerate(rows) if _filled(row) > 1), 0)
    wordy = all(" " in "".join(row) for row in rows[:lone])
    return lone if lone and (wordy or lines[lone] > lines[lone - 1] + 1) else 0


def _is_usual_header(row: list[str], reading: Reading) -> bool:
    # In a list, one word is too little to discard the rows above it.
    enough = reading.subject == "interactions" or sum(map(is_column_word, row)) > 1
    return enough and names_key_columns(row, reading) and not any(map(_is_value, row))


def _is_edge(row: list[str], usual_width: int) -> bool:
    return _filled(row) == usual_width and all(row[:2])


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_written_date(cell)


def _text_above_values(first: list[str], body: list[list[str]]) -> list[int]:
    """Return the columns where the first row has text, but most others a number or a date."""
    odd = []
    for index, name in enumerate(first):
        cells = [row[index] for row in body if index < len(row) and row[index]]
        # An id column must be all numbers, since ids may mix. Elsewhere half will do.
        needed = len(cells) if index < 2 else len(cells) / 2
        if name and cells and sum(map(_is_value, cells)) >= needed:
            odd.append(index)
    return odd


def _stem(cell: str) -> str:
    return cell.rstrip("0123456789")


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _shown(row: list[str]) -> str:
    return quoted(", ".join(row))
