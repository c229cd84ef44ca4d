"""Loading the solver into a pool process before its first job needs it."""

import numpy as np

from trustwalk._internal import (
    Rules,
    Walk,
    betweenness,
    centralities,
    combine_ratings,
    factor_pseudoinverse,
    make_plan,
    make_scorer,
)

_AGENTS = 60


def solve_a_sample() -> None:
    """Score a small graph, which loads or compiles the kernels that an exact job calls."""
    sources, targets = np.random.default_rng(0).integers(_AGENTS, size=(2, 4 * _AGENTS))
    ratings = combine_ratings(_AGENTS, sources, targets, np.ones(len(sources)), None, Rules(), 0)
    plan = make_plan(ratings.transitions, k=10, method="exact", memory_bytes=2**30, threads=1)
    scorer = make_scorer(ratings.transitions, plan, threads=1)
    scorer.rankings("base", np.arange(_AGENTS), 10)
    walk = Walk(ratings.transitions)
    factors = factor_pseudoinverse(walk, scorer.diagonal("base"))
    centralities(walk, factors)
    betweenness(factors, scorer.visits_from, scorer.visits_to, threads=1)
