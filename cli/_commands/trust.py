"""Scores: pairs, batches, rankings, the reverse question, and a pair's history."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from trustwalk._vocabulary import MethodChoice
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
from trustwalk.errors import InvalidInputError

if TYPE_CHECKING:
    from trustwalk.schemas import BatchScores, SeededScores

_PAIR = ("source", "target", "score")
_RANKED = (*_PAIR, "rank")

Prefix = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Rank only the ids that start with this.")
]


@dataclass(frozen=True)
class Filters:
    """Which rows a ranking keeps."""

    prefix: Prefix = None
    min_score: Annotated[
        float | None, typer.Option(metavar="SCORE", help="Rank only the scores from this up.")
    ] = None


def trust(
    graph: GraphName,
    source: Source,
    targets: Annotated[
        list[str] | None,
        typer.Argument(metavar="TARGET", help="The agents to score; none gives a ranking."),
    ] = None,
    *,
    avoiding: Avoiding,
    filters: Filters,
    unrated: Annotated[
        bool, typer.Option("--unrated", help="Rank only those whom SOURCE has not yet rated.")
    ] = False,
    method: Annotated[
        MethodChoice, typer.Option(help="`bounded` allows a quick estimate; `exact` refuses one.")
    ] = "auto",
    top: Top,
    format: AsRows = "table",
    freshness: Freshness,
) -> None:
    """Whom an agent trusts most, or how far it trusts some.

    Among several targets, an unknown one marks only its own row.

    Examples:

    - `trustwalk trust market alice`
    - `trustwalk trust market alice --prefix seller- --unrated`
    - `trustwalk trust market alice bob carol --avoid mallory`
    - `trustwalk trust market alice bob --fresh --format json`
    """
    from trustwalk.queries import scores
    from trustwalk.schemas import BatchQuery, TopQuery, TrustQuery

    fields = given(avoiding, freshness, source=source, method=method)
    if not targets:
        wanted = TopQuery(**fields, **given(filters), unrated=unrated)
        ranking = ask_pages(scores.top, graph, wanted, top, "scores")
        empty = f"No scores: {source!r} trusts nobody, is shut out, or is not scored yet."
        if given(filters) or unrated:
            empty = "No score passes the filters."
        columns = ("rank", "target", "score")
        show_rows(ranking, format, ranking.scores, columns, csv_columns=_RANKED, empty=empty)
        return
    if given(filters) or unrated:
        raise InvalidInputError(
            "--prefix, --min-score and --unrated are for a ranking: name no TARGET"
        )
    query = BatchQuery(**fields, targets=targets)
    if len(targets) == 1:
        pair = ask(scores.pair, graph, TrustQuery(**fields, target=query.targets[0]))
        show_rows(pair, format, [pair], _PAIR)
        return
    show_batch(ask(scores.batch, graph, query), format, _PAIR)


def show_batch(
    batch: "BatchScores | SeededScores", format: AsRows, columns: tuple[str, ...]
) -> None:
    """Print a batch. A table has a column of errors only if some target is unknown."""
    marked = (*columns, "error")
    shown = marked if any(row.error for row in batch.scores) else columns
    show_rows(batch, format, batch.scores, shown, csv_columns=marked)


def rank(
    graph: GraphName,
    source: Source,
    target: Target,
    *,
    avoiding: Avoiding,
    prefix: Prefix = None,
    format: AsRows = "table",
    freshness: Freshness,
) -> None:
    """Where an agent stands among all whom another reaches.

    The percentile is the percentage of them who score no higher.

    Example: `trustwalk rank market alice bob`
    """
    from trustwalk.queries import scores
    from trustwalk.schemas import RankQuery

    query = RankQuery(**given(avoiding, freshness, source=source, target=target, prefix=prefix))
    reply = ask(scores.rank, graph, query)
    show_rows(reply, format, [reply], (*_RANKED, "reached", "percentile"))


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
