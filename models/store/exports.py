"""Streaming a graph's scores, edges, flags or centralities as a file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import get_args

import pyarrow as pa
from sqlalchemy import Connection, text

from trustwalk._formats.write import write_rows
from trustwalk._vocabulary import Centrality, Variant
from trustwalk.errors import ConflictError
from trustwalk.models.db.database import Database, set_local
from trustwalk.models.store import graphs, revisions, snapshots
from trustwalk.models.store.edges import NET_WEIGHT
from trustwalk.models.store.revisions import GraphRow
from trustwalk.schemas import ExportKind, ExportQuery

_BATCH_AGENTS, _BATCH_ROWS = 1_000, 20_000
_TEXT, _NUMBER, _COUNT = pa.string(), pa.float64(), pa.int64()
_TIME = pa.timestamp("us", "UTC")

_COLUMNS: dict[ExportKind, Mapping[str, pa.DataType]] = {
    "scores": {"source": _TEXT, "target": _TEXT, "score": _NUMBER, "rank": _COUNT},
    "edges": {"source": _TEXT, "target": _TEXT, "weight": _NUMBER, "at": _TIME},
    "flags": {"agent": _TEXT, "reason": _TEXT, "flagged_by": _TEXT, "flagged_at": _TIME},
    "centralities": {"agent": _TEXT, **dict.fromkeys(get_args(Centrality), _NUMBER)},
}

# Each statement gives the rows of the agents in :names. Sorting a whole graph's rows at once would
# hold back the first byte until the last was known. OFFSET 0 keeps each join one index probe.
_NAMES = text("SELECT name FROM trustwalk.agents WHERE graph_id = :graph ORDER BY name")
_SCORES = """
    SELECT source, target, score, rank FROM trustwalk.trust_scores
    WHERE graph = :name AND variant = :variant AND source = ANY(:names) ORDER BY source, rank
"""
_RATINGS = """
    SELECT s.name, t.name, {weight}, {at} FROM trustwalk.agents s, LATERAL (
        SELECT * FROM trustwalk.{table} WHERE graph_id = :graph AND source = s.id OFFSET 0
    ) AS e, LATERAL (SELECT name FROM trustwalk.agents WHERE id = e.target OFFSET 0) AS t
    WHERE s.graph_id = :graph AND s.name = ANY(:names) ORDER BY s.name, t.name {then}
"""
_FLAGS = """
    SELECT a.name, f.reason, f.flagged_by, f.flagged_at FROM trustwalk.agents a, LATERAL (
        SELECT * FROM trustwalk.flags WHERE agent = a.id AND lifted_at IS NULL OFFSET 0
    ) AS f
    WHERE a.graph_id = :graph AND a.name = ANY(:names) AND a.flagged ORDER BY a.name
"""
_CENTRALITIES = """
    SELECT agent, {trust}, stationary, closeness, mean_commute_time, betweenness
    FROM trustwalk.agent_centralities WHERE graph = :name AND agent = ANY(:names) ORDER BY agent
"""


@dataclass(frozen=True)
class Export:
    """A file's bytes, and the one revision that they all come from."""

    revision: int
    chunks: Iterator[bytes]


@contextmanager
def export(
    database: Database, graph: str, kind: ExportKind, query: ExportQuery
) -> Iterator[Export]:
    """Open an export. Whatever can be refused is refused before the first byte."""
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        variant = query.variant
        revision = row.revision if kind in ("edges", "flags") else row.scored_revision
        graphs.require_revision(graph, revision, query.min_revision)
        if kind == "scores":
            _require_stored(connection, row, variant)
        set_local(connection, timezone="UTC", work_mem="64MB", enable_seqscan="off")
        parameters = {"graph": row.id, "name": graph, "variant": variant}
        schema = pa.schema(_COLUMNS[kind])
        batches = _batches(connection, _query(kind, row, variant), parameters, schema)
        yield Export(revision, write_rows(batches, schema, query.format))


def _query(kind: ExportKind, graph: GraphRow, variant: Variant) -> str:
    if kind == "edges":
        combine, half_life = graph.settings["combine"], graph.settings["half_life_days"]
        # Decay and `neutral` apply to each term of a sum, so edges would import to other scores.
        if combine == "sum" and (half_life is not None or graph.settings.get("neutral")):
            then = ", e.revision, e.position"
            return _RATINGS.format(table="interactions", weight="e.weight", at="e.at", then=then)
        weight = NET_WEIGHT[combine]
        return _RATINGS.format(table="edges", weight=weight, at="e.latest_at", then="")
    if kind == "centralities":
        return _CENTRALITIES.format(
            trust="base_global_trust" if variant == "base" else "global_trust"
        )
    return _SCORES if kind == "scores" else _FLAGS


def _require_stored(connection: Connection, graph: GraphRow, variant: Variant) -> None:
    snapshot = snapshots.find(connection, graph.snapshot_id)
    if snapshot is None and graph.revision:
        raise ConflictError(f"graph {graph.name!r} has not been scored yet")
    if snapshot is not None and variant not in snapshot.variants:
        raise ConflictError(
            f"graph {graph.name!r} does not store the {variant} variant: add it to its variants"
        )


def _batches(
    connection: Connection, sql: str, parameters: Mapping[str, object], schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    streamed = {"stream_results": True}
    agents = connection.scalars(_NAMES, parameters, execution_options=streamed)
    for names in agents.partitions(_BATCH_AGENTS):
        result = connection.execute(
            text(sql), {**parameters, "names": names}, execution_options=streamed
        )
        for rows in result.partitions(_BATCH_ROWS):
            yield pa.record_batch(list(zip(*rows, strict=True)), schema=schema)
