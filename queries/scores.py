"""Pairs, batches and rankings: looked up where they are stored, and solved where they are not."""

from collections.abc import Callable, Sequence

from trustwalk._vocabulary import Variant
from trustwalk.errors import UnknownAgentError
from trustwalk.models.db import cursors
from trustwalk.models.store import lookups
from trustwalk.models.store.standings import Ranked, RankedPage
from trustwalk.queries.context import QuestionContext
from trustwalk.queries.reader import Reader
from trustwalk.schemas import (
    BatchQuery,
    BatchScore,
    BatchScores,
    PageQuery,
    PairQuery,
    RankedSource,
    RankedTarget,
    Ranking,
    Score,
    TopQuery,
    Trusters,
    TrustersQuery,
)
from trustwalk.schemas._answers import Stamp
from trustwalk.schemas._questions import SourceQuestion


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
    rows = [
        BatchScore(
            target=target,
            score=score,
            error=str(UnknownAgentError(target)) if score is None else None,
        )
        for target, score in zip(query.targets, scores, strict=True)
    ]
    return BatchScores(**stamp, source=query.source, variant=query.variant, scores=rows)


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
            return context.graph.top(query.source, k, **context.keywords(query))

        rows, cursor = page_of(context, query, query.variant, best)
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

        rows, cursor = page_of(context, query, query.variant, best)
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
    variant: Variant,
    best: Callable[[int], Sequence[tuple[str, float]]],
) -> RankedPage:
    """Cut a page from the ranking whose first k entries ``best`` gives, without hidden agents."""
    _, skip, ranked = cursors.decode(query.cursor, cursors.InRanking)
    hidden = context.hidden(variant)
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
        elif not context.has(source):
            shut_out = variant != "base" and (
                context.known[source].flagged or source in query.avoid
            )
            found[source] = 0 if shut_out else 1
        stamp = context.estimate_stamp(len(wanted), variant)
    return stamp, [found.get(target, 0) if target in context.known else None for target in targets]
