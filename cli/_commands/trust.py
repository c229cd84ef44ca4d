"""Scores: pairs, batches, rankings, the reverse question, and a pair's history."""

from typing import Annotated

import typer

from trustwalk.cli._options import (
    AsRows,
    Avoid,
    Avoiding,
    Freshness,
    GraphName,
    RevisionWait,
    Source,
    Target,
    Top,
    VariantOption,
)
from trustwalk.cli._output.replies import show_rows
from trustwalk.cli._service import ask, ask_pages, given

_PAIR = ("source", "target", "score")
_RANKED = (*_PAIR, "rank")


def trust(
    graph: GraphName,
    source: Source,
    targets: Annotated[
        list[str] | None,
        typer.Argument(metavar="TARGET", help="The agents to score; none gives a ranking."),
    ] = None,
    *,
    avoiding: Avoiding,
    top: Top,
    format: AsRows = "table",
    freshness: Freshness,
) -> None:
    """Whom an agent trusts most, or how far it trusts some.

    Among several targets, an unknown one marks only its own row.

    Examples:

    - `trustwalk trust market alice`
    - `trustwalk trust market alice bob carol --avoid mallory`
    - `trustwalk trust market alice bob --fresh --format json`
    """
    from trustwalk.queries import scores
    from trustwalk.schemas import BatchQuery, PairQuery, TopQuery

    fields = given(avoiding, freshness, source=source)
    if not targets:
        ranking = ask_pages(scores.top, graph, TopQuery(**fields), top, "scores")
        empty = f"No scores: {source!r} trusts nobody, is shut out, or is not scored yet."
        columns = ("rank", "target", "score")
        show_rows(ranking, format, ranking.scores, columns, csv_columns=_RANKED, empty=empty)
        return
    query = BatchQuery(**fields, targets=targets)
    if len(targets) == 1:
        pair = ask(scores.pair, graph, PairQuery(**fields, target=query.targets[0]))
        show_rows(pair, format, [pair], _PAIR)
        return
    batch, marked = ask(scores.batch, graph, query), (*_PAIR, "error")
    shown = marked if any(row.error for row in batch.scores) else _PAIR
    show_rows(batch, format, batch.scores, shown, csv_columns=marked)


def trusters(
    graph: GraphName,
    target: Target,
    *,
    variant: VariantOption = "blocked",
    avoid: Avoid = None,
    top: Top,
    format: AsRows = "table",
    freshness: Freshness,
) -> None:
    """Who trusts an agent most.

    Example: `trustwalk trusters market bob --limit 5`
    """
    from trustwalk.queries import scores
    from trustwalk.schemas import TrustersQuery

    query = TrustersQuery(**given(freshness, target=target, variant=variant, avoid=avoid))
    reply = ask_pages(scores.trusters, graph, query, top, "scores")
    columns = ("rank", "source", "score")
    empty = f"No scores: {target!r} is trusted by nobody, is shut out, or is not scored yet."
    show_rows(reply, format, reply.scores, columns, csv_columns=_RANKED, empty=empty)


def history(
    graph: GraphName,
    source: Source,
    target: Target,
    *,
    variant: VariantOption = "blocked",
    format: AsRows = "table",
    waiting: RevisionWait,
) -> None:
    """One pair's score in each snapshot still kept.

    Example: `trustwalk history market alice bob`
    """
    from trustwalk.queries import questions
    from trustwalk.schemas import HistoryQuery

    query = HistoryQuery(**given(waiting, source=source, target=target, variant=variant))
    reply = ask(questions.history, graph, query)
    columns = ("revision", "valid_at", "score")
    show_rows(reply, format, reply.scores, columns, empty="The graph has not been scored yet.")
