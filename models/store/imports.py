"""Importing a file: stream it into a temporary table, then add it under the graph's lock."""

import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.csv
from sqlalchemy import Connection, text

from trustwalk._formats.read import FileSource, open_edges, read_flags, read_seeds
from trustwalk._limits import MAX_BATCH, MAX_LIST_BYTES
from trustwalk._vocabulary import Combine
from trustwalk.errors import NotFoundError
from trustwalk.files import FileCounts, ReadOptions
from trustwalk.models.db import bulk
from trustwalk.models.db.database import Database, set_local
from trustwalk.models.store import flags, graphs, interactions, revisions, seeds
from trustwalk.models.store.edges import NET_WEIGHT
from trustwalk.models.store.interactions import EDGE_COLUMNS, Staged
from trustwalk.models.store.revisions import GraphRow, Write
from trustwalk.schemas import GraphSettings, Imported, Listed, Recorded

_CREATE_STAGE = text("""
    CREATE TEMPORARY TABLE import_rows (
        weight float8, epoch float8, position integer,
        source text COLLATE "C", target text COLLATE "C", external_id text COLLATE "C"
    ) ON COMMIT DROP
""")
_STAGE = "(SELECT *, to_timestamp(epoch) AS at FROM pg_temp.import_rows) AS staged"
_CREATE_NAMES = text("""
    CREATE TEMPORARY TABLE import_names ON COMMIT DROP AS
    SELECT name FROM (
        SELECT source FROM pg_temp.import_rows GROUP BY source
        UNION ALL SELECT target FROM pg_temp.import_rows GROUP BY target
    ) AS named(name) GROUP BY name
""")
_NAMES = "SELECT name FROM pg_temp.import_names"

_COUNT = """
    SELECT count(*) AS pairs, count(*) FILTER (WHERE {weight} <= 0) AS non_positive_edges,
           coalesce(sum(interactions) FILTER (WHERE source = target), 0) AS self_ratings,
           (SELECT count(*) FROM pg_temp.import_names) AS agents
    FROM (SELECT source, target, {edge_columns} FROM {staged} GROUP BY source, target) AS pair
"""

# An agent that the new file does not name goes with its edges, unless a flag or a seed keeps it.
_DROP_UNUSED_AGENTS = text("""
    WITH dropped AS (
        DELETE FROM trustwalk.agents WHERE id = ANY(ARRAY(
            SELECT id FROM trustwalk.agents WHERE graph_id = :graph
            EXCEPT SELECT source FROM trustwalk.edges WHERE graph_id = :graph
            EXCEPT SELECT target FROM trustwalk.edges WHERE graph_id = :graph
            EXCEPT SELECT agent FROM trustwalk.flags WHERE graph_id = :graph
            EXCEPT SELECT agent FROM trustwalk.seeds WHERE graph_id = :graph
        )) RETURNING id
    )
    UPDATE trustwalk.graphs
    SET agents = agents - (SELECT count(*) FROM dropped), removed_revision = revision
    WHERE id = :graph AND EXISTS (TABLE dropped)
""")

_IS_REPEAT = text("""
    SELECT FROM trustwalk.imports i JOIN trustwalk.graphs g ON g.id = i.graph_id
    WHERE g.name = :graph AND i.digest = :digest
""")
_REMEMBER = text("INSERT INTO trustwalk.imports VALUES (:graph, :digest) ON CONFLICT DO NOTHING")
_CLEAR = text("""
    DELETE FROM trustwalk.interactions WHERE graph_id = :graph;
    DELETE FROM trustwalk.edges WHERE graph_id = :graph;
    DELETE FROM trustwalk.imports WHERE graph_id = :graph
""")


@dataclass(frozen=True)
class ImportMode:
    """What to do with a file once it is read."""

    dry_run: bool = False
    #: Swap the graph's edges for the file's.
    replace: bool = False
    #: Add the rows even if the same ones were imported before.
    again: bool = False
    #: Create the graph, with default settings, if it does not exist.
    create: bool = False


def import_file(
    database: Database,
    graph: str,
    source: FileSource,
    options: ReadOptions,
    mode: ImportMode,
    progress: Callable[[int], None] | None = None,
) -> Imported:
    """Add a file's interactions, all or none. ``progress`` gets the bytes read so far."""
    with database.transaction() as connection:
        found = _find_graph(connection, graph, mode)
        combine = found.settings["combine"] if found else GraphSettings().combine
        limit = database.settings.max_import_bytes
        with open_edges(source, options, max_bytes=limit, progress=progress) as reader:
            staged = _stage(connection, reader)
        counts = _count(connection, staged, reader.rows, combine)

        if mode.dry_run:
            repeated = _is_repeat(connection, graph, reader.digest, mode)
            recorded = _unchanged(found.revision if found else 0)
            if not repeated:
                added_to = found.id if found and not mode.replace else None
                interactions.refuse_reused_id(connection, staged, added_to)
        else:
            if mode.create:
                graphs.create_if_missing(connection, graph, GraphSettings())
            write = revisions.lock(connection, graph, database.settings)
            repeated = _is_repeat(connection, graph, reader.digest, mode)
            recorded = _unchanged(write.graph.revision)
            if not repeated:
                recorded = _store(write, staged, reader.digest, mode)
    return Imported(
        **recorded.model_dump(),
        dry_run=mode.dry_run,
        already_imported=repeated,
        layout=reader.layout,
        counts=counts,
    )


def import_flags(
    database: Database,
    graph: str,
    source: FileSource,
    options: ReadOptions,
    actor: str,
    *,
    reason: str = "",
    skip_unknown: bool = False,
) -> Listed:
    """Flag the agents in a file, all or none. ``reason`` serves the rows that give none."""
    rows = read_flags(source, options, max_bytes=_list_limit(database))
    reasons = {agent: given or reason for agent, given in rows}
    return flags.flag_agents(database, graph, reasons, actor, skip_unknown=skip_unknown)


def import_seeds(
    database: Database,
    graph: str,
    seed_set: str,
    source: FileSource,
    options: ReadOptions,
    *,
    skip_unknown: bool = False,
) -> Listed:
    """Create a seed set from a file, or replace its seeds."""
    weights = read_seeds(source, options, max_bytes=_list_limit(database))
    return seeds.put_seed_set(database, graph, seed_set, weights, skip_unknown=skip_unknown)


def _list_limit(database: Database) -> int:
    """Return the size limit of a file of flags or seeds, which is read whole into memory."""
    return min(database.settings.max_import_bytes, MAX_LIST_BYTES)


def _find_graph(connection: Connection, graph: str, mode: ImportMode) -> GraphRow | None:
    """Return the graph's row, or None if the import is to create it."""
    try:
        return revisions.find_graph(connection, graph)
    except NotFoundError:
        if not mode.create:
            raise
        return None


def _stage(connection: Connection, batches: Iterable[pa.RecordBatch]) -> Staged:
    set_local(connection, work_mem="128MB", jit="off")
    connection.execute(_CREATE_STAGE)
    staged = Staged(_STAGE, _NAMES, 0, has_ids=False)
    for batch in batches:
        end = staged.count + len(batch)
        columns = [batch["weight"], batch["at"], pa.arange(staged.count, end)]
        columns += [batch["source"], batch["target"], batch["id"]]
        stream = io.BytesIO()
        # Arrow quotes every string and no null, which is how COPY tells the two apart.
        pyarrow.csv.write_csv(
            pa.record_batch(columns, names=list("wapsti")),
            stream,
            pyarrow.csv.WriteOptions(include_header=False),
        )
        stream.seek(0)
        bulk.copy(connection, "COPY pg_temp.import_rows FROM STDIN (FORMAT csv)", stream)
        has_ids = staged.has_ids or batch["id"].null_count < len(batch)
        staged = replace(staged, count=end, has_ids=has_ids)
    connection.execute(text("ANALYZE pg_temp.import_rows (source, target)"))
    connection.execute(_CREATE_NAMES)
    return staged


def _count(connection: Connection, staged: Staged, rows: int, combine: Combine) -> FileCounts:
    sql = _COUNT.format(staged=_STAGE, weight=NET_WEIGHT[combine], edge_columns=EDGE_COLUMNS)
    counted = connection.execute(text(sql)).one()
    return FileCounts(
        rows=rows,
        interactions=staged.count,
        agents=counted.agents,
        repeats=staged.count - counted.pairs,
        self_ratings=int(counted.self_ratings),
        non_positive_edges=counted.non_positive_edges,
    )


def _is_repeat(connection: Connection, graph: str, digest: str, mode: ImportMode) -> bool:
    if mode.replace or mode.again:
        return False
    return connection.execute(_IS_REPEAT, {"graph": graph, "digest": digest}).rowcount > 0


def _store(write: Write, staged: Staged, digest: str, mode: ImportMode) -> Recorded:
    connection, graph_id = write.connection, write.graph.id
    if mode.replace:
        connection.execute(_CLEAR, {"graph": graph_id})
    removed = write.graph.edges if mode.replace else 0
    recorded = interactions.add(write, staged, removed_edges=removed, replaced=mode.replace)
    if mode.replace:
        connection.execute(_DROP_UNUSED_AGENTS, {"graph": graph_id})
    connection.execute(_REMEMBER, {"graph": graph_id, "digest": digest})
    if staged.count > MAX_BATCH:
        # The job that follows starts before autovacuum has had a look at the new rows.
        connection.execute(text("ANALYZE (SKIP_LOCKED) trustwalk.agents, trustwalk.edges"))
    return recorded


def _unchanged(revision: int) -> Recorded:
    return Recorded(
        revision=revision,
        changed=False,
        accepted=0,
        duplicates=0,
        self_ratings=0,
        new_agents=0,
        new_edges=0,
    )
