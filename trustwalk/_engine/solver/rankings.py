"""Picking each source's best targets as they stream past, and the packed result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.ranking import TIE
from trustwalk._engine.solver.instructions import int64

# The most scores that a thread should hold in lists at one time.
TASK_SCORES = 1 << 18

_ROOT = int64(0)  # numba would compile a callee once more for a literal 0


@dataclass(frozen=True)
class Rankings:
    """Ranked lists: that of ``sources[i]`` is ``offsets[i]:offsets[i + 1]`` of targets and scores.

    ``complete[i]`` says that no non-zero score was left out. ``diagonal[i]`` is the source's
    expected visits to itself: exact, or estimated from the same walks as its scores.
    """

    sources: Indices
    offsets: Indices
    targets: Indices
    scores: Floats
    complete: Mask
    diagonal: Floats


class Shortlists(NamedTuple):
    """The best targets so far, a row for each source. A full row is a heap, worst first."""

    targets: Indices
    scores: Floats
    counts: Indices


class PackedLists(NamedTuple):
    """The finished lists of some of a call's sources, end to end."""

    indices: Indices
    counts: Indices
    targets: Indices
    scores: Floats
    complete: Mask


def list_length(k: int | None, size: int) -> int:
    """Return the longest that a list can be."""
    return max(size - 1, 0) if k is None else min(k, max(size - 1, 0))


def make_shortlists(count: int, length: int) -> Shortlists:
    """Make ``count`` empty lists with one spare place each: filling it shows a list was cut."""
    shape = (count, length + 1)
    return Shortlists(np.empty(shape, np.int32), np.empty(shape), np.zeros(count, np.int64))


def pack_lists(lists: Shortlists, indices: Indices) -> PackedLists:
    """Sort and empty the lists. Row r is for the call's source ``indices[r]``; skip it if < 0."""
    rows = np.flatnonzero(indices >= 0)
    length = lists.scores.shape[1] - 1
    found = lists.counts[rows]
    counts = np.minimum(found, length)
    targets, scores = np.empty(counts.sum(), np.int32), np.empty(counts.sum())
    _sort_out(lists, rows, targets, scores)
    lists.counts[:] = 0
    return PackedLists(indices[rows], counts, targets, scores, found <= length)


def join_lists(sources: Indices, packs: Sequence[PackedLists], diagonal: Floats) -> Rankings:
    """Put the lists in the order of ``sources``. A source in no pack gets an empty one."""
    offsets = np.zeros(len(sources) + 1, np.int64)
    complete = np.ones(len(sources), np.bool_)
    for packed in packs:
        offsets[packed.indices + 1] = packed.counts
        complete[packed.indices] = packed.complete
    np.cumsum(offsets, out=offsets)
    targets, scores = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
    for packed in packs:
        _place(packed, offsets, targets, scores)
    return Rankings(sources, offsets, targets, scores, complete, diagonal)


@bare_kernel
def outranks(score: float, target: int, other_score: float, other_target: int) -> bool:
    """Tell whether one entry ranks above another, by the rule of ``_engine.ranking``."""
    return (score * TIE > other_score) | ((score >= other_score * TIE) & (target < other_target))


@bare_kernel
def _sift(
    targets: Indices, scores: Floats, size: int, hole: int, target: int, score: float
) -> None:
    """Put an entry in the heap, at ``hole`` or below it."""
    child = 2 * hole + 1
    while child < size:
        if child + 1 < size:
            child += outranks(scores[child], targets[child], scores[child + 1], targets[child + 1])
        if not outranks(score, target, scores[child], targets[child]):
            break
        targets[hole], scores[hole] = targets[child], scores[child]
        hole, child = child, 2 * child + 1
    targets[hole], scores[hole] = target, score


@bare_kernel
def _make_heap(targets: Indices, scores: Floats, size: int) -> None:
    for hole in range(size // 2 - 1, -1, -1):
        _sift(targets, scores, size, hole, targets[hole], scores[hole])


@bare_kernel
def offer(lists: Shortlists, row: int, target: int, score: float) -> bool:
    """Keep the target if it is among the best so far. Tell whether the list is now full."""
    targets, scores, count = lists.targets[row], lists.scores[row], lists.counts[row]
    if count == len(scores):
        if outranks(score, target, scores[0], targets[0]):
            _sift(targets, scores, count, _ROOT, target, score)
        return True
    targets[count], scores[count] = target, score
    lists.counts[row] = count + 1
    if count + 1 < len(scores):
        return False
    _make_heap(targets, scores, count + 1)
    return True


@bare_kernel
def _sort_out(lists: Shortlists, rows: Indices, all_targets: Indices, all_scores: Floats) -> None:
    written = 0
    for row in rows:
        targets, scores, count = lists.targets[row], lists.scores[row], lists.counts[row]
        if count < len(scores):
            _make_heap(targets, scores, count)
        for last in range(count - 1, 0, -1):
            target, score = targets[last], scores[last]
            targets[last], scores[last] = targets[0], scores[0]
            _sift(targets, scores, last, _ROOT, target, score)
        shown = 1.0
        for place in range(min(count, len(scores) - 1)):
            # Tied scores come out equal, so that sorting by score and id gives the same order.
            if scores[place] < shown * TIE:
                shown = scores[place]
            all_targets[written], all_scores[written] = targets[place], shown
            written += 1


@bare_kernel
def _place(packed: PackedLists, offsets: Indices, targets: Indices, scores: Floats) -> None:
    read = 0
    for index in packed.indices:
        for place in range(offsets[index], offsets[index + 1]):
            targets[place], scores[place] = packed.targets[read], packed.scores[read]
            read += 1
