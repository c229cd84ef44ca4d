"""The stationary vector of a large sparse chain, without its dense matrix.

Two methods cover each other's hard cases. A chain that mixes quickly is simply walked until it
settles. A chain that mixes slowly, such as a ring or a queue, has states that can be eliminated
without adding many edges. Neither subtracts, so each entry is accurate relative to its own size.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from trustwalk._arrays import Floats, Mask
from trustwalk._engine.markov.elimination import absorbing_visits, require_range
from trustwalk._engine.memory import require_memory

# With so few states, or so large a share of all possible edges, dense elimination is quicker.
_DENSE_STATES = 500
_DENSE_SHARE = 0.03

_STEPS_PER_CHECK = 50
_MOST_CHECKS = 40
_SETTLED = 1e-12
# Dividing by a smaller chance of leaving could overflow.
_LEAST_LEAVING = 1e-150


def sparse_stationary(transitions: csr_array) -> Floats:
    """Return π for a strongly connected chain."""
    random = np.random.default_rng(0)
    moves = _without_loops(transitions)
    # For each round: the states that went, and the visits to each for one visit to a kept state.
    rounds: list[tuple[Mask, csr_array]] = []
    edges_when_walked = 0
    while True:
        n, leaving = moves.shape[0], moves.sum(axis=1)
        gone = _unconnected_states(moves, random) & (leaving > _LEAST_LEAVING)
        if n <= _DENSE_STATES or moves.nnz > _DENSE_SHARE * n**2 or not gone.any():
            weights = _by_dense_elimination(moves, int(leaving.argmin()))
            break
        # Elimination shortens the paths that make a chain slow, so walking may work later on.
        if moves.nnz > 4 * edges_when_walked:
            edges_when_walked = moves.nnz
            if (walked := _by_walking(moves, leaving, random)) is not None:
                weights = walked
                break
        visits = moves[~gone][:, gone] @ diags_array(1 / leaving[gone])
        moves = _without_loops(moves[~gone][:, ~gone] + visits @ moves[gone][:, ~gone])
        rounds.append((gone, visits))

    for gone, visits in reversed(rounds):
        kept, weights = weights / weights.sum(), np.empty(len(gone))
        weights[~gone], weights[gone] = kept, kept @ visits
    return require_range(weights / weights.sum())


def _without_loops(moves: csr_array) -> csr_array:
    """Drop the diagonal, which the chances of leaving each state imply."""
    return csr_array(moves - diags_array(moves.diagonal()))


def _unconnected_states(moves: csr_array, random: np.random.Generator) -> Mask:
    """Choose states with no edge between them: each that is cheaper than all its neighbours."""
    edges, n = moves.tocoo(), moves.shape[0]
    new_edges = np.diff(moves.indptr) * np.bincount(edges.col, minlength=n)
    cost = new_edges + random.random(n)
    chosen: Mask = new_edges <= np.median(new_edges)
    chosen[np.where(cost[edges.row] < cost[edges.col], edges.col, edges.row)] = False
    return chosen


def _by_walking(moves: csr_array, leaving: Floats, random: np.random.Generator) -> Floats | None:
    """Walk from two different starts until they agree everywhere. None if they do so too slowly.

    One start alone would seem settled where groups of states almost never exchange walks.
    """
    if leaving.min() <= _LEAST_LEAVING:
        return None
    jumps = (diags_array(1 / leaving) @ moves).T.tocsr()
    shares = random.random((len(leaving), 2))
    shares /= shares.sum(axis=0)
    gap = 1.0
    for checks_left in range(_MOST_CHECKS, 0, -1):
        for _ in range(_STEPS_PER_CHECK):
            # Staying put now and then lets a periodic chain settle too.
            shares = 0.8 * (jumps @ shares) + 0.2 * shares
        earlier, gap = gap, (np.ptp(shares, axis=1) / shares.max(axis=1)).max()
        if gap < _SETTLED:
            weights: Floats = shares[:, 0] / leaving
            return weights
        if not gap * min(gap / earlier, 1.0) ** checks_left < _SETTLED:
            break
    return None


def _by_dense_elimination(moves: csr_array, ground: int) -> Floats:
    """Return the visits to each state between two visits to ``ground``."""
    n = moves.shape[0]
    require_memory(3 * n**2, f"the {n:,} closely connected states of this chain")
    dense = moves.toarray()
    weights: Floats = dense[ground] @ absorbing_visits(dense, [ground])
    weights[ground] = 1.0
    return weights
