"""Drift: a bound on how far a change to a graph can move each source's scores.

Let two walks leave source i, one on the old step chances Q and one on the new, Q′, and let them
step together for as long as they can. At agent u they part with chance

    d_u = max(Σ_j (Q′_uj − Q_uj)⁺, Σ_j (Q_uj − Q′_uj)⁺).

Walks that never part meet the same agents. So no score of i, nor its chance of returning to itself,
moves by more than the chance that they part, which is at most drift_i = Σ_u N′_iu · d_u.
"""

from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.walk import Walk
from trustwalk._vocabulary import Variant


def drift(
    walk: Walk,
    flagged: Indices,
    earlier: csr_array,
    earlier_flagged: Indices,
    variants: Collection[Variant],
) -> Floats:
    """Bound how far each source's scores have moved, in ``base`` and ``blocked`` at once.

    ``earlier`` holds the old step chances of the same agents. The bound does not cover
    ``conditioned`` where there are flags.
    """
    partings = _partings(earlier, walk.transitions)
    switched = np.empty(0, np.intp)
    if "blocked" in variants and (len(flagged) or len(earlier_flagged)):
        blocked = _partings(
            _stopped_at(earlier, earlier_flagged), _stopped_at(walk.transitions, flagged)
        )
        # Blocked walks are never together at an agent that is flagged for either, unless they start
        # there. They visit no agent more often than base walks do, so one solve serves both.
        blocked[np.union1d(flagged, earlier_flagged).astype(np.intp)] = 0
        partings = np.maximum(partings, blocked)
        switched = np.setxor1d(flagged, earlier_flagged).astype(np.intp)
    bounds = walk.solve_right(partings)
    bounds[switched] = 1
    return bounds


def flag_gap(walk: Walk, flagged: Indices) -> Floats:
    """Bound how far each source's ``blocked`` scores are below its ``base`` ones.

    This is the drift from no flags to these: the walk's expected visits to flagged agents.
    """
    return walk.solve_right(np.bincount(flagged, minlength=walk.size).astype(np.float64))


def _partings(before: csr_array, after: csr_array) -> Floats:
    change = after - before
    gained, lost = change.maximum(0).sum(axis=1), -change.minimum(0).sum(axis=1)
    partings: Floats = np.maximum(gained, lost)
    return partings


def _stopped_at(transitions: csr_array, flagged: Indices) -> csr_array:
    """Return the step chances without those that lead to a flagged agent."""
    is_open = np.ones(transitions.shape[0], np.bool_)
    is_open[flagged] = False
    chances = transitions.data * is_open[transitions.indices]
    return csr_array((chances, transitions.indices, transitions.indptr), shape=transitions.shape)
