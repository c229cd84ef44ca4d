"""Rows of N from the factors, ``LANES`` sources at a time, touching only what they can reach.

A row takes three moves: forward through the fringe to the core, across the core by its inverse, and
back through the fringe. Each lane's arithmetic is the same whatever the other lanes hold.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.solver.instructions import (
    LANES,
    Vector,
    empty_vectors,
    greater,
    highest_bit,
    int64,
    load,
    lowest_bit,
    multiply,
    multiply_add,
    splat,
    store,
    zero_below,
)
from trustwalk._engine.solver.sparse_rows import SparseRows, rows_of

# Below the least normal float a product can round back up to its factor, and never die out.
SMALLEST = float(np.finfo(np.float64).tiny)

NO_SOURCE = -1


class FringeFactors(NamedTuple):
    """The factors laid out for substitution, by position.

    ``downstream`` lists the part of the fringe that the core leads to. Every source that enters the
    core visits it, so it is computed in one pass; the rest is found by following edges.
    """

    forward: SparseRows
    backward: SparseRows
    stays: Floats
    is_downstream: Mask
    downstream: Indices
    into_downstream: SparseRows
    core_entries: Indices  # where each position's likeliest forward path enters the core, or −1


class Scratch(NamedTuple):
    """One thread's working arrays. A row of ``visits`` means nothing until it is written."""

    visits: Floats
    marks: Indices  # a bit for each position whose row is waiting to be passed on
    reached: Indices
    core_rows: Floats


def lay_out_factors(upper: csr_array, lower: csr_array, stays: Floats) -> FringeFactors:
    """Lay out the factors. With the two swapped, the rows solved for are columns of N."""
    size, fringe = upper.shape[0], len(stays)
    is_downstream, core_entries = np.arange(size) >= fringe, np.arange(size)
    _trace_core(rows_of(upper), rows_of(lower), fringe, is_downstream, core_entries)
    downstream = np.flatnonzero(is_downstream[:fringe])[::-1].astype(np.uint32)
    into_downstream = lower[downstream]
    into_downstream.data[~is_downstream[into_downstream.indices]] = 0
    into_downstream.eliminate_zeros()
    backward = rows_of(lower.T.tocsr())
    return FringeFactors(
        rows_of(upper),
        backward,
        stays,
        is_downstream,
        downstream,
        rows_of(into_downstream),
        core_entries,
    )


def fit_to_core(factors: FringeFactors, inverse: Floats) -> FringeFactors:
    """Empty ``downstream`` if a source reaches little of it: following edges is then faster.

    That is so when the core is in pieces, or so long and thin that scores underflow across it.
    """
    sample = inverse[:: len(inverse) // 32 + 1]
    if 4 * np.count_nonzero(sample) >= sample.size:
        return factors
    return factors._replace(
        is_downstream=np.zeros_like(factors.is_downstream), downstream=factors.downstream[:0]
    )


def make_scratch(factors: FringeFactors) -> Scratch:
    size = len(factors.core_entries)
    return Scratch(
        empty_vectors(size, np.float64),
        np.zeros(size // 64 + 1, np.int64),
        np.empty(size, np.uint32),
        np.empty((LANES, size - len(factors.stays))),
    )


def make_batches(factors: FringeFactors, positions: Indices) -> Indices:
    """Group indices into ``positions`` in rows of ``LANES``, padded with ``NO_SOURCE``.

    Sources that enter the core at the same agent go together, to share what is in the cache. Those
    that never enter it stay apart from those that do, which sum in another order.
    """
    core_entries = factors.core_entries[positions]
    order = np.lexsort((positions, core_entries))
    parts = np.split(order, [np.count_nonzero(core_entries < 0)])
    padded = [np.append(part, np.full(-len(part) % LANES, NO_SOURCE)) for part in parts]
    return np.concatenate(padded).reshape(-1, LANES)


@bare_kernel
def _trace_core(
    upper: SparseRows, lower: SparseRows, fringe: int, is_downstream: Mask, core_entries: Indices
) -> None:
    for j in range(fringe - 1, -1, -1):
        for edge in range(lower.starts[j], lower.starts[j + 1]):
            is_downstream[j] |= is_downstream[lower.columns[edge]]
        core_entries[j], best = -1, -1.0
        for edge in range(upper.starts[j], upper.starts[j + 1]):
            if core_entries[upper.columns[edge]] >= 0 and upper.values[edge] > best:
                core_entries[j], best = core_entries[upper.columns[edge]], upper.values[edge]


@bare_kernel
def _pass_on(rows: SparseRows, j: int, vector: Vector, visits: Floats, marks: Indices) -> None:
    """Add ``vector``, weighted, to the rows that j has edges to."""
    if not greater(vector, splat(0.0)):
        return
    for edge in range(rows.starts[j], rows.starts[j + 1]):
        u = rows.columns[edge]
        before = load(visits, u) if marks[u >> 6] >> (u & 63) & 1 else splat(0.0)
        store(visits, u, multiply_add(splat(rows.values[edge]), vector, before))
        marks[u >> 6] |= 1 << (u & 63)


@bare_kernel
def go_forward(factors: FringeFactors, sources: Indices, scratch: Scratch) -> int:
    """Walk from each lane's source to the core. List the entries in ``reached``; count them."""
    visits, marks, fringe = scratch.visits, scratch.marks, len(factors.stays)
    for j in sources:
        if j != NO_SOURCE:
            store(visits, j, splat(0.0))
            marks[j >> 6] |= 1 << (j & 63)
    for lane in range(LANES):
        if sources[lane] != NO_SOURCE:
            visits[sources[lane], lane] = 1.0
    entries = 0
    for word in range(len(marks)):
        waiting = marks[word]
        while waiting:
            bit = lowest_bit(waiting)
            j = word * 64 + bit
            if j < fringe:
                arrivals = zero_below(load(visits, j), splat(SMALLEST))
                _pass_on(factors.forward, j, arrivals, visits, marks)
                store(visits, j, multiply(arrivals, splat(factors.stays[j])))
            else:
                marks[word] ^= 1 << bit
                scratch.reached[entries] = j
                entries += 1
            waiting = marks[word] & (-2 << bit)
    return entries


@bare_kernel
def _cross_core(inverse: Floats, entries: int, scratch: Scratch) -> None:
    """Turn the arrivals at the core's entries into the visits to all of it."""
    visits, sums = scratch.visits, scratch.core_rows
    size, fringe = len(inverse), len(visits) - len(inverse)
    for lane in range(LANES):
        for column in range(size):
            sums[lane, column] = 0.0
    for j in scratch.reached[:entries]:
        row = inverse[j - fringe]
        lanes = greater(load(visits, j), splat(0.0))
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            arrivals, total = visits[j, lane], sums[lane]
            for column in range(size):
                total[column] += arrivals * row[column]
    core = visits[fringe:]
    for column in range(size):
        for lane in range(LANES):
            core[column, lane] = sums[lane, column]


@bare_kernel
def go_back(factors: FringeFactors, entered: bool, count: int, scratch: Scratch) -> int:
    """Follow edges back through the fringe, but not downstream of the core if it was ``entered``.

    Add the finished positions to the ``count`` in ``reached``, and return the new count.
    """
    visits, marks = scratch.visits, scratch.marks
    for word in range(len(marks) - 1, -1, -1):
        waiting = marks[word]
        while waiting:
            bit = highest_bit(waiting)
            j = word * 64 + bit
            if not (entered and factors.is_downstream[j]):
                marks[word] ^= 1 << bit
                vector = zero_below(load(visits, j), splat(SMALLEST))
                _pass_on(factors.backward, j, vector, visits, marks)
                scratch.reached[count] = j
                count += 1
            waiting = marks[word] & ~(-1 << bit)
    return count


@bare_kernel
def _gather_downstream(factors: FringeFactors, count: int, scratch: Scratch) -> int:
    visits, marks, edges = scratch.visits, scratch.marks, factors.into_downstream
    for index in range(len(factors.downstream)):
        j = factors.downstream[index]
        total = splat(0.0)
        if marks[j >> 6] >> (j & 63) & 1:
            marks[j >> 6] ^= 1 << (j & 63)
            total = load(visits, j)
        for edge in range(edges.starts[index], edges.starts[index + 1]):
            total = multiply_add(
                splat(edges.values[edge]), load(visits, edges.columns[edge]), total
            )
        store(visits, j, zero_below(total, splat(SMALLEST)))
        scratch.reached[count + index] = j
    return count + len(factors.downstream)


@bare_kernel
def solve_rows(factors: FringeFactors, inverse: Floats, sources: Indices, scratch: Scratch) -> int:
    """Put the row of N for the position ``sources[lane]`` in ``scratch.visits[:, lane]``.

    Return how many positions ``scratch.reached`` lists. At all others the rows are zero.
    """
    entries = go_forward(factors, sources, scratch)
    entered = len(inverse) > 0 and factors.core_entries[sources[0]] >= 0
    count = int64(0)
    if entered:
        _cross_core(inverse, entries, scratch)
        for j in range(len(scratch.visits) - 1, len(factors.stays) - 1, -1):
            if factors.is_downstream[j]:
                scratch.reached[count] = j
                count += 1
            else:
                scratch.marks[j >> 6] |= 1 << (j & 63)
    count = go_back(factors, entered, count, scratch)
    return _gather_downstream(factors, count, scratch) if entered else count


@bare_kernel
def carry_forward(rows: SparseRows, fringe: int, vector: Floats) -> None:
    """Carry one dense vector forward through the fringe to the core, in place."""
    for j in range(fringe):
        for edge in range(rows.starts[j], rows.starts[j + 1]):
            vector[rows.columns[edge]] += rows.values[edge] * vector[j]


@bare_kernel
def carry_back(rows: SparseRows, stays: Floats, vector: Floats) -> None:
    """Carry one dense vector from the core back through the fringe, in place."""
    for j in range(len(stays) - 1, -1, -1):
        vector[j] *= stays[j]
        for edge in range(rows.starts[j], rows.starts[j + 1]):
            vector[j] += rows.values[edge] * vector[rows.columns[edge]]
