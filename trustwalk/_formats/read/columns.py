"""Decide which column holds what."""

import re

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
from trustwalk._formats.read.names import ROLES, locate, locate_given, locate_pair, plain
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.reading import MISSING_MARKERS, ROLE_ORDER, RawRows, Reading, option
from trustwalk._formats.read.times import is_written_date, looks_like_times
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

#: For each role, its column's index, or None where the caller said that there is none.
Columns = dict[str, int | None]

DIRECTIONS = {"directed": False, "undirected": True, "mutual": True}
BOOLEANS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}

_ROW_NUMBER = re.compile(r"[A-Za-z]?\d+(\.0)?")
_YEAR_OR_CLOCK = re.compile(r"\b(19|20)\d\d\b|\d:\d\d|^\d\d?/\d\d?/\d\d$|^\d\d?-[A-Za-z]")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")


def edge_columns(rows: RawRows, reading: Reading) -> dict[str, int]:
    """Return the column of each role that the table has, and record the choice."""
    columns: Columns = {}
    for role in ROLE_ORDER:
        if (given := getattr(reading.options, f"{role}_column")) is not None:
            absent = role not in ROLE_ORDER[:2] and given.lower() == "none"
            columns[role] = None if absent else given_column(f"{role}_column", given, rows)
    if rows.names is None:
        _assign_by_position(columns, rows, reading)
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
    reading.found(columns={role: _label(index, rows) for role, index in chosen.items()})
    # Only a cell of text shows in the sample, but a record's field may hold anything.
    unread = [
        index
        for index in range(rows.width)
        if index not in chosen.values()
        and (rows.examples(index) or rows.may_omit or (rows.names and rows.names[index]))
    ]
    note_unread([_label(index, rows) for index in unread], reading)
    row_numbers = 0 if rows.names and not rows.names[0] else None
    if "weight" not in columns and any(holds_numbers(i, rows) for i in unread if i != row_numbers):
        note_unweighted(reading)
    return chosen


def note_unread(names: list[str], reading: Reading) -> None:
    if names:
        listed = ", ".join(map(quoted, names[:10])) + (", ..." if len(names) > 10 else "")
        # Whoever names the weight has chosen among the columns. Row numbers have no name.
        routine = reading.options.weight_column is not None or names == ["column 1"]
        reading.note(f"Not read: {listed}.", f"unread {names[0]}", routine=routine)


def note_unweighted(reading: Reading) -> None:
    reading.note(f"Every weight is 1, unless {option('weight_column')} names a column.")


def names_two_kinds(columns: dict[str, int], rows: RawRows) -> bool:
    """Whether the source and target are named like different things, such as user and movie."""
    if not rows.names:
        return False
    ends = [without_type(rows.names[columns[role]]) for role in ("source", "target")]
    source, target = ([word for word in words(end) if word[1:].isalpha()] for end in ends)
    return source != target and not all(locate_pair(ends)) and not compound_pairs(ends)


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
    elif not columns.keys() & {"source", "target", "time"}:
        _assign_leading_time(columns, rows, reading)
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
            f"{option('weight_column')} and {option('time_column')} say otherwise.",
            routine="weight" in columns
            and looks_like_times(rows.examples(times[0]), named_so=True),
        )


def _assign_leading_time(columns: Columns, rows: RawRows, reading: Reading) -> None:
    """Find a time that stands before the source or the target, in a table with no header."""
    free = _free(columns, rows)
    timed = [index for index in free[:2] if looks_like_times(rows.examples(index))]
    if len(free) < 3 or len(timed) != 1:
        return
    index, examples = timed[0], rows.examples(timed[0])
    first, second = [set(rows.examples(other)) for other in free if other != index][:2]
    if any(map(is_written_date, examples)):
        sure = 2 * sum(bool(_YEAR_OR_CLOCK.search(cell)) for cell in examples) > len(examples)
    else:
        # Long numbers may be ids. They are times if the next two columns look more like agents.
        texts = not any(map(is_number, second)) and not looks_like_times(list(second))
        sure = bool(second) and (texts or (bool(first & second) and examples == sorted(examples)))
    if sure and reading.new_rule():
        columns["time"] = index
        if all(map(_TIME_OF_DAY.fullmatch, rows.examples(index + 1))):
            columns["time of day"] = index + 1  # This keeps the column from being an agent.
        reading.note(
            f"Column {index + 1} was taken for times; {option('time_column', 'none')} reads it "
            "as agents."
        )
    elif index == 0 and len(set(examples)) > 1:
        reading.note(
            "Column 1 was read as agents, but looks like times; "
            f"if so, set {option('time_column', '1')}."
        )


def _assign_by_name(columns: Columns, names: list[str], rows: RawRows, reading: Reading) -> None:
    for role, found in zip(("source", "target"), _ends(columns, names, rows, reading), strict=True):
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
    for index in _free(columns, rows):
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
            for index in _free(columns, rows)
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
        if fits and role not in columns and index in _free(columns, rows):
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
    named = [index for index in _free(columns, rows) if names[index] not in ("", "Unnamed: 0")]
    free = [index for index in named if plain(names[index]) not in ROLES["id"]]
    spare = len(missing) == 2 and len(free) == 3 and "weight" not in columns
    if spare and holds_numbers(free[2], rows) and not looks_like_times(rows.examples(free[2])):
        missing.append("weight")
    if len(free) > len(missing):
        if are_placeholders([names[index] for index in free]):
            columns["row numbers"] = 0 if free[0] and 0 in _free(columns, rows) else None
            return _assign_by_position(columns, rows, reading)
        _assign_compound_names(columns, names, rows, reading)
        if not set(free) <= set(_free(columns, rows)):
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
