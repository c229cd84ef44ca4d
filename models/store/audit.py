"""The audit log. An entry is written in the transaction of the change that it describes."""

from collections.abc import Mapping

from sqlalchemy import Connection, insert, select, update

from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database
from trustwalk.schemas import AuditEvent, AuditPage, AuditQuery

_entries = tables.audit_events


def record(
    connection: Connection, actor: str, action: str, *, graph: str | None = None, detail: str = ""
) -> None:
    """Add an entry that is about no agent."""
    connection.execute(
        insert(_entries).values(actor=actor, action=action, graph=graph, detail=detail)
    )


def record_for_agents(
    connection: Connection, actor: str, action: str, graph: str, details: Mapping[int, str]
) -> None:
    """Add one entry for each agent. ``details`` maps its number to the entry's detail."""
    connection.execute(
        insert(_entries).values(actor=actor, action=action, graph=graph),
        [{"agent": agent, "detail": detail} for agent, detail in details.items()],
    )


def forget_agents(connection: Connection, graph: str, agent: int | None = None) -> None:
    """Blank the agent and the detail in the entries about one agent, or about any of a graph's."""
    about = _entries.c.agent.is_not(None) if agent is None else _entries.c.agent == agent
    connection.execute(
        update(_entries).where(_entries.c.graph == graph, about).values(agent=None, detail="")
    )


def list_entries(database: Database, query: AuditQuery) -> AuditPage:
    """Return the log, newest first."""
    before = cursors.decode(query.cursor, cursors.Before).id
    statement = (
        select(*(c for c in _entries.c if c.name != "agent"), tables.agents.c.name.label("agent"))
        .outerjoin(tables.agents, tables.agents.c.id == _entries.c.agent)
        .where(_entries.c.id < before)
        .order_by(_entries.c.id.desc())
        .limit(query.limit + 1)
    )
    if query.graph is not None:
        statement = statement.where(_entries.c.graph == query.graph)
    with database.reading() as connection:
        rows = connection.execute(statement).mappings().all()
    page, cursor = cursors.cut(rows, query.limit, lambda row: cursors.Before(row["id"]))
    return AuditPage(events=[AuditEvent(**row) for row in page], next_cursor=cursor)
