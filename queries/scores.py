"""Pairs, batches and rankings: looked up where they are stored, and solved where they are not."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, replace
from typing import Any

from trustwalk._limits import TIE
from trustwalk._vocabulary import MethodChoice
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
    RankedScore,
    RankedSource,
    RankedTarget,
    Ranking,
    RankQuery,
    Score,
    TopQuery,
    Trusters,
    TrustersQuery,
    TrustQuery,
)
from trustwalk.schemas._answers import Stamp
from trustwalk.schemas._questions import RankingQuestion, SourceQuestion, needs_solve


def pair(reader: Reader, graph: str, query: TrustQuery) -> Score:
    """Return one score. Unless a bounded one is asked for, it is exact whatever is stored."""
    method: MethodChoice = "bounded" if query.method == "bounded" else "exact"
    fields = query.model_dump(exclude={"target", "method"}, exclude_defaults=True)
    as_batch_of_one = BatchQuery(**fields, targets=[query.target], method=method)
    stamp, (score,) = _scores(reader, graph, as_batch_of_one)
    if score is None:
        raise UnknownAgentError(query.target)
    return Score(
        **stamp, source=query.source, target=query.target, variant=query.variant, score=score
    )


def batch(reader: Reader, graph: str, query: BatchQuery) -> BatchScores:
    """Return a source's score of each target. An unknown target spoils only its own row."""
    stamp, scores = _scores(reader, graph, query)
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
        stamp = context.estimate_stamp(None)
    return RankedScore(**stamp, source=source, target=target, variant=variant, **asdict(found))


def top(reader: Reader, graph: str, query: TopQuery) -> Ranking:
    """Return a page of a source's ranking, which goes on past the stored top k."""
    stored = lookups.ranking(reader.database, graph, query)
    if stored is not None:
        return stored
    with reader.solving(graph, query, [query.source, *query.avoid]) as context:
        stamp, page = _solve_ranking(reader, context, query)
    return Ranking(
        **stamp,
        source=query.source,
        variant=query.variant,
        scores=as_targets(page.rows),
        next_cursor=page.next_cursor,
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


def _scores(reader: Reader, graph: str, query: BatchQuery) -> tuple[Stamp, list[float | None]]:
    """Return each target's score, looked up or solved, or None for an unknown target."""
    if stored := lookups.scores(reader.database, graph, query):
        return stored
    source, targets, variant = query.source, query.targets, query.variant
    with reader.solving(graph, query, [source, *query.avoid], optional=targets) as context:
        found: dict[str, float] = {}
        wanted = [target for target in dict.fromkeys(targets) if context.shows(target, variant)]
        keywords = context.keywords(query)
        if not context.shows(source, variant):
            found[source] = _unscored(context, query, source)
        elif len(wanted) == 1:
            found[wanted[0]] = context.graph.trust(
                source, wanted[0], method=query.method, **keywords
            )
        elif wanted:
            scores = context.graph.trust_many(source, wanted, method=query.method, **keywords)
            found = dict(zip(wanted, scores, strict=True))
        stamp = context.estimate_stamp(len(wanted), query.method)
    return stamp, [found.get(target, 0) if target in context.known else None for target in targets]


def _solve_ranking(
    reader: Reader, context: QuestionContext, query: TopQuery
) -> tuple[Stamp, RankedPage]:
    stamp = context.estimate_stamp(None, query.method)
    if not context.shows(query.source, query.variant):
        return stamp, RankedPage([], None)
    source, hidden = context.known[query.source].id, context.hidden(query.variant)
    if query.unrated:
        # Like a flag, a new rating counts at once.
        hidden |= lookups.rated_agents(reader.database, source)

    # A stored estimate is ordered a little differently from a solved one. So that the pages past
    # it neither skip nor repeat an agent, the solved ranking starts with the stored one.
    head: list[tuple[str, float]] = []
    snapshot = context.cached.snapshot
    may_be_stored = not needs_solve(query) and query.method != "exact"
    if snapshot and snapshot.method != "exact" and may_be_stored:
        stored = lookups.stored_list(reader.database, snapshot, source, query.variant)
        # A list that lags can hold agents whom the snapshot has since lost, or counts as flagged.
        head = [(context.cached.agent_numbered(number) or "", score) for number, score in stored]
        shut_out = () if query.variant == "base" else context.cached.flags
        hidden |= {agent for agent, _ in head if not agent or agent in shut_out}
    if head and snapshot:
        bound = max(snapshot.error_bound, stamp["error_bound"])
        confidence = min(snapshot.confidence, stamp["confidence"])
        stamp |= {"method": "bounded", "error_bound": bound, "confidence": confidence}

    def best(k: int) -> Sequence[tuple[str, float]]:
        keywords = context.keywords(query) | filters_of(query)
        solved = context.graph.top(query.source, k + len(head), method=query.method, **keywords)
        listed, lowest = dict(head), head[-1][1] if head else 1
        rest = [(agent, min(score, lowest)) for agent, score in solved if agent not in listed]
        prefix, least = query.prefix or "", query.min_score * TIE
        return [row for row in head + rest if row[0].startswith(prefix) and row[1] >= least]

    return stamp, page_of(context, query, hidden, best)


def _unscored(context: QuestionContext, query: SourceQuestion, target: str) -> float:
    """Return a score that the graph does not show: 0, but 1 for a new source's of itself."""
    source = query.source
    shut_out = query.variant != "base" and (context.known[source].flagged or source in query.avoid)
    return float(target == source and not shut_out)
