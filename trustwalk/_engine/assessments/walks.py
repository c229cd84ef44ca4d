"""Sampling walks, and finding the first rater of a target that each of them meets.

One sample serves every target. Its random numbers depend only on a walk's number and step, and
each step only on the present agent's own edges. So a sample repeats exactly, and nothing that lies
beyond an agent changes a walk before it gets there.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.compiled import bare_kernel

#: How many walks a sample holds.
WALKS = 20_000
#: The chance that an estimate is within its :func:`error_bound`.
CONFIDENCE = 0.99

_NEVER = np.iinfo(np.int32).max


class Sample(NamedTuple):
    """Walks, indexed by whom they meet.

    For k from ``offsets[u]`` to ``offsets[u + 1]``, walk ``walks[k]`` is at agent u after
    ``steps[k]`` steps. Bit u of ``is_met`` says whether there is any, and stays in the cache.
    """

    offsets: Indices
    walks: Indices
    steps: Indices
    is_met: Indices

    def first_meetings(self, raters: csr_array, targets: Indices, shut_out: Indices) -> Floats:
        """Return, for each rating of each target, the share of walks that meet its rater first.

        Row k of ``raters`` lists the raters of ``targets[k]``, and the result follows its entries.
        A walk ends on meeting the target itself or anyone ``shut_out``.
        """
        shares = np.zeros(raters.nnz)
        rows = raters.indptr.astype(np.int32), raters.indices.astype(np.int32, copy=False)
        ends = np.full(WALKS, _NEVER, np.int32)
        scratch = ends, ends.copy(), np.empty(np.diff(raters.indptr).max(initial=0) + 1, np.int32)
        asked = targets.astype(np.int32), shut_out.astype(np.int32)
        _find_first_meetings(tuple(self), rows, *asked, scratch, shares)
        return shares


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
        bounds = np.cumsum(chances) / chances.sum()
        bounds[-1] = 1
        # Walk w gets one point in the w-th slice of [0, 1), and each choice passes on what is left
        # of that point. Likely paths thus get their exact share of the walks, give or take one.
        walks = np.arange(WALKS, dtype=np.int32)
        points = np.minimum((walks + np.random.default_rng(0).random(WALKS)) / WALKS, 1 - 2.0**-53)
        choices = np.searchsorted(bounds, points, side="right")
        below = np.append(0, bounds)[choices]
        points = (points - below) / (bounds[choices] - below)

        agents, scratch = starts.astype(np.int32)[choices], np.empty((3, WALKS), np.int32)
        visits = []
        while len(walks):
            visits.append((agents.copy(), walks.copy()))
            graph = self._offsets, self._targets, self._bounds
            going = _step(graph, agents, walks, points, len(visits), scratch)
            agents, walks = agents[:going], walks[:going]

        agents, walks = map(np.concatenate, zip(*visits, strict=True))
        steps = np.repeat(np.arange(len(visits), dtype=np.int32), [len(at) for at, _ in visits])
        return _by_agent(agents, walks, steps, len(self._offsets) - 1)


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
def _step(
    graph: tuple[Indices, Indices, Floats],
    agents: Indices,
    walks: Indices,
    points: Floats,
    step: int,
    scratch: Indices,
) -> int:
    """Move each walk on, pack those that go on at the front of the arrays, and count them.

    The walks bisect their rows side by side, so that they wait for memory together.
    """
    rows, targets, bounds = graph
    low, high, searching = scratch[0], scratch[1], scratch[2]
    count = 0
    for k in range(len(agents)):
        # Each choice uses up digits of the point, and the noise replaces them.
        point = points[k] + _uniform(walks[k], step) * 2.0**-20
        points[k] = point - int(point)
        low[k], high[k], searching[count] = rows[agents[k]], rows[agents[k] + 1], k
        count += low[k] < high[k]
    while count:
        left = 0
        for k in searching[:count]:
            middle = low[k] + (high[k] - low[k]) // 2
            is_past = bounds[middle] <= points[k]
            low[k] += is_past * (middle + 1 - low[k])
            high[k] = middle + is_past * (high[k] - middle)
            searching[left] = k
            left += low[k] < high[k]
        count = left
    for k in range(len(agents)):
        edge = low[k]
        if edge < rows[agents[k] + 1]:
            below = bounds[edge - 1] if edge > rows[agents[k]] else 0.0
            points[count] = (points[k] - below) / (bounds[edge] - below)
            agents[count], walks[count] = targets[edge], walks[k]
            count += 1
    return count


def _by_agent(agents: Indices, walks: Indices, steps: Indices, size: int) -> Sample:
    # Converting to rows is a counting sort. Each visit has a column of its own.
    visits = np.arange(len(agents), dtype=np.int32)
    rows = csr_array((visits, (agents, visits)), shape=(size, len(visits)))
    offsets = rows.indptr.astype(np.int32, copy=False)
    is_met = np.packbits(offsets[1:] > offsets[:-1], bitorder="little")
    return Sample(offsets, walks[rows.indices], steps[rows.indices], is_met)


@bare_kernel
def _find_first_meetings(
    sample: tuple[Indices, ...],
    raters: tuple[Indices, Indices],
    targets: Indices,
    shut_out: Indices,
    scratch: tuple[Indices, Indices, Indices],
    shares: Floats,
) -> None:
    offsets, walks, steps, is_met = sample
    rows, names = raters
    # For each walk, the step at which it is shut out and that at which it first meets a rater.
    ends, earliest, met = scratch
    for agent in shut_out:
        for k in range(offsets[agent], offsets[agent + 1]):
            ends[walks[k]] = min(ends[walks[k]], steps[k])

    for row in range(len(targets)):
        own_visits = range(offsets[targets[row]], offsets[targets[row] + 1])
        count = 0
        for place in range(rows[row], rows[row + 1]):
            met[count] = place
            count += (np.int32(is_met[names[place] >> 3]) >> (names[place] & 7)) & 1
        for k in own_visits:
            earliest[walks[k]] = min(earliest[walks[k]], steps[k])
        for place in met[:count]:
            for k in range(offsets[names[place]], offsets[names[place] + 1]):
                earliest[walks[k]] = min(earliest[walks[k]], steps[k])
        for place in met[:count]:
            firsts = 0
            for k in range(offsets[names[place]], offsets[names[place] + 1]):
                is_first = earliest[walks[k]] == steps[k]
                earliest[walks[k]] |= is_first * _NEVER
                firsts += is_first & (steps[k] < ends[walks[k]])
            shares[place] = firsts / WALKS
        for k in own_visits:
            earliest[walks[k]] = _NEVER
