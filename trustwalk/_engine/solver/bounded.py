"""Scores within a stated bound, by sampling, for graphs that have no small core."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Indices
from trustwalk._engine.solver.rankings import (
    TASK_SCORES,
    PackedLists,
    Rankings,
    join_lists,
    list_length,
    make_shortlists,
    pack_lists,
)
from trustwalk._engine.solver.sampling import make_sampler, make_scratch, sample_rankings
from trustwalk._engine.solver.threads import share_out

# With chance CONFIDENCE, all of a source's scores, listed or not, are within ERROR_BOUND at once.
ERROR_BOUND = 0.015
CONFIDENCE = 0.99

_TASK_SOURCES = 32


def greatest_continuation(transitions: csr_array) -> float:
    """Return the greatest chance that a walk takes another step, and at least 0.01."""
    return float(transitions.sum(axis=1).max(initial=0.01))


def walks_needed(continuation: float) -> float:
    """Return how many whole walks keep all of one source's scores within the bound.

    By Hoeffding's inequality, n walks miss a score μ by ε with chance at most 2·exp(−2nε²), and by
    its relative-entropy form with chance at most 8μ·exp(−2nε²): small scores are much safer. A
    source's scores sum to no more than a walk's mean length, which bounds the chance of any miss.
    """
    mean_length = 1 / (1 - continuation)
    return math.log(8 * mean_length / (1 - CONFIDENCE)) / (2 * ERROR_BOUND**2)


class SampledWalk:
    """Estimates one walk's rankings. Each source's random numbers depend on its index alone."""

    def __init__(self, transitions: csr_array, threads: int) -> None:
        continuation = greatest_continuation(transitions)
        self._sampler = make_sampler(transitions, continuation, walks_needed(continuation))
        self._size, self._threads = transitions.shape[0], threads

    def rankings(self, sources: Indices, active: Indices, k: int | None) -> Rankings:
        """Rank for ``sources[active]``; the rest get no list."""
        length = list_length(k, self._size)
        per_task = max(min(TASK_SCORES // (length + 1), _TASK_SOURCES), 1)
        returns = np.zeros(len(sources))

        def make_worker() -> Callable[[int], PackedLists]:
            scratch, lists = make_scratch(self._sampler), make_shortlists(per_task, length)

            def rank(first: int) -> PackedLists:
                indices = active[first : first + per_task]
                returned, met_all = np.empty(len(indices)), np.empty(len(indices), np.bool_)
                sample_rankings(self._sampler, sources[indices], scratch, lists, returned, met_all)
                returns[indices] = returned
                packed = pack_lists(lists, indices)
                return packed._replace(complete=packed.complete & met_all)

            return rank

        packs = share_out(range(0, len(active), per_task), make_worker, self._threads)
        return join_lists(sources, packs, 1 / (1 - np.minimum(returns, self._sampler.continuation)))
