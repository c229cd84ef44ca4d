"""From what a user holds to a checked transition matrix and its states' labels."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from trustwalk._arrays import Floats
from trustwalk._engine.markov.checks import sparse_square_matrix, square_matrix
from trustwalk._engine.markov.states import States
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

Matrix: TypeAlias = Floats | scipy.sparse.csr_array
Labelled: TypeAlias = tuple[Matrix, Sequence[Hashable]]

# P, its inverse, and the work space of the inversion.
_COPIES = 3

_ROW_TOLERANCE = 1e-8
_SINGLE_PRECISION_ROW_TOLERANCE = 1e-5
_COMPONENTS_SHOWN = 5


def weight_matrix(values: Any, what: str) -> Labelled:
    """Copy a square matrix or frame that has at least one row and no negative entry."""
    is_sparse = scipy.sparse.issparse(values)
    weights = (
        sparse_square_matrix(values, what) if is_sparse else square_matrix(values, what, _COPIES)
    )
    if not weights.shape[0]:
        raise InvalidInputError("a chain needs at least one state")
    if weights.min() < 0:
        i, j = (axis[0] for axis in (weights < 0).nonzero())
        raise InvalidInputError(f"{what} has the negative entry {weights[i, j]} at [{i}, {j}]")
    if not hasattr(values, "columns"):
        return weights, range(weights.shape[0])
    labels, column_of_row = _frame_labels(values, what)
    return np.ascontiguousarray(weights[:, column_of_row]), labels


def _frame_labels(frame: Any, what: str) -> tuple[Sequence[Hashable], Sequence[int]]:
    """Return the states' labels, and the column that stands for each.

    Columns are matched to rows by label. Where no label is on both, they go by position.
    """
    positions = range(len(frame.columns))
    rows, columns = list(getattr(frame, "index", positions)), list(frame.columns)
    # A frame that was read from a file has text for its columns and numbers for its rows.
    column_by_text = {str(label): column for column, label in enumerate(columns)}
    matches = [column_by_text.get(str(label), -1) for label in rows]
    if sorted(matches) == list(positions):
        return rows, matches
    labels = columns if rows == list(positions) else rows
    is_numbered = list(positions) in (rows, columns)
    if len(set(labels)) == len(labels) and (is_numbered or max(matches) < 0):
        return labels, positions
    raise InvalidInputError(
        f"the rows and the columns of {what} do not name the same states, each once: "
        "give them the same labels, or pass frame.to_numpy() to go by position"
    )


def stochastic_matrix(values: ArrayLike) -> Labelled:
    """Copy a matrix whose rows sum to 1 within rounding."""
    if hasattr(values, "is_directed"):
        raise InvalidInputError("a graph is not a transition matrix: use MarkovChain.from_networkx")
    matrix, labels = weight_matrix(values, "the transition matrix")
    single = getattr(values, "dtype", None) == np.float32
    tolerance = _SINGLE_PRECISION_ROW_TOLERANCE if single else _ROW_TOLERANCE
    with np.errstate(over="ignore"):
        sums = matrix.sum(axis=1)
    if len(wrong := np.flatnonzero(abs(sums - 1) > tolerance)):
        raise InvalidInputError(
            f"the transition matrix is not stochastic: row {wrong[0]} sums to "
            f"{sums[wrong[0]]:.12g}, not 1; for weights use MarkovChain.from_adjacency"
        )
    return matrix, labels


def graph_weights(graph: Any, weight: str | None) -> Labelled:
    """Return a NetworkX graph's adjacency matrix and its nodes, in the graph's own order."""
    if not hasattr(graph, "is_directed"):
        raise InvalidInputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    names = {name for *_, attributes in graph.edges(data=True) for name in attributes}
    if graph.number_of_edges() and weight not in {None, "weight", *names}:
        known = ", ".join(sorted(map(quoted, names))) or "none"
        raise InvalidInputError(f"no edge has the attribute {quoted(weight)}; they have {known}")
    states = {node: state for state, node in enumerate(graph)}
    sources, targets, weights = [], [], []
    for u, v, attributes in graph.edges(data=True):
        value = _edge_weight(u, v, 1 if weight is None else attributes.get(weight, 1))
        for source, target in {(u, v)} if graph.is_directed() else {(u, v), (v, u)}:
            sources.append(states[source])
            targets.append(states[target])
            weights.append(value)
    matrix = scipy.sparse.coo_array((weights, (sources, targets)), shape=(len(states),) * 2)
    return weight_matrix(matrix, "the graph's adjacency matrix")[0], list(states)


def normalise_rows(weights: Matrix) -> tuple[Matrix, Floats]:
    """Scale each row in place to sum to 1. Return the result, and the sums that the rows had."""
    with np.errstate(over="ignore"):
        degrees: Floats = weights.sum(axis=1)
    if len(overflowing := np.flatnonzero(np.isinf(degrees))):
        raise InvalidInputError(f"the weights of row {overflowing[0]} overflow when added up")
    if len(degrees) == 1:
        return np.ones((1, 1)), degrees  # a lone state stays, with or without a self-loop
    divisors = np.where(degrees > 0, degrees, 1.0)
    if isinstance(weights, np.ndarray):
        weights /= divisors[:, None]
    else:
        weights.data /= np.repeat(divisors, np.diff(weights.indptr))
    return weights, degrees


def edges_of(matrix: Matrix) -> scipy.sparse.csr_array:
    """Return the pattern of positive entries, in far less time than scipy's own conversion."""
    if not isinstance(matrix, np.ndarray):
        return matrix > 0
    n = len(matrix)
    present = matrix > 0
    offsets = np.append(0, np.cumsum(np.count_nonzero(present, axis=1)))
    targets = np.broadcast_to(np.arange(n, dtype=np.int32), (n, n))[present]
    if offsets[-1] <= np.iinfo(np.int32).max:
        offsets = offsets.astype(np.int32)
    return scipy.sparse.csr_array((np.ones(len(targets)), targets, offsets), shape=(n, n))


def require_strongly_connected(transitions: Matrix, states: States) -> None:
    """Raise an error that lists the components, largest first, if there are several."""
    count, component = connected_components(edges_of(transitions), connection="strong")
    if count == 1:
        return
    _, firsts, sizes = np.unique(component, return_index=True, return_counts=True)
    shown = [
        states.show(np.flatnonzero(component == which))
        for which in np.lexsort((firsts, -sizes))[:_COMPONENTS_SHOWN]
    ]
    more = f" and {count - len(shown):,} more" if count > len(shown) else ""
    raise InvalidInputError(
        f"the chain is not strongly connected: its {count:,} components are "
        f"{', '.join(shown)}{more}; for a chain whose walks end, use trustwalk.AbsorbingChain"
    )


def _edge_weight(source: Hashable, target: Hashable, value: Any) -> float:
    try:
        if 0 <= value < math.inf:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InvalidInputError(
        f"the edge from {quoted(source)} to {quoted(target)} has the weight {quoted(value)}; "
        "weights are finite numbers and not negative"
    )
