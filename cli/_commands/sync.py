"""The command `sync`."""

import dataclasses
from contextlib import closing
from time import monotonic, sleep
from typing import TYPE_CHECKING, Annotated

import typer

from trustwalk.cli._options import AsReply, GraphName, JobWait
from trustwalk.cli._output.progress import working
from trustwalk.cli._output.replies import print_json
from trustwalk.cli._output.tables import print_table
from trustwalk.cli._output.text import counted, note, say
from trustwalk.cli._service import open_database
from trustwalk.errors import InvalidInputError, UnavailableError
from trustwalk.files import FileLayout, ReadOptions

if TYPE_CHECKING:
    from trustwalk.models.sync.passes import Sync, Synced

    RowOptions = ReadOptions
else:
    _ABOUT_VALUES = ("decimal", "date_order", "time_unit", "undirected", "bipartite", "missing")
    #: The options for reading a file that also apply to a table's rows.
    RowOptions = dataclasses.make_dataclass(
        "RowOptions",
        [
            (option.name, option.type, dataclasses.field(default=None, metadata=option.metadata))
            for option in dataclasses.fields(ReadOptions)
            if option.name.endswith("_column") or option.name in _ABOUT_VALUES
        ],
    )


def sync(
    graph: GraphName,
    *,
    url: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="URL",
            envvar="TRUSTWALK_SYNC_FROM",
            help="The PostgreSQL database that holds the rows.",
            show_default="Trustwalk's own",
        ),
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="A table or view, or SCHEMA.NAME.")
    ] = None,
    query: Annotated[str | None, typer.Option(metavar="SQL", help="A SELECT instead.")] = None,
    updated_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="An indexed column that rises with each insert or edit."),
    ] = None,
    every: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, max=86_400, help="Keep going, with this pause."),
    ] = None,
    full_every: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            min=0,
            help="With --every and --updated-column, how often to look for deletions.",
        ),
    ] = 300,
    switch: Annotated[
        bool, typer.Option("--switch", help="Follow this in place of the last table or query.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Start afresh: swap all the graph's edges for these.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say how the first rows are read.")
    ] = False,
    job_wait: JobWait,
    format: AsReply = "table",
    options: RowOptions,
) -> None:
    """Keep a graph in step with a table or query: its inserts, edits and deletions.

    A graph that does not exist is created. It is safe to kill, and to run twice.

    Examples:

    - `trustwalk sync market --from postgresql://reader@localhost/shop --table reviews`
    - `trustwalk sync market --table orders --id-column id --updated-column updated_at --every 5`
    """
    from trustwalk.cli._waiting import wait_for_revision
    from trustwalk.models.sync import origin, passes

    if every is not None and job_wait.waits:
        raise InvalidInputError("--wait cannot go with --every, which never ends")
    rows = origin.Origin(table, query, ReadOptions(**dataclasses.asdict(options)), updated_column)
    with open_database() as database:
        url = url or database.settings.required("database_url")
        with closing(origin.open_database(url, database.settings)) as source:
            if dry_run:
                with origin.reading(source, rows) as found:
                    found.newest_update()
                    _print_sample(found.layout, format)
                    return
            syncing = passes.Sync(database, graph, source, rows)
            with working("Syncing"):
                synced = syncing.run(replace=replace, switch=switch)
            if format != "json":
                _print_layout(synced.layout)
            _print_pass(synced, format)
            if every is not None:
                _follow(syncing, every, full_every, format)
        if job_wait.waits:
            wait_for_revision(database, graph, synced.revision, job_wait.timeout)
            note(f"Revision {synced.revision} is scored.")


def _follow(syncing: "Sync", every: float, full_every: float, format: AsReply) -> None:
    """Make passes for ever, waiting out a database that is down."""
    last_full, failure = monotonic(), None
    while True:
        sleep(every if failure is None else max(every, 1))
        started = monotonic()
        quick = started - last_full < full_every
        try:
            synced = syncing.run(quick=quick)
        except UnavailableError as error:
            if str(error) != failure:
                note(f"Will keep trying: {error}")
            failure = str(error)
            continue
        if failure is not None:
            note("In step again.")
        last_full, failure = last_full if quick else started, None
        if synced.changed or synced.skipped:
            _print_pass(synced, format)


def _print_layout(layout: FileLayout) -> None:
    columns = ", ".join(f"{role} = {column}" for role, column in layout.columns.items())
    say(f"Columns: {columns}" if columns else "There are no rows.")
    for sentence in layout.notes:
        say(f"Note:    {sentence}")


def _print_sample(layout: FileLayout, format: AsReply) -> None:
    if format == "json":
        print_json({"layout": dataclasses.asdict(layout)})
        return
    _print_layout(layout)
    columns = ("source", "target", "weight", "time")
    print_table(columns, [dict(zip(columns, row, strict=True)) for row in layout.sample])
    say("A dry run: nothing was stored.")


def _print_pass(synced: "Synced", format: AsReply) -> None:
    if format == "json":
        print_json(dataclasses.asdict(synced))
        return
    for sentence in synced.notes:
        say(f"Note:    {sentence}")
    if synced.skipped:
        say(f"Skipped {counted(synced.skipped, 'unusable row')}: {'; '.join(synced.bad_rows)}.")
    if synced.changed:
        counts = f"{synced.added:,} added, {synced.edited:,} edited, {synced.removed:,} removed"
        say(f"Interactions: {counts}. The graph is now at revision {synced.revision}.")
    else:
        say(f"Nothing changed. The graph stays at revision {synced.revision}.")
