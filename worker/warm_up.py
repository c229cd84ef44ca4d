"""Loading the solver's compiled kernels into a pool process, before a large graph needs them."""

import logging
import threading

import numpy as np

from trustwalk._internal import (
    Rules,
    TrustGraph,
    Walk,
    approximate_rows,
    assessor_of,
    betweenness,
    centralities,
    combine_ratings,
    factor_pseudoinverse,
    make_plan,
    make_scorer,
)

_log = logging.getLogger(__name__)

_AGENTS = 200  # too many to be solved without kernels
# Loading kernels from their cache takes less than this.
_QUIET_SECONDS = 2.0
_NOTICE = (
    "compiling the solver, which is needed once after an install and can take a minute. "
    "Small graphs are scored meanwhile; larger ones wait for it"
)


def load_kernels() -> None:
    """Load or compile the kernels that an exact job calls, and say so if that takes long."""
    notice = threading.Timer(_QUIET_SECONDS, _log.info, [_NOTICE])
    notice.start()
    try:
        # numba compiles one kernel at a time. A small graph's job needs only the first few, and
        # must not queue behind the solver's.
        _analyse_a_small_graph()
        _solve_a_sample()
        _log.log(logging.DEBUG if notice.is_alive() else logging.INFO, "the solver is loaded")
    finally:
        notice.cancel()


def _analyse_a_small_graph() -> None:
    graph = TrustGraph.from_edges([("a", "b", 1), ("b", "c", 1), ("c", "a", -1)])
    assessor_of(graph).community()
    graph.suspects()
    graph.rings()


def _solve_a_sample() -> None:
    sources, targets = np.random.default_rng(0).integers(_AGENTS, size=(2, 4 * _AGENTS))
    ratings = combine_ratings(_AGENTS, sources, targets, np.ones(len(sources)), None, Rules(), 0)
    plan = make_plan(ratings.transitions, k=10, method="exact", memory_bytes=2**30, threads=1)
    scorer = make_scorer(ratings.transitions, plan, threads=1)
    scorer.rankings("base", np.arange(_AGENTS), 10)
    walk = Walk(ratings.transitions)
    factors = factor_pseudoinverse(walk, scorer.diagonal("base"))
    centralities(walk, factors)
    betweenness(factors, scorer.visits_from, scorer.visits_to, threads=1)
    approximate_rows(walk, [0], threads=1)
