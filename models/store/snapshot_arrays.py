"""What a snapshot stores as arrays: its graph, its diagonals and its pseudoinverse.

The graph is stored whole under ``network/``, or under ``patch/`` as the rows that differ from those
of the snapshot's base.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict

import numpy as np
from scipy.sparse import csr_array
from sqlalchemy import Connection

from trustwalk._arrays import Floats, Indices
from trustwalk._internal import Factors, Ratings, replace_rows, widen
from trustwalk._vocabulary import Variant
from trustwalk.models.db import arrays
from trustwalk.models.store import loading
from trustwalk.models.store.loading import GraphData
from trustwalk.models.store.snapshots import REMOVED, Snapshot

_CSR_PARTS = ("data", "indices", "indptr")


def save_graph_data(
    connection: Connection, snapshot_id: int, graph_data: GraphData, rows: Indices | None = None
) -> None:
    """Store a graph's edges, flags and seeds, with its agents' numbers but not their ids.

    Given the ``rows`` that differ from those of the snapshot's base, only their edges are stored.
    """
    parts: arrays.Arrays = {"numbers": graph_data.numbers, "flagged": graph_data.flagged}
    for name, (indices, weights) in graph_data.seed_sets.items():
        parts |= {f"seeds/{name}": indices, f"seed_weights/{name}": weights}
    prefix, matrices = "network/", graph_data.ratings.matrices()
    if rows is not None:
        prefix, matrices = "patch/", {name: matrix[rows] for name, matrix in matrices.items()}
        parts["rows"] = rows
    parts |= _matrix_arrays(matrices)
    arrays.save(connection, snapshot_id, {prefix + name: part for name, part in parts.items()})


def load_graph_data(connection: Connection, snapshot: Snapshot) -> GraphData:
    """Load a snapshot's graph, with the ids that its agents have now."""
    return fetch_graph_data(connection, snapshot)()


def fetch_graph_data(connection: Connection, snapshot: Snapshot) -> Callable[[], GraphData]:
    """Do the reading of :func:`load_graph_data`, and return a function that does the rest."""
    patch = arrays.load(connection, snapshot.id, "patch/") if snapshot.is_incremental else {}
    whole = arrays.load(connection, snapshot.base_id if patch else snapshot.id, "network/")
    names, present = loading.read_agents(connection, snapshot.graph_id)

    def assemble() -> GraphData:
        parts = patch or whole
        numbers, size = parts["numbers"], len(parts["numbers"])
        matrices = _matrices(whole, len(whole["numbers"]), len(whole["numbers"]))
        if patch:
            places, rows = np.flatnonzero(np.isin(numbers, whole["numbers"])), patch["rows"]
            matrices = {
                name: replace_rows(widen(matrices[name], places, size), rows, replacements)
                for name, replacements in _matrices(patch, len(rows), size).items()
            }
        seed_names = [name.removeprefix("seeds/") for name in parts if name.startswith("seeds/")]
        return GraphData(
            revision=snapshot.revision,
            valid_at=snapshot.valid_at,
            rules=loading.rules_of(snapshot.settings),
            agents=_name_agents(numbers, names, present),
            numbers=numbers,
            ratings=Ratings.from_matrices(matrices),
            flagged=parts["flagged"],
            community=snapshot.settings.get("community"),
            seed_sets={n: (parts[f"seeds/{n}"], parts[f"seed_weights/{n}"]) for n in seed_names},
        )

    return assemble


def load_patched_rows(connection: Connection, snapshot: Snapshot) -> Indices | None:
    """Return the rows that differ from those of the snapshot's base, or None if any may."""
    if not snapshot.is_incremental:
        return np.empty(0, np.intp)
    return arrays.load(connection, snapshot.id, "patch/rows").get("")


def save_diagonals(
    connection: Connection, snapshot_id: int, diagonals: Mapping[Variant, Floats]
) -> None:
    """Store the exact diagonals, with which one solve gives a whole ranking."""
    arrays.save(connection, snapshot_id, {f"diagonal/{v}": d for v, d in diagonals.items()})


def load_diagonals(connection: Connection, snapshot_id: int) -> dict[Variant, Floats]:
    """Load the exact diagonals. A bounded or incremental snapshot has none."""
    stored = arrays.load(connection, snapshot_id, "diagonal/")
    variants: tuple[Variant, ...] = ("base", "blocked")
    return {variant: stored[variant] for variant in variants if variant in stored}


def save_factors(connection: Connection, snapshot_id: int, factors: Factors) -> None:
    """Store the vectors that, with the edges and the diagonal, are the pseudoinverse."""
    vectors = {f"factors/{name}": v for name, v in asdict(factors).items() if name != "diagonal"}
    arrays.save(connection, snapshot_id, vectors)


def load_factors(
    connection: Connection, snapshot_id: int, diagonal: Floats | None
) -> Factors | None:
    """Load the pseudoinverse in its factored form. An incremental snapshot has none."""
    vectors = arrays.load(connection, snapshot_id, "factors/")
    return Factors(**vectors, diagonal=diagonal) if vectors else None


def _matrix_arrays(matrices: Mapping[str, csr_array]) -> arrays.Arrays:
    return {
        f"{name}/{part}": getattr(matrix, part)
        for name, matrix in matrices.items()
        for part in _CSR_PARTS
    }


def _matrices(parts: arrays.Arrays, rows: int, columns: int) -> dict[str, csr_array]:
    """Undo :func:`_matrix_arrays`. The name of a seed set may end like that of a matrix's part."""
    ends = [name for name in parts if name.endswith("/indptr") and not name.startswith("seed")]
    return {
        name: csr_array(
            tuple(parts[f"{name}/{part}"] for part in _CSR_PARTS), shape=(rows, columns)
        )
        for name in (end.removesuffix("/indptr") for end in ends)
    }


def _name_agents(numbers: Indices, names: list[str], present: Indices) -> list[str]:
    if np.array_equal(present, numbers):
        return names
    known = dict(zip(present.tolist(), names, strict=True))
    agents, previous = [], ""
    for index, number in enumerate(numbers.tolist()):
        previous = known.get(number, previous)
        # A stand-in sorts straight after the id before it, so the ids stay in order.
        agents.append(previous if number in known else f"{previous}{REMOVED}{index:010}")
    return agents
