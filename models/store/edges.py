"""Listing, setting and removing edges."""

from collections.abc import Sequence

from sqlalchemy import text

from trustwalk._limits import CANCELLATION
from trustwalk._vocabulary import Combine
from trustwalk.errors import InvalidInputError
from trustwalk.models.db import cursors
from trustwalk.models.db.database import Database, set_local
from trustwalk.models.store import agents, import_locks, interactions, revisions
from trustwalk.models.store.revisions import Write
from trustwalk.schemas import Change, Edge, EdgeBatch, EdgePage, EdgeQuery, Recorded

#: SQL for an edge's weight. A sum that has cancelled to rounding error is zero. The outer test
#: keeps the product from underflowing, which PostgreSQL treats as an error.
NET_WEIGHT: dict[Combine, str] = {
    "latest": "latest_weight",
    "sum": f"""
        CASE WHEN magnitude < 1e-290 THEN total
             WHEN abs(total) <= magnitude * {CANCELLATION} THEN 0 ELSE total END
    """,
}

_LIST = """
    SELECT e.source AS source_number, e.target AS target_number,
           (SELECT name FROM trustwalk.agents WHERE id = e.source) AS source,
           (SELECT name FROM trustwalk.agents WHERE id = e.target) AS target,
           {weight} AS weight, e.interactions, e.latest_at AS at
    FROM trustwalk.edges e
    WHERE {chosen} AND (e.source, e.target) > (:after_source, :after_target)
    ORDER BY e.source, e.target LIMIT :limit
"""

# The rows are found one pair at a time through the index, whatever the statistics say.
_REMOVE = """
    DELETE FROM trustwalk.{table} WHERE ctid = ANY(ARRAY(
        SELECT found.ctid
        FROM unnest(CAST(:sources AS integer[]), CAST(:targets AS integer[])) AS pair(s, t),
        LATERAL (
            SELECT ctid FROM trustwalk.{table}
            WHERE graph_id = :graph AND source = pair.s AND target = pair.t OFFSET 0
        ) AS found
    ))
"""


def list_edges(database: Database, graph: str, query: EdgeQuery) -> EdgePage:
    """Return a graph's edges, or those from a source or to a target."""
    after = cursors.decode(query.cursor, cursors.AfterEdge)
    parameters = {
        "after_source": after.source,
        "after_target": after.target,
        "limit": query.limit + 1,
    }
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        chosen = []
        # An agent's number is unique across graphs, so a target alone has its own index.
        if query.source is not None or query.target is None:
            chosen.append("e.graph_id = :graph")
            parameters["graph"] = row.id
        for end, name in (("source", query.source), ("target", query.target)):
            if name is not None:
                chosen.append(f"e.{end} = :{end}")
                parameters[end] = agents.number_of(connection, row.id, name)
        sql = _LIST.format(weight=NET_WEIGHT[row.settings["combine"]], chosen=" AND ".join(chosen))
        set_local(connection, timezone="UTC")
        rows = connection.execute(text(sql), parameters).mappings().all()
    page, cursor = cursors.cut(
        rows,
        query.limit,
        lambda edge: cursors.AfterEdge(edge["source_number"], edge["target_number"]),
    )
    return EdgePage(
        edges=[Edge(**edge) for edge in page], revision=row.revision, next_cursor=cursor
    )


def set_edges(database: Database, graph: str, batch: EdgeBatch) -> Recorded:
    """Give each pair one weight, in place of all the interactions that it had."""
    pairs: set[tuple[str, str]] = set()
    for edge in batch.edges:
        if (edge.source, edge.target) in pairs:
            raise InvalidInputError(
                f"the edge from {edge.source!r} to {edge.target!r} is set twice"
            )
        pairs.add((edge.source, edge.target))

    with import_locks.writing_beside(database, graph) as write:
        names = {name for pair in pairs for name in pair}
        known = agents.find_known(write.connection, write.graph.id, names)
        removed = _remove(
            write, [(known[s].id, known[t].id) for s, t in pairs if s in known and t in known]
        )
        (recorded,) = interactions.add(write, [batch.edges], removed_edges=removed)
    return recorded.model_copy(update={"new_edges": recorded.new_edges - removed})


def remove_edge(database: Database, graph: str, source: str, target: str) -> Change:
    """Remove a pair's edge and interactions. The two agents stay."""
    with import_locks.writing_beside(database, graph) as write:
        known = agents.find_all(write.connection, write.graph.id, [source, target])
        if not _remove(write, [(known[source].id, known[target].id)]):
            return Change(revision=write.graph.revision, changed=False)
        return Change(revision=write.revise([known[source].id], edges=-1), changed=True)


def _remove(write: Write, pairs: Sequence[tuple[int, int]]) -> int:
    """Delete these pairs' interactions and edges, and return how many edges there were."""
    parameters = {
        "graph": write.graph.id,
        "sources": [source for source, _ in pairs],
        "targets": [target for _, target in pairs],
    }
    write.connection.execute(text(_REMOVE.format(table="interactions")), parameters)
    return write.connection.execute(text(_REMOVE.format(table="edges")), parameters).rowcount
