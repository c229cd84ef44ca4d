"""Leaderboards, and what is read from the pseudoinverse."""

from functools import partial
from typing import Annotated, Literal

import typer

from trustwalk._vocabulary import Centrality
from trustwalk.cli._options import AsReply, AsRows, Freshness, GraphName, RevisionWait, Top
from trustwalk.cli._output.replies import show, show_rows
from trustwalk.cli._service import ask, ask_pages, given

_EVAPORATION = "the evaporation node"

Start = Annotated[str, typer.Argument(metavar="SOURCE", help="Where the walk starts.")]
Via = Annotated[str, typer.Argument(metavar="VIA", help="Where it is watched.")]
End = Annotated[
    str | None, typer.Argument(metavar="TARGET", help="Where it ends.", show_default=_EVAPORATION)
]
NeverMeeting = Annotated[
    list[str] | None,
    typer.Option(metavar="AGENT", help="Count only walks that never meet this agent. Repeatable."),
]
State = Annotated[
    str | None, typer.Option(metavar="AGENT", help="An agent.", show_default=_EVAPORATION)
]


def leaderboard(
    graph: GraphName,
    measure: Annotated[Centrality, typer.Argument(help="The centrality.")] = "global_trust",
    *,
    variant: Annotated[
        Literal["base", "blocked"],
        typer.Option(help="`blocked` hides flagged agents, and shapes global trust."),
    ] = "blocked",
    top: Top,
    format: AsRows = "table",
    waiting: RevisionWait,
) -> None:
    """Agents from most to least central.

    Example: `trustwalk leaderboard market betweenness --limit 10`
    """
    from trustwalk.queries import leaderboards
    from trustwalk.schemas import LeaderboardQuery

    answer = partial(leaderboards.leaderboard, measure=measure)
    query = LeaderboardQuery(**given(waiting, variant=variant))
    reply = ask_pages(answer, graph, query, top, "agents")
    rows = (dict(standing) | {measure: standing.value} for standing in reply.agents)
    columns, fields = ("rank", "agent", measure), ("agent", "value", "rank")
    show_rows(reply, format, rows, columns, csv_columns=fields, empty="No agent is scored yet.")


def pseudoinverse(
    graph: GraphName,
    *,
    row: State = None,
    column: State = None,
    format: AsReply = "table",
    freshness: Freshness,
) -> None:
    """One entry of M, the pseudoinverse of the random walk Laplacian.

    Example: `trustwalk walk pseudoinverse market --row alice --column bob`
    """
    from trustwalk.queries import walks
    from trustwalk.schemas import EntryQuery

    reply = ask(walks.entry, graph, EntryQuery(**given(freshness, row=row, column=column)))
    show(reply, format, f"Entry of M: {reply.value:.9g}")


def visits(
    graph: GraphName,
    source: Start,
    via: Via,
    target: End = None,
    *,
    avoid: NeverMeeting = None,
    format: AsReply = "table",
    freshness: Freshness,
) -> None:
    """How often a walk passes VIA before it meets the target, on average.

    Example: `trustwalk walk visits market alice bob carol`
    """
    from trustwalk.queries import walks
    from trustwalk.schemas import PassageQuery

    query = PassageQuery(**given(freshness, source=source, via=via, target=target, avoid=avoid))
    reply = ask(walks.visits, graph, query)
    show(reply, format, f"Expected visits: {reply.value:.9g}")


def passage(
    graph: GraphName,
    source: Start,
    via: Via,
    target: End = None,
    *,
    avoid: NeverMeeting = None,
    format: AsReply = "table",
    freshness: Freshness,
) -> None:
    """The chance that a walk passes VIA before it meets the target.

    Example: `trustwalk walk passage market alice bob carol --avoid mallory`
    """
    from trustwalk.queries import walks
    from trustwalk.schemas import PassageQuery

    query = PassageQuery(**given(freshness, source=source, via=via, target=target, avoid=avoid))
    reply = ask(walks.passage, graph, query)
    show(reply, format, f"Passage probability: {reply.value:.9g}")


def hitting_time(
    graph: GraphName,
    source: Start,
    target: End = None,
    *,
    avoid: NeverMeeting = None,
    format: AsReply = "table",
    freshness: Freshness,
) -> None:
    """The expected steps from the source to the target.

    Example: `trustwalk walk hitting-time market alice bob`
    """
    from trustwalk.queries import walks
    from trustwalk.schemas import HittingQuery

    query = HittingQuery(**given(freshness, source=source, target=target, avoid=avoid))
    reply = ask(walks.hitting_time, graph, query)
    show(reply, format, f"Hitting time: {reply.value:.9g} steps")


def commute_time(
    graph: GraphName,
    source: Start,
    target: Annotated[str, typer.Argument(metavar="TARGET", help="Where it turns back.")],
    *,
    avoid: NeverMeeting = None,
    format: AsReply = "table",
    freshness: Freshness,
) -> None:
    """The expected steps from the source to the target and back.

    Example: `trustwalk walk commute-time market alice bob`
    """
    from trustwalk.queries import walks
    from trustwalk.schemas import CommuteQuery

    query = CommuteQuery(**given(freshness, source=source, target=target, avoid=avoid))
    reply = ask(walks.commute_time, graph, query)
    show(reply, format, f"Commute time: {reply.value:.9g} steps")
