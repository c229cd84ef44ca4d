"""Decide which column holds what."""

import re

from trustwalk._formats.read.names import ROLES, locate, locate_given, locate_pair, plain
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.reading import RawRows, Reading, option
from trustwalk._formats.read.times import looks_like_times
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

#: For each role, its column's index, or None where the caller said that there is none.
Columns = dict[str, int | None]

DIRECTIONS = {"directed": False, "undirected": True, "mutual": True}

_ROLES = ("source", "target", "weight", "time", "id")
_ROW_NUMBER = re.compile(r"[A-Za-z]?\d+(\.0)?")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")


def edge_columns(rows: RawRows, reading: Reading) -> dict[str, int]:
    """Return the column of each role that the table has, and record the choice."""
    columns: Columns = {}
    for role in _ROLES:
        if (given := getattr(reading.options, f"{role}_column")) is not None:
            absent = role not in _ROLES[:2] and given.lower() == "none"
            columns[role] = None if absent else given_column(f"{role}_column", given, rows)
    if rows.names is None:
        _assign_by_position(columns, rows, reading)
    else:
        _assign_by_name(columns, rows.names, rows, reading)

    chosen = {
        role: index for role in (*_ROLES, "direction") if (index := columns.get(role)) is not None
    }
    if len(set(chosen.values())) < len(chosen):
        shared = [role for role in chosen if list(chosen.values()).count(chosen[role]) > 1]
        raise InvalidInputError(f"{shared[0]} and {shared[1]} cannot be the same column")
    reading.found(columns={role: _label(index, rows) for role, index in chosen.items()})
    if ignored := [index for index in _free(columns, rows) if rows.examples(index)]:
        listed = ", ".join(quoted(_label(index, rows)) for index in ignored[:10])
        reading.note(f"Not read: {listed}{', ...' if len(ignored) > 10 else ''}.", "ignored")
    if "weight" not in columns and any(holds_numbers(index, rows) for index in ignored):
        reading.note(f"Every weight is 1, unless {option('weight_column')} names a column.")
    return chosen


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
        rivals = " and ".join(f"{index + 1} ({quoted(_label(index, rows))})" for index in found[:2])
        raise InvalidInputError(f"columns {rivals} both fit; choose one with {option(name)}")
    return found[0]


def describe_columns(rows: RawRows) -> str:
    """List the table's columns for an error message."""
    if rows.names is None:
        return f"the file has no header, and its columns are 1 to {rows.width}"
    return f"the columns are {', '.join(map(quoted, rows.names[:20]))}"


def named_weight(names: list[str], free: list[int], rows: RawRows) -> int | None:
    """Find the weight column by its name. Of several, prefer ``weight``, then those of numbers."""
    found = _named("weight", names, free)
    found = (
        [index for index in found if plain(names[index]) == "weight"]
        or [index for index in found if holds_numbers(index, rows)]
        or found
    )
    return only_column(found, "weight_column", rows) if found else None


def _assign_by_position(columns: Columns, rows: RawRows, reading: Reading) -> None:
    if reading.positions:
        for index, role in enumerate(reading.positions[: rows.width]):
            if index in _free(columns, rows):
                columns.setdefault(role, index)
    for role in ("source", "target"):
        if role not in columns:
            if not (free := _free(columns, rows)):
                raise reading.error(rows.lines[0], f"the row has no column left for the {role}")
            columns[role] = free[0]
    if reading.positions:
        return
    rest = [index for index in _free(columns, rows) if rows.examples(index)]
    times = [index for index in rest if looks_like_times(rows.examples(index))]
    others = [index for index in rest if index not in times]
    if len(times) > 1 and not others and "weight" not in columns and "time" not in columns:
        raise InvalidInputError(
            f"columns {times[0] + 1} and {times[1] + 1} both look like times; "
            f"set {option('weight_column')} and {option('time_column')}"
        )
    if others and "weight" not in columns:
        columns["weight"] = others[0]
    # In SNAP's four columns the last is the time, however small its numbers are.
    if not times and rows.width == 4 and 3 in _free(columns, rows) and holds_numbers(3, rows):
        times = [3] if columns.get("weight") == 2 else []
    if times and "time" not in columns:
        columns["time"] = times[0]
        reading.note(
            f"Column {times[0] + 1} was taken for times; "
            f"{option('weight_column')} and {option('time_column')} say otherwise."
        )


def _assign_by_name(columns: Columns, names: list[str], rows: RawRows, reading: Reading) -> None:
    for role, found in zip(("source", "target"), locate_pair(names), strict=True):
        if role not in columns and (found := [i for i in found if i in _free(columns, rows)]):
            columns[role] = only_column(found, f"{role}_column", rows)
    weight = None if "weight" in columns else named_weight(names, _free(columns, rows), rows)
    if weight is not None:
        columns["weight"] = weight
        if looks_like_times(rows.examples(weight)):
            reading.note(
                f"{quoted(names[weight])} was taken for weights by its name, but looks like times; "
                f"if so, name it as {option('time_column')}."
            )
    for index in _named("time", names, _free(columns, rows)):
        examples = rows.examples(index)
        if not (examples and all(map(_TIME_OF_DAY.fullmatch, examples))):
            columns.setdefault("time", index)
    for index in _named("direction", names, _free(columns, rows)):
        if any(example.lower() in DIRECTIONS for example in rows.examples(index)):
            columns.setdefault("direction", index)
    if "source" not in columns or "target" not in columns:
        _assign_unknown_names(columns, names, rows, reading)
    if "id" not in columns:
        _assign_id(columns, names, rows, reading)


def _assign_unknown_names(
    columns: Columns, names: list[str], rows: RawRows, reading: Reading
) -> None:
    """Take the source and target by position, if the unused columns allow only one reading."""
    missing = [role for role in ("source", "target") if role not in columns]
    free = [i for i in _free(columns, rows) if names[i] and plain(names[i]) not in ROLES["id"]]
    spare = len(missing) == 2 and len(free) == 3 and "weight" not in columns
    if spare and holds_numbers(free[2], rows) and not looks_like_times(rows.examples(free[2])):
        missing.append("weight")
    if len(free) != len(missing):
        raise InvalidInputError(
            f"no column is named like a {missing[0]}: {describe_columns(rows)}; "
            f"set {option('source_column')} and {option('target_column')}"
        )
    for role, index in zip(missing, free, strict=True):
        columns[role] = index
        reading.note(
            f"{quoted(names[index])} was taken for the {role} by its place; "
            f"{option(f'{role}_column')} chooses another."
        )


def _assign_id(columns: Columns, names: list[str], rows: RawRows, reading: Reading) -> None:
    """Choose the column of interaction ids.

    A row whose id is known is dropped as a retry. So a column that is just called ``id`` is used
    only if its values differ from row to row and are more than row numbers.
    """
    for index in _named("id", names, _free(columns, rows))[:1]:
        examples = rows.examples(index)
        distinct_rows = {tuple(row) for row in rows.sample if row[index]}
        telling = len(set(examples)) == len(distinct_rows) and not all(
            map(_ROW_NUMBER.fullmatch, examples)
        )
        if telling or not examples or plain(names[index]) != "id":
            columns["id"] = index
        else:
            reading.note(
                f"{quoted(names[index])} seems only to number or group this file's rows, so it "
                f"was not used to recognise retries; {option('id_column')} uses it."
            )


def _named(role: str, names: list[str], free: list[int]) -> list[int]:
    return [index for word in ROLES[role] for index in locate(word, names) if index in free]


def _free(columns: Columns, rows: RawRows) -> list[int]:
    """Return the columns that have no role yet."""
    return [index for index in range(rows.width) if index not in columns.values()]


def holds_numbers(index: int, rows: RawRows) -> bool:
    examples = rows.examples(index)
    return bool(examples) and all(map(is_number, examples))


def _label(index: int, rows: RawRows) -> str:
    name = rows.names[index] if rows.names else ""
    return name if name.isprintable() and 0 < len(name) <= 80 else f"column {index + 1}"
