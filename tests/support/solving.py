"""Shorthand for driving the solver, and graphs of awkward shapes."""

import math
from itertools import pairwise

import numpy as np
from scipy import sparse

from trustwalk._engine.solver import make_plan, make_scorer

VARIANTS = ("base", "blocked", "conditioned")


def scorer_for(transitions, *, method="exact", **options):
    plan = make_plan(transitions, k=100, method=method, memory_bytes=2**32, **options)
    return make_scorer(transitions, plan, **options)


def lists_of(rankings):
    """Return each source's targets and scores."""
    return [(rankings.targets[a:b], rankings.scores[a:b]) for a, b in pairwise(rankings.offsets)]


def as_matrix(rankings, size):
    """Return a dense row of scores for each source."""
    rows = (rankings.scores, rankings.targets, rankings.offsets)
    return sparse.csr_array(rows, shape=(len(rankings.sources), size)).toarray()


def _chain(size):
    return sparse.eye_array(size, k=1)


def _star(size):
    leaves = np.arange(1, size)
    out = sparse.coo_array((np.ones(size - 1), (0 * leaves, leaves)), shape=(size, size))
    return out + out.T


def _grid(size):
    line = _chain(math.isqrt(size))
    return sparse.kronsum(line + line.T, line + line.T)


def _dag(size):
    rng = np.random.default_rng(0)
    sources = np.repeat(np.arange(1, size), 3)
    targets = (sources * rng.random(len(sources))).astype(int)
    return sparse.coo_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))


def _cliques(size):
    return sparse.kron(sparse.eye_array(size // 6), np.ones((6, 6)))


SHAPES = {
    "chain": _chain,
    "two-way chain": lambda size: _chain(size) + _chain(size).T,
    "ring": lambda size: _chain(size) + sparse.eye_array(size, k=1 - size),
    "star": _star,
    "inward star": lambda size: sparse.tril(_star(size)),
    "dag": _dag,
    "grid": _grid,
    "clique": lambda size: np.ones((size, size)),
    "cliques": _cliques,
    "chain of cliques": lambda size: _cliques(size) + _chain(size),
}
