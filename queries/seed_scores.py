"""Trust from the point of view of seeds: a stored set, or weighted sources given in the query."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Connection

from trustwalk.errors import InvalidInputError
from trustwalk.models.db import cursors
from trustwalk.models.store import graphs, seeds, standings
from trustwalk.models.store.standings import RankedPage, SeedList
from trustwalk.queries import leaderboards, scores
from trustwalk.queries.context import QuestionContext
from trustwalk.queries.reader import Reader
from trustwalk.schemas import (
    SeedBatchQuery,
    SeededBatchQuery,
    SeededRanking,
    SeededScores,
    SeededTopQuery,
    SeedRanking,
    SeedScore,
    SeedScoreQuery,
    SeedTopQuery,
)
from trustwalk.schemas._answers import Stamp
from trustwalk.schemas._questions import needs_solve

Found = TypeVar("Found")
#: The name of a stored seed set, or the seeds themselves with their weights.
_Seeds = str | Mapping[str, float]


class _Solving(NamedTuple):
    context: QuestionContext
    weights: Mapping[str, float]
    keywords: dict[str, Any]


def top(reader: Reader, graph: str, query: SeedTopQuery, *, seed_set: str) -> SeedRanking:
    """Return a page of the agents whom a seed set trusts most."""
    stored = _look_up(reader, graph, seed_set, query, lambda c, s: standings.seed_page(c, s, query))
    ranking = _as_ranking(query, *stored or _solve_page(reader, graph, seed_set, query))
    return SeedRanking(**dict(ranking), seed_set=seed_set)


def seeded_top(reader: Reader, graph: str, query: SeededTopQuery) -> SeededRanking:
    """Return a page of the agents whom the seeds in the query trust most."""
    return _as_ranking(query, *_solve_page(reader, graph, query.seeds, query))


def batch(reader: Reader, graph: str, query: SeedBatchQuery, *, seed_set: str) -> SeededScores:
    """Return a seed set's score of each target. An unknown target spoils only its own row."""
    stored = _look_up(
        reader, graph, seed_set, query, lambda c, s: standings.seed_scores(c, s, query)
    )
    return _as_batch(query, *stored or _solve_batch(reader, graph, seed_set, query))


def seeded_batch(reader: Reader, graph: str, query: SeededBatchQuery) -> SeededScores:
    """Return the score that the seeds in the query give each target."""
    return _as_batch(query, *_solve_batch(reader, graph, query.seeds, query))


def score(reader: Reader, graph: str, query: SeedScoreQuery, *, seed_set: str) -> SeedScore:
    """Return a seed set's exact score of one agent."""
    with _solving(reader, graph, seed_set, query, [query.target]) as solving:
        found = _scores_of(solving, query, [query.target])
    return SeedScore(
        **solving.context.stamp,
        seed_set=seed_set,
        target=query.target,
        variant=query.variant,
        measure=query.measure,
        score=found.get(query.target, 0),
    )


def _as_ranking(query: SeedTopQuery, stamp: Stamp, page: RankedPage) -> SeededRanking:
    return SeededRanking(
        **stamp,
        variant=query.variant,
        measure=query.measure,
        scores=scores.as_targets(page.rows),
        next_cursor=page.next_cursor,
    )


def _as_batch(query: SeedBatchQuery, stamp: Stamp, known: Mapping[str, float]) -> SeededScores:
    rows = scores.as_batch(query.targets, [known.get(target) for target in query.targets])
    return SeededScores(**stamp, variant=query.variant, measure=query.measure, scores=rows)


def _look_up(
    reader: Reader,
    graph: str,
    seed_set: str,
    query: SeedTopQuery | SeedBatchQuery,
    read: Callable[[Connection, SeedList], Found],
) -> tuple[Stamp, Found] | None:
    """Return what ``read`` finds in the stored list, or None if no stored list will do."""
    if needs_solve(query):
        return None
    with reader.database.reading() as connection:
        cursor = query.cursor if isinstance(query, SeedTopQuery) else None
        row, snapshot = leaderboards.find_stored(connection, graph, cursor=cursor)
        seeds.find_seed_set(connection, row.id, seed_set)
        graphs.require_revision(graph, row.scored_revision, query.min_revision)
        # Incremental jobs leave the stored seed scores behind. A later page follows its first.
        pinned = cursors.decode(cursor, cursors.InRanking).snapshot_id
        if (
            not snapshot
            or snapshot.revision < query.min_revision
            or pinned not in (None, snapshot.id)
        ):
            return None
        stored = standings.find_seed_list(connection, snapshot, seed_set, query)
        if stored is None:
            return None
        stamp = leaderboards.stamp_of(row, snapshot, exact=query.measure != "pht")
        return stamp, read(connection, stored)


def _solve_page(
    reader: Reader, graph: str, seeds: _Seeds, query: SeedTopQuery
) -> tuple[Stamp, RankedPage]:
    with _solving(reader, graph, seeds, query) as (context, weights, keywords):

        def best(k: int) -> Sequence[tuple[str, float]]:
            keywords.update(scores.filters_of(query))
            return context.graph.seeded(weights, k, query.measure, **keywords) if weights else []

        return context.stamp, scores.page_of(context, query, context.hidden(query.variant), best)


def _solve_batch(
    reader: Reader, graph: str, seeds: _Seeds, query: SeedBatchQuery
) -> tuple[Stamp, dict[str, float]]:
    with _solving(reader, graph, seeds, query, optional=query.targets) as solving:
        zeros = dict.fromkeys(solving.context.known, 0.0)
        return solving.context.stamp, zeros | _scores_of(solving, query, query.targets)


def _scores_of(
    solving: _Solving, query: SeedScoreQuery | SeedBatchQuery, targets: Sequence[str]
) -> dict[str, float]:
    """Return the scores of those targets that the graph shows."""
    context, weights, keywords = solving
    shown = [target for target in targets if context.shows(target, query.variant)]
    if not (weights and shown):
        return {}
    found = context.graph.seeded_many(weights, shown, query.measure, **keywords)
    return dict(zip(shown, found, strict=True))


@contextmanager
def _solving(
    reader: Reader,
    graph: str,
    seeds: _Seeds,
    query: SeedTopQuery | SeedScoreQuery | SeedBatchQuery,
    names: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> Iterator[_Solving]:
    seed_set, given = (seeds, {}) if isinstance(seeds, str) else (None, seeds)
    if given and not any(given.values()):
        raise InvalidInputError("at least one seed with a weight above 0 is needed")
    names = [*names, *given, *query.avoid]
    with reader.solving(graph, query, names, optional=optional, seed_set=seed_set) as context:
        keywords = context.keywords(query)
        # As for a single source, a flag silences a seed that the query names at once.
        keywords["avoid"] += [seed for seed in given if seed in context.newly_flagged]
        weights = {seed: weight for seed, weight in given.items() if weight and context.has(seed)}
        if seed_set is not None:
            weights = context.cached.data.seeds(seed_set)
        yield _Solving(context, weights, keywords)
