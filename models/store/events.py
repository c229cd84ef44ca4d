"""Each graph's feed of events: adding to it, reading it after a cursor, and pruning it.

A cursor holds an event's id and time. Ids alone would not do: after a restore, or in a new graph of
the same name, they are given out again, and a reader would skip events without knowing.
"""

import datetime
import uuid
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection, text

from trustwalk.errors import ConflictError
from trustwalk.models.db import cursors
from trustwalk.models.db.database import Database, typed_rows
from trustwalk.models.store import revisions
from trustwalk.models.store.revisions import GraphRow
from trustwalk.schemas import Event, EventPage, EventQuery

EventType = Literal["snapshot.published", "job.failed", "flag.set", "flag.lifted"]

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_START_AGAIN = "read the present state again, and follow from after=now"

# The feed's row stays locked until commit, so ids commit in order. A sequence's would not.
_RECORD = text("""
    WITH feed AS (
        INSERT INTO trustwalk.feeds AS feed VALUES (:graph, :count)
        ON CONFLICT (graph_id) DO UPDATE SET last_event = feed.last_event + :count
        RETURNING last_event
    ), added AS (
        INSERT INTO trustwalk.events (graph_id, id, type, revision, at, agent, job)
        SELECT :graph, last_event - :count + place, :type, :revision, clock_timestamp(), agent,
               CAST(:job AS uuid)
        FROM feed, unnest(CAST(:agents AS integer[])) WITH ORDINALITY AS named(agent, place)
    )
    SELECT pg_notify('trustwalk_events', name) FROM trustwalk.graphs WHERE id = :graph
""")

_JOB = text("""
    SELECT g.id, coalesce(j.revision, g.revision)
    FROM trustwalk.jobs j JOIN trustwalk.graphs g ON g.id = j.graph_id WHERE j.id = :job
""")

_READ = text("""
    SELECT id, type, revision, at, job,
           (SELECT name FROM trustwalk.agents WHERE id = e.agent) AS agent
    FROM trustwalk.events e WHERE graph_id = :graph AND id >= :first ORDER BY id LIMIT :limit
""")
_LAST = text("SELECT last_event FROM trustwalk.feeds WHERE graph_id = :graph")
_LAST_OF_MANY = """
    SELECT g.name, coalesce(f.last_event, 0) FROM trustwalk.graphs g
    LEFT JOIN trustwalk.feeds f ON f.graph_id = g.id WHERE g.name = ANY(%(names)s)
"""

# The newest of a graph's old events stays, so the cursor of a reader that is up to date never
# expires, however quiet the graph is.
_PRUNE = text("""
    DELETE FROM trustwalk.events e USING (
        SELECT graph_id, max(id) AS id FROM trustwalk.events WHERE at < now() - :age GROUP BY 1
    ) AS old
    WHERE e.graph_id = old.graph_id AND e.id < old.id
""")


class _Position(NamedTuple):
    """The last event read. Before the first one, it is id 0 at the graph's creation."""

    id: int = 0
    microseconds: int = 0


class _EventRow(NamedTuple):
    id: int
    type: str
    revision: int
    at: datetime.datetime
    job: uuid.UUID | None
    agent: str | None


def record(
    connection: Connection,
    graph_id: int,
    type: EventType,
    revision: int,
    *,
    agents: Collection[int] = (),
    job: uuid.UUID | None = None,
) -> None:
    """Add an event, or one for each agent number, in the transaction of what it reports.

    This locks the graph's feed until commit, so call it after taking other locks.
    """
    named: Sequence[int | None] = [*agents] if agents else [None]
    event = {"type": type, "revision": revision, "agents": named, "job": job}
    connection.execute(_RECORD, {"graph": graph_id, "count": len(named), **event})


def record_failed_job(connection: Connection, job: uuid.UUID) -> None:
    """Add ``job.failed``, with the revision that the job read, or the newest if it read none."""
    graph_id, revision = connection.execute(_JOB, {"job": job}).one()
    record(connection, graph_id, "job.failed", revision, job=job)


def list_events(database: Database, graph: str, query: EventQuery) -> EventPage:
    """Return the events after a cursor, without waiting. Raise if any of them may be missing."""
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        position = _position(0, row.created_at)
        if query.after == "now":
            last = connection.scalar(_LAST, {"graph": row.id})
            for newest in _read(connection, row, last or 0, 1):
                position = _position(newest.id, newest.at)
            found: Sequence[_EventRow] = []
        elif query.after:
            position = cursors.decode(query.after, _Position)
            found = _read_after(connection, row, position, query.limit)
        else:
            found = _read(connection, row, 0, query.limit)
    events = [Event(**e._asdict(), cursor=cursors.encode(_position(e.id, e.at))) for e in found]
    next_cursor = events[-1].cursor if events else cursors.encode(position)
    return EventPage(events=events, next_cursor=next_cursor)


def event_of(cursor: str) -> int:
    """Return the id of the event that a cursor follows."""
    return cursors.decode(cursor, _Position).id


def last_events(database: Database, graphs: Collection[str]) -> dict[str, int]:
    """Return the id of the newest event of each of these graphs that exists."""
    return {row[0]: row[1] for row in database.fetch(_LAST_OF_MANY, {"names": list(graphs)})}


def prune(connection: Connection, days: float) -> None:
    """Delete the events that are more than ``days`` old."""
    connection.execute(_PRUNE, {"age": datetime.timedelta(days=days)})


def _read_after(
    connection: Connection, graph: GraphRow, position: _Position, limit: int
) -> Sequence[_EventRow]:
    """Read on from the cursor's own event, which proves that none since has been lost."""
    found = _read(connection, graph, position.id, limit + 1)
    if found and found[0].id > max(position.id, 1):
        raise ConflictError(
            "the cursor is too old, and events after it have been deleted "
            f"(TRUSTWALK_KEEP_EVENTS_DAYS): {_START_AGAIN}"
        )
    if position == _position(0, graph.created_at):
        return found[:limit]
    if found and position == _position(found[0].id, found[0].at):
        return found[1:]
    raise ConflictError(
        "the cursor is not in this graph's history, as after a restore or the deletion of a graph "
        f"of this name: {_START_AGAIN}"
    )


def _read(connection: Connection, graph: GraphRow, first: int, limit: int) -> list[_EventRow]:
    rows = connection.execute(_READ, {"graph": graph.id, "first": first, "limit": limit})
    return typed_rows(_EventRow, rows)


def _position(event_id: int, at: datetime.datetime) -> _Position:
    return _Position(event_id, (at - _EPOCH) // datetime.timedelta(microseconds=1))
