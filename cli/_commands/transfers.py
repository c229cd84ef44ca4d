"""The commands `import` and `export`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, get_args

import typer

from trustwalk._vocabulary import Variant
from trustwalk.cli._options import AsReply, DryRun, EdgeFile, GraphName, JobWait, RevisionWait
from trustwalk.cli._output.destinations import as_array, choose_format, destination, is_standard
from trustwalk.cli._output.layouts import describe_file, print_dry_run
from trustwalk.cli._output.progress import Report, working
from trustwalk.cli._output.replies import print_json, show_change
from trustwalk.cli._output.text import counted, note, say
from trustwalk.cli._service import awaited, given, open_database
from trustwalk.files import ReadOptions

if TYPE_CHECKING:
    from trustwalk.schemas import Imported

FileFormat = Literal["csv", "json", "jsonl", "parquet"]

_REPEATED = "These rows were imported before; --again adds them once more."


def import_(
    graph: GraphName,
    file: EdgeFile,
    *,
    dry_run: DryRun = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Swap the graph's edges for the file's, in one step.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Add the rows even if they were imported before.")
    ] = False,
    job_wait: JobWait,
    format: AsReply = "table",
    options: ReadOptions,
) -> None:
    """Add a file's interactions to a graph, all or none.

    A graph that does not exist is created with the default settings. The format and the columns
    are recognised from the content.

    Examples:

    - `trustwalk import market ratings.csv --wait`
    - `trustwalk import market orders.xlsx --source-column buyer --target-column seller --dry-run`
    """
    from trustwalk.cli._waiting import wait_for_revision
    from trustwalk.models.store import imports

    mode = imports.ImportMode(dry_run=dry_run, replace=replace, again=again, create=True)
    with open_database() as database:
        with working("Reading") as report:
            progress = _reading_progress(file, report)
            imported = imports.import_file(database, graph, file, options, mode, progress)
        if format == "json":
            print_json(imported)
        else:
            _print_import(imported)
        if job_wait.waits and not dry_run:
            wait_for_revision(database, graph, imported.revision, job_wait.timeout)
            note(f"Revision {imported.revision} is scored.")


def export(
    graph: GraphName,
    kind: Annotated[
        Literal["scores", "edges", "flags", "centralities"], typer.Argument(help="What to export.")
    ],
    *,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")
    ] = None,
    format: Annotated[
        FileFormat | None,
        typer.Option("--format", "-f", help="The file's format.", show_default="csv, or by suffix"),
    ] = None,
    variant: Annotated[
        Variant, typer.Option(help="The variant of scores and global trust.")
    ] = "blocked",
    waiting: RevisionWait,
) -> None:
    """Stream a graph's scores, edges, flags or centralities.

    All rows come from one revision. A file appears only once it is whole.

    Examples:

    - `trustwalk export market scores --output scores.parquet`
    - `trustwalk export market edges | gzip > edges.csv.gz`
    """
    from trustwalk.models.store import exports
    from trustwalk.schemas import ExportQuery

    chosen = choose_format(format, output, get_args(FileFormat))
    query = ExportQuery(
        **given(waiting, variant=variant, format="jsonl" if chosen == "json" else chosen)
    )
    size = 0
    with open_database() as database, destination(output) as write:
        query = awaited(database, graph, query)
        with (
            working("Exporting", shown=not is_standard(output)) as report,
            exports.export(database, graph, kind, query) as exported,
        ):
            for chunk in as_array(exported.chunks) if chosen == "json" else exported.chunks:
                write(chunk)
                size += len(chunk)
                report(f"Exporting, {size / 1e6:,.1f} MB so far")
    where = "" if is_standard(output) else f" to {output} ({counted(size, 'byte')})"
    note(f"Exported the {kind} of revision {exported.revision}{where}.")


def _reading_progress(file: str, report: Report) -> Callable[[int], None]:
    size = os.path.getsize(file) if file != "-" and os.path.isfile(file) else 0

    def progress(read: int) -> None:
        if not size:
            report(f"Reading, {read / 1e6:,.1f} MB so far")
        elif read < size:
            report("Reading", read / size)
        else:
            report("Counting and storing")

    return progress


def _print_import(imported: "Imported") -> None:
    if imported.dry_run:
        print_dry_run(imported.layout, imported.counts)
        say()
        say(f"A dry run: nothing was stored. {_REPEATED * imported.already_imported}".rstrip())
        return
    for line in describe_file(imported.layout, imported.counts):
        say(line)
    done = (
        f"Imported {counted(imported.accepted, 'interaction')}: "
        f"{counted(imported.new_agents, 'new agent')}, {counted(imported.new_edges, 'new edge')}."
    )
    known = f"Skipped {counted(imported.duplicates, 'interaction')} whose id was known."
    already = _REPEATED if imported.already_imported else known
    show_change(imported, "table", f"{done} {known}" if imported.duplicates else done, already)
