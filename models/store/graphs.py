"""Creating, describing, changing and deleting graphs."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from sqlalchemy import Connection, text

from trustwalk._limits import check_name
from trustwalk.config.settings import Settings
from trustwalk.errors import InvalidInputError, LimitError, UnavailableError
from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database, typed_rows
from trustwalk.models.jobs import retention
from trustwalk.models.store import audit, import_locks, revisions
from trustwalk.models.store.revisions import Write
from trustwalk.schemas import Graph, GraphPage, GraphSettings, PageQuery

_DESCRIBE = text("""
    SELECT g.name, g.settings, g.revision, g.scored_revision, g.agents, g.edges,
           g.revision > g.scored_revision AS stale,
           (SELECT count(*) FROM trustwalk.flags f
            WHERE f.graph_id = g.id AND f.lifted_at IS NULL) AS flags,
           (SELECT c.at FROM trustwalk.changes c
            WHERE c.graph_id = g.id AND c.revision = g.scored_revision + 1) AS stale_since,
           s.computed_at, s.valid_at, s.method, s.error_bound, s.confidence
    FROM trustwalk.graphs g LEFT JOIN trustwalk.snapshots s ON s.id = g.snapshot_id
    WHERE g.name > :after AND (CAST(:names AS text[]) IS NULL OR g.name = ANY(:names))
    ORDER BY g.name LIMIT :limit
""")

# ON CONFLICT alone would use up an id each time that the graph exists.
_CREATE = text("""
    INSERT INTO trustwalk.graphs (name, settings) SELECT :name, CAST(:settings AS jsonb)
    WHERE NOT EXISTS (SELECT FROM trustwalk.graphs WHERE name = :name) ON CONFLICT DO NOTHING
""")
_SET_SETTINGS = text("UPDATE trustwalk.graphs SET settings = :settings WHERE id = :graph")

# FOR UPDATE waits for the workers, which lock the graph before their job. Once the jobs are gone,
# no worker can commit anything more for this graph.
_DELETE_JOBS = text("""
    SELECT FROM trustwalk.graphs WHERE id = :graph FOR UPDATE;
    DELETE FROM trustwalk.jobs WHERE graph_id = :graph
""")
_DELETE = text("""
    DELETE FROM trustwalk.interactions WHERE graph_id = :graph;
    DELETE FROM trustwalk.edges WHERE graph_id = :graph;
    DELETE FROM trustwalk.agents WHERE graph_id = :graph;
    DELETE FROM trustwalk.graphs WHERE id = :graph
""")
_KEYS_NAMING = text("""
    SELECT id FROM trustwalk.api_keys WHERE :name = ANY(graphs) AND revoked_at IS NULL ORDER BY id
""")


def put_graph(database: Database, name: str, settings: GraphSettings) -> tuple[Graph, bool]:
    """Create a graph or replace all its settings. Also return whether it is new."""
    with database.transaction() as connection:
        created = create_if_missing(connection, name, settings)
        write = revisions.lock(connection, name, database.settings)
        return _change_settings(write, settings), created


def update_graph(database: Database, name: str, changes: Mapping[str, Any]) -> Graph:
    """Change the settings that are named, and keep the rest."""
    with revisions.writing(database, name) as write:
        try:
            settings = GraphSettings.model_validate({**write.graph.settings, **changes})
        except ValidationError as error:
            cause = error.errors()[0]
            raise InvalidInputError(f"{cause['loc'][0]}: {cause['msg']}") from None
        return _change_settings(write, settings)


def get_graph(database: Database, name: str, min_revision: int = 0) -> Graph:
    """Describe one graph."""
    with database.reading() as connection:
        graph = _describe_one(connection, name)
    require_revision(name, graph.scored_revision, min_revision)
    return graph


def list_graphs(
    database: Database, query: PageQuery, names: Sequence[str] | None = None
) -> GraphPage:
    """Describe all graphs, or those among ``names``."""
    after = cursors.decode(query.cursor, cursors.After).name
    with database.reading() as connection:
        found = _describe(connection, names, after, query.limit + 1)
    page, cursor = cursors.cut(found, query.limit, lambda graph: cursors.After(graph.name))
    return GraphPage(graphs=list(page), next_cursor=cursor)


def delete_graph(database: Database, name: str, actor: str) -> list[str]:
    """Delete a graph with everything in it.

    Return the ids of the keys that still name it. They will open any new graph of that name.
    """
    with import_locks.writing_alone(database, name) as write:
        connection, graph_id = write.connection, write.graph.id
        connection.execute(_DELETE_JOBS, {"graph": graph_id})
        retention.delete_snapshots(connection, tables.snapshots.c.graph_id == graph_id)
        connection.execute(_DELETE, {"graph": graph_id})
        audit.forget_agents(connection, name)
        keys = list(connection.scalars(_KEYS_NAMING, {"name": name}))
        detail = f"keys that still name it: {', '.join(keys)}" if keys else ""
        audit.record(connection, actor, "graph.delete", graph=name, detail=detail)
    return keys


def create_if_missing(connection: Connection, name: str, settings: GraphSettings) -> bool:
    """Add an empty graph unless the name is taken. Return whether it was added."""
    row = {"name": check_name(name), "settings": settings.model_dump_json()}
    return connection.execute(_CREATE, row).rowcount > 0


def scored_revision(database: Database, name: str) -> int:
    """Return the revision of the graph's published scores."""
    rows = database.fetch(
        "SELECT scored_revision FROM trustwalk.graphs WHERE name = %(name)s",
        {"name": check_name(name)},
    )
    if not rows:
        raise revisions.unknown_graph(name)
    return int(rows[0][0])


def require_revision(graph: str, revision: int, wanted: int) -> None:
    """Refuse to answer from an older revision than the one asked for."""
    if revision < wanted:
        raise UnavailableError(
            f"graph {graph!r} is scored up to revision {revision}, not yet {wanted}"
        )


def check_stored_scores(settings: GraphSettings, agents: int, service: Settings) -> None:
    """Refuse settings under which one variant could hold more scores than the service allows."""
    sources = agents if settings.sources is None else min(agents, len(settings.sources))
    scores = sources * min(agents, settings.top_k or agents)
    if scores > service.max_stored_scores:
        raise LimitError(
            f"{sources:,} sources with top_k {settings.top_k or 'null'} could store {scores:,} "
            f"scores, over the limit of {service.max_stored_scores:,}: lower top_k, name the "
            "sources worth storing, or raise TRUSTWALK_MAX_STORED_SCORES"
        )


def _change_settings(write: Write, settings: GraphSettings) -> Graph:
    if settings != GraphSettings.model_validate(write.graph.settings):
        check_stored_scores(settings, write.graph.agents, write.settings)
        row = {"graph": write.graph.id, "settings": settings.model_dump_json()}
        write.connection.execute(_SET_SETTINGS, row)
        write.revise(None)
    return _describe_one(write.connection, write.graph.name)


def _describe_one(connection: Connection, name: str) -> Graph:
    found = _describe(connection, [check_name(name)], "", 1)
    if not found:
        raise revisions.unknown_graph(name)
    return found[0]


def _describe(
    connection: Connection, names: Sequence[str] | None, after: str, limit: int
) -> list[Graph]:
    parameters = {"names": None if names is None else list(names), "after": after, "limit": limit}
    return typed_rows(Graph, connection.execute(_DESCRIBE, parameters))
