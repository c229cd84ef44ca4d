"""Solve x = b + A·x for a sparse A ≥ 0 whose powers shrink, to full precision in every entry.

Strongly connected components are settled one at a time, each after those it depends on, so a part
without cycles costs one substitution. Inside a component Gauss-Seidel sweeps run until no entry
moves relative to its own size: an entry out of reach stays exactly 0, and one of 1e-130 is as
accurate as one of 0.5. Sweeps alone crawl when little evaporates, so BiCGSTAB, with a sweep as its
preconditioner, gives them a start near the answer.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.compiled import kernel

# How many right-hand sides one sweep solves for. Four cost little more than one.
SWEEP_WIDTH = 4

_SETTLED = 2e-15
# Long sums may change in their last digits for ever. Changes this small that stop shrinking for
# so many sweeps are rounding error.
_ROUNDING_NOISE = 1e-12
_MOST_STALLED_SWEEPS = 16
_OPENING_SWEEPS = 3
_MOST_KRYLOV_ITERATIONS = 150
# Subnormal numbers are slow, and 0.85 times the least of them is itself: they count as zero.
_TINY = float(np.finfo(np.float64).tiny)
_NEGLIGIBLE = 1e-290


class Components(NamedTuple):
    """Each row's strongly connected component, and when a depth-first search finished with it.

    A component's label is above the labels of all the components it depends on.
    """

    labels: Indices
    finished: Indices

    def transposed(self) -> "Components":
        """Return the same for the transposed matrix."""
        return Components(self.labels.max(initial=0) - self.labels, -self.finished)


class OrderedSystem(NamedTuple):
    """A, reordered for solving. Rows ``blocks[b]:blocks[b + 1]`` are settled together."""

    order: Indices
    blocks: Indices
    offsets: Indices
    columns: Indices
    values: Floats


def find_components(matrix: csr_array) -> Components:
    """Find the strongly connected components of a square matrix."""
    return Components(*_tarjan(*_unsigned(matrix.indptr, matrix.indices)))


def arrange(matrix: csr_array, components: Components) -> OrderedSystem:
    """Put a matrix in the order of solving.

    Rows of one length stay together, which spares the processor most wrong branch guesses. Among
    them the search's order carries a value round a long cycle in a single sweep.
    """
    order = np.lexsort((components.finished, np.diff(matrix.indptr), components.labels))
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    rows = matrix[order]

    sizes = np.bincount(components.labels)
    opens_block = sizes > 1
    opens_block[1:] |= sizes[:-1] > 1
    opens_block[:1] = True
    blocks = np.append((np.cumsum(sizes) - sizes)[opens_block], len(order))
    return OrderedSystem(order, blocks, *_unsigned(rows.indptr, places[rows.indices]), rows.data)


def solve(system: OrderedSystem, is_open: Mask, sides: Floats) -> Floats:
    """Solve for each column of ``sides`` ≥ 0, with the rows and columns not open emptied."""
    solutions = np.empty(sides.shape[::-1])
    matrix = (system.offsets, system.columns, system.values, is_open[system.order])
    for start in range(0, sides.shape[1], SWEEP_WIDTH):
        group = sides[system.order, start : start + SWEEP_WIDTH]
        width = group.shape[1]
        lanes = np.zeros((len(group), 1 if width == 1 else SWEEP_WIDTH))
        lanes[:, :width] = group
        solved = _solve_blocks(matrix, system.blocks, lanes)
        solutions[start : start + width, system.order] = solved[:, :width].T
    solutions[:, ~is_open] = sides[~is_open].T
    return solutions.T


def _unsigned(offsets: Indices, columns: Indices) -> tuple[Indices, Indices]:
    """Make indices unsigned, so that compiled code need not check for negative ones."""
    return offsets.astype(np.uint32), columns.astype(np.uint32)


_Matrix = tuple[Indices, Indices, Floats, Mask]


@kernel
def _solve_blocks(matrix: _Matrix, blocks: Indices, sides: Floats) -> Floats:
    x = np.zeros(sides.shape)
    scratch = np.zeros(sides.shape)
    for block in range(len(blocks) - 1):
        start, stop = blocks[block], blocks[block + 1]
        sweeps, least_change, stalled = 0, np.inf, 0
        while True:
            change = _measured_sweep(matrix, start, stop, sides, x)
            stalled = 0 if change < least_change else stalled + 1
            least_change = min(least_change, change)
            if change <= _SETTLED or (
                change <= _ROUNDING_NOISE and stalled >= _MOST_STALLED_SWEEPS
            ):
                break
            sweeps += 1
            if sweeps == _OPENING_SWEEPS:
                _bicgstab(matrix, start, stop, sides, x, scratch)
    return x


@kernel
def _sweep(matrix: _Matrix, start: int, stop: int, sides: Floats, scale: float, x: Floats) -> None:
    """Set x_i = scale·b_i + Σ_j A_ij·x_j for one row after another."""
    offsets, columns, values, is_open = matrix
    if x.shape[1] == 1:
        flat = x.reshape(-1)
        for row in range(start, stop):
            if is_open[row]:
                total = scale * sides[row, 0]
                for entry in range(offsets[row], offsets[row + 1]):
                    total += values[entry] * flat[columns[entry]]
                flat[row] = _flushed(total)
        return
    lanes = x.reshape(-1, SWEEP_WIDTH)
    for row in range(start, stop):
        if is_open[row]:
            first, second = scale * sides[row, 0], scale * sides[row, 1]
            third, fourth = scale * sides[row, 2], scale * sides[row, 3]
            for entry in range(offsets[row], offsets[row + 1]):
                value, column = values[entry], columns[entry]
                first += value * lanes[column, 0]
                second += value * lanes[column, 1]
                third += value * lanes[column, 2]
                fourth += value * lanes[column, 3]
            lanes[row, 0], lanes[row, 1] = _flushed(first), _flushed(second)
            lanes[row, 2], lanes[row, 3] = _flushed(third), _flushed(fourth)


@kernel
def _flushed(value: float) -> float:
    return 0.0 if abs(value) < _TINY else value


@kernel
def _measured_sweep(matrix: _Matrix, start: int, stop: int, sides: Floats, x: Floats) -> float:
    """Sweep once, and return the largest relative change of an entry."""
    now = x[start:stop].reshape(-1)
    before = now.copy()
    _sweep(matrix, start, stop, sides, 1.0, x)
    change = 0.0
    for i in range(len(now)):
        moved, size = abs(now[i] - before[i]), now[i] + _NEGLIGIBLE
        if moved > change * size:
            change = moved / size
    return change


@kernel
def _bicgstab(
    matrix: _Matrix, start: int, stop: int, sides: Floats, x: Floats, scratch: Floats
) -> None:
    """Improve a block of x by BiCGSTAB, if that helps. All its columns count as one vector.

    A sweep is x ↦ c + T·x, and the system solved is (I − T)·x = c. ``scratch`` is zero before and
    after, so that sweeping it applies T alone.
    """
    block = x[start:stop].reshape(-1)
    swept = scratch[start:stop].reshape(-1)
    size = len(block)
    guess = block.copy()
    _sweep(matrix, start, stop, sides, 1.0, x)
    residual = np.empty(size)
    for i in range(size):
        residual[i] = block[i] - guess[i]
    shadow, direction, image = residual.copy(), residual.copy(), np.empty(size)
    rho = opening_norm = _dot(shadow, residual)

    for _ in range(_MOST_KRYLOV_ITERATIONS):
        for i in range(size):
            swept[i] = direction[i]
        _sweep(matrix, start, stop, sides, 0.0, scratch)
        for i in range(size):
            image[i] = direction[i] - swept[i]
        alpha = rho / _dot(shadow, image)
        if not np.isfinite(alpha):
            break
        for i in range(size):
            guess[i] += alpha * direction[i]
            residual[i] -= alpha * image[i]
            swept[i] = residual[i]

        _sweep(matrix, start, stop, sides, 0.0, scratch)
        for i in range(size):
            swept[i] = residual[i] - swept[i]
        omega = _dot(swept, residual) / _dot(swept, swept)
        if not np.isfinite(omega):
            break
        unsettled = 0
        for i in range(size):
            guess[i] += omega * residual[i]
            residual[i] -= omega * swept[i]
            unsettled += abs(residual[i]) > _SETTLED / 4 * abs(guess[i])

        previous, rho = rho, _dot(shadow, residual)
        beta = rho / previous * alpha / omega
        if unsettled == 0 or not np.isfinite(beta):
            break
        for i in range(size):
            direction[i] = residual[i] + beta * (direction[i] - omega * image[i])

    improved = _dot(residual, residual) < opening_norm
    for i in range(size):
        swept[i] = 0.0
        if improved:
            block[i] = max(guess[i], 0.0)


@kernel
def _dot(left: Floats, right: Floats) -> float:
    """Return the dot product without BLAS, whose threads cost more than they save here."""
    even = odd = 0.0
    for i in range(len(left) // 2):
        even += left[2 * i] * right[2 * i]
        odd += left[2 * i + 1] * right[2 * i + 1]
    return even + odd + (left[-1] * right[-1] if len(left) % 2 else 0.0)


@kernel
def _tarjan(offsets: Indices, columns: Indices) -> tuple[Indices, Indices]:
    size = len(offsets) - 1
    labels = np.full(size, -1, np.int32)
    entered = np.zeros(size, np.int32)
    lowest, finished = entered.copy(), entered.copy()
    path, unlabelled = entered.copy(), entered.copy()
    cursors = offsets.copy()
    clock = components = waiting = 0
    for root in range(size):
        if entered[root]:
            continue
        depth, path[0] = 0, root
        while depth >= 0:
            row = path[depth]
            if not entered[row]:
                clock += 1
                entered[row] = lowest[row] = clock
                unlabelled[waiting] = row
                waiting += 1
            if cursors[row] < offsets[row + 1]:
                column = columns[cursors[row]]
                if not entered[column]:
                    depth += 1
                    path[depth] = column
                    continue
                if labels[column] < 0:
                    lowest[row] = min(lowest[row], lowest[column])
                cursors[row] += 1
                continue
            clock += 1
            finished[row] = clock
            depth -= 1
            if lowest[row] == entered[row]:
                while labels[row] < 0:
                    waiting -= 1
                    labels[unlabelled[waiting]] = components
                components += 1
    return labels, finished
