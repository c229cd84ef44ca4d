"""Exact scores: PHT(i, j) = N_ij / N_jj, from an elimination and the inverse of its core."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.ranking import TIE
from trustwalk._engine.solver.elimination import Elimination
from trustwalk._engine.solver.instructions import (
    LANES,
    greater,
    int32,
    load,
    lowest_bit,
    multiply,
    splat,
    store,
)
from trustwalk._engine.solver.inversion import visits_diagonal
from trustwalk._engine.solver.leaves import Leaves
from trustwalk._engine.solver.rankings import (
    TASK_SCORES,
    PackedLists,
    Rankings,
    Shortlists,
    join_lists,
    list_length,
    make_shortlists,
    offer,
    pack_lists,
)
from trustwalk._engine.solver.sparse_rows import rows_of
from trustwalk._engine.solver.substitution import (
    NO_SOURCE,
    SMALLEST,
    FringeFactors,
    Scratch,
    carry_back,
    carry_forward,
    fit_to_core,
    lay_out_factors,
    make_batches,
    make_scratch,
    solve_rows,
)
from trustwalk._engine.solver.threads import share_out, single_threaded_blas

# A thread takes this many batches at a time, or fewer where their lists would pass TASK_SCORES.
_TASK_BATCHES = 32
# A caller that asks for no more rows than this at a time brings its own threads.
_FEW_ROWS = 64


class Fringe:
    """An elimination laid out for solving. The base and the blocked walk can share one."""

    def __init__(self, elimination: Elimination) -> None:
        self.elimination = elimination
        self.size = len(elimination.agents)
        self.positions = np.empty(self.size, np.int64)
        self.positions[elimination.agents] = np.arange(self.size)
        self.factors = lay_out_factors(elimination.upper, elimination.lower, elimination.stays)
        self.leaves = Leaves(elimination)


class _Scaling(NamedTuple):
    """What turns visits into scores, by position: N_ij · of_target[j] · of_source[i]."""

    agents: Indices
    of_target: Floats
    of_source: Floats


class ExactWalk:
    """One walk, factored. An agent whose row and column of ``inverse`` are zero is shut out."""

    def __init__(self, fringe: Fringe, inverse: Floats, threads: int) -> None:
        self._fringe, self._inverse, self._threads = fringe, inverse, threads
        self._transposing = threading.Lock()
        self._factors = fit_to_core(fringe.factors, inverse)
        diagonal = visits_diagonal(fringe.elimination, inverse)[fringe.positions]
        self.diagonal: Floats = np.maximum(diagonal, 1)
        self.diagonal.flags.writeable = False

    def solve_right(self, side: Floats) -> Floats:
        """Return N·b."""
        elimination = self._fringe.elimination
        fringe, vector = len(elimination.stays), side[elimination.agents]
        carry_forward(rows_of(elimination.lower), fringe, vector)
        with single_threaded_blas:
            vector[fringe:] = self._inverse @ vector[fringe:]
        carry_back(rows_of(elimination.upper), elimination.stays, vector)
        return vector[self._fringe.positions]

    def rankings(
        self, sources: Indices, active: Indices, k: int | None, weights: Floats
    ) -> Rankings:
        """Rank by PHT(i, j) · weights[j] / weights[i] for ``sources[active]`` alone."""
        agents = self._fringe.elimination.agents
        scaling = _Scaling(agents, (weights / self.diagonal)[agents], 1 / weights[agents])
        length = list_length(k, len(agents))
        pruned = self._fringe.leaves.prune(length, scaling.of_target)
        factors = fit_to_core(pruned, self._inverse) if pruned else self._factors
        per_task = min(max(TASK_SCORES // (LANES * (length + 1)), 1), _TASK_BATCHES)
        positions = np.append(self._fringe.positions[sources[active]], NO_SOURCE)
        indices = np.append(active, NO_SOURCE)
        batches = make_batches(factors, positions[:-1])

        def make_worker() -> Callable[[int], PackedLists]:
            scratch, lists = make_scratch(factors), make_shortlists(per_task * LANES, length)
            thresholds = np.empty((3, LANES))

            def rank(first: int) -> PackedLists:
                task = batches[first : first + per_task]
                _rank_batches(
                    factors, self._inverse, scaling, positions[task], scratch, thresholds, lists
                )
                return pack_lists(lists, indices[task].ravel())

            return rank

        packs = share_out(range(0, len(batches), per_task), make_worker, self._threads)
        return join_lists(sources, packs, self.diagonal[sources])

    def rows(self, agents: Indices) -> Floats:
        """Return these rows of N, with shape (len, n)."""
        return self._dense_rows(self._factors, self._inverse, agents)

    def columns(self, agents: Indices) -> Floats:
        """Return these columns of N, with shape (len, n). The first call copies the core."""
        with self._transposing:  # or each of several callers would make its own copy
            factors, inverse = self._transposed
        return self._dense_rows(factors, inverse, agents)

    @cached_property
    def _transposed(self) -> tuple[FringeFactors, Floats]:
        elimination = self._fringe.elimination
        factors = lay_out_factors(elimination.lower, elimination.upper, elimination.stays)
        return fit_to_core(factors, self._inverse), self._inverse.T.copy()

    def _dense_rows(self, factors: FringeFactors, inverse: Floats, agents: Indices) -> Floats:
        position_of = self._fringe.positions
        positions = np.append(position_of[agents], NO_SOURCE)
        batches = make_batches(factors, positions[:-1])
        rows = np.empty((len(agents), len(position_of)))

        def make_worker() -> Callable[[int], None]:
            scratch = make_scratch(factors)
            scratch.visits[:] = 0

            def solve(index: int) -> None:
                count = solve_rows(factors, inverse, positions[batches[index]], scratch)
                _copy_out(scratch, count, position_of, batches[index], rows)

            return solve

        threads = self._threads if len(agents) > _FEW_ROWS else 1
        share_out(range(len(batches)), make_worker, threads)
        return rows


@bare_kernel
def _rank_batches(
    factors: FringeFactors,
    inverse: Floats,
    scaling: _Scaling,
    batches: Indices,
    scratch: Scratch,
    thresholds: Floats,
    lists: Shortlists,
) -> None:
    """Fill the lists of these batches of sources. ``thresholds`` rejects most scores quickly."""
    for batch in range(len(batches)):
        sources = batches[batch]
        count = solve_rows(factors, inverse, sources, scratch)
        # For each lane's worst listed entry: the score that ties it, one that beats it, and its id.
        store(thresholds, 0, splat(SMALLEST))
        store(thresholds, 1, splat(SMALLEST))
        store(thresholds, 2, splat(0.0))
        for j in scratch.reached[:count]:
            scaled = multiply(load(scratch.visits, j), splat(scaling.of_target[j]))
            lanes = greater(scaled, load(thresholds, 0))
            if not lanes:
                continue
            target = int32(scaling.agents[j])
            lanes &= greater(scaled, load(thresholds, 1)) | greater(
                load(thresholds, 2), splat(target)
            )
            while lanes:
                lane = lowest_bit(lanes)
                lanes &= lanes - 1
                row, of_source = batch * LANES + lane, scaling.of_source[sources[lane]]
                score = scratch.visits[j, lane] * scaling.of_target[j] * of_source
                if j != sources[lane] and offer(lists, row, target, score):
                    worst = lists.scores[row, 0] / of_source
                    thresholds[0, lane], thresholds[1, lane] = worst * TIE, worst / TIE
                    thresholds[2, lane] = lists.targets[row, 0]


@bare_kernel
def _copy_out(
    scratch: Scratch, count: int, position_of: Indices, batch: Indices, rows: Floats
) -> None:
    """Copy each lane to its row, by agent, and leave the scratch zero as it was found."""
    for first in range(0, len(position_of), 128):
        tile = position_of[first : first + 128]
        for lane in range(LANES):
            if batch[lane] != NO_SOURCE:
                row = rows[batch[lane], first:]
                for index in range(len(tile)):
                    row[index] = scratch.visits[tile[index], lane]
    for j in scratch.reached[:count]:
        store(scratch.visits, j, splat(0.0))
