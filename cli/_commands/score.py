"""The `score` command, which ranks the agents in a file and needs no servers."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, get_args

import typer

from trustwalk._vocabulary import MethodChoice
from trustwalk.cli._inputs import FlagsFile, GraphOptions, file_report, load_graph
from trustwalk.cli._options import Avoiding, DryRun, EdgeFile, parse_count
from trustwalk.cli._output.destinations import as_array, choose_format, destination, is_standard
from trustwalk.cli._output.layouts import describe_file, print_dry_run
from trustwalk.cli._output.progress import working
from trustwalk.cli._output.replies import accuracy, print_json
from trustwalk.cli._output.tables import table_lines
from trustwalk.cli._output.text import counted, note
from trustwalk.cli._service import given
from trustwalk.errors import InvalidInputError, LimitError
from trustwalk.files import ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa

    from trustwalk import TrustGraph

ScoreFormat = Literal["table", "csv", "json", "jsonl", "parquet"]


def score(
    file: EdgeFile,
    *,
    sources: Annotated[
        list[str] | None,
        typer.Option(
            "--source", metavar="AGENT", help="Whose ranking. Repeatable.", show_default="everyone"
        ),
    ] = None,
    top: Annotated[str, typer.Option(metavar="K|all", help="Each ranking's length.")] = "100",
    avoiding: Avoiding,
    flags: FlagsFile = None,
    method: Annotated[
        MethodChoice, typer.Option(help="`auto` is exact wherever that fits in memory.")
    ] = "auto",
    format: Annotated[
        ScoreFormat | None,
        typer.Option(
            "--format", "-f", help="How to print the result.", show_default="table, or by suffix"
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")
    ] = None,
    dry_run: DryRun = False,
    settings: GraphOptions,
    options: ReadOptions,
) -> None:
    """Rank the agents in a file. Needs no servers.

    How the file was read goes to standard error. CSV has the columns source,target,score,rank, and
    JSON is one array of objects with those keys.

    Examples:

    - `trustwalk score ratings.csv --source alice --top 10`
    - `trustwalk score ratings.csv --avoid mallory --output scores.csv`
    - `cat edges.tsv | trustwalk score - --format json`
    """
    length = parse_count(top, "--top")
    format = choose_format(format, output, get_args(ScoreFormat))
    if avoiding.avoid_distrusted and (not sources or method == "bounded"):
        raise InvalidInputError("--avoid-distrusted needs --source, and the exact method")
    _check_files(file, flags, output)

    if dry_run:
        layout, counts = file_report(load_graph(file, options, settings, flags))
        if format == "json":
            print_json({"layout": layout, "counts": counts})
        else:
            print_dry_run(layout, counts)
        return
    # The destination opens first, so that a wrong path is refused before the long work.
    with destination(output) as write:
        graph = load_graph(file, options, settings, flags)
        for line in describe_file(*file_report(graph)):
            note(line)
        with working(f"Scoring {counted(len(graph.agents), 'agent')}"):
            count, batches = _rank(graph, sources, length, avoiding, method)
        with working("Writing", shown=not is_standard(output)):
            for chunk in _encoded(batches, format):
                write(chunk)
    if not is_standard(output):
        note(f"Wrote {counted(count, 'score')} to {output}.")
    elif not count:
        note("No scores: no walk reaches another agent.")


def _check_files(file: str, flags: str | None, output: Path | None) -> None:
    if output is None or not output.is_file():
        return
    if any(name and os.path.isfile(name) and output.samefile(name) for name in (file, flags)):
        raise InvalidInputError(f"--output would overwrite the input, {output}")


def _rank(
    graph: "TrustGraph",
    sources: list[str] | None,
    length: int | None,
    avoiding: Avoiding,
    method: MethodChoice,
) -> tuple[int, Iterable["pa.RecordBatch"]]:
    """Return the number of scores, and their rows by source and rank."""
    # A few rankings take a few solves each, where a table factorises the whole graph.
    if sources and method != "bounded":
        try:
            return _rank_each(graph, sources, length, avoiding)
        except LimitError:
            if avoiding.avoid_distrusted:
                raise
    table = graph.table(
        length,
        sources=sources or None,
        avoid=avoiding.avoid or (),
        variant=avoiding.variant,
        method=method,
    )
    if table.method == "bounded":
        note(f"Estimates: {accuracy(table.method, table.error_bound, table.confidence)}.")
    return table.row_count, table.batches()


def _rank_each(
    graph: "TrustGraph", sources: list[str], length: int | None, avoiding: Avoiding
) -> tuple[int, Iterable["pa.RecordBatch"]]:
    import pyarrow as pa

    from trustwalk import ScoreTable

    rows = []
    for source in sorted(set(sources)):
        ranking = graph.top(source, length, **given(avoiding))
        rows += [
            {"source": source, "target": target, "score": value, "rank": rank}
            for rank, (target, value) in enumerate(ranking, 1)
        ]
    return len(rows), [pa.RecordBatch.from_pylist(rows, ScoreTable.schema)]


def _encoded(batches: Iterable["pa.RecordBatch"], format: ScoreFormat) -> Iterator[bytes]:
    from trustwalk import ScoreTable
    from trustwalk._formats.write import write_rows

    if format == "table":
        rows = (row for batch in batches for row in batch.to_pylist())
        return (f"{line}\n".encode() for line in table_lines(ScoreTable.schema.names, rows))
    if format == "json":
        return as_array(write_rows(batches, ScoreTable.schema, "jsonl"))
    return write_rows(batches, ScoreTable.schema, format)
