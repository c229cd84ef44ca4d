"""Stored centralities: as leaderboards, and for one agent."""

from collections.abc import Mapping
from typing import Any, get_args

from sqlalchemy import Connection, func, select, text

from trustwalk._vocabulary import Centrality
from trustwalk.errors import ConflictError
from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import agents, flags, graphs, loading, revisions, snapshots
from trustwalk.models.store.revisions import GraphRow
from trustwalk.queries.scenes import Reader
from trustwalk.queries.scores import Ranked, snapshot_of
from trustwalk.schemas import AgentProfile, Leaderboard, LeaderboardQuery, PageQuery, Standing

_PAGE = """
    SELECT listed.*, agent.name, agent.flagged FROM (
        {rows} AND {place} > :after ORDER BY {place} LIMIT :limit
    ) AS listed LEFT JOIN LATERAL (
        SELECT name, flagged FROM trustwalk.agents WHERE id = listed.agent OFFSET 0
    ) AS agent ON true ORDER BY listed.place
"""


def leaderboard(
    reader: Reader, graph: str, query: LeaderboardQuery, *, measure: Centrality
) -> Leaderboard:
    """Return a page of agents from most to least central."""
    column = (
        "base_global_trust" if (measure, query.variant) == ("global_trust", "base") else measure
    )
    rows = (
        f"SELECT agent, {column} AS score, {column}_place AS place FROM trustwalk.centralities "
        "WHERE snapshot_id = :snapshot"
    )
    with reader.database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        graphs.require_revision(graph, row.scored_revision, query.min_revision)
        snapshot = snapshots.find_for_page(connection, row, snapshot_of(query))
        stamp = stamp_of(row, snapshot, exact=measure in ("stationary", "betweenness"))
        if snapshot is None:
            return Leaderboard(**stamp, measure=measure, agents=[])
        _require(connection, snapshot, column)
        page, cursor = stored_page(
            connection, snapshot, query, rows, f"{column}_place", query.variant != "base", {}
        )
    if measure == "betweenness" and snapshot.betweenness_revision is not None:
        revision = snapshot.betweenness_revision
        stamp |= {"revision": revision, "stale": row.revision > revision}
    standings = [Standing(agent=r.agent, value=r.score, rank=r.rank) for r in page]
    return Leaderboard(**stamp, measure=measure, agents=standings, next_cursor=cursor)


def profile(database: Database, graph: str, agent: str) -> AgentProfile:
    """Describe one agent. Its ranks are those of the ``blocked`` leaderboards."""
    edges = tables.edges.c
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        number = agents.number_of(connection, row.id, agent)
        snapshot = snapshots.find(connection, row.snapshot_id)
        given = select(func.count()).where(edges.graph_id == row.id, edges.source == number)
        received = select(func.count()).where(edges.target == number)
        return AgentProfile(
            **stamp_of(row, snapshot),
            agent=agent,
            flag=flags.flag_of(connection, number),
            edges_out=connection.execute(given).scalar_one(),
            edges_in=connection.execute(received).scalar_one(),
            centralities=_standings(connection, row, agent, number),
            betweenness_revision=snapshot.betweenness_revision if snapshot else None,
        )


def stamp_of(
    graph: GraphRow, snapshot: snapshots.Snapshot | None, *, exact: bool = False
) -> dict[str, Any]:
    """Return the fields that an answer from a snapshot carries."""
    revision = snapshot.revision if snapshot else 0
    stamp = {"revision": revision, "stale": graph.revision > revision}
    if snapshot is None or exact:
        return stamp
    # These values divide by an estimate of N_jj, which can magnify its error by N_jj at most.
    most_returns = 1 / (1 - (1 - snapshot.settings["evaporation"]) ** 2)
    bound = snapshot.error_bound * most_returns
    return stamp | {
        "method": snapshot.method,
        "error_bound": bound,
        "confidence": snapshot.confidence,
    }


def stored_page(
    connection: Connection,
    snapshot: snapshots.Snapshot,
    query: PageQuery,
    rows: str,
    place: str,
    hide_flagged: bool,
    parameters: Mapping[str, object],
) -> tuple[list[Ranked], str | None]:
    """Page through ``rows``, SQL for a snapshot's agent, score and place, past hidden agents."""
    if not snapshot.detailed:
        raise snapshots.outlived_cursor()
    _, after, ranked = cursors.decode(query.cursor, cursors.InRanking)
    sql = text(_PAGE.format(rows=rows, place=place))
    page: list[Ranked] = []
    limit = query.limit + 32
    while True:
        bounds = {"snapshot": snapshot.id, "after": after, "limit": limit}
        found = connection.execute(sql, {**parameters, **bounds}).all()
        for row in found:
            if row.name is not None and not (hide_flagged and row.flagged):
                if len(page) == query.limit:
                    return page, cursors.encode(
                        cursors.InRanking(snapshot.id, after, ranked + len(page))
                    )
                page.append(Ranked(row.name, row.score, ranked + len(page) + 1))
            after = row.place
        if len(found) < limit:
            return page, None
        limit *= 2


def _require(connection: Connection, snapshot: snapshots.Snapshot, column: str) -> None:
    if column == "betweenness" and snapshot.betweenness_revision is None:
        raise ConflictError(
            "betweenness needs every pair, so the bounded method cannot give it"
            if snapshot.method == "bounded"
            else "a graph this large gets its betweenness from the nightly run: wait for that, or "
            "queue a job with betweenness set; a worker logs why if it has to leave it out"
        )
    stored = tables.centralities.c
    first = select(stored[column]).where(stored.snapshot_id == snapshot.id).limit(1)
    if column != "betweenness" and connection.execute(first).scalars().all() == [None]:
        raise ConflictError(
            f"the bounded method gives {column} only when it ranks every source in base and "
            "blocked: set the graph's sources to null, and store both variants"
        )


def _standings(
    connection: Connection, graph: GraphRow, agent: str, number: int
) -> dict[Centrality, Standing]:
    stored = tables.centralities.c
    wanted = [number, *loading.flagged_numbers(connection, graph.id)]
    query = select(tables.centralities).where(
        stored.snapshot_id == graph.snapshot_id, stored.agent.in_(wanted)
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
