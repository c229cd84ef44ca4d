"""The fingerprints of the rows that a graph's last sync saw: a 64-bit hash of each, and no id.

They are stored in parts by their highest bits, so that a small change rewrites only a little.
"""

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, text

Fingerprints = NDArray[np.int64]

_PART_SHIFT = 64 - 11

_LOAD = text("""
    SELECT fingerprints FROM trustwalk.synced_rows
    WHERE graph_id = :graph AND (CAST(:parts AS integer[]) IS NULL OR part = ANY(:parts))
    ORDER BY part
""")
_SAVE = text("""
    INSERT INTO trustwalk.synced_rows SELECT :graph, * FROM unnest(:parts, :fingerprints)
    ON CONFLICT (graph_id, part) DO UPDATE SET fingerprints = excluded.fingerprints
""")


def load(connection: Connection, graph_id: int, near: Fingerprints | None = None) -> Fingerprints:
    """Return them all in order, or just the parts in which those ``near`` would be."""
    parts = None if near is None else np.unique(near >> _PART_SHIFT).tolist()
    stored = connection.scalars(_LOAD, {"graph": graph_id, "parts": parts})
    return np.frombuffer(b"".join(stored), "<i8")


def update(connection: Connection, graph_id: int, gone: Fingerprints, new: Fingerprints) -> None:
    """Forget every copy of those that are ``gone``, and then remember the ``new``."""
    touched = np.concatenate([gone, new])
    if not len(touched):
        return
    stored = load(connection, graph_id, touched)
    kept = np.sort(np.concatenate([stored[~np.isin(stored, gone)], new])).astype("<i8")
    parts = np.unique(touched >> _PART_SHIFT)
    pieces = np.split(kept, np.searchsorted(kept, parts[1:] << _PART_SHIFT))
    saved = {"parts": parts.tolist(), "fingerprints": [piece.tobytes() for piece in pieces]}
    connection.execute(_SAVE, {"graph": graph_id, **saved})


def differing(one: Fingerprints, other: Fingerprints) -> Fingerprints:
    """Return, in order, those that two sorted lists hold a different number of times."""
    # A stable sort merges two sorted runs in one pass.
    both = np.concatenate([one, other])
    order = np.argsort(both, kind="stable")
    both = both[order]
    starts = np.flatnonzero(np.concatenate([[True], both[1:] != both[:-1]])[: len(both)])
    surplus = np.add.reduceat(np.where(order < len(one), 1, -1), starts)
    found: Fingerprints = both[starts[surplus != 0]]
    return found
