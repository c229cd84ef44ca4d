"""Listing suspects and rings, of a stored graph or a file, and dismissing them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from trustwalk.cli._inputs import (
    FlagsFile,
    GraphOptions,
    GraphOrFile,
    file_report,
    is_file,
    load_graph,
    read_seeds,
)
from trustwalk.cli._options import (
    AsReply,
    AsRows,
    GraphName,
    RevisionWait,
    RowsFormat,
    Top,
    parse_count,
)
from trustwalk.cli._output import replies
from trustwalk.cli._output.layouts import describe_file
from trustwalk.cli._output.progress import working
from trustwalk.cli._output.tables import Row, print_table
from trustwalk.cli._output.text import note, say
from trustwalk.cli._service import actor, ask_pages, given, open_database
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions
from trustwalk.results import Ring, Suspect

if TYPE_CHECKING:
    from trustwalk.schemas import RingPage, SuspectPage

_Kind = Literal["suspects", "rings"]
_NAMES_SHOWN = 3
_SUSPECT_COLUMNS = ("agent", "level", "risk", "worsening", "negative", "positive", "complainers")
_RING_COLUMNS = ("ring", "shape", "size", "inner_ratings", "entries", "trust_share", "burst")

SeedsFile = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A list of agents known to be honest, for a file."),
]
Dismissed = Annotated[bool, typer.Option("--dismissed", help="List the dismissed ones instead.")]


def suspects(
    graph: GraphOrFile,
    *,
    paging: Top,
    dismissed: Dismissed = False,
    seeds: SeedsFile = None,
    flags: FlagsFile = None,
    format: AsRows = "table",
    waiting: RevisionWait,
    settings: GraphOptions,
    options: ReadOptions,
) -> None:
    """The agents against whom the community has the most evidence, worst first.

    Examples:

    - `trustwalk suspects market`
    - `trustwalk suspects ratings.csv --neutral 3 --seeds staff.txt`
    """
    file = (seeds, flags, settings, options)
    reply, found = _find("suspects", graph, paging, given(waiting), dismissed, *file)
    _show(reply, format, [_suspect_row(suspect) for suspect in found], _SUSPECT_COLUMNS, "suspects")


def rings(
    graph: GraphOrFile,
    *,
    paging: Top,
    dismissed: Dismissed = False,
    seeds: SeedsFile = None,
    flags: FlagsFile = None,
    format: AsRows = "table",
    waiting: RevisionWait,
    settings: GraphOptions,
    options: ReadOptions,
) -> None:
    """Groups that rate each other and that few outsiders rate, most suspicious first.

    The table names a few members of each. CSV has a row for every member, and JSON also the
    ratings from outside. These are leads: a few real friends can look the same.

    Examples:

    - `trustwalk rings market`
    - `trustwalk rings ratings.csv --format csv`
    """
    file = (seeds, flags, settings, options)
    reply, found = _find("rings", graph, paging, given(waiting), dismissed, *file)
    rows = [_ring_row(place, ring) for place, ring in enumerate(found, 1)]
    if format == "csv":
        pairs = zip(rows, found, strict=True)
        rows = [{**row, "agent": agent} for row, ring in pairs for agent in ring.members]
    _show(reply, format, rows, (*_RING_COLUMNS, "agent" if format == "csv" else "members"), "rings")


def dismiss(
    graph: GraphName,
    kind: Annotated[Literal["suspect", "ring"], typer.Argument(help="The kind of lead.")],
    agent: Annotated[
        str, typer.Argument(metavar="AGENT", help="The suspect, or any member of the ring.")
    ],
    *,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the audit log.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Bring a dismissed lead back.")] = False,
    format: AsReply = "table",
) -> None:
    """Set a lead aside, until a suspect has a new complaint or a ring a new member.

    Example: `trustwalk dismiss market ring bob --reason "a family"`
    """
    from trustwalk.models.store import leads
    from trustwalk.schemas import Dismissal

    lead = Dismissal(kind=kind, agent=agent, reason=reason)
    with open_database() as database:
        change = (leads.reopen if undo else leads.dismiss)(database, graph, lead, actor())
    state = "up for review" if undo else "dismissed"
    replies.show(change, format, f"The {kind} is {'now' if change.changed else 'already'} {state}.")


def _find(
    kind: _Kind,
    graph: str,
    paging: Top,
    waiting: dict[str, Any],
    dismissed: bool,
    seeds: str | None,
    flags: str | None,
    settings: GraphOptions,
    options: ReadOptions,
) -> tuple["SuspectPage | RingPage | Row", list[Any]]:
    """Return the reply to print as JSON, and the leads in it."""
    if not is_file(graph, seeds, flags, settings, options):
        from trustwalk.models.store import leads
        from trustwalk.schemas import LeadQuery

        read: Callable[..., SuspectPage | RingPage] = getattr(leads, f"list_{kind}")
        query = LeadQuery(dismissed=dismissed, **waiting)
        page = ask_pages(
            lambda reader, name, asked: read(reader.database, name, asked),
            graph,
            query,
            paging,
            kind,
        )
        return page, getattr(page, kind)

    if dismissed or waiting or paging.cursor:
        raise InvalidInputError(
            "a file takes none of --dismissed, --cursor, --wait, --min-revision"
        )
    limit = parse_count(paging.limit, "--limit")
    loaded = load_graph(graph, options, settings, flags)
    for line in describe_file(*file_report(loaded)):
        note(line)
    chosen = read_seeds(seeds, loaded)
    with working("Searching"):
        found = getattr(loaded, kind)(limit, chosen)
    return {kind: found}, found


def _show(
    reply: "SuspectPage | RingPage | Row",
    format: RowsFormat,
    rows: Sequence[Row],
    columns: Sequence[str],
    kind: _Kind,
) -> None:
    if format == "json":
        replies.print_json(reply)
    elif format == "csv":
        replies.print_csv(columns, rows)
    elif rows:
        print_table(columns, rows)
    else:
        say(f"No {kind}.")
    if format != "json" and not isinstance(reply, Mapping):
        stale = "stale: the graph has changed since" if reply.stale else "current"
        more = " There are more rows: raise --limit." if reply.next_cursor else ""
        note(f"Found at revision {reply.revision} ({stale}).{more}")


def _suspect_row(suspect: Suspect) -> Row:
    return vars(suspect) | {
        "negative": suspect.negative_ratings,
        "positive": suspect.positive_ratings,
        "complainers": _some([reason.rater for reason in suspect.reasons]),
    }


def _ring_row(place: int, ring: Ring) -> Row:
    centre_first = sorted(ring.members, key=lambda member: member != ring.centre)
    sizes = {"size": len(ring.members), "entries": len(ring.entries)}
    return vars(ring) | sizes | {"ring": place, "members": _some(centre_first)}


def _some(agents: Sequence[str]) -> str:
    return ", ".join(agents[:_NAMES_SHOWN]) + (", ..." if len(agents) > _NAMES_SHOWN else "")
