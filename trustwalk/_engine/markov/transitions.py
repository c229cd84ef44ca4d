"""From what a user holds to a checked, dense transition matrix."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from trustwalk._arrays import Floats
from trustwalk._engine.markov.checks import square_matrix
from trustwalk._engine.markov.states import States
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

# P, its inverse, and the work space of the inversion.
_COPIES = 3

_ROW_TOLERANCE = 1e-8
_SINGLE_PRECISION_ROW_TOLERANCE = 1e-5
_COMPONENTS_SHOWN = 5


def weight_matrix(values: ArrayLike, what: str) -> Floats:
    """Copy a square matrix that has at least one row and no negative entry."""
    weights = square_matrix(values, what, _COPIES)
    if not len(weights):
        raise InvalidInputError("a chain needs at least one state")
    if weights.min() < 0:
        i, j = np.argwhere(weights < 0)[0]
        raise InvalidInputError(f"{what} has the negative entry {weights[i, j]} at [{i}, {j}]")
    return weights


def stochastic_matrix(values: ArrayLike) -> Floats:
    """Copy a matrix whose rows sum to 1 within rounding."""
    if hasattr(values, "is_directed"):
        raise InvalidInputError("a graph is not a transition matrix: use MarkovChain.from_networkx")
    matrix = weight_matrix(values, "the transition matrix")
    single = getattr(values, "dtype", None) == np.float32
    tolerance = _SINGLE_PRECISION_ROW_TOLERANCE if single else _ROW_TOLERANCE
    with np.errstate(over="ignore"):
        sums = matrix.sum(axis=1)
    if len(wrong := np.flatnonzero(abs(sums - 1) > tolerance)):
        raise InvalidInputError(
            f"the transition matrix is not stochastic: row {wrong[0]} sums to "
            f"{sums[wrong[0]]:.12g}, not 1; for weights use MarkovChain.from_adjacency"
        )
    return matrix


def graph_weights(graph: Any, weight: str | None) -> tuple[Floats, list[Hashable]]:
    """Return a NetworkX graph's adjacency matrix and its nodes, in the graph's own order."""
    if not hasattr(graph, "is_directed"):
        raise InvalidInputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    states = {node: state for state, node in enumerate(graph)}
    sources, targets, weights = [], [], []
    for u, v, attributes in graph.edges(data=True):
        value = _edge_weight(u, v, 1 if weight is None else attributes.get(weight, 1))
        for source, target in {(u, v)} if graph.is_directed() else {(u, v), (v, u)}:
            sources.append(states[source])
            targets.append(states[target])
            weights.append(value)
    matrix = scipy.sparse.coo_array((weights, (sources, targets)), shape=(len(states),) * 2)
    return weight_matrix(matrix, "the graph's adjacency matrix"), list(states)


def normalise_rows(weights: Floats) -> Floats:
    """Scale each row in place to sum to 1, and return the sums that the rows had."""
    with np.errstate(over="ignore"):
        degrees: Floats = weights.sum(axis=1)
    if len(overflowing := np.flatnonzero(np.isinf(degrees))):
        raise InvalidInputError(f"the weights of row {overflowing[0]} overflow when added up")
    weights /= np.where(degrees > 0, degrees, 1.0)[:, None]
    if len(weights) == 1:
        weights[0, 0] = 1.0  # a lone state has nowhere else to go, with or without a self-loop
    return degrees


def edges_of(matrix: Floats) -> scipy.sparse.csr_array:
    """Return the pattern of positive entries, in far less time than scipy's own conversion."""
    n = len(matrix)
    present = matrix > 0
    offsets = np.append(0, np.cumsum(np.count_nonzero(present, axis=1)))
    targets = np.broadcast_to(np.arange(n, dtype=np.int32), (n, n))[present]
    if offsets[-1] <= np.iinfo(np.int32).max:
        offsets = offsets.astype(np.int32)
    return scipy.sparse.csr_array((np.ones(len(targets)), targets, offsets), shape=(n, n))


def require_strongly_connected(transitions: Floats, states: States) -> None:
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
        f"{', '.join(shown)}{more}"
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
