"""Setting, previewing, lifting and listing flags."""

from dataclasses import asdict
from typing import Annotated

import typer

from trustwalk.cli._options import AsReply, AsRows, GraphName, Paging, RowsFormat, SkipUnknown
from trustwalk.cli._output.replies import show_change, show_listed, show_rows
from trustwalk.cli._output.text import counted, readable, say
from trustwalk.cli._service import actor, ask, given, open_database, read_pages
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions
from trustwalk.results import FallOrder

_PREVIEW = "Preview"


def flag(
    graph: GraphName,
    agents: Annotated[
        list[str] | None, typer.Argument(metavar="AGENT", help="The bad actors.")
    ] = None,
    *,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
    file: Annotated[
        str | None,
        typer.Option("--file", metavar="FILE", help="A list of agents, with or without reasons."),
    ] = None,
    skip_unknown: SkipUnknown = False,
    format: AsRows = "table",
    preview: Annotated[
        bool,
        typer.Option(
            "--preview",
            help="Flag nobody: show whose global trust would fall.",
            rich_help_panel=_PREVIEW,
        ),
    ] = False,
    limit: Annotated[
        int,
        typer.Option("--limit", "-n", metavar="N", help="The most rows.", rich_help_panel=_PREVIEW),
    ] = 10,
    order: Annotated[
        FallOrder, typer.Option(help="By relative or absolute fall.", rich_help_panel=_PREVIEW)
    ] = "share",
    options: ReadOptions,
) -> None:
    """Flag bad actors, all or none, or preview what a flag would do.

    A flagged agent is hidden at once. Others' scores follow with the next snapshot.

    Examples:

    - `trustwalk flag market mallory --preview`
    - `trustwalk flag market mallory eve --reason "fake reviews"`
    - `trustwalk flag market --file banned.csv --skip-unknown`
    """
    if bool(agents) == (file is not None):
        raise InvalidInputError("name the agents to flag, or give --file, but not both")
    if preview:
        if not agents or len(agents) > 1:
            raise InvalidInputError("--preview takes exactly one AGENT")
        _preview(graph, agents[0], limit, order, format)
        return
    if format == "csv":
        raise InvalidInputError("--format csv is for the rows of --preview")

    with open_database() as database:
        if file is None:
            from trustwalk.models.store.flags import flag_agents

            reasons = dict.fromkeys(agents or (), reason)
            listed = flag_agents(database, graph, reasons, actor(), skip_unknown=skip_unknown)
        else:
            from trustwalk.models.store.imports import import_flags

            listed = import_flags(
                database, graph, file, options, actor(), reason=reason, skip_unknown=skip_unknown
            )
    done = f"Flagged {counted(listed.accepted, 'agent')}."
    show_listed(listed, format, done, "Nobody new to flag.")


def unflag(
    graph: GraphName,
    agent: Annotated[str, typer.Argument(metavar="AGENT", help="The flagged agent.")],
    format: AsReply = "table",
) -> None:
    """Lift a flag. It stays in the history.

    Example: `trustwalk unflag market mallory`
    """
    from trustwalk.models.store.flags import unflag_agent

    with open_database() as database:
        change = unflag_agent(database, graph, agent, actor())
    show_change(change, format, f"Lifted the flag on {agent!r}.", f"{agent!r} is not flagged.")


def flags(
    graph: GraphName,
    agent: Annotated[
        str | None, typer.Argument(metavar="AGENT", help="Only this agent's flags.")
    ] = None,
    *,
    history: Annotated[bool, typer.Option("--history", help="The lifted ones too.")] = False,
    paging: Paging,
    format: AsRows = "table",
) -> None:
    """List the flags in force, or their history, newest first.

    Example: `trustwalk flags market mallory --history`
    """
    from trustwalk.models.store.flags import list_flags
    from trustwalk.schemas import FlagQuery

    query = FlagQuery(**given(agent=agent, history=history))
    page = read_pages(list_flags, query, paging, "flags", graph)
    columns = ["agent", "reason", "flagged_by", "flagged_at"]
    if history:
        columns += ["lifted_by", "lifted_at"]
    show_rows(page, format, page.flags, columns, empty="No flags.")


def _preview(graph: str, agent: str, limit: int, order: FallOrder, format: RowsFormat) -> None:
    from trustwalk.queries.questions import preview_flag
    from trustwalk.schemas import PreviewQuery

    # A flag would be set on the newest revision, so that is the one to look at.
    query = PreviewQuery(agent=agent, limit=limit, order=order, fresh=True)
    reply = ask(preview_flag, graph, query)
    preview = reply.preview
    if format == "table":
        say(
            f"A flag would take the global trust of {agent!r} from "
            f"{readable(preview.global_trust)} to 0, and lower that of "
            f"{counted(preview.affected, 'other agent')}."
        )
    columns = ("agent", "before", "after", "amount", "share")
    show_rows(reply, format, map(asdict, preview.falls), columns, empty="Nobody depends on it.")
