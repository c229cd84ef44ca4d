"""The dense inverse of the core, and from it the whole diagonal of N."""

from collections.abc import Callable

import numpy as np

from trustwalk._arrays import Floats
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.solver.elimination import Elimination
from trustwalk._engine.solver.instructions import int64
from trustwalk._engine.solver.sparse_rows import SparseRows, rows_of
from trustwalk._engine.solver.threads import share_out, single_threaded_blas

PANEL = 256


def invert(matrix: Floats, start: int, stop: int, threads: int) -> None:
    """Turn Q into (I − Q)⁻¹ in place by block Gauss-Jordan, taking the pivots ``start:stop``.

    After the first m pivots, the leading m × m block is the inverse for those agents alone. So with
    flagged agents last, the blocked inverse is a stage on the way to the base one. Nearly all the
    work is products of non-negative matrices, which is also where BLAS is fastest.
    """
    width = PANEL if len(matrix) > 4 * PANEL else PANEL // 4
    with single_threaded_blas:
        for first in range(start, stop, width):
            _pivot_on(matrix, slice(first, min(first + width, stop)), threads)


def _pivot_on(matrix: Floats, panel: slice, threads: int) -> None:
    onward = matrix[panel].copy()
    # The transpose is dominant by columns, so LAPACK swaps no rows and zeros stay exactly zero.
    visits = np.linalg.inv(np.eye(len(onward)) - onward[:, panel].T).T
    onward[:, panel] = np.eye(len(onward))
    matrix[panel] = 0
    matrix[panel, panel] = np.eye(len(onward))

    def make_worker() -> Callable[[int], None]:
        product = np.empty((PANEL, len(matrix)))

        def update(first: int) -> None:
            rows = matrix[first : first + PANEL]
            inward = rows[:, panel] @ visits
            rows[:, panel] = 0
            rows += np.matmul(inward, onward, out=product[: len(rows)])

        return update

    share_out(range(0, len(matrix), PANEL), make_worker, threads if len(matrix) > 4 * PANEL else 1)


def visits_diagonal(elimination: Elimination, inverse: Floats) -> Floats:
    """Return diag(N) by position, given the core's inverse."""
    upper, lower = rows_of(elimination.upper), rows_of(elimination.lower)
    diagonal = np.concatenate([elimination.stays, inverse.diagonal()])
    against_upper, against_lower = np.zeros_like(upper.values), np.zeros_like(lower.values)
    _invert_selected(upper, lower, inverse, against_upper, against_lower, diagonal)
    return diagonal


@bare_kernel
def _find(rows: SparseRows, row: int, column: int) -> int:
    """Return the index of an entry that is known to exist."""
    low, high = int64(rows.starts[row]), int64(rows.starts[row + 1]) - 1
    while low < high:
        middle = (low + high) >> 1
        if rows.columns[middle] < column:
            low = middle + 1
        else:
            high = middle
    return low


@bare_kernel
def _invert_selected(
    upper: SparseRows,
    lower: SparseRows,
    inverse: Floats,
    against_upper: Floats,
    against_lower: Floats,
    diagonal: Floats,
) -> None:
    """Add to each ``diagonal[j]`` the returns to j by way of later agents (Erisman and Tinney).

    Those are Σ U_ju · N_uw · L_wj. Eliminating j made an edge w → u for each term, so it is enough
    to know N against the direction of each edge of the factors, which follows by the same sums.
    """
    fringe = len(diagonal) - len(inverse)
    for j in range(fringe - 1, -1, -1):
        for out in range(upper.starts[j], upper.starts[j + 1]):
            u = upper.columns[out]
            back = 0.0
            for into in range(lower.starts[j], lower.starts[j + 1]):
                w = lower.columns[into]
                if u >= fringe and w >= fringe:
                    visits = inverse[u - fringe, w - fringe]
                elif u == w:
                    visits = diagonal[u]
                elif w < u:
                    visits = against_upper[_find(upper, w, u)]
                else:
                    visits = against_lower[_find(lower, u, w)]
                back += visits * lower.values[into]
                against_lower[into] += upper.values[out] * visits
            against_upper[out] = back
            diagonal[j] += upper.values[out] * back
