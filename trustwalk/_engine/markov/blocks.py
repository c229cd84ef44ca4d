"""Random walk betweenness of a trust graph, from blocks of rows and columns of N.

With Z as in ``factors``, write the share of a pair of agents as

    share(j, k) = (Z_kk − Z_kj) / C(j, k),    C(j, k) = Z_jj + Z_kk − Z_jk − Z_kj.

Then betweenness(j) = Σ_k≠j [m·share(j, k) − 1], and share(j, k) + share(k, j) = 1.

Were Z diagonal, the shares would need no solve at all. So start from those, and let each entry
Z_jk correct its own pair: the entries below the diagonal first, then those above it, which must
allow for their mirror image Z_kj. An agent who trusts nobody then needs no row, and an agent on no
cycle needs no column, since one of Z_jk and Z_kj is always 0.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.compiled import kernel
from trustwalk._engine.dense import is_small
from trustwalk._engine.markov.factors import Factors
from trustwalk._engine.solver.costs import inverse_bytes
from trustwalk._engine.solver.threads import thread_count
from trustwalk.errors import InvalidInputError

VisitSolver = Callable[[Indices], Floats]

_BLOCK = 16
_BLOCKS_PER_TASK = 16
_LANES = 256
_SECONDS_PER_PAIR = 4e-9


def betweenness(
    factors: Factors,
    visits_from: VisitSolver,
    visits_to: VisitSolver,
    progress: Callable[[float], None] | None = None,
    *,
    threads: int | None = None,
) -> Floats:
    """Return every agent's betweenness, holding two blocks of 16·n numbers for each thread.

    ``visits_from`` and ``visits_to`` give rows and columns of N, and are called from several
    threads. ``progress`` is told the fraction done, in the calling thread, and may raise to cancel.
    The result does not depend on the number of threads.
    """
    if factors.diagonal is None:
        raise InvalidInputError("betweenness needs the exact diagonal of the fundamental matrix")
    n = len(factors.diagonal)
    m = n + 1
    weights = 1 / factors.stationary[:n]
    z_diagonal = factors.diagonal * weights

    def correct(agents: Indices, on_cycles: bool) -> Floats:
        changes = np.zeros(n)
        for start in range(0, len(agents), _BLOCK):
            block = agents[start : start + _BLOCK]
            rows = np.ascontiguousarray(visits_from(block))
            columns = np.ascontiguousarray(visits_to(block)) if on_cycles else np.empty((0, n))
            _correct_shares(block, rows, columns, weights, z_diagonal, changes)
        return changes

    shares: Floats
    if is_small(n):  # by the definition, with no kernel to compile
        ahead = z_diagonal - (visits_from(np.arange(n)) * weights).T
        np.fill_diagonal(ahead, 1)
        shares, tasks = (ahead / (ahead + ahead.T)).sum(axis=1) - 0.5, []
        if progress:
            progress(1.0)
    else:
        shares, tasks = _diagonal_shares(z_diagonal), _tasks(factors, factors.diagonal)
    pool = ThreadPoolExecutor(thread_count(threads))
    try:
        for done, changes in enumerate(pool.map(lambda task: correct(*task), tasks), start=1):
            shares += changes
            if progress:
                progress(done / len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    # With the evaporation node as the target, the share is c_j / Z_jj.
    return m * (shares + factors.column_means[:n] / z_diagonal) - n


def betweenness_seconds(agents: int, ranking_seconds: float = 0.0) -> float:
    """Estimate the single-thread seconds of ``betweenness``.

    ``ranking_seconds`` is the plan's estimate for ranking every source in one variant, which
    solves for the same rows; the columns cost as much again at most. The rest is writing the
    blocks out and reading them back.
    """
    return 2 * ranking_seconds + _SECONDS_PER_PAIR * agents**2


def betweenness_bytes(agents: int, edges: int, core_size: int, threads: int) -> int:
    """Estimate the memory that ``betweenness`` takes on top of the exact solver's.

    For its columns the solver copies its factors and its core, and keeps the copies.
    """
    # Rows, columns, the block that is about to replace one of them, and the solver's scratch.
    blocks = 4 * 8 * _BLOCK * agents
    return inverse_bytes(core_size) + 100 * (agents + edges) + threads * blocks


def _tasks(factors: Factors, diagonal: Floats) -> list[tuple[Indices, bool]]:
    """Group the agents whose rows are needed, by whether their columns are needed too."""
    n = len(diagonal)
    # Both tests can miss only entries that vanish beside Z_jj, and so beside the shares.
    on_cycles = diagonal > 1
    trusting = factors.row_means[:n] > 1 / factors.stationary[:n] / (n + 1)
    groups = (np.flatnonzero(on_cycles), True), (np.flatnonzero(trusting & ~on_cycles), False)
    size = _BLOCK * _BLOCKS_PER_TASK
    return [
        (agents[start : start + size], needs_columns)
        for agents, needs_columns in groups
        for start in range(0, len(agents), size)
    ]


def _diagonal_shares(z_diagonal: Floats) -> Floats:
    """Return Σ_k≠j Z_kk / (Z_jj + Z_kk). Many agents share a value, which is summed once."""
    values, positions, counts = np.unique(z_diagonal, return_inverse=True, return_counts=True)
    return _sum_ratios(values, values * counts)[positions] - 0.5


@kernel
def _sum_ratios(values: Floats, numerators: Floats) -> Floats:
    sums = np.zeros(len(values))
    for k in range(len(values)):
        value, numerator = values[k], numerators[k]
        for j in range(len(values)):
            sums[j] += numerator / (values[j] + value)
    return sums


@kernel
def _correct_shares(
    agents: Indices,
    rows: Floats,
    columns: Floats,
    weights: Floats,
    z_diagonal: Floats,
    changes: Floats,
) -> None:
    """Add each row's corrections to ``changes``. With no ``columns``, those are taken as 0."""
    n = len(weights)
    nothing = np.zeros(n)
    for row, j in enumerate(agents):
        back = columns[row] if len(columns) else nothing
        for k, mirror in ((slice(0, j), nothing), (slice(j + 1, n), back)):
            changes[j] += _correct_run(
                rows[row, k],
                mirror[k],
                weights[k],
                z_diagonal[k],
                changes[k],
                weights[j],
                z_diagonal[j],
            )


@kernel
def _correct_run(
    forth: Floats,
    back: Floats,
    weights: Floats,
    z_diagonal: Floats,
    changes: Floats,
    weight: float,
    z_jj: float,
) -> float:
    """Take from each k's share what Z_jk adds to j's, and return the total."""
    # One running total would chain the additions and keep the loop from being vectorised.
    totals = np.zeros(_LANES)
    for start in range(0, len(forth), _LANES):
        for lane in range(min(_LANES, len(forth) - start)):
            k = np.uintp(start + lane)
            z_jk = forth[k] * weights[k]
            ahead = z_diagonal[k] - back[k] * weight
            commute = ahead + z_jj
            # ahead / (commute − Z_jk) − ahead / commute, with one division and no cancellation.
            gain = ahead * z_jk / (commute * (commute - z_jk))
            changes[k] -= gain
            totals[lane] += gain
    return float(totals.sum())
