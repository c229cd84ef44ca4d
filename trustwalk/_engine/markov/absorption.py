"""Walks that end at any of several states, by the Schur complement of a slice of the tensor."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from trustwalk._arrays import Floats, Mask
from trustwalk._engine.markov.elimination import absorbing_visits
from trustwalk._engine.markov.inverse import MAX_CANCELLATION, ROUNDING, Inverse
from trustwalk._engine.markov.states import States
from trustwalk._engine.markov.transitions import edges_of
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError, LimitError

_SMALLEST_CONDITION = 1e-290


@dataclass(frozen=True, eq=False)
class Absorption:
    """``visits[i, j]`` before the walk ends, and the chance ``exits[i, l]`` that it ends at l.

    ``possible[i]`` says whether any path from i ends at the first of the ending states.
    """

    visits: Floats
    exits: Floats
    possible: Mask


def absorb(inverse: Inverse, transitions: Floats, ends: list[int]) -> Absorption:
    """Make the distinct states ``ends`` absorbing.

    An entry of the result is 0 exactly where no path exists. The chance of ending at ``ends[0]``
    is accurate relative to its own size, so that it can be conditioned on.
    """
    reachable = _reachable(transitions, ends)
    steps = transitions[:, ends]
    possible = reachable @ (steps[:, 0] > 0)
    visits = _schur_complement(inverse, ends, reachable)
    if visits is None or not _can_condition(
        visits, steps[:, 0], possible, inverse.magnitudes(ends)
    ):
        visits = absorbing_visits(transitions, ends)
    exits = np.minimum(visits @ steps, 1.0)
    exits[ends] = np.eye(len(ends))
    possible[ends[0]] = True
    return Absorption(visits, exits, possible)


def require_possible(
    absorption: Absorption, ends: list[int], sources: list[int], states: States
) -> None:
    """Raise unless walks from every source can be conditioned on ending at ``ends[0]``."""
    if stranded := [i for i in sources if not absorption.possible[i]]:
        raise InvalidInputError(
            f"impossible condition: no walk from {states.show(stranded)} reaches "
            f"{quoted(states.labels[ends[0]])} while avoiding {states.show(ends[1:])}"
        )
    if unlikely := [i for i in sources if absorption.exits[i, 0] < _SMALLEST_CONDITION]:
        raise LimitError(
            f"the condition is too unlikely for floating point: from {states.show(unlikely)} "
            f"its chance is below {_SMALLEST_CONDITION}"
        )


def _schur_complement(inverse: Inverse, ends: list[int], reachable: Mask) -> Floats | None:
    """Return N_ββ − N_βγ·N_γγ⁻¹·N_γβ, or None where cancellation would spoil it."""
    magnitudes = inverse.magnitudes(ends)
    if magnitudes.max() > MAX_CANCELLATION:
        return None
    first, *others = ends
    visits = inverse.visits_before(first)
    if others:
        try:
            # Solved from the left, N_βγ·N_γγ⁻¹ is a matrix of probabilities and needs no scaling.
            entries = np.linalg.solve(visits[np.ix_(others, others)].T, visits[:, others].T).T
        except np.linalg.LinAlgError:
            return None
        visits -= entries @ visits[others]
    visits[~reachable] = 0.0
    return visits if np.all(visits > ROUNDING * magnitudes, where=reachable) else None


def _can_condition(visits: Floats, steps: Floats, possible: Mask, magnitudes: Floats) -> bool:
    """Say whether rounding errors stay small once visits are scaled by h_j / h_i."""
    arrival = visits @ steps
    error = max((magnitudes * arrival).max(), magnitudes @ steps)
    return bool(np.all(arrival * MAX_CANCELLATION >= error, where=possible))


def _reachable(transitions: Floats, ends: list[int]) -> Mask:
    """Say, for each i and j, whether a path leads from i to j without touching ``ends``."""
    free = np.setdiff1d(np.arange(len(transitions)), ends)
    edges = edges_of(transitions[np.ix_(free, free)])
    count, component = connected_components(edges, connection="strong")
    # The ending states go in one extra component, which reaches nothing, not even itself.
    closure = np.zeros((count + 1, count + 1), dtype=np.bool_)
    members = scipy.sparse.eye_array(count, format="csr")[component]
    condensed = (members.T @ (edges @ members)).tocsr()
    for start in range(count):
        closure[start, breadth_first_order(condensed, start, return_predecessors=False)] = True
    components = np.full(len(transitions), count)
    components[free] = component
    reachable: Mask = closure[components][:, components]
    return reachable
