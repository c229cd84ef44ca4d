"""The ratings around an agent or among a few, with each party's level."""

import datetime
from typing import NamedTuple

from sqlalchemy import Connection, text

from trustwalk.models.db import cursors
from trustwalk.models.db.database import Database, set_local
from trustwalk.models.store import agents, revisions
from trustwalk.models.store.edges import NET_WEIGHT
from trustwalk.models.store.revisions import GraphRow
from trustwalk.schemas import (
    AgentRating,
    AgentRatings,
    AgentRatingsQuery,
    Neighbour,
    SignedEdge,
    Subgraph,
    SubgraphQuery,
)

_NEIGHBOURS = text("""
    SELECT a.id, a.name AS agent, CASE WHEN a.flagged THEN 'flagged' ELSE coalesce((
        SELECT nullif(level, 'flagged') FROM trustwalk.agent_assessments
        WHERE agent = a.id
          AND snapshot_id = (SELECT base_id FROM trustwalk.snapshots WHERE id = :snapshot)
    ), 'unknown') END AS level
    FROM trustwalk.agents a WHERE a.id = ANY(:numbers) ORDER BY a.name
""")

# The row's last three columns are its place in the order, which descends.
_RATINGS = """
    SELECT * FROM (
        SELECT weight, sign, at, (sign < 0)::int AS negative,
               (extract(epoch FROM at - '0001-01-01Z') * 1e6)::bigint AS moment, {other} AS other
        FROM ({edges}) AS e
    ) AS rating
    WHERE (negative, moment, other) < (:negative, :moment, :other)
    ORDER BY negative DESC, moment DESC, other DESC LIMIT :limit
"""
_TOTALS = """
    SELECT count(*) FILTER (WHERE sign < 0), count(*) FILTER (WHERE sign > 0) FROM ({edges}) AS e
"""
# For each direction: which edges are the agent's, and the column of the other party.
_DIRECTIONS = {
    "received": ("target = :agent", "source"),
    "given": ("graph_id = :graph AND source = :agent", "target"),
}


class _Position(NamedTuple):
    negative: int = 2
    moment: int = 0
    other: int = 0


class _RatingRow(NamedTuple):
    weight: float
    sign: int
    at: datetime.datetime
    negative: int
    moment: int
    other: int


def list_ratings(database: Database, graph: str, query: AgentRatingsQuery) -> AgentRatings:
    """Return the ratings that an agent received or gave: negative first, then newest first."""
    position = cursors.decode(query.cursor, _Position)
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        chosen, other = _DIRECTIONS[query.direction]
        edges = select_edges(row, chosen)
        parameters = {
            **position._asdict(),
            "graph": row.id,
            "agent": agents.number_of(connection, row.id, query.agent),
            "limit": query.limit + 1,
        }
        set_local(connection, timezone="UTC")
        found = connection.execute(text(_RATINGS.format(edges=edges, other=other)), parameters)
        page, cursor = cursors.cut(
            [_RatingRow(*rating) for rating in found], query.limit, lambda r: _Position(*r[-3:])
        )
        negative, positive = connection.execute(text(_TOTALS.format(edges=edges)), parameters).one()
        others = _neighbours(connection, row, [rating.other for rating in page])
    return AgentRatings(
        ratings=[AgentRating(**dict(others[r.other]), **r._asdict()) for r in page],
        negative=negative,
        positive=positive,
        revision=row.revision,
        next_cursor=cursor,
    )


def subgraph(database: Database, graph: str, query: SubgraphQuery) -> Subgraph:
    """Return the edges among some agents, and each agent's level."""
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        numbers = [a.id for a in agents.find_known(connection, row.id, query.agents).values()]
        among = _neighbours(connection, row, numbers)
        chosen = "graph_id = :graph AND source = ANY(:numbers) AND target = ANY(:numbers)"
        set_local(connection, timezone="UTC")
        found = connection.execute(
            text(f"{select_edges(row, chosen)} ORDER BY source, target"),
            {"graph": row.id, "numbers": numbers},
        )
        edges = [
            SignedEdge(source=among[s].agent, target=among[t].agent, weight=w, sign=sign, at=at)
            for s, t, w, sign, at in found
        ]
    return Subgraph(agents=list(among.values()), edges=edges, revision=row.revision)


def select_edges(graph: GraphRow, chosen: str) -> str:
    """Return SQL for the source, target, weight, sign and time of the ``chosen`` edges."""
    combine = graph.settings["combine"]
    weight = NET_WEIGHT[combine]
    neutral = f"CAST({float(graph.settings.get('neutral', 0))!r} AS float8)"
    if combine == "sum":
        neutral += " * interactions"
    return f"""
        SELECT source, target, {weight} AS weight, sign({weight} - {neutral})::int AS sign,
               latest_at AS at
        FROM trustwalk.edges WHERE {chosen} AND source <> target
    """


def _neighbours(
    connection: Connection, graph: GraphRow, numbers: list[int]
) -> dict[int, Neighbour]:
    rows = connection.execute(_NEIGHBOURS, {"numbers": numbers, "snapshot": graph.snapshot_id})
    return {number: Neighbour(agent=agent, level=level) for number, agent, level in rows}
