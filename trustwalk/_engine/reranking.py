"""Ranking a few sources of an exactly solved graph again, with no new factorisation.

A score is N_ij / N_jj. A source's row of N is cheap to iterate, but the whole diagonal is not, so
the earlier one is kept. Since 1 / N_jj is the chance that a walk from j never returns, it is off by
no more than j's own lag. That puts the score off by at most N_ij times that lag. Where this would
be much, j's row is solved too, which gives its N_jj anew.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.ranking import rank
from trustwalk._engine.solver import Rankings
from trustwalk._engine.solver.approximate import approximate_rows
from trustwalk._engine.walk import Walk

# The least error that rows can be solved to, and the share of the tolerance that they may use.
_LEAST_ROW_ERROR, _ROW_ERROR_SHARE = 1e-5, 0.05
#: Under this tolerance the rows' own error would leave no room for drift.
LEAST_TOLERANCE = 10 * _LEAST_ROW_ERROR

_CHUNK_ENTRIES = 2**24
_CHUNK_ROWS = 32
# One core's time for one source, for each edge and agent, at the default evaporation.
_ROW_SECONDS = 8e-9


class Reranked(NamedTuple):
    """New rankings, the diagonal that they used, and a bound on each moved agent's error."""

    rankings: Rankings
    diagonal: Floats
    errors: Floats


def reranking_seconds(walk: Walk, rows: int, evaporation: float) -> float:
    """Estimate one core's time to rank so many sources again."""
    return float(rows * (walk.transitions.nnz + walk.size) * _ROW_SECONDS * 0.15 / evaporation)


def rerank(
    walk: Walk,
    moved: Indices,
    listed: Mask,
    k: int | None,
    *,
    diagonal: Floats,
    lags: Floats,
    tolerance: float,
    threads: int,
    report: Callable[[float], None] = lambda done: None,
) -> Reranked:
    """Solve the rows of the ``moved`` agents, and rank those among them that are ``listed``.

    ``diagonal`` is the earlier diag(N), and ``lags`` bounds the error of its reciprocals. The new
    errors are under the ``tolerance``, which must be ``LEAST_TOLERANCE`` or more.
    """
    row_error = max(_ROW_ERROR_SHARE * tolerance, _LEAST_ROW_ERROR)
    never_returns, diagonal = 1 / diagonal, diagonal.copy()
    # What each reciprocal will be, once any that are solved anew are known, lies between these.
    least = never_returns - lags - 2 * row_error
    most = never_returns + lags + 2 * row_error
    kept_lags = lags.copy()
    kept_lags[moved] = 0

    # A score takes the rows' error through N_ij, and up to 1.2 times more through a new N_jj.
    errors = np.full(len(moved), 2.2 * row_error)
    doubtful = np.zeros(walk.size, np.bool_)
    candidates: list[tuple[Indices, Floats]] = []
    for place, (agent, visits) in enumerate(_rows(walk, moved, row_error, threads)):
        report(place / len(moved))
        diagonal[agent], visits[agent] = max(visits[agent], 1), 0
        if listed[agent]:
            doubts = visits * kept_lags
            large = np.flatnonzero(doubts > tolerance / 2)
            doubtful[large], doubts[large] = True, 0
            errors[place] += doubts.max()
            targets = _could_be_best(visits, least, most, k)
            candidates.append((targets, visits[targets]))
    for agent, visits in _rows(walk, np.flatnonzero(doubtful), row_error, threads):
        diagonal[agent] = max(visits[agent], 1)
    return Reranked(_ranked(moved[listed[moved]], candidates, diagonal, k), diagonal, errors)


def _rows(walk: Walk, agents: Indices, error: float, threads: int) -> Iterator[tuple[int, Floats]]:
    """Yield each agent with its row of N, holding only a chunk of the rows at a time."""
    size = _CHUNK_ROWS * max(_CHUNK_ENTRIES // (_CHUNK_ROWS * max(walk.size, 1)), 1)
    for start in range(0, len(agents), size):
        chunk = agents[start : start + size]
        rows = approximate_rows(walk, chunk, error, threads)
        for agent, row in zip(chunk.tolist(), rows, strict=True):
            yield agent, row.astype(np.float64)


def _could_be_best(visits: Floats, least: Floats, most: Floats, k: int | None) -> Indices:
    """Return the targets that could be among the best k + 1, whatever the diagonal turns out."""
    reached = np.flatnonzero(visits > 0)
    if k is None or len(reached) <= k + 1:
        return reached
    floor = np.partition(visits * least, -k - 1)[-k - 1]
    return reached if floor <= 0 else np.flatnonzero(visits * most >= floor)


def _ranked(
    sources: Indices, candidates: list[tuple[Indices, Floats]], diagonal: Floats, k: int | None
) -> Rankings:
    offsets, complete = np.zeros(len(sources) + 1, np.int64), np.empty(len(sources), np.bool_)
    all_targets: list[Indices] = [np.empty(0, np.int32)]
    all_scores: list[Floats] = [np.empty(0)]
    for place, (targets, visits) in enumerate(candidates):
        scores = np.minimum(visits / diagonal[targets], 1)
        best = rank(scores, k)
        all_targets.append(targets[best])
        all_scores.append(scores[best])
        offsets[place + 1], complete[place] = offsets[place] + len(best), len(best) == len(targets)
    lists = np.concatenate(all_targets), np.concatenate(all_scores)
    return Rankings(sources, offsets, *lists, complete, diagonal[sources])
