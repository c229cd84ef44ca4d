"""Trust from a seed set's point of view."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import select

from trustwalk.models.db import tables
from trustwalk.models.store import graphs, revisions, seeds, snapshots
from trustwalk.queries import leaderboards, scores
from trustwalk.queries.scenes import Reader
from trustwalk.queries.scores import Ranked
from trustwalk.schemas import SeedRanking, SeedScore, SeedScoreQuery, SeedTopQuery

_Page = tuple[dict[str, Any], Sequence[Ranked], str | None]

_STORED = """
    SELECT agent, score, place FROM trustwalk.seed_rankings
    WHERE snapshot_id = :snapshot AND seed_set = :seed_set AND variant = :variant
      AND measure = :measure
"""


def top(reader: Reader, graph: str, query: SeedTopQuery, *, seed_set: str) -> SeedRanking:
    """Return a page of the agents whom the seeds trust most."""
    stamp, rows, cursor = _look_up(reader, graph, seed_set, query) or _solve(
        reader, graph, seed_set, query
    )
    return SeedRanking(
        **stamp,
        seed_set=seed_set,
        variant=query.variant,
        measure=query.measure,
        scores=scores.as_targets(rows),
        next_cursor=cursor,
    )


def score(reader: Reader, graph: str, query: SeedScoreQuery, *, seed_set: str) -> SeedScore:
    """Return the seeds' exact score of one agent."""
    with reader.scene(graph, query, [query.target, *query.avoid], seed_set=seed_set) as scene:
        weights, found = scene.loaded.graph_data.seeds(seed_set), 0.0
        if weights and scene.shows(query.target, query.variant):
            avoid = scene.among_scored(query.avoid)
            (found,) = scene.graph.seeded_many(
                weights, [query.target], query.measure, avoid=avoid, variant=query.variant
            )
    return SeedScore(
        **scene.stamp,
        seed_set=seed_set,
        target=query.target,
        variant=query.variant,
        measure=query.measure,
        score=found,
    )


def _look_up(reader: Reader, graph: str, seed_set: str, query: SeedTopQuery) -> _Page | None:
    if query.fresh or query.avoid:
        return None
    with reader.database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        seeds.find_seed_set(connection, row.id, seed_set)
        graphs.require_revision(graph, row.scored_revision, query.min_revision)
        snapshot = snapshots.find_for_page(connection, row, scores.snapshot_of(query))
        if snapshot is None:
            return None
        key = {
            "seed_set": seed_set,
            "variant": query.variant if snapshot.has_flags else "base",
            "measure": "pht" if query.measure == "pht" else "pagerank",
        }
        any_row = select(tables.seed_rankings).filter_by(snapshot_id=snapshot.id, place=1, **key)
        if connection.execute(any_row).first() is None:
            return None
        rows, cursor = leaderboards.stored_page(
            connection, snapshot, query, _STORED, "place", query.variant != "base", key
        )
    return leaderboards.stamp_of(row, snapshot, exact=query.measure != "pht"), rows, cursor


def _solve(reader: Reader, graph: str, seed_set: str, query: SeedTopQuery) -> _Page:
    snapshot_id = scores.snapshot_of(query)
    with reader.scene(
        graph, query, query.avoid, seed_set=seed_set, snapshot_id=snapshot_id
    ) as scene:
        weights, avoid = scene.loaded.graph_data.seeds(seed_set), scene.among_scored(query.avoid)

        def best(k: int) -> Sequence[tuple[str, float]]:
            if not weights:
                return []
            return scene.graph.seeded(weights, k, query.measure, avoid=avoid, variant=query.variant)

        return scene.stamp, *scores.page_of(scene, query, query.variant, best)
