"""Stored scores, each read by one statement and so from one snapshot.

A function here returns None where what is stored does not settle the answer.
"""

from collections.abc import Sequence
from typing import Any

from trustwalk._limits import check_name
from trustwalk.errors import UnknownAgentError
from trustwalk.models import cursors, graphs, revisions
from trustwalk.models.database import Database, Record
from trustwalk.schemas import Ranking, TopQuery
from trustwalk.schemas._questions import SourceQuestion

# The database functions keep their plans, which would otherwise cost more than the lookup.
_RANKING = """
    SELECT * FROM trustwalk._ranking(%(graph)s, %(source)s, %(variant)s, %(skip)s, %(count)s)
"""
_SCORES = """
    SELECT * FROM trustwalk._scores(%(graph)s, %(source)s, %(variant)s, CAST(%(targets)s AS text[]))
"""


def ranking(database: Database, graph: str, query: TopQuery) -> Ranking | None:
    """Return a page of a stored ranking."""
    snapshot_id, skip, ranked = cursors.decode(query.cursor, 0, 0, 0)
    if skip >= 2**31:
        return None
    row = _look_up(database, _RANKING, graph, query, skip=skip, count=query.limit)
    if row is None or row.complete is None or snapshot_id not in (0, row.snapshot_id):
        return None
    more = row.more or not row.complete
    if more and len(row.targets) < query.limit:
        return None
    scores = [
        {"target": target, "score": score, "rank": rank}
        for rank, (target, score) in enumerate(
            zip(row.targets, row.scores, strict=True), ranked + 1
        )
    ]
    cursor = cursors.encode(row.snapshot_id, row.read, ranked + len(scores)) if more else None
    return Ranking.model_validate(
        {**_stamp(row), "source": query.source, "variant": query.variant, "scores": scores}
        | {"next_cursor": cursor}
    )


def scores(
    database: Database, graph: str, query: SourceQuestion, targets: Sequence[str]
) -> tuple[dict[str, Any], list[float | None]] | None:
    """Return an answer's stamp and the score of each target, or None for an unknown one."""
    row = _look_up(database, _SCORES, graph, query, targets=list(targets))
    if row is None or any(
        known and s is None for known, s in zip(row.known, row.scores, strict=True)
    ):
        return None
    return _stamp(row), [
        s if known else None for known, s in zip(row.known, row.scores, strict=True)
    ]


def _look_up(
    database: Database, sql: str, graph: str, query: SourceQuestion, **parameters: object
) -> Record | None:
    if query.fresh or query.avoid or query.avoid_distrusted:
        return None
    parameters |= {"graph": check_name(graph), "source": query.source, "variant": query.variant}
    (row,) = database.fetch(sql, parameters)
    if row.revision is None:
        raise revisions.unknown_graph(graph)
    if not row.source_known:
        raise UnknownAgentError(query.source)
    graphs.require_revision(graph, row.revision, query.min_revision)
    return row


def _stamp(row: Record) -> dict[str, Any]:
    return {
        "revision": row.revision,
        "stale": row.stale,
        "method": row.method,
        "error_bound": row.error_bound,
        "confidence": row.confidence,
    }
