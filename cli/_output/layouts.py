"""The account of how a file was read, so that no guess is made in silence."""

from collections.abc import Iterator

from trustwalk.cli._output.tables import print_table
from trustwalk.cli._output.text import counted, say
from trustwalk.files import FileCounts, FileLayout

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def describe_file(layout: FileLayout, counts: FileCounts) -> Iterator[str]:
    """Yield a line each for the format, the columns, the counts and every note."""
    yield f"Format:  {', '.join(_traits(layout))}"
    columns = (f"{role} = {column}" for role, column in layout.columns.items())
    yield f"Columns: {', '.join(columns)}"
    tally = [counted(counts.rows, "row")]
    if counts.interactions != counts.rows:
        tally.append(counted(counts.interactions, "interaction"))
    tally += [
        counted(counts.agents, "agent"),
        counted(counts.repeats, "repeat"),
        counted(counts.self_ratings, "self-rating"),
        counted(counts.non_positive_edges, "non-positive edge"),
    ]
    yield f"Counts:  {', '.join(tally)}"
    yield from (f"Note:    {note}" for note in layout.notes)


def print_dry_run(layout: FileLayout, counts: FileCounts) -> None:
    """Print that account, and the first interactions as they were understood."""
    for line in describe_file(layout, counts):
        say(line)
    say()
    columns = ("source", "target", "weight", "time")
    print_table(columns, [dict(zip(columns, row, strict=True)) for row in layout.sample])


def _traits(layout: FileLayout) -> Iterator[str]:
    yield from filter(None, (layout.format, layout.compression, layout.encoding))
    if layout.sheet is not None:
        yield f"sheet {layout.sheet!r}"
    if layout.delimiter is not None:
        yield f"split at {_DELIMITERS.get(layout.delimiter, repr(layout.delimiter))}"
    if layout.header is not None:
        yield "with a header" if layout.header else "no header"
    if layout.undirected:
        yield "undirected"
