"""Finding and erasing agents."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, delete, select, text, update

from trustwalk._limits import check_id
from trustwalk.errors import UnknownAgentError
from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import audit, revisions
from trustwalk.schemas import Agent, AgentPage, AgentQuery, Change

_LAST_CHARACTER = chr(0x10FFFF)

# OFFSET 0 keeps this one index probe a name, even while a new graph has no statistics.
_FIND = text("""
    SELECT agent.* FROM unnest(CAST(:names AS text[])) AS wanted(name), LATERAL (
        SELECT id, name, revision, flagged FROM trustwalk.agents
        WHERE graph_id = :graph AND name = wanted.name OFFSET 0
    ) AS agent
""")

_DELETE_EDGES = text("""
    WITH given AS (
        DELETE FROM trustwalk.edges WHERE graph_id = :graph AND source = :agent RETURNING target
    ), received AS (
        DELETE FROM trustwalk.edges WHERE target = :agent AND source <> :agent RETURNING source
    ), own AS (
        DELETE FROM trustwalk.interactions WHERE graph_id = :graph AND source = :agent
    ), others AS (
        DELETE FROM trustwalk.interactions
        WHERE graph_id = :graph AND source = ANY(ARRAY(TABLE received)) AND target = :agent
    )
    SELECT (SELECT count(*) FROM given) + (SELECT count(*) FROM received)
""")


class AgentRow(NamedTuple):
    """A row of the ``agents`` table."""

    #: The number by which all other tables refer to the agent.
    id: int
    #: The id that the app gave it.
    name: str
    #: The revision that added it.
    revision: int
    flagged: bool


def find_known(
    connection: Connection, graph_id: int, names: Collection[str]
) -> dict[str, AgentRow]:
    """Return the rows of those among ``names`` that the graph has."""
    if not names:
        return {}
    wanted = [check_id(name) for name in set(names)]
    rows = connection.execute(_FIND, {"graph": graph_id, "names": wanted})
    return {row.name: AgentRow(*row) for row in rows}


def find_all(connection: Connection, graph_id: int, names: Collection[str]) -> dict[str, AgentRow]:
    """Return the rows of all ``names``, or an error that names the first unknown one."""
    found = find_known(connection, graph_id, names)
    for name in names:
        if name not in found:
            raise UnknownAgentError(name)
    return found


def number_of(connection: Connection, graph_id: int, name: str) -> int:
    """Return the number by which the tables know an agent."""
    return find_all(connection, graph_id, [name])[name].id


def list_agents(database: Database, graph: str, query: AgentQuery) -> AgentPage:
    """Return agents in code-point order."""
    after = cursors.decode(query.cursor, cursors.After).name
    agents = tables.agents.c
    with database.reading() as connection:
        statement = select(agents.name, agents.flagged).where(
            agents.graph_id == revisions.find_graph(connection, graph).id, agents.name > after
        )
        if query.prefix:
            statement = statement.where(
                agents.name.between(query.prefix, query.prefix + _LAST_CHARACTER * 64)
            )
        rows = connection.execute(statement.order_by(agents.name).limit(query.limit + 1)).all()
    page, cursor = cursors.cut(rows, query.limit, lambda row: cursors.After(row.name))
    return AgentPage(
        agents=[Agent(agent=row.name, flagged=row.flagged) for row in page], next_cursor=cursor
    )


def erase_agent(database: Database, graph: str, agent: str, actor: str) -> Change:
    """Remove an agent with its interactions, flags and seeds.

    Its id is gone at once, since snapshots hold only numbers. The snapshots that still count its
    nameless edges are deleted when the next one is published.
    """
    with revisions.writing(database, graph) as write:
        connection, graph_id = write.connection, write.graph.id
        number = number_of(connection, graph_id, agent)
        edges = connection.execute(_DELETE_EDGES, {"graph": graph_id, "agent": number}).scalar_one()
        for table in (tables.flags, tables.seeds):
            connection.execute(
                delete(table).where(table.c.graph_id == graph_id, table.c.agent == number)
            )
        connection.execute(delete(tables.agents).where(tables.agents.c.id == number))

        settings = dict(write.graph.settings)
        if settings["sources"] is not None:
            settings["sources"] = [source for source in settings["sources"] if source != agent]
        connection.execute(
            update(tables.graphs)
            .where(tables.graphs.c.id == graph_id)
            .values(
                settings=settings,
                removed_revision=write.next_revision,
                erased_revision=write.next_revision,
            )
        )
        audit.forget_agents(connection, graph, number)
        audit.record(connection, actor, "agent.erase", graph=graph)
        return Change(revision=write.revise(None, agents=-1, edges=-edges), changed=True)
