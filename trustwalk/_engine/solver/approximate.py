"""Rows and columns of N to a few digits, ``LANES`` at a time, with no set-up.

Gauss-Seidel sweeps start from zero and rise towards the answer. The last sweep's change bounds
what is still wrong, wherever the sweep began, so the error is certain, not estimated.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.solver.inputs import checked_indices
from trustwalk._engine.solver.instructions import (
    LANES,
    absolute,
    empty_vectors,
    greater,
    int64,
    load,
    multiply_add,
    prefetch,
    splat,
    store,
    zero_below,
)
from trustwalk._engine.solver.sparse_rows import SparseRows, rows_of
from trustwalk._engine.solver.threads import share_out, thread_count
from trustwalk._engine.walk import Walk

Singles = NDArray[np.float32]

_ROUNDING = 2.0**-24  # of a float32, relative to its size
_SMALLEST = 1e-30  # subnormal numbers are slow, so anything under this counts as zero
_AHEAD = 24  # how many edges ahead a sweep asks for the memory it will need
_TILE = 2048  # agents transposed at a time, to stay in the cache

# After a few sweeps each change is about a fixed share of the one before, so the rest can be added
# at once. That leap saves two fifths of the sweeps on trust networks. The cap limits a bad one.
_LEAP_SWEEP, _MOST_SHARE = 8, 0.85
# Rounding is sure to settle only while all entries rise. So sweeps that take long start over.
_RESTART_SWEEP = 128

# Row 0 is the right-hand side of most agents, and row l + 1 that of lane l's own agent.
_SIDES = np.eye(LANES + 1, LANES, -1)
_CLOSED = -1


class _Change(NamedTuple):
    """What a sweep did: each lane's summed change and new sum, and whether any change was large."""

    moved: Floats
    total: Floats
    any_large: bool


def approximate_rows(
    walk: Walk, agents: ArrayLike, error: float = 1e-5, threads: int | None = None
) -> Singles:
    """Return these rows of N, with shape (len, n), so that each score is within ``error``.

    Entry j is within ``error`` × N_jj, for an ``error`` of 1e-5 or more. It is 0 where no path
    leads, and may be 0 for a score under ``error``.
    """
    agents = checked_indices(agents, walk.size)
    incoming = rows_of(walk.all_transitions.T.tocsr())
    rows = np.empty((len(agents), walk.size), np.float32)

    def is_settled(change: _Change) -> bool:
        # The visits not yet passed on sum to at most this, and each adds at most 1 to a score.
        return bool((change.moved + _ROUNDING * change.total <= error).all())

    def make_worker() -> Callable[[int], None]:
        visits = empty_vectors(walk.size, np.float32)

        def solve(first: int) -> None:
            batch, lanes = np.unique(agents[first : first + LANES], return_inverse=True)
            _iterate(incoming, walk.is_open, batch, visits, np.inf, is_settled, leaps=True)
            for start in range(0, walk.size, _TILE):
                tile = slice(start, start + _TILE)
                rows[first : first + LANES, tile] = visits[tile].T[lanes]

        return solve

    share_out(range(0, len(agents), LANES), make_worker, thread_count(threads))
    return rows


def approximate_scores(
    edges: SparseRows, is_open: Mask, targets: Indices, mean_length: float, error: float
) -> Singles:
    """Return everyone's scores of up to ``LANES`` distinct open targets, with shape (n, len).

    Each is within ``error``, and most are within a few thousandths of their own size.
    ``mean_length`` is at least the expected visits of any walk.
    """

    def is_settled(change: _Change) -> bool:
        return not change.any_large and bool(
            (change.moved * mean_length <= 0.007 * change.total).all()
        )

    visits = empty_vectors(len(is_open), np.float32)
    # No visits are larger than the mean length, and what one entry lacks is passed on as often.
    _iterate(
        edges, is_open, targets, visits, error / mean_length - _ROUNDING * mean_length, is_settled
    )
    scores = visits[:, : len(targets)]
    scores /= scores[targets, np.arange(len(targets))]
    return scores


def _iterate(
    matrix: SparseRows,
    is_open: Mask,
    agents: Indices,
    x: Singles,
    large: float,
    is_settled: Callable[[_Change], bool],
    leaps: bool = False,
) -> None:
    """Solve x = b + A·x, where lane l of b is 1 at ``agents[l]``, until ``is_settled``."""
    sides = np.zeros(len(x), np.int8)
    sides[agents] = np.arange(1, len(agents) + 1)
    sides[~is_open] = _CLOSED
    x[:] = 0
    sums = np.empty((2, LANES))
    for sweep in count(1):
        if leaps and sweep == _LEAP_SWEEP:
            earlier, moved_earlier = x.copy(), sums[0].copy()
        any_large = _sweep(matrix, sides, _SIDES, x, large, sums)
        if not sums[0].any() or is_settled(_Change(sums[0], sums[1], any_large)):
            break
        if leaps and sweep == _LEAP_SWEEP:
            share = np.minimum(sums[0] / np.maximum(moved_earlier, _SMALLEST), _MOST_SHARE)
            x += (x - earlier) * (share / (1 - share)).astype(np.float32)
        if leaps and sweep == _RESTART_SWEEP:
            x[:] = 0
    x[agents, np.arange(len(agents))] += ~is_open[agents]


@bare_kernel
def _sweep(
    matrix: SparseRows, sides: Indices, side_rows: Floats, x: Singles, large: float, sums: Floats
) -> bool:
    """Update each open row in turn. Tell whether any entry rose by more than ``large``."""
    moved, total, lanes = splat(0.0), splat(0.0), 0
    last = len(matrix.columns) - 1
    for row in range(len(sides)):
        if sides[row] == _CLOSED:
            continue
        value = load(side_rows, sides[row])
        for edge in range(matrix.starts[row], matrix.starts[row + 1]):
            prefetch(x, matrix.columns[min(int64(edge) + _AHEAD, last)])
            value = multiply_add(splat(matrix.values[edge]), load(x, matrix.columns[edge]), value)
        before = load(x, row)
        store(x, row, zero_below(value, splat(_SMALLEST)))
        rise = multiply_add(splat(-1.0), before, load(x, row))
        lanes |= greater(rise, splat(large))
        moved = multiply_add(splat(1.0), absolute(rise), moved)
        total = multiply_add(splat(1.0), value, total)
    store(sums, 0, moved)
    store(sums, 1, total)
    return lanes != 0
