"""Stored scores of one source, each read by one statement and so from one snapshot.

A function here returns None where what is stored does not settle the answer.
"""

from dataclasses import dataclass

from sqlalchemy import Connection, text

from trustwalk._limits import TIE, check_name
from trustwalk._vocabulary import Method, Variant
from trustwalk.errors import UnknownAgentError
from trustwalk.models.db import cursors
from trustwalk.models.db.async_pool import AsyncPool
from trustwalk.models.db.database import Database
from trustwalk.models.store import graphs, revisions
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.schemas import BatchQuery, Ranking, TopQuery
from trustwalk.schemas._answers import Stamp
from trustwalk.schemas._questions import SourceQuestion, needs_solve

# The database functions keep their plans, which would otherwise cost more than the lookup.
_RANKING = """
    SELECT * FROM trustwalk._ranking(%(graph)s, %(source)s, %(variant)s, %(skip)s, %(count)s)
"""
_SCORES = """
    SELECT * FROM trustwalk._scores(%(graph)s, %(source)s, %(variant)s, CAST(%(targets)s AS text[]))
"""
# The same row for a filtered ranking. "read" counts the entries with the prefix, as a solved page
# does. Nobody knows whether an erased agent had it, so such a list does not settle the answer.
_FILTERED_RANKING = """
    SELECT list.snapshot AS snapshot_id, list.revision, list.stale, list.method, list.error_bound,
           list.confidence, list.source_known, page.targets, page.scores, page.read, page.more,
           CASE WHEN NOT page.uncertain THEN
               list.complete OR list.scores[cardinality(list.scores)] < %(least)s
           END AS complete
    FROM trustwalk._list(%(graph)s, %(source)s, %(variant)s) AS list, LATERAL (
        WITH matching AS (
            SELECT e.number, e.score, a.name, a.flagged,
                   row_number() OVER (ORDER BY e.place) AS read
            FROM unnest(list.numbers, list.scores) WITH ORDINALITY AS e(number, score, place)
            LEFT JOIN LATERAL (
                SELECT name, flagged FROM trustwalk.agents WHERE id = e.number OFFSET 0
            ) AS a ON true
            WHERE e.score >= %(least)s AND starts_with(a.name, %(prefix)s) IS NOT false
        ), visible AS (
            SELECT *, row_number() OVER (ORDER BY read) <= %(count)s AS wanted FROM matching
            WHERE read > %(skip)s AND name IS NOT NULL AND (%(variant)s = 'base' OR NOT flagged)
              AND NOT (%(unrated)s AND EXISTS (
                  SELECT FROM trustwalk.edges
                  WHERE graph_id = list.graph AND target = matching.number AND source = (
                      SELECT id FROM trustwalk.agents
                      WHERE graph_id = list.graph AND name = %(source)s
                  ) OFFSET 0
              ))
            LIMIT %(count)s + 1
        )
        SELECT coalesce(array_agg(name) FILTER (WHERE wanted), '{}') AS targets,
               coalesce(array_agg(score) FILTER (WHERE wanted), '{}') AS scores,
               max(read) FILTER (WHERE wanted) AS read, count(*) > %(count)s AS more,
               %(prefix)s <> '' AND EXISTS (SELECT FROM matching WHERE name IS NULL) AS uncertain
        FROM visible
    ) AS page
"""
# One snapshot's list, found as trustwalk._list finds that of the published one.
_LIST = """
    SELECT entry.* FROM (
        SELECT targets, scores FROM trustwalk.rankings
        WHERE snapshot_id IN (%(snapshot)s, %(base)s) AND variant IN (%(variant)s, 'base')
          AND source = %(source)s
        ORDER BY snapshot_id DESC, variant = 'base' LIMIT 1
    ) AS list, unnest(targets, scores) AS entry
"""
_RATED = """
    SELECT target.name FROM trustwalk.agents source
    JOIN trustwalk.edges e ON e.graph_id = source.graph_id AND e.source = source.id, LATERAL (
        SELECT name FROM trustwalk.agents WHERE id = e.target OFFSET 0
    ) AS target
    WHERE source.id = %(source)s
"""
_FLAGGED = text("""
    SELECT agent.name FROM trustwalk.flags f, LATERAL (
        SELECT name, revision FROM trustwalk.agents WHERE id = f.agent OFFSET 0
    ) AS agent
    WHERE f.graph_id = :graph AND f.lifted_at IS NULL AND agent.revision <= :revision
""")
# No stored list is this long, and PostgreSQL's subscripts end soon after.
_FARTHEST = 2**30


@dataclass
class _ListRow:
    """What both functions say about a source's stored list. An unknown graph has no revision."""

    revision: int | None
    stale: bool
    method: Method
    error_bound: float
    confidence: float
    source_known: bool


@dataclass
class _RankingRow(_ListRow):
    snapshot_id: int | None
    #: Whether the list holds all whom the source reaches; None if no list is stored.
    complete: bool | None
    targets: list[str]
    scores: list[float]
    read: int
    more: bool


@dataclass
class _ScoresRow(_ListRow):
    known: list[bool]
    scores: list[float | None]


def ranking(database: Database, graph: str, query: TopQuery) -> Ranking | None:
    """Return a page of a stored ranking."""
    if needs_solve(query):
        return None
    (row,) = database.fetch(*_page_statement(graph, query), into=_RankingRow)
    return _as_page(row, graph, query)


async def ranking_async(pool: AsyncPool, graph: str, query: TopQuery) -> Ranking | None:
    """Do what :func:`ranking` does, on the event loop. Also return None if the database fails."""
    if needs_solve(query):
        return None
    row = await pool.fetch_one(*_page_statement(graph, query), into=_RankingRow)
    return None if row is None else _as_page(row, graph, query)


def scores(
    database: Database, graph: str, query: BatchQuery
) -> tuple[Stamp, list[float | None]] | None:
    """Return an answer's stamp and the score of each target, or None for an unknown one."""
    if needs_solve(query):
        return None
    parameters = {**_parameters(graph, query), "targets": query.targets}
    (row,) = database.fetch(_SCORES, parameters, into=_ScoresRow)
    stamp, found = _stamp(row, graph, query), list(zip(row.known, row.scores, strict=True))
    if (True, None) in found or _too_rough(row, query):
        return None
    return stamp, [score if known else None for known, score in found]


def flagged_agents(connection: Connection, graph_id: int, revision: int) -> set[str]:
    """Return the agents that are flagged now, among those that existed at ``revision``."""
    return set(connection.scalars(_FLAGGED, {"graph": graph_id, "revision": revision}))


def stored_list(
    database: Database, snapshot: Snapshot, source: int, variant: Variant
) -> list[tuple[int, float]]:
    """Return the agents' numbers and the scores that a snapshot stores for a source's number."""
    if snapshot.has_flags and variant not in snapshot.variants:
        return []
    key = {"snapshot": snapshot.id, "base": snapshot.base_id, "variant": variant, "source": source}
    return [(number, score) for number, score in database.fetch(_LIST, key)]


def rated_agents(database: Database, source: int) -> set[str]:
    """Return the agents whom the agent with this number has rated by now, whatever the weight."""
    return {name for (name,) in database.fetch(_RATED, {"source": source})}


def _parameters(graph: str, query: SourceQuestion) -> dict[str, object]:
    return {"graph": check_name(graph), "source": query.source, "variant": query.variant}


def _page_statement(graph: str, query: TopQuery) -> tuple[str, dict[str, object]]:
    skip = cursors.decode(query.cursor, cursors.InRanking).read
    parameters = {**_parameters(graph, query), "skip": min(skip, _FARTHEST), "count": query.limit}
    filters = {
        "prefix": query.prefix or "",
        "least": query.min_score * TIE,
        "unrated": query.unrated,
    }
    return (
        (_FILTERED_RANKING, parameters | filters)
        if any(filters.values())
        else (_RANKING, parameters)
    )


def _as_page(row: _RankingRow, graph: str, query: TopQuery) -> Ranking | None:
    stamp = _stamp(row, graph, query)
    pinned, _, ranked = cursors.decode(query.cursor, cursors.InRanking)
    if row.complete is None or pinned not in (None, row.snapshot_id) or _too_rough(row, query):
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


def _too_rough(row: _ListRow, query: BatchQuery | TopQuery) -> bool:
    return query.method == "exact" and row.method != "exact"


def _stamp(row: _ListRow, graph: str, query: SourceQuestion) -> Stamp:
    """Return the row's stamp, or raise if it lacks the graph, the source or the revision."""
    if row.revision is None:
        raise revisions.unknown_graph(graph)
    if not row.source_known:
        raise UnknownAgentError(query.source)
    graphs.require_revision(graph, row.revision, query.min_revision)
    return Stamp(
        revision=row.revision,
        stale=row.stale,
        method=row.method,
        error_bound=row.error_bound,
        confidence=row.confidence,
    )
