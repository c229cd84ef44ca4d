"""Aligned tables. A cell is never cut: a narrow terminal folds it, and a pipe gets it whole."""

import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from rich.cells import cell_len

from trustwalk.cli._output.text import printable, readable, say

Row = Mapping[str, Any]

_GAP = "  "
_USUAL_WIDTH = 80
_MEASURED_ROWS = 10_000
# Columns whose numbers are not rounded like scores.
_NUMBER_FORMATS = {
    "weight": ".10g",
    "rating": ".10g",
    "share": ".1%",
    "bad_rate": ".1%",
} | dict.fromkeys(("risk", "AUC", "average_precision", "one-viewer_AUC"), ".3f")


def table_lines(columns: Sequence[str], rows: Iterable[Row]) -> Iterator[str]:
    """Yield a heading and a line a row, holding only so many rows at once."""
    remaining, heading = iter(rows), [_heading(columns)]
    widths = [0] * len(columns)
    while (part := list(islice(remaining, _MEASURED_ROWS))) or heading:
        lines = heading + [_cells(columns, row) for row in part]
        for place, column in enumerate(zip(*lines, strict=True)):
            widths[place] = max(widths[place], *map(cell_len, column))
        right = _numeric(columns, part)
        yield from (_GAP.join(map(_padded, cells, widths, right)).rstrip() for cells in lines)
        heading = []


def print_table(columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Print these columns of the rows."""
    heading, *lines = table_lines(columns, rows)
    room = shutil.get_terminal_size().columns
    if sys.stdout.isatty() and any(cell_len(line) > room for line in lines):
        _print_folded(columns, rows)
        return
    say(heading, "bold")
    for line in lines:
        print(line)


def print_facts(facts: Row) -> None:
    """Print names with their values beside them."""
    width = max(map(len, facts))
    for name, value in facts.items():
        say(f"{name:<{width}}{_GAP}{readable(value)}")


def _print_folded(columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Leave the hard case to rich, whose tables are too slow for a graph's worth of rows."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console, table = Console(), Table(box=None, pad_edge=False)
    for name, right in zip(_heading(columns), _numeric(columns, rows), strict=True):
        # The id of a job or a key is there to be copied, and is known to be short.
        whole = name == "id" and console.width >= _USUAL_WIDTH
        table.add_column(name, justify="right" if right else "left", overflow="fold", no_wrap=whole)
    for row in rows:
        table.add_row(*map(Text, _cells(columns, row)))
    console.print(table)


def _heading(columns: Sequence[str]) -> list[str]:
    return [column.replace("_", " ") for column in columns]


def _cells(columns: Sequence[str], row: Row) -> list[str]:
    return [
        format(row[column], _NUMBER_FORMATS[column])
        if column in _NUMBER_FORMATS and row[column] is not None
        else printable(readable(row[column]))
        for column in columns
    ]


def _numeric(columns: Sequence[str], rows: Sequence[Row]) -> list[bool]:
    return [any(type(row[column]) in (int, float) for row in rows) for column in columns]


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding
