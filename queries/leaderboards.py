"""Stored centralities: as leaderboards, and for one agent."""

from sqlalchemy import Connection

from trustwalk._vocabulary import Centrality
from trustwalk.errors import ConflictError
from trustwalk.models.db import cursors
from trustwalk.models.db.database import Database
from trustwalk.models.store import agents, flags, graphs, revisions, snapshots, standings
from trustwalk.models.store.revisions import GraphRow
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.queries.reader import Reader
from trustwalk.schemas import AgentProfile, Leaderboard, LeaderboardQuery, Standing
from trustwalk.schemas._answers import Stamp


def leaderboard(
    reader: Reader, graph: str, query: LeaderboardQuery, *, measure: Centrality
) -> Leaderboard:
    """Return a page of agents from most to least central."""
    column = (
        "base_global_trust" if (measure, query.variant) == ("global_trust", "base") else measure
    )
    with reader.database.reading() as connection:
        row, snapshot = find_stored(connection, graph, query.min_revision, query.cursor)
        stamp = stamp_of(row, snapshot, exact=measure in ("stationary", "betweenness"))
        if snapshot is None:
            return Leaderboard(**stamp, measure=measure, agents=[])
        _require_stored(connection, snapshot, column)
        page = standings.centrality_page(connection, snapshot, column, query)
    if measure == "betweenness" and snapshot.betweenness_revision is not None:
        revision = snapshot.betweenness_revision
        stamp |= {"revision": revision, "stale": row.revision > revision}
    rows = [Standing(agent=r.agent, value=r.score, rank=r.rank) for r in page.rows]
    return Leaderboard(**stamp, measure=measure, agents=rows, next_cursor=page.next_cursor)


def profile(database: Database, graph: str, agent: str) -> AgentProfile:
    """Describe one agent. Its ranks are those of the ``blocked`` leaderboards."""
    with database.reading() as connection:
        row, snapshot = find_stored(connection, graph)
        number = agents.number_of(connection, row.id, agent)
        edges_out, edges_in = standings.count_edges(connection, row.id, number)
        return AgentProfile(
            **stamp_of(row, snapshot),
            agent=agent,
            flag=flags.flag_of(connection, number),
            edges_out=edges_out,
            edges_in=edges_in,
            centralities=standings.standings_of(connection, snapshot, agent, number)
            if snapshot
            else {},
            betweenness_revision=snapshot.betweenness_revision if snapshot else None,
        )


def find_stored(
    connection: Connection, graph: str, min_revision: int = 0, cursor: str | None = None
) -> tuple[GraphRow, Snapshot | None]:
    """Return a graph, and the full snapshot whose measures the cursor's or published one shares."""
    row = revisions.find_graph(connection, graph)
    graphs.require_revision(graph, row.scored_revision, min_revision)
    pinned = cursors.decode(cursor, cursors.InRanking).snapshot_id
    snapshot = snapshots.find_for_page(connection, row, pinned)
    return row, snapshot and snapshots.base_of(connection, snapshot)


def stamp_of(graph: GraphRow, snapshot: Snapshot | None, *, exact: bool = False) -> Stamp:
    """Return the stamp of a stored centrality or seed score. Some are ``exact`` by any method."""
    revision = snapshot.revision if snapshot else 0
    stamp: Stamp = {"revision": revision, "stale": graph.revision > revision}
    if snapshot is None or exact:
        return stamp
    # These values divide by an estimate of N_jj, which can magnify its error by N_jj at most.
    most_returns = 1 / (1 - (1 - snapshot.settings["evaporation"]) ** 2)
    bound = snapshot.error_bound * most_returns
    stamp |= {"method": snapshot.method, "error_bound": bound, "confidence": snapshot.confidence}
    return stamp


def _require_stored(connection: Connection, snapshot: Snapshot, column: str) -> None:
    if column == "betweenness" and snapshot.betweenness_revision is None:
        raise ConflictError(
            "betweenness needs every pair, so the bounded method cannot give it"
            if snapshot.method == "bounded"
            else "a graph this large gets its betweenness from the nightly run: wait for that, or "
            "queue a job with betweenness set; a worker logs why if it has to leave it out"
        )
    if column != "betweenness" and standings.lacks_centrality(connection, snapshot, column):
        raise ConflictError(
            f"the bounded method gives {column} only when it ranks every source in base and "
            "blocked: set the graph's sources to null, and store both variants"
        )
