"""Setting, previewing, lifting and listing flags."""

from dataclasses import asdict
from typing import Annotated

import typer

from trustwalk.cli._options import AsReply, AsRows, GraphName, Paging, RowsFormat, SkipUnknown
from trustwalk.cli._output.replies import show_change, show_listed, show_rows
from trustwalk.cli._output.text import counted, readable, say
from trustwalk.cli._service import actor, ask, given, open_database, read_pages
from trustwalk.errors import InvalidInputError, NotFoundError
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
    ring: Annotated[
        str | None,
        typer.Option(metavar="AGENT", help="Every member of the ring that this agent is in."),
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
    """Flag bad actors, all or none, or preview what the flags would do.

    A flagged agent is hidden at once. Others' scores follow with the next snapshot. Agents flagged
    together form a batch, which `trustwalk unflag --batch` lifts.

    Examples:

    - `trustwalk flag market mallory --preview`
    - `trustwalk flag market mallory eve --reason "fake reviews"`
    - `trustwalk flag market --ring mallory --reason "fake accounts"`
    - `trustwalk flag market --file banned.csv --skip-unknown`
    """
    if bool(agents) + (file is not None) + (ring is not None) != 1:
        raise InvalidInputError("name the agents to flag, or give --file or --ring, but only one")
    if ring is not None:
        agents = _members(graph, ring)
    if preview:
        if not agents:
            raise InvalidInputError("--preview takes AGENT or --ring, not --file")
        _preview(graph, agents, limit, order, format)
        return
    if format == "csv":
        raise InvalidInputError("--format csv is for the rows of --preview")

    from trustwalk.models.store.flags import flag_agents, flag_batch
    from trustwalk.schemas import NewFlagBatch

    with open_database() as database:
        if ring is not None:
            listed = flag_batch(
                database, graph, NewFlagBatch(agents=agents or [], reason=reason), actor()
            )
        elif file is None:
            reasons = dict.fromkeys(agents or (), reason)
            listed = flag_agents(database, graph, reasons, actor(), skip_unknown=skip_unknown)
        else:
            from trustwalk.models.store.imports import import_flags

            listed = import_flags(
                database, graph, file, options, actor(), reason=reason, skip_unknown=skip_unknown
            )
    done = f"Flagged {counted(listed.accepted, 'agent')}."
    show_listed(listed, format, done, "Nobody new to flag.")
    if listed.batch is not None and format == "table":
        say(f"To undo: trustwalk unflag {graph} --batch {listed.batch}", "dim")


def unflag(
    graph: GraphName,
    agent: Annotated[str | None, typer.Argument(metavar="AGENT", help="The flagged agent.")] = None,
    format: AsReply = "table",
    batch: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=2**63 - 1, help="All that were flagged together."),
    ] = None,
) -> None:
    """Lift a flag, or a batch of them. They stay in the history.

    Examples:

    - `trustwalk unflag market mallory`
    - `trustwalk unflag market --batch 17`
    """
    from trustwalk.models.store.flags import lift_batch, unflag_agent

    if agent is not None and batch is None:
        with open_database() as database:
            change = unflag_agent(database, graph, agent, actor())
        show_change(change, format, f"Lifted the flag on {agent!r}.", f"{agent!r} is not flagged.")
    elif batch is not None and agent is None:
        with open_database() as database:
            change = lift_batch(database, graph, batch, actor())
        show_change(change, format, f"Lifted batch {batch}.", f"Batch {batch} is already lifted.")
    else:
        raise InvalidInputError("name the agent, or give --batch, but not both")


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
    show_rows(page, format, page.flags, [*columns, "batch"], empty="No flags.")


def _members(graph: str, agent: str) -> list[str]:
    from trustwalk.models.store.leads import list_rings
    from trustwalk.schemas import LeadQuery

    with open_database() as database:
        rings = list_rings(database, graph, LeadQuery(agent=agent)).rings
    if not rings:
        raise NotFoundError(f"the agent {agent!r} is in no ring that awaits review")
    return list(rings[0].members)


def _preview(
    graph: str, agents: list[str], limit: int, order: FallOrder, format: RowsFormat
) -> None:
    from trustwalk.queries.questions import preview_flag, preview_flags
    from trustwalk.schemas import BatchPreviewQuery, PreviewedBatch, PreviewedFlag, PreviewQuery

    # A flag would be set on the newest revision, so that is the one to look at.
    options = given(limit=limit, order=order, fresh=True)
    reply: PreviewedFlag | PreviewedBatch
    if len(agents) == 1:
        reply = ask(preview_flag, graph, PreviewQuery(agent=agents[0], **options))
        trust = readable(reply.preview.global_trust)
        effect = f"A flag would take the global trust of {agents[0]!r} from {trust} to 0"
    else:
        reply = ask(preview_flags, graph, BatchPreviewQuery(agents=agents, **options))
        effect = f"Flags would take the global trust of {len(reply.preview.agents):,} agents to 0"
    if format == "table":
        say(f"{effect}, and lower that of {counted(reply.preview.affected, 'other agent')}.")
    columns = ("agent", "before", "after", "amount", "share")
    show_rows(reply, format, map(asdict, reply.preview.falls), columns, empty="Nobody would fall.")
