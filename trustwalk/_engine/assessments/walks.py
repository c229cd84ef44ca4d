"""Sampling walks, and finding the first rater of a target that each of them meets.

One sample serves every target. Its random numbers depend only on a walk's number and step, and
each step only on the present agent's own edges. So a sample repeats exactly, and nothing that lies
beyond an agent changes a walk before it gets there.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.compiled import bare_kernel, kernel

#: How many walks a sample holds.
WALKS = 20_000
#: The chance that an estimate is within its :func:`error_bound`.
CONFIDENCE = 0.99

_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Sample:
    """Walks, indexed by whom they meet.

    For k from ``offsets[u]`` to ``offsets[u + 1]``, walk ``walks[k]`` first meets agent u at its
    step ``steps[k]``.
    """

    offsets: Indices
    walks: Indices
    steps: Indices

    def first_meetings(self, raters: csr_array, targets: Indices, shut_out: Indices) -> Floats:
        """Return, for each rating of each target, the share of walks that meet its rater first.

        Row k of ``raters`` lists the raters of ``targets[k]``, and the result follows its entries.
        A walk ends on meeting the target itself or anyone ``shut_out``.
        """
        counts = np.zeros(raters.nnz, np.int32)
        ends = np.full(WALKS, _NEVER, np.int32)
        _count_first_meetings(
            (self.offsets, self.walks, self.steps),
            (raters.indptr.astype(np.int32), raters.indices.astype(np.int32, copy=False)),
            targets.astype(np.int32),
            shut_out.astype(np.int32),
            ends,
            ends.copy(),
            counts,
        )
        return counts / WALKS


class Sampler:
    """Draws walks that step in proportion to positive ``weights``, and end by evaporation."""

    def __init__(self, weights: csr_array, evaporation: float) -> None:
        self._offsets = weights.indptr.astype(np.int32, copy=False)
        self._targets = weights.indices.astype(np.int32, copy=False)
        self._bounds = np.maximum(weights.data, 0)
        _accumulate(self._offsets, self._bounds, 1 - float(evaporation))

    def can_leave(self, agent: int) -> bool:
        """Tell whether an agent trusts anyone."""
        return bool(self._bounds[self._offsets[agent] : self._offsets[agent + 1]].any())

    def sample(self, starts: Indices, chances: Floats) -> Sample:
        """Draw walks that begin at ``starts``, with these chances."""
        size = len(self._offsets) - 1
        bounds = np.cumsum(chances) / chances.sum()
        bounds[-1] = 1
        offsets, walks, steps = _draw(
            (self._offsets, self._targets, self._bounds), starts.astype(np.int32), bounds, size
        )
        return Sample(offsets, walks, steps)


def error_bound(estimates: Floats) -> Floats:
    """Bound the error of means over walks of values from 0 to 1, by Chernoff's inequalities."""
    slack = 2 * math.log(2 / (1 - CONFIDENCE)) / WALKS
    return np.sqrt(slack * estimates) + slack


@bare_kernel
def _accumulate(offsets: Indices, values: Floats, total: float) -> None:
    """Turn each row's values into running sums that end at ``total``, unless all are 0."""
    for row in range(len(offsets) - 1):
        largest = running = 0.0
        for k in range(offsets[row], offsets[row + 1]):
            largest = max(largest, values[k])
        if largest == 0:
            continue
        for k in range(offsets[row], offsets[row + 1]):
            running += values[k] / largest
            values[k] = running
        for k in range(offsets[row], offsets[row + 1]):
            values[k] = values[k] / running * total


@bare_kernel
def _uniform(walk: int, step: int) -> float:
    """Hash a walk's number and step to [0, 1), with the mixing function of SplitMix64."""
    bits = np.uint64((walk + 1) * 2**32 + step) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@bare_kernel
def _choose(bounds: Floats, first: int, end: int, point: float) -> tuple[int, float]:
    """Find the interval that holds ``point`` (``end`` if none), and how far along it that lies."""
    low, high = first, end
    while low < high:
        middle = (low + high) // 2
        if bounds[middle] <= point:
            low = middle + 1
        else:
            high = middle
    if low == end:
        return end, 0.0
    below = bounds[low - 1] if low > first else 0.0
    return low, (point - below) / (bounds[low] - below)


@kernel
def _draw(
    graph: tuple[Indices, Indices, Floats], starts: Indices, start_bounds: Floats, size: int
) -> tuple[Indices, Indices, Indices]:
    """Draw a sample, and return its arrays.

    Walk w starts from one point in the w-th slice of [0, 1), and each choice passes on what is
    left of that point. Likely paths thus get their exact share of the walks, give or take one.
    """
    rows, targets, bounds = graph
    offsets = np.zeros(size + 2, np.int32)
    last_walk = np.zeros(size, np.int32)
    met = []
    for walk in range(WALKS):
        point = min((walk + _uniform(walk, 0)) / WALKS, 1 - 2.0**-53)
        choice, point = _choose(start_bounds, 0, len(starts), point)
        agent, step = starts[choice], 0
        while True:
            if last_walk[agent] != walk + 1:
                last_walk[agent] = walk + 1
                offsets[agent + 2] += 1
                met.append((agent, walk, step))
            step += 1
            # Each choice uses up digits of the point, and the noise replaces them.
            point = (point + _uniform(walk, step) * 2.0**-20) % 1
            end = int(rows[agent + 1])
            choice, point = _choose(bounds, int(rows[agent]), end, point)
            if choice == end:
                break
            agent = targets[choice]

    for agent in range(size):
        offsets[agent + 2] += offsets[agent + 1]
    walks, steps = np.zeros(len(met), np.int32), np.zeros(len(met), np.int32)
    for agent, walk, step in met:
        walks[offsets[agent + 1]], steps[offsets[agent + 1]] = walk, step
        offsets[agent + 1] += 1
    return offsets, walks, steps


@bare_kernel
def _count_first_meetings(
    sample: tuple[Indices, Indices, Indices],
    raters: tuple[Indices, Indices],
    targets: Indices,
    shut_out: Indices,
    ends: Indices,
    earliest: Indices,
    counts: Indices,
) -> None:
    """Fill ``counts``. ``ends`` and ``earliest`` are scratch space, a step for each walk."""
    offsets, walks, steps = sample
    rows, names = raters
    for agent in shut_out:
        for k in range(offsets[agent], offsets[agent + 1]):
            ends[walks[k]] = min(ends[walks[k]], steps[k])

    for row in range(len(targets)):
        target = targets[row]
        for k in range(offsets[target], offsets[target + 1]):
            earliest[walks[k]] = steps[k]
        for place in range(rows[row], rows[row + 1]):
            for k in range(offsets[names[place]], offsets[names[place] + 1]):
                earliest[walks[k]] = min(earliest[walks[k]], steps[k])
        for place in range(rows[row], rows[row + 1]):
            for k in range(offsets[names[place]], offsets[names[place] + 1]):
                if earliest[walks[k]] == steps[k]:
                    earliest[walks[k]] = _NEVER
                    counts[place] += steps[k] < ends[walks[k]]
        for k in range(offsets[target], offsets[target + 1]):
            earliest[walks[k]] = _NEVER
