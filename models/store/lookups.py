"""Stored scores, each read by one statement and so from one snapshot.

A function here returns None where what is stored does not settle the answer.
"""

from collections.abc import Sequence
from typing import Any

from trustwalk._limits import check_name
from trustwalk.errors import UnknownAgentError
from trustwalk.models.db import cursors
from trustwalk.models.db.async_pool import AsyncPool
from trustwalk.models.db.database import Database, Record
from trustwalk.models.store import graphs, revisions
from trustwalk.schemas import Ranking, TopQuery
from trustwalk.schemas._questions import SourceQuestion

# The database functions keep their plans, which would otherwise cost more than the lookup.
_RANKING = """
    SELECT * FROM trustwalk._ranking(%(graph)s, %(source)s, %(variant)s, %(skip)s, %(count)s)
"""
_SCORES = """
    SELECT * FROM trustwalk._scores(%(graph)s, %(source)s, %(variant)s, CAST(%(targets)s AS text[]))
"""
# No stored list is this long, and PostgreSQL's subscripts end soon after.
_FARTHEST = 2**30


def ranking(database: Database, graph: str, query: TopQuery) -> Ranking | None:
    """Return a page of a stored ranking."""
    if _needs_a_solve(query):
        return None
    (row,) = database.fetch(_RANKING, _page_parameters(graph, query))
    return _as_page(row, graph, query)


async def ranking_async(pool: AsyncPool, graph: str, query: TopQuery) -> Ranking | None:
    """Do the same on the event loop. This also returns None if the database fails."""
    if _needs_a_solve(query):
        return None
    row = await pool.fetch_one(_RANKING, _page_parameters(graph, query))
    return None if row is None else _as_page(row, graph, query)


def scores(
    database: Database, graph: str, query: SourceQuestion, targets: Sequence[str]
) -> tuple[dict[str, Any], list[float | None]] | None:
    """Return an answer's stamp and the score of each target, or None for an unknown one."""
    if _needs_a_solve(query):
        return None
    (row,) = database.fetch(_SCORES, {**_parameters(graph, query), "targets": list(targets)})
    stamp, found = _stamp(row, graph, query), list(zip(row.known, row.scores, strict=True))
    if (True, None) in found:
        return None
    return stamp, [score if known else None for known, score in found]


def _needs_a_solve(query: SourceQuestion) -> bool:
    return query.fresh or query.avoid_distrusted or bool(query.avoid)


def _parameters(graph: str, query: SourceQuestion) -> dict[str, object]:
    return {"graph": check_name(graph), "source": query.source, "variant": query.variant}


def _page_parameters(graph: str, query: TopQuery) -> dict[str, object]:
    _, skip, _ = cursors.decode(query.cursor, cursors.InRanking)
    return {**_parameters(graph, query), "skip": min(skip, _FARTHEST), "count": query.limit}


def _as_page(row: Record, graph: str, query: TopQuery) -> Ranking | None:
    stamp = _stamp(row, graph, query)
    snapshot_id, _, ranked = cursors.decode(query.cursor, cursors.InRanking)
    if row.complete is None or snapshot_id not in (None, row.snapshot_id):
        return None
    more = row.more or not row.complete
    if more and len(row.targets) < query.limit:
        return None
    entries = enumerate(zip(row.targets, row.scores, strict=True), ranked + 1)
    rows = [{"target": target, "score": score, "rank": rank} for rank, (target, score) in entries]
    position = cursors.InRanking(row.snapshot_id, row.read, ranked + len(rows))
    cursor = cursors.encode(position) if more else None
    page = {"source": query.source, "variant": query.variant, "scores": rows, "next_cursor": cursor}
    return Ranking.model_validate(stamp | page)


def _stamp(row: Record, graph: str, query: SourceQuestion) -> dict[str, Any]:
    """Return where the row comes from, having refused one that cannot answer the question."""
    if row.revision is None:
        raise revisions.unknown_graph(graph)
    if not row.source_known:
        raise UnknownAgentError(query.source)
    graphs.require_revision(graph, row.revision, query.min_revision)
    names = ("revision", "stale", "method", "error_bound", "confidence")
    return {name: getattr(row, name) for name in names}
