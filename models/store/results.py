"""Writing a job's scores into its snapshot."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, delete, select, text

from trustwalk._arrays import Floats, Indices
from trustwalk._internal import Rankings, rank
from trustwalk._vocabulary import SeedMeasure, Variant
from trustwalk.models.db import arrays, bulk, tables
from trustwalk.models.db.tables.results import MEASURE_TABLES
from trustwalk.models.store import loading, snapshots

_RANKING_COLUMNS = ("snapshot_id", "variant", "source", "complete", "targets", "scores")
# These are times, so the most central agent has the lowest.
_ASCENDING = ("closeness", "mean_commute_time")

_DISCARD_RANKINGS = text("""
    DELETE FROM trustwalk.rankings
    WHERE snapshot_id = :snapshot AND variant = :variant
      AND source = ANY(CAST(:sources AS integer[]))
""")


def encode_rankings(snapshot_id: int, variant: Variant, numbers: Indices, found: Rankings) -> bytes:
    """Return one row for each source, with its targets and their scores as arrays."""
    head = (snapshot_id.to_bytes(8), variant.encode())
    rows = [
        bulk.row(*head, source.to_bytes(4), bytes([complete]), targets, scores)
        for source, complete, targets, scores in zip(
            numbers[found.sources].tolist(),
            found.complete.tolist(),
            bulk.array_fields(numbers[found.targets], found.offsets),
            bulk.array_fields(found.scores, found.offsets),
            strict=True,
        )
    ]
    return b"".join(rows)


def save_rankings(connection: Connection, rows: bytes) -> None:
    """Store rows that :func:`encode_rankings` has made."""
    bulk.copy_in(connection, "rankings", _RANKING_COLUMNS, rows)


def discard_rankings(connection: Connection, snapshot_id: int, sources: Indices) -> None:
    """Delete the rows of these sources, given by number, in every variant."""
    for variant in get_args(Variant):
        chosen = {"snapshot": snapshot_id, "variant": variant, "sources": sources.tolist()}
        connection.execute(_DISCARD_RANKINGS, chosen)


def discard_measures(connection: Connection, snapshot_id: int) -> None:
    """Delete whatever measures an earlier attempt has stored in a draft."""
    arrays.discard(connection, snapshot_id, "factors/")
    for table in MEASURE_TABLES:
        connection.execute(delete(table).where(table.c.snapshot_id == snapshot_id))


def places_in(measures: Mapping[str, Floats]) -> dict[str, Indices]:
    """Return each agent's place in each measure, from the most central down."""
    return {
        name: _places(1 / values if name in _ASCENDING else values)
        for name, values in measures.items()
    }


def save_centralities(
    connection: Connection,
    snapshot_id: int,
    numbers: Indices,
    measures: Mapping[str, Floats],
    places: Mapping[str, Indices],
) -> None:
    """Store each agent's value and place in each measure. A betweenness of NaN is left null."""
    columns: dict[str, NDArray[Any]] = dict(measures)
    columns |= {f"{name}_place": values for name, values in places.items()}
    lacking = np.isnan(measures.get("betweenness", np.zeros(len(numbers))))
    for rows, left_out in ((~lacking, ()), (lacking, ("betweenness", "betweenness_place"))):
        chosen = {name: values[rows] for name, values in columns.items() if name not in left_out}
        bulk.write_columns(
            connection,
            "centralities",
            {"snapshot_id": snapshot_id.to_bytes(8), "agent": numbers[rows], **chosen},
        )


def save_seed_ranking(
    connection: Connection,
    snapshot_id: int,
    name: tuple[str, Variant, SeedMeasure],
    numbers: Indices,
    scores: Floats,
) -> None:
    """Store the ranking of one seed set, variant and measure: agents' numbers and their scores."""
    seed_set, variant, measure = (part.encode() for part in name)
    columns: dict[str, bulk.CopyColumn] = {
        "snapshot_id": snapshot_id.to_bytes(8),
        "seed_set": seed_set,
        "variant": variant,
        "measure": measure,
        "place": np.arange(1, len(numbers) + 1, dtype=np.int32),
        "agent": numbers,
        "score": scores,
    }
    bulk.write_columns(connection, "seed_rankings", columns)


def earlier_betweenness(
    connection: Connection, graph_id: int, numbers: Indices
) -> tuple[Floats, int] | None:
    """Return the published betweenness of these agents, NaN for new ones, and its revision."""
    published = select(tables.graphs.c.snapshot_id).where(tables.graphs.c.id == graph_id)
    snapshot = snapshots.find(connection, connection.execute(published).scalar())
    snapshot = snapshot and snapshots.base_of(connection, snapshot)
    if snapshot is None or snapshot.betweenness_revision is None:
        return None
    rows = bulk.read_columns(
        connection,
        """
        SELECT agent, betweenness FROM trustwalk.centralities
        WHERE snapshot_id = %(snapshot)s AND betweenness IS NOT NULL
        """,
        {"snapshot": snapshot.id},
        agent="i4",
        value="f8",
    )
    still_here = np.isin(rows["agent"], numbers)
    values = np.full(len(numbers), np.nan)
    values[loading.locate(numbers, rows["agent"][still_here])] = rows["value"][still_here]
    return values, snapshot.betweenness_revision


def _places(values: Floats) -> Indices:
    """Number the agents from the highest value down, with the zeros last."""
    order = np.concatenate([rank(values, None), np.flatnonzero(~(values > 0))])
    places = np.empty(len(values), np.int32)
    places[order] = np.arange(1, len(values) + 1)
    return places
