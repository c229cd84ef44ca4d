"""Pairs, batches and rankings: looked up where they are stored, and solved where they are not."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from trustwalk._internal import accuracy_of
from trustwalk._vocabulary import Variant
from trustwalk.errors import UnknownAgentError
from trustwalk.models.db import cursors
from trustwalk.models.store import lookups
from trustwalk.queries.scenes import Reader, Scene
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
from trustwalk.schemas._questions import SourceQuestion


class Ranked(NamedTuple):
    """One row of a page."""

    agent: str
    score: float
    rank: int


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
    with reader.scene(graph, query, names, snapshot_id=snapshot_of(query)) as scene:

        def best(k: int) -> Sequence[tuple[str, float]]:
            if not scene.shows(query.source, query.variant):
                return []
            return scene.graph.top(query.source, k, **view_of(scene, query))

        rows, cursor = page_of(scene, query, query.variant, best)
        return Ranking(
            **scene.stamp,
            **accuracy_of(scene.graph, None, query.variant)._asdict(),
            source=query.source,
            variant=query.variant,
            scores=as_targets(rows),
            next_cursor=cursor,
        )


def trusters(reader: Reader, graph: str, query: TrustersQuery) -> Trusters:
    """Return a page of those who trust the target most."""
    names = [query.target, *query.avoid]
    with reader.scene(graph, query, names, snapshot_id=snapshot_of(query)) as scene:

        def best(k: int) -> Sequence[tuple[str, float]]:
            if not scene.shows(query.target, query.variant):
                return []
            avoid = scene.among_scored(query.avoid)
            return scene.graph.trusters(query.target, k, avoid=avoid, variant=query.variant)

        rows, cursor = page_of(scene, query, query.variant, best)
    return Trusters(
        **scene.stamp,
        target=query.target,
        variant=query.variant,
        scores=[RankedSource(source=row.agent, score=row.score, rank=row.rank) for row in rows],
        next_cursor=cursor,
    )


def view_of(scene: Scene, query: SourceQuestion) -> dict[str, Any]:
    """Return the library's keywords for whom a question shuts out."""
    return {
        "avoid": scene.among_scored(query.avoid),
        "avoid_distrusted": query.avoid_distrusted,
        "variant": query.variant,
    }


def snapshot_of(query: PageQuery) -> int:
    """Return the snapshot that a later page must come from, or 0 for a first page."""
    return cursors.decode(query.cursor, cursors.InRanking).snapshot_id or 0


def page_of(
    scene: Scene,
    query: PageQuery,
    variant: Variant,
    best: Callable[[int], Sequence[tuple[str, float]]],
) -> tuple[list[Ranked], str | None]:
    """Cut a page from the ranking whose first k entries ``best`` gives, without hidden agents.

    A cursor counts the entries read apart from the ranks given, so a flag set between two pages
    makes the second neither skip nor repeat an agent.
    """
    _, skip, ranked = cursors.decode(query.cursor, cursors.InRanking)
    hidden = scene.hidden(variant)
    wanted = min(skip + query.limit + len(hidden), len(scene.graph.agents)) + 1
    rows: list[Ranked] = []
    for read, (agent, score) in enumerate(best(wanted)[skip:], skip):
        if agent in hidden:
            continue
        if len(rows) == query.limit:
            return rows, cursors.encode(
                cursors.InRanking(scene.loaded.snapshot_id or None, read, ranked + len(rows))
            )
        rows.append(Ranked(agent, score, ranked + len(rows) + 1))
    return rows, None


def as_targets(rows: Sequence[Ranked]) -> list[RankedTarget]:
    """Present a page as the targets of a ranking."""
    return [RankedTarget(target=row.agent, score=row.score, rank=row.rank) for row in rows]


def _solve(
    reader: Reader, graph: str, query: SourceQuestion, targets: Sequence[str]
) -> tuple[dict[str, Any], list[float | None]]:
    source, variant = query.source, query.variant
    with reader.scene(graph, query, [source, *query.avoid], optional=targets) as scene:
        found: dict[str, float] = {}
        wanted = [target for target in dict.fromkeys(targets) if scene.shows(target, variant)]
        if scene.shows(source, variant) and len(wanted) == 1:
            found[wanted[0]] = scene.graph.trust(source, wanted[0], **view_of(scene, query))
        elif scene.shows(source, variant) and wanted:
            scores = scene.graph.trust_many(source, wanted, **view_of(scene, query))
            found = dict(zip(wanted, scores, strict=True))
        elif source not in scene.scored:
            shut_out = variant != "base" and (scene.known[source].flagged or source in query.avoid)
            found[source] = 0 if shut_out else 1
        stamp = scene.stamp | accuracy_of(scene.graph, len(wanted), variant)._asdict()
    return stamp, [found.get(target, 0) if target in scene.known else None for target in targets]
