"""Decide which column holds what in a table that has no header."""

import re

from trustwalk._formats.read.columns import (
    Columns,
    free_columns,
    holds_numbers,
)
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.reading import RawRows, Reading, option
from trustwalk._formats.read.times import is_written_date, looks_like_times
from trustwalk.errors import InvalidInputError

TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")
_YEAR_OR_CLOCK = re.compile(r"\b(19|20)\d\d\b|\d:\d\d|^\d\d?/\d\d?/\d\d$|^\d\d?-[A-Za-z]")


def assign_by_position(columns: Columns, rows: RawRows, reading: Reading) -> None:
    if reading.positions:
        for index, role in enumerate(reading.positions[: rows.width]):
            if index in free_columns(columns, rows):
                columns.setdefault(role, index)
    elif not columns.keys() & {"source", "target", "time"}:
        _assign_leading_time(columns, rows, reading)
    for role in ("source", "target"):
        if role not in columns:
            if not (free := free_columns(columns, rows)):
                raise reading.error(rows.lines[0], f"the row has no column left for the {role}")
            columns[role] = free[0]
    if reading.positions:
        return
    rest = [index for index in free_columns(columns, rows) if rows.examples(index)]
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
    if (
        not times
        and rows.width == 4
        and 3 in free_columns(columns, rows)
        and holds_numbers(3, rows)
    ):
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
    free = free_columns(columns, rows)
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
        if all(map(TIME_OF_DAY.fullmatch, rows.examples(index + 1))):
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
