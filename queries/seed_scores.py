"""Trust from a seed set's point of view."""

from collections.abc import Sequence

from trustwalk.models.store import graphs, seeds, standings
from trustwalk.models.store.standings import RankedPage
from trustwalk.queries import leaderboards, scores
from trustwalk.queries.reader import Reader
from trustwalk.schemas import SeedRanking, SeedScore, SeedScoreQuery, SeedTopQuery
from trustwalk.schemas._answers import Stamp
from trustwalk.schemas._questions import needs_solve


def top(reader: Reader, graph: str, query: SeedTopQuery, *, seed_set: str) -> SeedRanking:
    """Return a page of the agents whom the seeds trust most."""
    stamp, page = _look_up(reader, graph, seed_set, query) or _solve(reader, graph, seed_set, query)
    return SeedRanking(
        **stamp,
        seed_set=seed_set,
        variant=query.variant,
        measure=query.measure,
        scores=scores.as_targets(page.rows),
        next_cursor=page.next_cursor,
    )


def score(reader: Reader, graph: str, query: SeedScoreQuery, *, seed_set: str) -> SeedScore:
    """Return the seeds' exact score of one agent."""
    with reader.solving(graph, query, [query.target, *query.avoid], seed_set=seed_set) as context:
        weights, found = context.cached.data.seeds(seed_set), 0.0
        if weights and context.shows(query.target, query.variant):
            (found,) = context.graph.seeded_many(
                weights, [query.target], query.measure, **context.keywords(query)
            )
    return SeedScore(
        **context.stamp,
        seed_set=seed_set,
        target=query.target,
        variant=query.variant,
        measure=query.measure,
        score=found,
    )


def _look_up(
    reader: Reader, graph: str, seed_set: str, query: SeedTopQuery
) -> tuple[Stamp, RankedPage] | None:
    if needs_solve(query):
        return None
    with reader.database.reading() as connection:
        row, snapshot = leaderboards.find_stored(connection, graph, cursor=query.cursor)
        seeds.find_seed_set(connection, row.id, seed_set)
        graphs.require_revision(graph, row.scored_revision, query.min_revision)
        page = standings.seed_page(connection, snapshot, seed_set, query) if snapshot else None
    stamp = leaderboards.stamp_of(row, snapshot, exact=query.measure != "pht")
    return None if page is None else (stamp, page)


def _solve(
    reader: Reader, graph: str, seed_set: str, query: SeedTopQuery
) -> tuple[Stamp, RankedPage]:
    with reader.solving(graph, query, query.avoid, seed_set=seed_set) as context:
        weights = context.cached.data.seeds(seed_set)

        def best(k: int) -> Sequence[tuple[str, float]]:
            if not weights:
                return []
            return context.graph.seeded(weights, k, query.measure, **context.keywords(query))

        return context.stamp, scores.page_of(context, query, query.variant, best)
