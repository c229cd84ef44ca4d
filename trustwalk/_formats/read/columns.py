"""Find a table's columns by name or position, and describe them in messages."""

import re

from trustwalk._formats.read.names import ROLES, locate, locate_given, plain
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.reading import RawRows, Reading, option
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

#: For each role, its column's index, or None where the caller said that there is none.
Columns = dict[str, int | None]


def given_column(name: str, given: str, rows: RawRows) -> int:
    """Return the index of the column that the option ``name`` gives by name or position."""
    if found := locate_given(given, rows.names or []):
        return only_column(found, name, rows)
    if re.fullmatch(r"[0-9]{1,9}", given) and 1 <= int(given) <= rows.width:
        return int(given) - 1
    raise InvalidInputError(f"{option(name)} is {quoted(given)}, but {describe_columns(rows)}")


def only_column(found: list[int], name: str, rows: RawRows) -> int:
    """Return the one column found, or refuse and name the option that chooses among several."""
    if len(found) > 1:
        rivals = " and ".join(
            f"{index + 1} ({quoted(column_label(index, rows))})" for index in found[:2]
        )
        raise InvalidInputError(f"columns {rivals} both fit; choose one with {option(name)}")
    return found[0]


def describe_columns(rows: RawRows) -> str:
    """List the table's columns for an error message."""
    if rows.names is None:
        return f"the file has no header, and its columns are 1 to {rows.width}"
    return f"the columns are {', '.join(map(quoted, rows.names[:20]))}"


def named_weight(names: list[str], free: list[int], rows: RawRows) -> int | None:
    """Find the weight column by its name. Of several, prefer ``weight``, then those of numbers."""
    found = named_columns("weight", names, free)
    found = (
        [index for index in found if plain(names[index]) == "weight"]
        or [index for index in found if holds_numbers(index, rows)]
        or found
    )
    return only_column(found, "weight_column", rows) if found else None


def named_columns(role: str, names: list[str], free: list[int]) -> list[int]:
    return [index for word in ROLES[role] for index in locate(word, names) if index in free]


def free_columns(columns: Columns, rows: RawRows) -> list[int]:
    """Return the columns that have no role yet."""
    return [index for index in range(rows.width) if index not in columns.values()]


def holds_numbers(index: int, rows: RawRows) -> bool:
    examples = rows.examples(index)
    return bool(examples) and all(map(is_number, examples))


def column_label(index: int, rows: RawRows) -> str:
    name = rows.names[index] if rows.names else ""
    return name if name.isprintable() and 0 < len(name) <= 80 else f"column {index + 1}"


def note_unread(names: list[str], reading: Reading) -> None:
    if names:
        listed = ", ".join(map(quoted, names[:10])) + (", ..." if len(names) > 10 else "")
        # Whoever names the weight has chosen among the columns. Row numbers have no name.
        routine = reading.options.weight_column is not None or names == ["column 1"]
        reading.note(f"Not read: {listed}.", f"unread {names[0]}", routine=routine)


def note_unweighted(reading: Reading) -> None:
    reading.note(f"Every weight is 1, unless {option('weight_column')} names a column.")
