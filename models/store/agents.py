"""Finding, listing and erasing agents."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, text

from trustwalk._limits import check_id
from trustwalk.errors import UnknownAgentError
from trustwalk.models.db import cursors
from trustwalk.models.db.database import Database, typed_rows
from trustwalk.models.store import audit, import_locks, revisions
from trustwalk.schemas import Agent, AgentPage, AgentQuery, Change

_LAST_CHARACTER = chr(0x10FFFF)

# OFFSET 0 forces one index lookup for each name, even while a new graph has no statistics.
_FIND = text("""
    SELECT agent.* FROM unnest(CAST(:names AS text[])) AS wanted(name), LATERAL (
        SELECT id, name, revision, flagged FROM trustwalk.agents
        WHERE graph_id = :graph AND name = wanted.name OFFSET 0
    ) AS agent
""")

_LIST = text("""
    SELECT name AS agent, flagged FROM trustwalk.agents
    WHERE graph_id = :graph AND name > :after AND (:first = '' OR name BETWEEN :first AND :last)
    ORDER BY name LIMIT :limit
""")

# Deletes an agent wherever it is named, and returns how many edges went with it.
_ERASE = text("""
    WITH given AS (
        DELETE FROM trustwalk.edges WHERE graph_id = :graph AND source = :agent RETURNING target
    ), received AS (
        DELETE FROM trustwalk.edges WHERE target = :agent AND source <> :agent RETURNING source
    ), own AS (
        DELETE FROM trustwalk.interactions WHERE graph_id = :graph AND source = :agent
    ), others AS (
        DELETE FROM trustwalk.interactions
        WHERE graph_id = :graph AND source = ANY(ARRAY(TABLE received)) AND target = :agent
    ), flags AS (DELETE FROM trustwalk.flags WHERE graph_id = :graph AND agent = :agent),
    seeds AS (DELETE FROM trustwalk.seeds WHERE graph_id = :graph AND agent = :agent),
    dismissals AS (DELETE FROM trustwalk.dismissals WHERE graph_id = :graph AND agent = :agent),
    agent AS (DELETE FROM trustwalk.agents WHERE id = :agent),
    graph AS (
        UPDATE trustwalk.graphs
        SET removed_revision = :revision, erased_revision = :revision,
            settings = CASE WHEN settings->'sources' = 'null' THEN settings ELSE
                jsonb_set(settings, '{sources}', (settings->'sources') - CAST(:name AS text)) END
        WHERE id = :graph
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
    after, prefix = cursors.decode(query.cursor, cursors.After).name, query.prefix or ""
    chosen = {"after": after, "first": prefix, "last": prefix + _LAST_CHARACTER * 64}
    with database.reading() as connection:
        graph_id = revisions.find_graph(connection, graph).id
        rows = connection.execute(_LIST, {"graph": graph_id, "limit": query.limit + 1, **chosen})
        found = typed_rows(Agent, rows)
    page, cursor = cursors.cut(found, query.limit, lambda row: cursors.After(row.agent))
    return AgentPage(agents=list(page), next_cursor=cursor)


def erase_agent(database: Database, graph: str, agent: str, actor: str) -> Change:
    """Remove an agent with its interactions, flags and seeds.

    Its id is gone at once, since snapshots hold only numbers. The snapshots that still count its
    nameless edges are deleted when the next one is published.
    """
    with import_locks.writing_alone(database, graph) as write:
        connection, graph_id = write.connection, write.graph.id
        number = number_of(connection, graph_id, agent)
        erased = {"agent": number, "name": agent, "revision": write.next_revision}
        edges = connection.execute(_ERASE, {"graph": graph_id, **erased}).scalar_one()
        audit.forget_agents(connection, graph, number)
        audit.record(connection, actor, "agent.erase", graph=graph)
        return Change(revision=write.revise(None, agents=-1, edges=-edges), changed=True)
