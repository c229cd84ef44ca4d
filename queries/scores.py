"""Pairs, batches and rankings: looked up where they are stored, and solved where they are not."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, replace
from typing import Any

from trustwalk.errors import UnknownAgentError
from trustwalk.models.db import cursors
from trustwalk.models.store import lookups
from trustwalk.models.store.standings import Ranked, RankedPage
from trustwalk.queries.context import QuestionContext
from trustwalk.queries.reader import Reader
from trustwalk.results import PairRank
from trustwalk.schemas import (
    BatchQuery,
    BatchScore,
    BatchScores,
    PageQuery,
    PairQuery,
    RankedScore,
    RankedSource,
    RankedTarget,
    Ranking,
    RankQuery,
    Score,
    TopQuery,
    Trusters,
    TrustersQuery,
)
from trustwalk.schemas._answers import Stamp
from trustwalk.schemas._questions import RankingQuestion, SourceQuestion


def pair(reader: Reader, graph: str, query: PairQuery) -> Score:
    """Return one score. It is exact even where the stored ones are estimates."""
    stored = lookups.scores(reader.database, graph, query, [query.target])
    if stored is None or stored[0]["method"] != "exact":
        stored = _solve(reader, graph, query, [query.target])
    stamp, (score,) = stored
    if score is None:
        raise UnknownAgentError(query.target)
    return Score(
        **stamp, source=query.source, target=query.target, variant=query.variant, score=score
    )


def batch(reader: Reader, graph: str, query: BatchQuery) -> BatchScores:
    """Return a source's score of each target. An unknown target spoils only its own row."""
    stored = lookups.scores(reader.database, graph, query, query.targets)
    stamp, scores = stored or _solve(reader, graph, query, query.targets)
    rows = as_batch(query.targets, scores)
    return BatchScores(**stamp, source=query.source, variant=query.variant, scores=rows)


def rank(reader: Reader, graph: str, query: RankQuery) -> RankedScore:
    """Return a pair's score, and its place among all whom the source reaches."""
    from trustwalk._internal import rank_without

    source, target, variant = query.source, query.target, query.variant
    with reader.solving(graph, query, [source, target, *query.avoid]) as context:
        found = PairRank(0, None, 0, None)
        if context.shows(source, variant):
            # The source is not in its own ranking, and neither is a target without scores.
            ranked = target if context.shows(target, variant) else source
            hidden, keywords = context.hidden(variant), context.keywords(query)
            found = rank_without(
                context.graph, hidden, source, ranked, query.prefix or "", **keywords
            )
        if not (context.shows(source, variant) and context.shows(target, variant)):
            found = replace(found, score=_unscored(context, query, target))
        stamp = context.estimate_stamp(None, variant)
    return RankedScore(**stamp, source=source, target=target, variant=variant, **asdict(found))


def top(reader: Reader, graph: str, query: TopQuery) -> Ranking:
    """Return a page of a source's ranking, which goes on past the stored top k."""
    stored = lookups.ranking(reader.database, graph, query)
    if stored is not None:
        return stored
    names = [query.source, *query.avoid]
    with reader.solving(graph, query, names) as context:

        def best(k: int) -> Sequence[tuple[str, float]]:
            if not context.shows(query.source, query.variant):
                return []
            return context.graph.top(
                query.source, k, **context.keywords(query), **filters_of(query)
            )

        hidden = context.hidden(query.variant)
        if query.unrated:
            # Like a flag, a new rating counts at once.
            hidden |= lookups.rated_agents(reader.database, context.known[query.source].id)
        rows, cursor = page_of(context, query, hidden, best)
        return Ranking(
            **context.estimate_stamp(None, query.variant),
            source=query.source,
            variant=query.variant,
            scores=as_targets(rows),
            next_cursor=cursor,
        )


def trusters(reader: Reader, graph: str, query: TrustersQuery) -> Trusters:
    """Return a page of those who trust the target most."""
    names = [query.target, *query.avoid]
    with reader.solving(graph, query, names) as context:

        def best(k: int) -> Sequence[tuple[str, float]]:
            if not context.shows(query.target, query.variant):
                return []
            return context.graph.trusters(query.target, k, **context.keywords(query))

        rows, cursor = page_of(context, query, context.hidden(query.variant), best)
    return Trusters(
        **context.stamp,
        target=query.target,
        variant=query.variant,
        scores=[RankedSource(source=row.agent, score=row.score, rank=row.rank) for row in rows],
        next_cursor=cursor,
    )


def page_of(
    context: QuestionContext,
    query: PageQuery,
    hidden: Collection[str],
    best: Callable[[int], Sequence[tuple[str, float]]],
) -> RankedPage:
    """Cut a page from the ranking whose first k entries ``best`` gives, without hidden agents."""
    _, skip, ranked = cursors.decode(query.cursor, cursors.InRanking)
    wanted = min(skip + query.limit + len(hidden), len(context.graph.agents)) + 1
    rows: list[Ranked] = []
    for read, (agent, score) in enumerate(best(wanted)[skip:], skip):
        if agent in hidden:
            continue
        if len(rows) == query.limit:
            position = cursors.InRanking(context.cached.snapshot_id, read, ranked + len(rows))
            return RankedPage(rows, cursors.encode(position))
        rows.append(Ranked(agent, score, ranked + len(rows) + 1))
    return RankedPage(rows, None)


def filters_of(query: RankingQuestion) -> dict[str, Any]:
    """Return a ranking's filters as keywords for the library."""
    return {"prefix": query.prefix or "", "min_score": query.min_score}


def as_batch(targets: Sequence[str], scores: Sequence[float | None]) -> list[BatchScore]:
    """Present scores as the rows of a batch. None marks an unknown target."""
    return [
        BatchScore(
            target=target,
            score=score,
            error=str(UnknownAgentError(target)) if score is None else None,
        )
        for target, score in zip(targets, scores, strict=True)
    ]


def as_targets(rows: Sequence[Ranked]) -> list[RankedTarget]:
    """Present a page as the targets of a ranking."""
    return [RankedTarget(target=row.agent, score=row.score, rank=row.rank) for row in rows]


def _solve(
    reader: Reader, graph: str, query: SourceQuestion, targets: Sequence[str]
) -> tuple[Stamp, list[float | None]]:
    source, variant = query.source, query.variant
    with reader.solving(graph, query, [source, *query.avoid], optional=targets) as context:
        found: dict[str, float] = {}
        wanted = [target for target in dict.fromkeys(targets) if context.shows(target, variant)]
        if context.shows(source, variant) and len(wanted) == 1:
            found[wanted[0]] = context.graph.trust(source, wanted[0], **context.keywords(query))
        elif context.shows(source, variant) and wanted:
            scores = context.graph.trust_many(source, wanted, **context.keywords(query))
            found = dict(zip(wanted, scores, strict=True))
        else:
            found[source] = _unscored(context, query, source)
        stamp = context.estimate_stamp(len(wanted), variant)
    return stamp, [found.get(target, 0) if target in context.known else None for target in targets]


def _unscored(context: QuestionContext, query: SourceQuestion, target: str) -> float:
    """Return a score that the graph does not show: 0, but 1 for a new source's of itself."""
    source = query.source
    shut_out = query.variant != "base" and (context.known[source].flagged or source in query.avoid)
    return float(target == source and not shut_out)
