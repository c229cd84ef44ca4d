"""The rankings that a snapshot stores as a row an agent: centralities and seed scores."""

from collections.abc import Mapping
from typing import NamedTuple, get_args

from sqlalchemy import Connection, func, select, text

from trustwalk._limits import TIE
from trustwalk._vocabulary import Centrality
from trustwalk.models.db import cursors, tables
from trustwalk.models.store import agents, snapshots
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.schemas import LeaderboardQuery, SeedBatchQuery, SeedTopQuery, Standing

_MOST_READ_AT_ONCE = 20_000

_PAGE = """
    SELECT agent.name, agent.flagged, listed.score, listed.place FROM (
        SELECT * FROM ({rows}) AS rows WHERE place > :after ORDER BY place LIMIT :limit
    ) AS listed LEFT JOIN LATERAL (
        SELECT name, flagged FROM trustwalk.agents WHERE id = listed.agent OFFSET 0
    ) AS agent ON true ORDER BY listed.place
"""
_CENTRALITY_ROWS = """
    SELECT agent, {column} AS score, {column}_place AS place FROM trustwalk.centralities
    WHERE snapshot_id = :snapshot
"""
_SEED_ROWS = """
    SELECT agent, score, place FROM trustwalk.seed_rankings
    WHERE snapshot_id = :snapshot AND seed_set = :seed_set AND variant = :variant
      AND measure = :measure
"""
_SEED_SCORES = text("""
    SELECT found.agent, found.score
    FROM unnest(CAST(:agents AS integer[])) AS wanted(agent), LATERAL (
        SELECT * FROM (
            SELECT * FROM trustwalk.seed_rankings
            WHERE agent = wanted.agent AND snapshot_id = :snapshot OFFSET 0
        ) AS own WHERE seed_set = :seed_set AND variant = :variant AND measure = :measure
    ) AS found
""")


class SeedList(NamedTuple):
    """One stored ranking of a seed set: its snapshot, and its key in ``seed_rankings``."""

    snapshot: Snapshot
    key: Mapping[str, object]


class Ranked(NamedTuple):
    """One row of a ranking."""

    agent: str
    score: float
    rank: int


class RankedPage(NamedTuple):
    """Some rows of a ranking, and the cursor that leads to the rest."""

    rows: list[Ranked]
    next_cursor: str | None


def centrality_page(
    connection: Connection, snapshot: Snapshot, column: str, query: LeaderboardQuery
) -> RankedPage:
    """Return a page of agents in the order of a column of the ``centralities`` table."""
    return _page(connection, snapshot, query, _CENTRALITY_ROWS.format(column=column), {})


def lacks_centrality(connection: Connection, snapshot: Snapshot, column: str) -> bool:
    """Say whether the snapshot's job left a column of the ``centralities`` table empty."""
    stored = tables.centralities.c
    first = select(stored[column]).where(stored.snapshot_id == snapshot.id).limit(1)
    return connection.execute(first).scalars().all() == [None]


def find_seed_list(
    connection: Connection, snapshot: Snapshot, seed_set: str, query: SeedTopQuery | SeedBatchQuery
) -> SeedList | None:
    """Return the list that answers a question about a seed set, if the snapshot stores it."""
    key = {
        "seed_set": seed_set,
        "variant": query.variant if snapshot.has_flags else "base",
        "measure": "pht" if query.measure == "pht" else "pagerank",
    }
    first = select(tables.seed_rankings).filter_by(snapshot_id=snapshot.id, place=1, **key)
    if connection.execute(first).first() is not None:
        return SeedList(snapshot, key)
    # Stored and solved pages count a prefix's entries differently, so one cannot follow the other.
    if not snapshot.detailed and isinstance(query, SeedTopQuery) and query.prefix:
        raise snapshots.outlived_cursor()
    return None


def seed_page(connection: Connection, stored: SeedList, query: SeedTopQuery) -> RankedPage:
    """Return a page of a seed set's ranking."""
    snapshot, key = stored
    return _page(connection, snapshot, query, _SEED_ROWS, key, query.prefix, query.min_score)


def seed_scores(
    connection: Connection, stored: SeedList, query: SeedBatchQuery
) -> dict[str, float]:
    """Return a seed set's score of each target that the graph has."""
    snapshot, key = stored
    known = agents.find_known(connection, snapshot.graph_id, query.targets)
    shown = [row.id for row in known.values() if query.variant == "base" or not row.flagged]
    rows = connection.execute(_SEED_SCORES, {**key, "snapshot": snapshot.id, "agents": shown})
    found = {row.agent: row.score for row in rows}
    return {name: found.get(row.id, 0.0) for name, row in known.items()}


def standings_of(
    connection: Connection, snapshot: Snapshot, agent: str, number: int
) -> dict[Centrality, Standing]:
    """Return an agent's value in each stored centrality, and its rank among the unflagged."""
    stored, flags = tables.centralities.c, tables.flags.c
    in_force = select(flags.agent).where(
        flags.graph_id == snapshot.graph_id, flags.lifted_at.is_(None)
    )
    wanted = [number, *connection.scalars(in_force)]
    query = select(tables.centralities).where(
        stored.snapshot_id == snapshot.id, stored.agent.in_(wanted)
    )
    flagged = {row["agent"]: row for row in connection.execute(query).mappings()}
    own = flagged.pop(number, None)
    standings = {}
    for measure in get_args(Centrality):
        if own is None or own[measure] is None:
            continue
        place = own[f"{measure}_place"]
        hidden = sum(0 < (row[f"{measure}_place"] or 0) < place for row in flagged.values())
        standings[measure] = Standing(agent=agent, value=own[measure], rank=place - hidden)
    return standings


def count_edges(connection: Connection, graph_id: int, number: int) -> tuple[int, int]:
    """Return how many edges lead from an agent, and how many to it."""
    edges = tables.edges.c
    given = select(func.count()).where(edges.graph_id == graph_id, edges.source == number)
    received = select(func.count()).where(edges.target == number)
    return connection.execute(given).scalar_one(), connection.execute(received).scalar_one()


def _page(
    connection: Connection,
    snapshot: Snapshot,
    query: LeaderboardQuery | SeedTopQuery,
    rows: str,
    parameters: Mapping[str, object],
    prefix: str | None = None,
    min_score: float = 0,
) -> RankedPage:
    """Page through ``rows``, SQL that selects agent, score and place, skipping hidden agents."""
    if not snapshot.detailed:
        raise snapshots.outlived_cursor()
    _, read, ranked = cursors.decode(query.cursor, cursors.InRanking)
    sql = text(_PAGE.format(rows=rows))
    page: list[Ranked] = []
    limit = query.limit + 32
    while True:
        bounds = {"snapshot": snapshot.id, "after": read, "limit": limit}
        found = connection.execute(sql, {**parameters, **bounds}).all()
        for name, flagged, score, place in found:
            if min_score and score < min_score * TIE:
                return RankedPage(page, None)
            shown = name is not None and (query.variant == "base" or not flagged)
            if shown and name.startswith(prefix or ""):
                if len(page) == query.limit:
                    position = cursors.InRanking(snapshot.id, read, ranked + len(page))
                    return RankedPage(page, cursors.encode(position))
                page.append(Ranked(name, score, ranked + len(page) + 1))
            read = place
        if len(found) < limit:
            return RankedPage(page, None)
        limit = min(2 * limit, _MOST_READ_AT_ONCE)
