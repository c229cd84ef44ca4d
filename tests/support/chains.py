"""Small Markov chains, and slow, plain ways to measure them."""

from fractions import Fraction

import numpy as np


def random_chain(n, seed, density=0.2):
    """Return a sparse, strongly connected transition matrix, with some self-loops."""
    random = np.random.default_rng(seed)
    weights = random.random((n, n)) * (random.random((n, n)) < density)
    cycle = random.permutation(n)
    weights[cycle, np.roll(cycle, 1)] += 0.5
    return weights / weights.sum(axis=1, keepdims=True)


def drifting_path(n, forward):
    """Return the walk on a path that steps on with chance ``forward``, and otherwise back."""
    matrix = np.diag(np.full(n - 1, forward), 1) + np.diag(np.full(n - 1, 1 - forward), -1)
    matrix[0, 0], matrix[-1, -1] = 1 - forward, forward
    return matrix


def with_evaporation_node(transitions):
    """Return the explicit chain of a sparse Q and the node that restarts its walks."""
    n = transitions.shape[0]
    matrix = np.pad(transitions.toarray(), (0, 1))
    matrix[:n, n] = 1 - matrix[:n].sum(axis=1)
    matrix[n, :n] = 1 / n
    return matrix


def solved_visits(matrix, absorbing):
    """Return (I − P_ββ)⁻¹ by LAPACK, padded with zeros."""
    free = np.ix_(*[np.setdiff1d(np.arange(len(matrix)), absorbing)] * 2)
    visits = np.zeros_like(matrix)
    visits[free] = np.linalg.inv((np.eye(len(matrix)) - matrix)[free])
    return visits


def exact_visits(matrix, absorbing):
    """Return the same in rational arithmetic, taking each self-loop to be what its row lacks."""
    n = len(matrix)
    free = [state for state in range(n) if state not in absorbing]
    laplacian = -np.vectorize(Fraction)(matrix)
    laplacian[range(n), range(n)] -= laplacian.sum(axis=1)
    table = np.hstack([laplacian[np.ix_(free, free)], np.eye(len(free), dtype=object)])
    for k in range(len(free)):
        table[k] /= table[k, k]
        for i in np.flatnonzero(table[:, k]):
            if i != k:
                table[i] -= table[i, k] * table[k]
    visits = np.zeros((n, n))
    visits[np.ix_(free, free)] = table[:, len(free) :]
    return visits


def betweenness_by_definition(tensor):
    """Sum the passage probabilities N(i, j, k) / N(j, j, k) over i, k ≠ j."""
    states = range(len(tensor))
    return [
        sum(np.delete(tensor[:, j, k], j).sum() / tensor[j, j, k] for k in states if k != j)
        for j in states
    ]
