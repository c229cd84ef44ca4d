"""Holding a file's or a table's interactions in a temporary table, and looking them over there."""

import io
from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa
import pyarrow.csv
from sqlalchemy import Connection, text

from trustwalk._advice import RatingsSummary
from trustwalk.files import FileCounts
from trustwalk.models.db import bulk
from trustwalk.models.db.database import set_local
from trustwalk.models.store import interactions
from trustwalk.models.store.edges import NET_WEIGHT
from trustwalk.schemas import GraphSettings

#: SQL for the staged rows. Their distinct ids are in ``pg_temp.staged_names``.
STAGED = "(SELECT *, to_timestamp(epoch) AS at FROM pg_temp.staged_rows) AS staged"

# A graph's new rows are in no statistics, so each statement here and in bulk_writes starts by
# choosing for the planner: to look rows up one at a time, or to read whole tables and hash them.
BY_INDEX = "SET LOCAL enable_seqscan = off; SET LOCAL enable_nestloop = on;"
BY_SCAN = "SET LOCAL enable_seqscan = on; SET LOCAL enable_nestloop = off;"

#: SQL that combines a pair's interactions into an edge. Of two with the same time, the one that
#: arrived later counts as the latest.
EDGE_COLUMNS = """
    count(*) AS interactions, sum(weight) AS total, sum(abs(weight)) AS magnitude,
    (array_agg(weight ORDER BY at DESC, position DESC))[1] AS latest_weight,
    max(at) AS latest_at
"""

_SAMPLED_ROWS = 5_000

_CREATE = text("""
    CREATE TEMPORARY TABLE staged_rows (
        weight float8, epoch float8, fingerprint bigint, position integer,
        source text COLLATE "C", target text COLLATE "C", external_id text COLLATE "C"
    ) ON COMMIT DROP
""")
_CREATE_NAMES = text("""
    ANALYZE pg_temp.staged_rows (source, target);
    CREATE TEMPORARY TABLE staged_names ON COMMIT DROP AS
    SELECT name, count(*) > 1 AS on_both_sides FROM (
        SELECT source FROM pg_temp.staged_rows GROUP BY source
        UNION ALL SELECT target FROM pg_temp.staged_rows GROUP BY target
    ) AS named(name) GROUP BY name
""")

_COUNT = f"""
    SELECT count(*), count(*) FILTER (WHERE {{weight}} <= {{terms}} * CAST(:neutral AS float8)),
           coalesce(sum(interactions) FILTER (WHERE source = target), 0),
           (SELECT count(*) FROM pg_temp.staged_names)
    FROM (
        SELECT source, target, {EDGE_COLUMNS} FROM {STAGED} GROUP BY source, target
    ) AS pair
"""

# Of the graph's own edges, a sample shows well enough whether its raters are ever rated.
_SUMMARY = text(f"""
    {BY_INDEX}
    SELECT count(*), coalesce(min(weight), 0), coalesce(max(weight), 0),
           NOT EXISTS (
               SELECT FROM (
                   SELECT source FROM trustwalk.edges WHERE graph_id = :graph LIMIT {_SAMPLED_ROWS}
               ) AS given, LATERAL (
                   SELECT FROM trustwalk.edges WHERE target = given.source LIMIT 1
               ) AS received
           ) AND NOT EXISTS (SELECT FROM pg_temp.staged_names WHERE on_both_sides)
    FROM pg_temp.staged_rows
""")

# A stored row whose agents have no name yet is one that this transaction has just added.
_REUSED_ID = text(f"""
    {BY_INDEX}
    SELECT external_id FROM (
        SELECT external_id, source, target, weight FROM {STAGED} WHERE external_id IS NOT NULL
        UNION
        SELECT known.* FROM {STAGED}, LATERAL (
            SELECT i.external_id,
                   (SELECT name FROM trustwalk.agents WHERE id = i.source) AS source,
                   (SELECT name FROM trustwalk.agents WHERE id = i.target) AS target, i.weight
            FROM trustwalk.interactions i
            WHERE {interactions.IN_GRAPH} AND i.external_id = staged.external_id OFFSET 0
        ) AS known WHERE known.source IS NOT NULL AND known.target IS NOT NULL
    ) AS uses GROUP BY external_id HAVING count(*) > 1 LIMIT 1
""")

# Every step-th row is looked up. Where both rows have an id, the ids settle it.
_ALREADY_STORED = text(f"""
    {BY_INDEX}
    SELECT count(staged.at) * :step, count(*) FILTER (WHERE staged.at IS NULL) * :step
    FROM {STAGED}, LATERAL (
        SELECT FROM trustwalk.interactions i
        WHERE i.graph_id = :graph AND i.weight = staged.weight AND i.at = coalesce(staged.at, i.at)
          AND (i.source, i.target) = (
              (SELECT id FROM trustwalk.agents WHERE graph_id = :graph AND name = staged.source),
              (SELECT id FROM trustwalk.agents WHERE graph_id = :graph AND name = staged.target)
          )
          AND (i.external_id IS NULL OR staged.external_id IS NULL) LIMIT 1
    ) AS stored WHERE staged.position % :step = 0
""")


class Staged(NamedTuple):
    """What the temporary table holds."""

    rows: int
    has_ids: bool


def stage(connection: Connection, batches: Iterable[pa.RecordBatch]) -> Staged:
    """Copy batches of ``EDGE_SCHEMA``, with or without a ``fingerprint``, into the table."""
    set_local(connection, work_mem="128MB", jit="off")
    connection.execute(_CREATE)
    rows, has_ids = 0, False
    for batch in batches:
        synced = "fingerprint" in batch.schema.names
        fingerprints = batch["fingerprint"] if synced else pa.nulls(len(batch), pa.int64())
        columns = [batch["weight"], batch["at"], fingerprints, pa.arange(rows, rows + len(batch))]
        columns += [batch["source"], batch["target"], batch["id"]]
        stream = io.BytesIO()
        # Arrow quotes every string and no null, which is how COPY tells the two apart.
        pyarrow.csv.write_csv(
            pa.record_batch(columns, names=[""] * len(columns)),
            stream,
            pyarrow.csv.WriteOptions(include_header=False),
        )
        stream.seek(0)
        bulk.copy(connection, "COPY pg_temp.staged_rows FROM STDIN (FORMAT csv)", stream)
        rows += len(batch)
        has_ids = has_ids or batch["id"].null_count < len(batch)
    connection.execute(_CREATE_NAMES)
    return Staged(rows, has_ids)


def count(
    connection: Connection, staged: Staged, file_rows: int, settings: GraphSettings
) -> FileCounts:
    """Say what the staged rows hold."""
    terms = "interactions" if settings.combine == "sum" else "1"
    query = _COUNT.format(weight=NET_WEIGHT[settings.combine], terms=terms)
    counted = connection.execute(text(query), {"neutral": settings.neutral})
    pairs, non_positive_edges, self_ratings, agents = counted.one()
    return FileCounts(
        rows=file_rows,
        interactions=staged.rows,
        agents=agents,
        repeats=staged.rows - pairs,
        self_ratings=int(self_ratings),
        non_positive_edges=non_positive_edges,
    )


def summarise(connection: Connection, graph_id: int | None) -> RatingsSummary:
    """Summarise the staged rows, which are to be added to those of a graph (if any)."""
    return RatingsSummary(*connection.execute(_SUMMARY, {"graph": graph_id}).one())


def refuse_reused_id(connection: Connection, graph_id: int | None) -> None:
    """Raise if one id stands for two different interactions, staged or in the graph (if any)."""
    reused = connection.scalar(_REUSED_ID, {"graph": graph_id})
    if reused is not None:
        raise interactions.reused_id(reused)


def count_already_stored(connection: Connection, staged: Staged, graph_id: int) -> tuple[int, int]:
    """Count the staged rows that equal a stored one: those with a time, and those without.

    Of a large file the counts are estimates, from a sample.
    """
    step = max(1, staged.rows // _SAMPLED_ROWS)
    timed, untimed = connection.execute(_ALREADY_STORED, {"graph": graph_id, "step": step}).one()
    return timed, untimed
