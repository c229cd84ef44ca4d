"""What one job leaves for the next to be incremental, and keeping the shared rows in one place."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, select, text, update

from trustwalk._arrays import Floats, Mask
from trustwalk._vocabulary import Variant
from trustwalk.models.db import arrays, tables
from trustwalk.models.store import results
from trustwalk.models.store.snapshots import Snapshot

_RANKED = text("SELECT DISTINCT source FROM trustwalk.rankings WHERE snapshot_id = :snapshot")


@dataclass(frozen=True)
class Lag:
    """How far a snapshot's stored rankings may be behind its graph."""

    #: For each agent, the most that its stored scores are off, beyond ``method_error``.
    bounds: Floats
    #: Which agents have a stored ranking.
    listed: Mask
    #: Each stored variant's diag(N), as far as it is known. The bounded method has none.
    diagonals: dict[Variant, Floats]
    #: The most that the method itself is off.
    method_error: float
    #: One core's estimated time for a full job.
    full_seconds: float


def save_lag(connection: Connection, snapshot_id: int, lag: Lag) -> None:
    """Store a snapshot's lag, without which the next job is full."""
    parts: arrays.Arrays = {
        "bounds": lag.bounds,
        "listed": lag.listed,
        "method_error": np.array(lag.method_error),
        "full_seconds": np.array(lag.full_seconds),
        **{f"diagonal/{variant}": values for variant, values in lag.diagonals.items()},
    }
    arrays.save(connection, snapshot_id, {f"lag/{name}": part for name, part in parts.items()})


def load_lag(connection: Connection, snapshot_id: int) -> Lag | None:
    """Load a snapshot's lag, if it has one."""
    parts = arrays.load(connection, snapshot_id, "lag/")
    if not parts:
        return None
    variants: tuple[Variant, ...] = ("base", "blocked")
    return Lag(
        parts["bounds"],
        parts["listed"],
        {v: parts[f"diagonal/{v}"] for v in variants if f"diagonal/{v}" in parts},
        float(parts["method_error"]),
        float(parts["full_seconds"]),
    )


def fold_rankings(connection: Connection, snapshot: Snapshot) -> None:
    """Move the published snapshot's own rankings into its base, in place of those they hide.

    Readers see the same rows before and after. A ranking is so never more than one snapshot away,
    and a source has no more than two rows in a variant, however many incremental jobs have run.
    """
    if not snapshot.is_incremental:
        return
    # Deleting a graph locks it and then these rows, so they are taken in that order here too.
    graph = select(tables.graphs.c.id).where(tables.graphs.c.id == snapshot.graph_id)
    connection.execute(graph.with_for_update(read=True, key_share=True))
    sources = np.array(connection.scalars(_RANKED, {"snapshot": snapshot.id}).all())
    results.discard_rankings(connection, snapshot.base_id, sources)
    own = tables.rankings.c.snapshot_id == snapshot.id
    connection.execute(update(tables.rankings).where(own).values(snapshot_id=snapshot.base_id))
