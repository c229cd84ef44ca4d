"""Decide what separates the columns of delimited text."""

import re
from statistics import mode

from trustwalk._formats.read.compound_names import names_key_columns
from trustwalk._formats.read.lines import SPACE, WHOLE_LINE, split_line
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.reading import Reading, option
from trustwalk._formats.read.times import is_written_date
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

# The rarer a character is inside ids and numbers, the earlier it stands.
_CANDIDATES = ("\t", ";", ",", "|")
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACE, "none": WHOLE_LINE}
_HEADING_LINES = 30
_DELIMITER = re.compile(r'[^"\r\0\ud800-\udfff]|(?:_|[^\w"\r\n\0\ud800-\udfff]){2,10}')
_SEVERAL_CHARACTERS = re.compile(r"[:|;~^#@]{2,5}|(?:--?|=)>")


def choose_delimiter(sample: list[str], declared: str | None, reading: Reading) -> str:
    """Return the delimiter that is asked for, that the file declares, or that fits its start."""
    asked = reading.options.delimiter
    if asked is None and reading.options.file_format in ("edgelist", "mtx"):
        asked = SPACE
    if given := asked or declared:
        delimiter = _NAMED.get(given.lower(), given)
        if not _DELIMITER.fullmatch(delimiter):
            raise InvalidInputError(
                "delimiter must be one character other than a quote, up to 10 that are not letters "
                f"or digits, or 'tab', 'space' or 'none', not {quoted(given)}"
            )
    else:
        delimiter = _by_heading(sample, reading) or (
            _of_several_characters(sample, reading) or _by_shape(sample, reading)
            if reading.subject == "interactions"
            else _of_list(sample, reading)
        )
    reading.found(delimiter=None if delimiter == WHOLE_LINE else delimiter)
    return delimiter


def _by_heading(sample: list[str], reading: Reading) -> str | None:
    """Return the delimiter that splits an early line into known column names, if one does."""
    if reading.options.header is False:
        return None
    listing = reading.subject != "interactions"
    if listing and re.fullmatch(r"[\w -]+", sample[0]) and names_key_columns(sample[:1], reading):
        return WHOLE_LINE
    # A title such as "Ratings from buyer to seller" must not make spaces the delimiter.
    spaced = not any(delimiter in sample[-1] for delimiter in _CANDIDATES) and not listing
    for line in sample[: 1 if listing else _HEADING_LINES]:
        for delimiter in (*_CANDIDATES, SPACE) if spaced else _CANDIDATES:
            cells = split_line(line, delimiter)
            if len(cells) > 1 and names_key_columns(cells, reading):
                return delimiter
    return None


def _of_list(sample: list[str], reading: Reading) -> str:
    """Choose the delimiter of a list of flags or seeds.

    Its second column is optional, so spaces and bars are likelier to be part of an id.
    """
    marks = [found[0] for line in sample if (found := re.search(r"[\t;,]", line.strip()))]
    words = [split_line(line, SPACE) for line in sample]
    pairs = reading.subject == "seeds" and all(len(row) == 2 for row in words)
    bare = not any(re.search("[;,]", row[0]) for row in words if row)
    if pairs and bare and all(is_number(row[1]) for row in words[len(words) > 1 :]):
        return SPACE
    return mode(marks) if marks else WHOLE_LINE


def _of_several_characters(sample: list[str], reading: Reading) -> str | None:
    """Return a delimiter such as ``::`` or ``->``, if it splits the lines into ids and values."""
    if not (found := _SEVERAL_CHARACTERS.search(sample[-1])):
        return None
    rows = [split_line(line, found[0]) for line in sample]
    # In "std::a,std::b" and "fe80::1 fe80::2", the mark is part of the ids.
    plain_ids = [
        len(row) > 1 and row[0] != "" and not re.search(r"[\s;,|]", row[0] + row[1]) for row in rows
    ]
    only_values, any_values = _fit(rows[len(rows) > 1 :])
    named = any(names_key_columns(row, reading) for row in rows[:_HEADING_LINES])
    if named or (_share(plain_ids) >= 0.5 and max(only_values, any_values) >= 0.5):
        return found[0] if reading.new_rule() else None
    return None


def _by_shape(sample: list[str], reading: Reading) -> str:
    """Choose the delimiter that makes most lines look like edges."""
    tables = {mark: [split_line(line, mark) for line in sample] for mark in _CANDIDATES}
    shares = {mark: _share([len(row) > 1 for row in rows]) for mark, rows in tables.items()}
    words = [split_line(line, SPACE) for line in sample]
    fits = {mark: (share, _fit(tables[mark])) for mark, share in shares.items() if share >= 0.5}
    if not fits:
        if _share([len(row) > 1 for row in words]) >= 0.5:
            return SPACE
        return max(shares, key=shares.__getitem__)
    best = max(fits, key=fits.__getitem__)
    dated = is_written_date(tables[best][-1][0]) and len(tables[best][-1]) > 2  # "1 May 2024,a,b"
    if _spaces_fit_better(best, tables[best], words) and not (dated and reading.new_rule()):
        return SPACE
    if rivals := [mark for mark in fits if mark != best and fits[mark] == fits[best]]:
        reading.note(
            f"Columns were split at {best!r}, though every line also holds {rivals[0]!r}; "
            f"{option('delimiter')} chooses."
        )
    return best


def _fit(rows: list[list[str]]) -> tuple[float, float]:
    """Return the share of rows with only numbers and dates after the ids, and that with any."""
    values = [
        [is_number(cell) or is_written_date(cell) for cell in row[2:] if cell] for row in rows
    ]
    return _share(list(map(all, values))), _share(list(map(any, values)))


def _spaces_fit_better(mark: str, rows: list[list[str]], words: list[list[str]]) -> bool:
    if mark == "\t":
        # Edge lists mix tabs and spaces freely.
        aligned = len(set(map(len, words))) == 1 and words != rows
        ragged = len(set(map(len, rows))) > 1
        return aligned and (ragged or all(is_number(word) for row in words for word in row))
    # "a b 1,5" has a decimal comma, while "user 1,user 2" has ids with spaces.
    return all(len(row) > 2 and mark not in row[0] + row[1] and is_number(row[2]) for row in words)


def _share(facts: list[bool]) -> float:
    return sum(facts) / len(facts)
