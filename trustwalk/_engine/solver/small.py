"""Exact rankings for a small graph, from its whole dense N."""

from itertools import accumulate

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.ranking import TIE, rank
from trustwalk._engine.solver.rankings import Rankings
from trustwalk._engine.walk import Walk


class SmallWalk:
    """Does what ``ExactWalk`` does, with no compiled kernel."""

    def __init__(self, walk: Walk) -> None:
        self.solve_right, self.rows, self.columns = walk.solve_right, walk.rows, walk.columns
        self._visits = walk.rows(np.arange(walk.size))
        self.diagonal: Floats = self._visits.diagonal()

    def rankings(
        self, sources: Indices, active: Indices, k: int | None, weights: Floats
    ) -> Rankings:
        """Rank by PHT(i, j) · weights[j] / weights[i] for ``sources[active]`` alone."""
        counts, complete = np.zeros(len(sources) + 1, np.int64), np.ones(len(sources), np.bool_)
        targets: list[int] = []
        scores: list[float] = []
        for index, source in zip(active, sources[active], strict=True):
            row = self._visits[source] * (weights / self.diagonal) / weights[source]
            best = rank(row, None, exclude=source)
            counts[index + 1], complete[index] = len(best[:k]), len(best[:k]) == len(best)
            targets += best[:k].tolist()
            scores += list(accumulate(row[best[:k]].tolist(), _level_tie, initial=1.0))[1:]
        lists = np.array(targets, np.int32), np.array(scores, np.float64)
        return Rankings(sources, counts.cumsum(), *lists, complete, self.diagonal[sources])


def _level_tie(shown: float, score: float) -> float:
    """Give a score that is tied with the one shown before it the same value."""
    return score if score < shown * TIE else shown
