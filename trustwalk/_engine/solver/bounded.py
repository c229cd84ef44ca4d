"""Scores within a stated bound, by sampling, for graphs that have no small core."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Indices
from trustwalk._engine.solver.rankings import (
    TASK_SCORES,
    Piece,
    Rankings,
    join_pieces,
    list_length,
    make_shortlists,
    take_piece,
)
from trustwalk._engine.solver.sampling import make_sampler, make_scratch, sample_rankings
from trustwalk._engine.solver.threads import share_out

# With chance CONFIDENCE, all of a source's scores, listed or not, are within ERROR_BOUND at once.
ERROR_BOUND = 0.015
CONFIDENCE = 0.99

_TASK_SOURCES = 32


def greatest_survival(transitions: csr_array) -> float:
    """Return a chance of going on, above zero, that no agent's row sum passes."""
    return float(transitions.sum(axis=1).max(initial=0.01))


def walks_needed(survival: float) -> float:
    """Return how many whole walks keep all of one source's scores within the bound.

    By Hoeffding's inequality, n walks miss a score μ by ε with chance at most 2·exp(−2nε²), and by
    its relative-entropy form with chance at most 8μ·exp(−2nε²): small scores are much safer. A
    source's scores sum to no more than a walk's mean length, which bounds the chance of any miss.
    """
    mean_length = 1 / (1 - survival)
    return math.log(8 * mean_length / (1 - CONFIDENCE)) / (2 * ERROR_BOUND**2)


class SampledWalk:
    """Rankings for one walk. Each source's random numbers depend on its index alone."""

    def __init__(self, transitions: csr_array, threads: int) -> None:
        survival = greatest_survival(transitions)
        self._sampler = make_sampler(transitions, survival, walks_needed(survival))
        self._size, self._threads = transitions.shape[0], threads

    def rankings(self, sources: Indices, active: Indices, k: int | None) -> Rankings:
        """Rank for ``sources[active]``; the rest get no list."""
        length = list_length(k, self._size)
        step = max(min(TASK_SCORES // (length + 1), _TASK_SOURCES), 1)
        returns = np.zeros(len(sources))

        def make_worker() -> Callable[[int], Piece]:
            scratch, lists = make_scratch(self._sampler), make_shortlists(step, length)

            def rank(first: int) -> Piece:
                indices = active[first : first + step]
                returned, met_all = np.empty(len(indices)), np.empty(len(indices), np.bool_)
                sample_rankings(self._sampler, sources[indices], scratch, lists, returned, met_all)
                returns[indices] = returned
                piece = take_piece(lists, indices)
                return piece._replace(complete=piece.complete & met_all)

            return rank

        pieces = share_out(range(0, len(active), step), make_worker, self._threads)
        return join_pieces(sources, pieces, 1 / (1 - np.minimum(returns, self._sampler.survival)))
