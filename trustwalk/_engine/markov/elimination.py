"""Inverting I − Q without a single subtraction.

LU factorisation finds each pivot as 1 minus the chance of returning, which loses every digit when
that chance is near 1. Grassmann, Taksar and Heyman's rule takes the pivot as the sum of the chances
of leaving instead. Applied to recursively halved blocks it runs at the speed of matrix products,
and each entry of the result is accurate relative to its own size, however small.

Throughout, ``moves`` holds the chances of stepping between the states at hand and ``leaks`` the
chance of stepping outside them. The diagonal of ``moves`` is implied by the rest and never read.
"""

from collections.abc import Sequence

import numpy as np

from trustwalk._arrays import Floats
from trustwalk.errors import LimitError

_SMALL = 32

# Leaves room to add up a row of results without overflow.
_LARGEST = 1e295


def absorbing_visits(transitions: Floats, absorbing: Sequence[int]) -> Floats:
    """Return (I − P_ββ)⁻¹ for the states β outside ``absorbing``, padded with zeros to n×n."""
    ends = list(absorbing)
    visits = transitions.copy()
    leaks = visits[:, ends].sum(axis=1)
    # Cutting the absorbing states loose, rather than out, spares two copies of the matrix.
    visits[ends] = visits[:, ends] = 0.0
    leaks[ends] = 1.0
    with np.errstate(all="ignore"):
        _invert(visits, leaks)
    visits[ends, ends] = 0.0
    return require_range(visits)


def require_range(values: Floats) -> Floats:
    """Return non-negative ``values`` unless they overflowed, or nearly did."""
    if not values.max(initial=0.0) < _LARGEST:
        raise LimitError(
            "some state is too rare for floating point: "
            f"expected visits or times in this chain exceed {_LARGEST:.0e}"
        )
    return values


def all_hitting_times(moves: Floats, durations: Floats) -> Floats:
    """Return the hitting times of a chain whose step from i takes ``durations[i]`` on average.

    Watched only while it is in one half of the states, the walk is a smaller chain with longer
    steps and the same hitting times. Solving each half that way takes O(n³) in all.
    """
    n = len(moves)
    times = np.zeros((n, n))
    if n == 1:
        return times
    halves = slice(n // 2), slice(n // 2, n)
    for seen, hidden in (halves, halves[::-1]):
        visits = moves[hidden, hidden].copy()
        _invert(visits, moves[hidden, seen].sum(axis=1))
        entries, delays = visits @ moves[hidden, seen], visits @ durations[hidden]
        times[seen, seen] = all_hitting_times(
            moves[seen, seen] + moves[seen, hidden] @ entries,
            durations[seen] + moves[seen, hidden] @ delays,
        )
        times[hidden, seen] = delays[:, None] + entries @ times[seen, seen]
    return times


def _invert(moves: Floats, leaks: Floats) -> None:
    """Overwrite ``moves`` with the expected visits before the walk leaks."""
    n = len(moves)
    if n <= _SMALL:
        _invert_small(moves, leaks)
        return
    a, b = slice(n // 2), slice(n // 2, n)
    _invert(moves[a, a], leaks[a] + moves[a, b].sum(axis=1))
    exits = moves[a, a] @ moves[a, b]
    excursions = moves[b, a] @ moves[a, a]
    moves[b, b] += moves[b, a] @ exits
    _invert(moves[b, b], leaks[b] + excursions @ leaks[a])
    np.matmul(moves[b, b], excursions, out=moves[b, a])
    np.matmul(exits, moves[b, b], out=moves[a, b])
    moves[a, a] += exits @ moves[b, a]


def _invert_small(moves: Floats, leaks: Floats) -> None:
    """Do the same by Gauss-Jordan elimination, with the leaks carried as a last column."""
    table = np.column_stack([moves, leaks])
    for k, row in enumerate(table):
        stay = 1 / row[k + 1 :].sum()
        column = table[:, k] * stay
        column[k] = 0.0
        table[:, k] = 0.0
        row[k] = 1.0
        table += column[:, None] * row
        row *= stay
    moves[:] = table[:, :-1]
