"""Moving staged rows into a graph, all or none, while its other writes go on.

The rows are written without the graph's lock. Agents that the graph lacks get numbers in advance,
which no other writer knows, so their rows are in nobody's way. Only the last step takes the lock:
it adds those agents and raises the revision. If another write has added one of them meanwhile, the
rows move to that agent's number.
"""

import json
from collections.abc import Collection
from contextlib import suppress

from sqlalchemy import Connection, text

from trustwalk._limits import MAX_BATCH
from trustwalk.config.settings import Settings
from trustwalk.errors import TrustwalkError
from trustwalk.models.db.database import Database
from trustwalk.models.store import import_locks, revisions
from trustwalk.models.store.interactions import IN_GRAPH
from trustwalk.models.store.revisions import GraphRow
from trustwalk.models.store.staging import BY_INDEX, BY_SCAN, EDGE_COLUMNS, STAGED, Staged
from trustwalk.schemas import Recorded

_INSERT_EDGES = """
    INSERT INTO trustwalk.edges AS edge
        (graph_id, source, target, interactions, total, magnitude, latest_weight, latest_at)
"""
# The SQL function _add_interactions merges small batches by the same rule.
_MERGE_EDGES = """
    ON CONFLICT (graph_id, source, target) DO UPDATE SET
        interactions = edge.interactions + excluded.interactions,
        total = edge.total + excluded.total,
        magnitude = edge.magnitude + excluded.magnitude,
        latest_weight = CASE WHEN excluded.latest_at >= edge.latest_at
                             THEN excluded.latest_weight ELSE edge.latest_weight END,
        latest_at = greatest(edge.latest_at, excluded.latest_at)
"""

# An agent is new for as long as its id is the reserved one.
_NUMBER_AGENTS = text(f"""
    {BY_INDEX}
    CREATE TEMPORARY TABLE staged_agents ON COMMIT DROP AS
    SELECT name, coalesce(known, reserved) AS id, reserved FROM (
        SELECT name, known.id AS known,
            CASE WHEN known.id IS NULL THEN nextval('trustwalk.agents_id_seq')::int END AS reserved
        FROM (SELECT name FROM pg_temp.staged_names ORDER BY name) AS named LEFT JOIN LATERAL (
            SELECT id FROM trustwalk.agents WHERE graph_id = :graph AND name = named.name OFFSET 0
        ) AS known ON true
    ) AS numbered;
    ANALYZE pg_temp.staged_agents (name);
    SELECT EXISTS (SELECT FROM pg_temp.staged_agents WHERE reserved IS NULL)
""")

_SKIP_KNOWN_IDS = "ON CONFLICT (graph_id, external_id) WHERE external_id IS NOT NULL DO NOTHING"
# xmax is zero on an inserted row, and set on an updated one.
_ADD = f"""
    {BY_SCAN}
    WITH added AS (
        INSERT INTO trustwalk.interactions
            (graph_id, revision, source, target, weight, at, external_id, position, fingerprint)
        SELECT :graph, :revision, s.id, t.id, weight, coalesce(at, statement_timestamp()),
               external_id, position, fingerprint
        FROM {STAGED}
        JOIN pg_temp.staged_agents s ON s.name = staged.source
        JOIN pg_temp.staged_agents t ON t.name = staged.target
        ORDER BY s.id, t.id, position {{on_known_id}}
        RETURNING source, target, weight, at, position
    ), merged AS (
        {_INSERT_EDGES} SELECT :graph, source, target, {EDGE_COLUMNS} FROM added
        GROUP BY source, target {{on_known_edge}} RETURNING xmax = 0 AS new
    )
    SELECT count(*), count(*) FILTER (WHERE source = target),
           (SELECT count(*) FROM merged WHERE new)
    FROM added
"""

_FIND_ADDED_MEANWHILE = text(f"""
    {BY_SCAN}
    UPDATE pg_temp.staged_agents staged SET id = agent.id FROM trustwalk.agents agent
    WHERE agent.graph_id = :graph AND agent.revision > :seen AND agent.name = staged.name
      AND staged.id = staged.reserved
    RETURNING staged.reserved, agent.id
""")
_NEW_SOURCE = "coalesce((CAST(:moves AS jsonb) ->> source::text)::int, source)"
_NEW_TARGET = "coalesce((CAST(:moves AS jsonb) ->> target::text)::int, target)"
# Returns how many of the moved edges were joined to one that another write had made.
_RENUMBER = text(f"""
    {BY_INDEX}
    WITH old AS (
        DELETE FROM trustwalk.edges WHERE ctid = ANY(ARRAY(
            SELECT found.ctid FROM unnest(:reserved) AS agent, LATERAL (
                SELECT ctid FROM trustwalk.edges WHERE graph_id = :graph AND source = agent
                UNION ALL SELECT ctid FROM trustwalk.edges WHERE target = agent OFFSET 0
            ) AS found
        )) RETURNING *
    ), moved AS (
        UPDATE trustwalk.interactions SET source = {_NEW_SOURCE}, target = {_NEW_TARGET}
        WHERE ctid = ANY(ARRAY(
            SELECT found.ctid FROM old, LATERAL (
                SELECT ctid FROM trustwalk.interactions
                WHERE graph_id = :graph AND source = old.source AND target = old.target OFFSET 0
            ) AS found
        ))
    ), merged AS (
        {_INSERT_EDGES} SELECT :graph, {_NEW_SOURCE}, {_NEW_TARGET}, interactions, total, magnitude,
                              latest_weight, latest_at
        FROM old {_MERGE_EDGES} RETURNING xmax = 0 AS new
    )
    SELECT count(*) FROM merged WHERE NOT new
""")
_ADD_AGENTS = text("""
    INSERT INTO trustwalk.agents (id, graph_id, revision, name)
    SELECT id, :graph, :revision, name FROM pg_temp.staged_agents WHERE id = reserved
""")
_STAGED_SOURCES = text(f"""
    {BY_SCAN}
    SELECT id FROM pg_temp.staged_agents WHERE name IN (SELECT source FROM pg_temp.staged_rows)
""")

_CLEAR = text("""
    DELETE FROM trustwalk.interactions WHERE graph_id = :graph;
    DELETE FROM trustwalk.imports WHERE graph_id = :graph;
    DELETE FROM trustwalk.syncs WHERE graph_id = :graph;
    CREATE TEMPORARY TABLE maybe_unused ON COMMIT DROP AS
    SELECT id FROM trustwalk.agents WHERE graph_id = :graph;
    DELETE FROM trustwalk.edges WHERE graph_id = :graph
""")

_PAIRS_ROWS = "WHERE graph_id = :graph AND source = pair.source AND target = pair.target"
# The edges are locked before they are read, so no other write's share of one can be missed.
_REMOVE = text(f"""
    {BY_INDEX}
    CREATE TEMPORARY TABLE removed ON COMMIT DROP AS WITH gone AS (
        DELETE FROM trustwalk.interactions WHERE ctid = ANY(ARRAY(
            SELECT found.ctid FROM unnest(CAST(:fingerprints AS bigint[])) AS wanted, LATERAL (
                SELECT ctid FROM trustwalk.interactions
                WHERE {IN_GRAPH} AND fingerprint = wanted OFFSET 0
            ) AS found
            UNION ALL SELECT found.ctid FROM pg_temp.staged_rows staged, LATERAL (
                SELECT ctid FROM trustwalk.interactions
                WHERE {IN_GRAPH} AND external_id = staged.external_id OFFSET 0
            ) AS found
        )) RETURNING source, target
    ) SELECT source, target, count(*) FROM gone GROUP BY source, target;
    CREATE TEMPORARY TABLE maybe_unused ON COMMIT DROP AS
    SELECT source AS id FROM pg_temp.removed UNION SELECT target FROM pg_temp.removed;
    SELECT coalesce(sum(pair.count), 0), count(*), array_agg(DISTINCT pair.source)
    FROM pg_temp.removed pair,
    LATERAL (SELECT FROM trustwalk.edges {_PAIRS_ROWS} FOR UPDATE) AS edge
""")
_REBUILD_EDGES = text(f"""
    DELETE FROM trustwalk.edges WHERE ctid = ANY(ARRAY(
        SELECT found.ctid FROM pg_temp.removed pair,
        LATERAL (SELECT ctid FROM trustwalk.edges {_PAIRS_ROWS} OFFSET 0) AS found
    ));
    {_INSERT_EDGES} SELECT :graph, pair.source, pair.target, rest.* FROM pg_temp.removed pair,
    LATERAL (
        SELECT {EDGE_COLUMNS} FROM (
            SELECT weight, at, (revision, position) AS position
            FROM trustwalk.interactions {_PAIRS_ROWS}
        ) AS kept
    ) AS rest WHERE rest.interactions > 0
""")

_HAS_EDGES = """(
    SELECT true FROM trustwalk.edges WHERE graph_id = :graph AND source = agent.id
    UNION ALL SELECT true FROM trustwalk.edges WHERE target = agent.id LIMIT 1
)"""
_FORGET_USED = text(f"""
    {BY_SCAN}
    DELETE FROM pg_temp.maybe_unused WHERE id IN (SELECT id FROM pg_temp.staged_agents);
    {BY_INDEX}
    DELETE FROM pg_temp.maybe_unused agent WHERE {_HAS_EDGES}
""")
# An agent goes with its last edge, unless a flag or a seed keeps it.
_DROP_UNUSED = text(f"""
    {BY_INDEX}
    WITH dropped AS (
        DELETE FROM trustwalk.agents WHERE id = ANY(ARRAY(
            SELECT id FROM pg_temp.maybe_unused agent WHERE {_HAS_EDGES} IS NULL
            EXCEPT SELECT agent FROM trustwalk.flags WHERE graph_id = :graph
            EXCEPT SELECT agent FROM trustwalk.seeds WHERE graph_id = :graph
        )) RETURNING id
    )
    UPDATE trustwalk.graphs
    SET agents = agents - (SELECT count(*) FROM dropped), removed_revision = revision
    WHERE id = :graph AND EXISTS (TABLE dropped)
""")

_ANALYZE = text("ANALYZE (SKIP_LOCKED) trustwalk.agents, trustwalk.edges")


class BulkWrite:
    """An import's or a sync's change to a graph: remove, if anything, then add, then finish."""

    def __init__(
        self, connection: Connection, graph: str, *, replace: bool = False, wait: str = "20s"
    ) -> None:
        """Wait for any other import to end. ``replace`` deletes all of the graph's edges."""
        self.graph = import_locks.take(connection, graph, replacing=replace, wait=wait)
        #: Whether the graph has edges that this write may come upon.
        self.had_edges = self.graph.edges > 0 and not replace
        self._connection = connection
        self._key = {"graph": self.graph.id}
        self._replace = self._has_removed = replace
        self._staged = Staged(0, has_ids=False)
        self._accepted = self._self_ratings = self._new_edges = self._removed_edges = 0
        self._removed_sources: list[int] = []
        #: The graph as it was before the last look for agents that other writes have added.
        self._seen = self.graph
        if replace:
            self._removed_edges = connection.execute(_CLEAR, self._key).rowcount

    def remove(self, fingerprints: Collection[int]) -> int:
        """Delete the interactions with these fingerprints or with a staged id. Count them."""
        chosen = self._key | {"fingerprints": f"{{{','.join(map(str, fingerprints))}}}"}
        count, pairs, sources = self._connection.execute(_REMOVE, chosen).one()
        if count:
            self._has_removed, self._removed_sources = True, sources
            self._removed_edges = (
                pairs - self._connection.execute(_REBUILD_EDGES, self._key).rowcount
            )
        return int(count)

    def add(self, staged: Staged) -> int:
        """Add the staged rows, but for those whose id is known. Return how many were added."""
        connection, self._staged = self._connection, staged
        knows_agents = connection.scalar(_NUMBER_AGENTS, self._key)
        sql = _ADD.format(
            on_known_id=_SKIP_KNOWN_IDS if staged.has_ids else "",
            on_known_edge=_MERGE_EDGES if knows_agents and not self._replace else "",
        )
        # The write's own revision is not known yet. This one only orders the rows by arrival.
        added = connection.execute(text(sql), self._key | {"revision": self.graph.revision + 1})
        self._accepted, self._self_ratings, self._new_edges = added.one()
        return int(self._accepted)

    def finish(self, settings: Settings) -> Recorded:
        """Take the graph's lock and revise the graph. Commit straight after."""
        connection = self._connection
        # What can be done before the lock is taken leaves less to do under it.
        if self._has_removed:
            connection.execute(_FORGET_USED, self._key)
        self._catch_up(revisions.find_graph(connection, self.graph.name))

        write = revisions.lock(connection, self.graph.name, settings)
        self._catch_up(write.graph)
        revision, new_agents = write.graph.revision, 0
        changed = self._accepted > 0 or self._has_removed
        if changed:
            stamped = self._key | {"revision": write.next_revision}
            new_agents = connection.execute(_ADD_AGENTS, stamped).rowcount
            edges = self._new_edges - self._removed_edges
            revision = write.revise(self._changed_sources(), agents=new_agents, edges=edges)
        if self._has_removed:
            connection.execute(_DROP_UNUSED, self._key)
        return Recorded(
            revision=revision,
            changed=changed,
            accepted=self._accepted,
            duplicates=self._staged.rows - self._accepted,
            self_ratings=self._self_ratings,
            new_agents=new_agents,
            new_edges=self._new_edges,
        )

    def _catch_up(self, graph: GraphRow) -> None:
        """Move rows from reserved numbers to those of the agents that other writes have added."""
        seen, self._seen = self._seen, graph
        if graph.agents == seen.agents:
            return
        found = self._connection.execute(_FIND_ADDED_MEANWHILE, self._key | {"seen": seen.revision})
        if moves := {row.reserved: row.id for row in found}:
            moved = self._key | {"reserved": list(moves), "moves": json.dumps(moves)}
            self._new_edges -= self._connection.execute(_RENUMBER, moved).scalar_one()

    def _changed_sources(self) -> list[int] | None:
        if self._replace or self._staged.rows + len(self._removed_sources) > MAX_BATCH:
            return None
        return sorted({*self._connection.scalars(_STAGED_SOURCES), *self._removed_sources})


def refresh_statistics(database: Database, new_rows: int) -> None:
    """Tell the planner of many new rows, since their job starts before autovacuum would."""
    if new_rows > MAX_BATCH:
        # The rows are committed, so nothing here may fail their write.
        with suppress(TrustwalkError), database.transaction() as connection:
            connection.execute(_ANALYZE)
