"""The pseudoinverse of a trust graph's Laplacian, without n² storage.

The chain has m = n + 1 states: the agents and, last, the evaporation node, which receives what
each row of Q lacks and restarts the walk at a uniformly chosen agent. With N = (I − Q)⁻¹, let Z be
N·diag(π)⁻¹ padded with a zero last row and column. Then M = Z − b1ᵀ − 1cᵀ + s, where b and c are
Z's row and column means and s is its mean.
"""

from dataclasses import dataclass

import numpy as np

from trustwalk._arrays import Floats
from trustwalk._engine.walk import Walk


@dataclass(frozen=True, eq=False)
class Factors:
    """The vectors that, with the edges, give any entry of M in one solve.

    ``stationary`` (π), ``row_means`` (b) and ``column_means`` (c) have n + 1 entries.
    ``diagonal`` is diag(N), with n entries, or None where it is not known exactly.
    """

    stationary: Floats
    row_means: Floats
    column_means: Floats
    diagonal: Floats | None


def factor_pseudoinverse(walk: Walk, diagonal: Floats | None) -> Factors:
    """Find π, b and c in two solves."""
    n = walk.size
    # Between two restarts the walk pays each agent its column mean of N, and evaporates once.
    visits = np.append(walk.solve_left(np.ones(n)) / n, 1.0)
    cycle = visits.sum()
    stationary = visits / cycle
    row_sums = np.append(walk.solve_right(1 / stationary[:n]), 0.0)
    # Dividing by π undoes exactly the differences between N's column sums.
    column_sums = np.append(np.full(n, n * cycle), 0.0)
    return Factors(stationary, row_sums / (n + 1), column_sums / (n + 1), diagonal)


def centralities(walk: Walk, factors: Factors) -> dict[str, Floats]:
    """Give each agent's stationary probability, closeness and mean commute time, in one solve.

    The last two need ``factors.diagonal``, and are left out without it.
    """
    n, m = walk.size, walk.size + 1
    stationary = factors.stationary[:n].copy()
    if factors.diagonal is None:
        return {"stationary": stationary}
    z_diagonal = factors.diagonal / stationary
    lifetimes = walk.solve_right(np.ones(n))
    means = factors.row_means[:n] + factors.column_means[:n]
    return {
        "stationary": stationary,
        # m·(m_kk − (Mπ)_k) and m_kk + trace(M)/m, with the terms that cancel taken out.
        "closeness": m * (z_diagonal - lifetimes) - n,
        "mean_commute_time": z_diagonal - means + z_diagonal.sum() / m,
    }


def global_trust(walk: Walk, diagonal: Floats) -> Floats:
    """Return the mean of everyone's score of each agent, (1ᵀN)_j / (n·N_jj), in one solve."""
    return walk.solve_left(walk.is_open / walk.size) / diagonal
