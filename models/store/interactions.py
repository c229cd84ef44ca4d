"""Adding interactions, with the agents and edges that they make."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection, text

from trustwalk._limits import MAX_BATCH, quoted
from trustwalk.errors import ConflictError
from trustwalk.models.db.database import Database, set_local
from trustwalk.models.store import revisions
from trustwalk.models.store.revisions import Write
from trustwalk.schemas import InteractionBatch, Rating, Recorded


@dataclass(frozen=True)
class Staged:
    """Interactions that are ready to be added, held in parameters or in a temporary table.

    ``relation`` is SQL for a table named ``staged`` with the columns source, target, weight, at,
    external_id and position, and ``names`` is a query for its distinct ids, as ``name``. Neither
    is ever built from a user's text.
    """

    relation: str
    names: str
    count: int
    has_ids: bool
    parameters: Mapping[str, object] = field(default_factory=dict)


_FROM_LISTS = """
    unnest(CAST(:sources AS text[]), CAST(:targets AS text[]), CAST(:weights AS float8[]),
           CAST(:times AS timestamptz[]), CAST(:ids AS text[]))
    WITH ORDINALITY AS staged(source, target, weight, at, external_id, position)
"""
_NAMES_IN_LISTS = (
    "SELECT DISTINCT unnest(CAST(:sources AS text[]) || CAST(:targets AS text[])) AS name"
)

#: SQL that combines a pair's interactions into an edge. Of two with the same time, the one that
#: arrived later counts as the latest.
EDGE_COLUMNS = """
    count(*) AS interactions, sum(weight) AS total, sum(abs(weight)) AS magnitude,
    (array_agg(weight ORDER BY at DESC, position DESC))[1] AS latest_weight, max(at) AS latest_at
"""

_REUSED_ID = """
    SELECT external_id FROM (
        SELECT external_id, source, target, weight FROM {staged} WHERE external_id IS NOT NULL
        UNION
        SELECT known.* FROM {staged}, LATERAL (
            SELECT i.external_id,
                   (SELECT name FROM trustwalk.agents WHERE id = i.source),
                   (SELECT name FROM trustwalk.agents WHERE id = i.target), i.weight
            FROM trustwalk.interactions i
            WHERE i.graph_id = :graph AND i.external_id = staged.external_id OFFSET 0
        ) AS known
    ) AS uses GROUP BY external_id HAVING count(*) > 1 LIMIT 1
"""

# A new graph has no statistics, so the planner cannot choose between probing the index once a row
# and hashing the graph's agents once. Each way is spelt out, and the row count decides.
_PROBE = "(SELECT id FROM trustwalk.agents WHERE graph_id = :graph AND name = {})"
_NEW_NAMES = {
    "probe": f"SELECT name FROM ({{names}}) AS named WHERE {_PROBE.format('named.name')} IS NULL",
    "hash": """
        SELECT name FROM ({names}) AS named WHERE NOT EXISTS (
            SELECT FROM trustwalk.agents a WHERE a.graph_id = :graph AND a.name = named.name
        )
    """,
}
_NUMBERED = {
    "probe": f"""
        SELECT {_PROBE.format("staged.source")} AS source,
               {_PROBE.format("staged.target")} AS target, weight, at, external_id, position
        FROM {{staged}}
    """,
    "hash": """
        SELECT s.id AS source, t.id AS target, weight, at, external_id, position FROM {staged}
        JOIN trustwalk.agents s ON s.graph_id = :graph AND s.name = staged.source
        JOIN trustwalk.agents t ON t.graph_id = :graph AND t.name = staged.target
    """,
}

_ADD_AGENTS = """
    INSERT INTO trustwalk.agents (graph_id, revision, name)
    SELECT :graph, :revision, name FROM ({names}) AS new ORDER BY name COLLATE "C"
"""

_SKIP_KNOWN_IDS = "ON CONFLICT (graph_id, external_id) WHERE external_id IS NOT NULL DO NOTHING"
_MERGE_EDGES = """
    ON CONFLICT (graph_id, source, target) DO UPDATE SET
        interactions = edge.interactions + excluded.interactions,
        total = edge.total + excluded.total,
        magnitude = edge.magnitude + excluded.magnitude,
        latest_weight = CASE WHEN excluded.latest_at >= edge.latest_at
                             THEN excluded.latest_weight ELSE edge.latest_weight END,
        latest_at = greatest(edge.latest_at, excluded.latest_at)
"""

# xmax is zero on a row that was inserted, and set on one that was updated.
_ADD = """
    WITH added AS (
        INSERT INTO trustwalk.interactions
            (graph_id, revision, source, target, weight, at, external_id, position)
        SELECT :graph, :revision, source, target, weight, coalesce(at, statement_timestamp()),
               external_id, position
        FROM ({numbered}) AS numbered ORDER BY source, target, position
        {on_known_id}
        RETURNING source, target, weight, at, position
    ), merged AS (
        INSERT INTO trustwalk.edges AS edge
            (graph_id, source, target, interactions, total, magnitude, latest_weight, latest_at)
        SELECT :graph, source, target, {edge_columns} FROM added GROUP BY source, target
        {on_known_edge}
        RETURNING xmax = 0 AS new
    )
    SELECT count(*) AS accepted, count(*) FILTER (WHERE source = target) AS self_ratings,
           (SELECT count(*) FROM merged WHERE new) AS new_edges,
           array_agg(DISTINCT source) FILTER (WHERE :few) AS sources
    FROM added
"""


def record(database: Database, graph: str, batch: InteractionBatch) -> Recorded:
    """Add a batch of interactions, all or none."""
    with revisions.writing(database, graph) as write:
        return add(write, stage(batch.interactions))


def stage(ratings: Sequence[Rating]) -> Staged:
    """Stage a batch as parameters, which is quicker than a temporary table."""
    ids: list[str | None] = [getattr(rating, "id", None) for rating in ratings]
    times: list[datetime.datetime | None] = [rating.at for rating in ratings]
    parameters = {
        "sources": [rating.source for rating in ratings],
        "targets": [rating.target for rating in ratings],
        "weights": [rating.weight for rating in ratings],
        "times": times,
        "ids": ids,
    }
    return Staged(_FROM_LISTS, _NAMES_IN_LISTS, len(ratings), any(ids), parameters)


def add(
    write: Write, staged: Staged, *, removed_edges: int = 0, replaced: bool = False
) -> Recorded:
    """Add staged rows and revise the graph.

    ``removed_edges`` counts those that this write has already deleted, all of them from the staged
    sources unless the whole graph was ``replaced``.
    """
    connection, graph = write.connection, write.graph
    few = staged.count <= MAX_BATCH
    parameters = {
        **staged.parameters,
        "graph": graph.id,
        "revision": write.next_revision,
        "few": few,
    }
    set_local(connection, enable_seqscan="off")
    refuse_reused_id(connection, staged, graph.id)

    way = "probe" if few or staged.count * 10 < graph.agents else "hash"
    if way == "hash":
        set_local(connection, enable_seqscan="on", enable_nestloop="off")
    names = _NEW_NAMES[way].format(names=staged.names)
    new_agents = connection.execute(text(_ADD_AGENTS.format(names=names)), parameters).rowcount
    sql = _ADD.format(
        numbered=_NUMBERED[way].format(staged=staged.relation),
        on_known_id=_SKIP_KNOWN_IDS if staged.has_ids else "",
        edge_columns=EDGE_COLUMNS,
        on_known_edge=_MERGE_EDGES if graph.edges > removed_edges else "",
    )
    added = connection.execute(text(sql), parameters).one()
    set_local(connection, enable_seqscan="on", enable_nestloop="on")

    changed = added.accepted > 0 or replaced
    revision = graph.revision
    if changed:
        sources = None if replaced else added.sources
        revision = write.revise(sources, agents=new_agents, edges=added.new_edges - removed_edges)
    return Recorded(
        revision=revision,
        changed=changed,
        accepted=added.accepted,
        duplicates=staged.count - added.accepted,
        self_ratings=added.self_ratings,
        new_agents=new_agents,
        new_edges=added.new_edges,
    )


def refuse_reused_id(connection: Connection, staged: Staged, graph_id: int | None) -> None:
    """Raise if one id stands for two different interactions.

    The second would otherwise be dropped in silence, as if it were a retry. Without a graph,
    the rows are compared only with each other.
    """
    if not staged.has_ids:
        return
    sql = text(_REUSED_ID.format(staged=staged.relation))
    reused = connection.execute(sql, {**staged.parameters, "graph": graph_id}).scalar()
    if reused is not None:
        raise ConflictError(
            f"the interaction id {quoted(reused)} already stands for another source, target or "
            "weight"
        )
