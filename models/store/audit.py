"""The audit log. An event is written in the transaction of the change that it describes."""

from collections.abc import Mapping

from sqlalchemy import Connection, insert, select, update

from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database
from trustwalk.schemas import AuditEvent, AuditPage, AuditQuery

_events = tables.audit_events


def record(
    connection: Connection, actor: str, action: str, *, graph: str | None = None, detail: str = ""
) -> None:
    """Log an event that is about no agent."""
    connection.execute(
        insert(_events).values(actor=actor, action=action, graph=graph, detail=detail)
    )


def record_for_agents(
    connection: Connection, actor: str, action: str, graph: str, details: Mapping[int, str]
) -> None:
    """Log one event for each agent number."""
    connection.execute(
        insert(_events).values(actor=actor, action=action, graph=graph),
        [{"agent": agent, "detail": detail} for agent, detail in details.items()],
    )


def forget_agents(connection: Connection, graph: str, agent: int | None = None) -> None:
    """Keep the events about one agent, or all of a graph's, but not whom they name or why."""
    about = _events.c.agent.is_not(None) if agent is None else _events.c.agent == agent
    connection.execute(
        update(_events).where(_events.c.graph == graph, about).values(agent=None, detail="")
    )


def list_events(database: Database, query: AuditQuery) -> AuditPage:
    """Return the log, newest first."""
    before = cursors.decode(query.cursor, cursors.Before).id
    statement = (
        select(*(c for c in _events.c if c.name != "agent"), tables.agents.c.name.label("agent"))
        .outerjoin(tables.agents, tables.agents.c.id == _events.c.agent)
        .where(_events.c.id < before)
        .order_by(_events.c.id.desc())
        .limit(query.limit + 1)
    )
    if query.graph is not None:
        statement = statement.where(_events.c.graph == query.graph)
    with database.reading() as connection:
        rows = connection.execute(statement).mappings().all()
    page, cursor = cursors.cut(rows, query.limit, lambda row: cursors.Before(row["id"]))
    return AuditPage(events=[AuditEvent(**row) for row in page], next_cursor=cursor)
