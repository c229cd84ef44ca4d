"""Decide which column holds the source, the target, the weight, the time and the id."""

import re
from os.path import commonprefix

from trustwalk._formats.read.columns import (
    Columns,
    column_label,
    describe_columns,
    free_columns,
    given_column,
    holds_numbers,
    named_columns,
    named_weight,
    note_unread,
    note_unweighted,
    only_column,
)
from trustwalk._formats.read.compound_names import (
    are_placeholders,
    compound_pairs,
    is_id_or_typed,
    names_date,
    names_time,
    names_weight,
    without_type,
    words,
)
from trustwalk._formats.read.names import ROLES, locate_pair, plain
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.reading import MISSING_MARKERS, ROLE_ORDER, RawRows, Reading, option
from trustwalk._formats.read.roles_by_position import TIME_OF_DAY, assign_by_position
from trustwalk._formats.read.times import is_written_date, looks_like_times
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

DIRECTIONS = {"directed": False, "undirected": True, "mutual": True}
BOOLEANS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}

_ROW_NUMBER = re.compile(r"[A-Za-z]?\d+(\.0)?")


def edge_columns(rows: RawRows, reading: Reading) -> dict[str, int]:
    """Return the column of each role that the table has, and record the choice."""
    columns: Columns = {}
    for role in ROLE_ORDER:
        if (given := getattr(reading.options, f"{role}_column")) is not None:
            absent = role not in ROLE_ORDER[:2] and given.lower() == "none"
            columns[role] = None if absent else given_column(f"{role}_column", given, rows)
    if rows.names is None:
        assign_by_position(columns, rows, reading)
    else:
        names = [without_type(name) for name in rows.names]
        typed = names != rows.names and reading.new_rule()
        _assign_by_name(columns, names if typed else rows.names, rows, reading)

    chosen = {
        role: index
        for role in (*ROLE_ORDER, "direction")
        if (index := columns.get(role)) is not None
    }
    if len(set(chosen.values())) < len(chosen):
        shared = [role for role in chosen if list(chosen.values()).count(chosen[role]) > 1]
        raise InvalidInputError(f"{shared[0]} and {shared[1]} cannot be the same column")
    reading.found(columns={role: column_label(index, rows) for role, index in chosen.items()})
    # A column that is empty in the sample may be filled further down.
    unread = [
        index
        for index in range(rows.width)
        if index not in chosen.values()
        and (rows.examples(index) or rows.may_omit or (rows.names and rows.names[index]))
    ]
    note_unread([column_label(index, rows) for index in unread], reading)
    row_numbers = 0 if rows.names and not rows.names[0] else None
    if "weight" not in columns and any(holds_numbers(i, rows) for i in unread if i != row_numbers):
        note_unweighted(reading)
    return chosen


def names_two_kinds(columns: dict[str, int], rows: RawRows) -> bool:
    """Whether the source and target are named like different things, such as user and movie."""
    if not rows.names:
        return False
    ends = [without_type(rows.names[columns[role]]) for role in ("source", "target")]
    source, target = ([word for word in words(end) if word[1:].isalpha()] for end in ends)
    return source != target and not all(locate_pair(ends)) and not compound_pairs(ends)


def _assign_by_name(columns: Columns, names: list[str], rows: RawRows, reading: Reading) -> None:
    for role, found in zip(("source", "target"), _ends(columns, names, rows, reading), strict=True):
        if role not in columns and (
            found := [i for i in found if i in free_columns(columns, rows)]
        ):
            columns[role] = only_column(found, f"{role}_column", rows)
    own_names = _without_shared_path(columns, names, rows, reading)
    free = free_columns(columns, rows)
    if "weight" not in columns and (weight := named_weight(own_names, free, rows)) is not None:
        columns["weight"] = weight
        if looks_like_times(rows.examples(weight)):
            reading.note(
                f"{quoted(names[weight])} was taken for weights by its name, but looks like times; "
                f"if so, name it as {option('time_column')}."
            )
    for index in named_columns("time", names, free_columns(columns, rows)):
        examples = rows.examples(index)
        if not (examples and all(map(TIME_OF_DAY.fullmatch, examples))):
            columns.setdefault("time", index)
    for index in named_columns("direction", names, free_columns(columns, rows)):
        if any(example.lower() in DIRECTIONS for example in rows.examples(index)):
            columns.setdefault("direction", index)
    for index in free_columns(columns, rows):
        yes_or_no = all(example.lower() in BOOLEANS for example in rows.examples(index))
        marks = words(names[index])[-1:] in (("directed",), ("undirected",))
        if marks and yes_or_no and "direction" not in columns and reading.new_rule():
            columns["direction"] = index
    if rows.named_tuples:
        _assign_tuple_places(columns, names, rows, reading)
    elif "source" in columns and "target" in columns:
        _assign_compound_names(columns, names, rows, reading)
    else:
        _assign_unknown_names(columns, names, rows, reading)
    if "id" not in columns:
        _assign_id(columns, names, rows, reading)


def _without_shared_path(
    columns: Columns, names: list[str], rows: RawRows, reading: Reading
) -> list[str]:
    """Name the fields beside a nested source and target as if they stood at the top."""
    ends = [names[i] for role in ("source", "target") if (i := columns.get(role)) is not None]
    start = commonprefix(ends)  # noqa: RUF071 - these are dotted names, not file paths
    path = start.rpartition(".")[0] if ends[1:] and rows.may_omit else ""
    if not path or not reading.new_rule():
        return names
    return [name.removeprefix(f"{path}.") for name in names]


def _ends(
    columns: Columns, names: list[str], rows: RawRows, reading: Reading
) -> tuple[list[int], list[int]]:
    """Find the columns that are named like sources, and those named like targets."""
    sources, targets = locate_pair(names)
    if len(sources) == len(targets) == 1 or ("source" in columns and "target" in columns):
        return sources, targets
    pairs = [
        pair
        for pair in compound_pairs(names)
        if not any(map(is_written_date, rows.examples(pair[0])))  # as in valid_from, valid_to
        and (not (sources and targets) or (pair[0] in sources and pair[1] in targets))
    ]
    if not pairs or not reading.new_rule():
        return sources, targets
    return sorted({source for source, _ in pairs}), sorted({target for _, target in pairs})


def _assign_compound_names(
    columns: Columns, names: list[str], rows: RawRows, reading: Reading
) -> None:
    """Fill the weight and the time from names like ``trust_value``, where just one column fits."""
    ends = [
        names[index] for role in ("source", "target") if (index := columns.get(role)) is not None
    ]
    # A seller_rating or a from.created_at tells of the agent, and not of the interaction.
    shared = set.intersection(*(set(words(end)) for end in ends)) if ends[1:] else set()
    agent_words = {word for end in ends for word in words(end) if not word.endswith("ed")} - shared
    for role, fits in (("time", _is_named_time), ("weight", _is_named_weight)):
        found = [
            index
            for index in free_columns(columns, rows)
            if fits(names[index], rows.examples(index))
            and agent_words.isdisjoint(words(names[index]))
        ]
        found = [index for index in found if "created" in words(names[index])] or found
        if role in columns or not found:
            continue
        if found[1:]:
            rivals = " and ".join(quoted(names[index]) for index in found[:2])
            reading.note(f"{rivals} may both be the {role}; {option(f'{role}_column')} chooses.")
        elif reading.new_rule():
            columns[role] = found[0]
            reading.note(
                f"{quoted(names[found[0]])} was taken for the {role} by its name; "
                f"{option(f'{role}_column')} chooses another, or 'none'."
            )


def _is_named_time(name: str, examples: list[str]) -> bool:
    if names_date(name) and examples and all(map(is_number, examples)):
        return True
    return names_time(name) and looks_like_times(examples, named_so=True)


def _is_named_weight(name: str, examples: list[str]) -> bool:
    numbers = [cell for cell in examples if is_number(cell) or cell in MISSING_MARKERS]
    return names_weight(name) and 2 * len(numbers) >= len(examples)


def _assign_tuple_places(
    columns: Columns, names: list[str], rows: RawRows, reading: Reading
) -> None:
    """Give a named tuple's unknown fields the meaning that their places have in a plain tuple."""
    _assign_compound_names(columns, names, rows, reading)
    for index, role in enumerate(ROLE_ORDER[: rows.width]):
        if index > 1 and (columns.get("source"), columns.get("target")) != (0, 1):
            break
        examples = rows.examples(index)
        values = all(is_number(example) or is_written_date(example) for example in examples)
        fits = role not in ("weight", "time") or (values and not is_id_or_typed(names[index]))
        if fits and role not in columns and index in free_columns(columns, rows):
            _assign_place(columns, role, index, names, reading)
    if "source" not in columns or "target" not in columns:
        _assign_unknown_names(columns, names, rows, reading)


def _assign_place(
    columns: Columns, role: str, index: int, names: list[str], reading: Reading
) -> None:
    columns[role] = index
    reading.note(
        f"{quoted(names[index])} was taken for the {role} by its place; "
        f"{option(f'{role}_column')} chooses another."
    )


def _assign_unknown_names(
    columns: Columns, names: list[str], rows: RawRows, reading: Reading
) -> None:
    """Take the source and target by position, if the unused columns allow only one reading."""
    missing = [role for role in ("source", "target") if role not in columns]
    named = [
        index for index in free_columns(columns, rows) if names[index] not in ("", "Unnamed: 0")
    ]
    free = [index for index in named if plain(names[index]) not in ROLES["id"]]
    spare = len(missing) == 2 and len(free) == 3 and "weight" not in columns
    if spare and holds_numbers(free[2], rows) and not looks_like_times(rows.examples(free[2])):
        missing.append("weight")
    if len(free) > len(missing):
        if are_placeholders([names[index] for index in free]):
            columns["row numbers"] = 0 if free[0] and 0 in free_columns(columns, rows) else None
            return assign_by_position(columns, rows, reading)
        _assign_compound_names(columns, names, rows, reading)
        if not set(free) <= set(free_columns(columns, rows)):
            return _assign_unknown_names(columns, names, rows, reading)
    # The fields of nested objects have no order that means anything.
    nested = rows.may_omit and not rows.named_tuples and any("." in names[i] for i in free)
    if len(free) != len(missing) or nested:
        raise InvalidInputError(
            f"no column is named like a {missing[0]}: {describe_columns(rows)}; "
            f"set {option('source_column')} and {option('target_column')}"
        )
    for role, index in zip(missing, free, strict=True):
        _assign_place(columns, role, index, names, reading)
    return None


def _assign_id(columns: Columns, names: list[str], rows: RawRows, reading: Reading) -> None:
    """Choose the column of interaction ids.

    A row whose id is known is dropped as a retry. So a column that is just called ``id`` is used
    only if its values differ from row to row and are more than row numbers.
    """
    for index in named_columns("id", names, free_columns(columns, rows))[:1]:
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
