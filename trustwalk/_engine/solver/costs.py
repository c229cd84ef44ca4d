"""What each method will cost, worked out before anything large is allocated.

Times are for one core of a current server. They only choose a method and size a job's blocks.
"""

from typing import NamedTuple

import numpy as np

from trustwalk._arrays import Indices
from trustwalk._engine.solver.bounded import greatest_continuation, walks_needed
from trustwalk._engine.solver.elimination import EliminationSize
from trustwalk._engine.solver.exact import Fringe
from trustwalk._engine.solver.factoring import Fringes
from trustwalk._engine.solver.inputs import SolverInputs
from trustwalk._engine.solver.instructions import LANES
from trustwalk._engine.solver.inversion import PANEL
from trustwalk._engine.solver.rankings import TASK_SCORES
from trustwalk._engine.solver.substitution import (
    NO_SOURCE,
    go_back,
    go_forward,
    make_batches,
    make_scratch,
)

_FLOP_SECONDS = 2.2e-11
_FILL_SECONDS = 3e-8
_EDGE_SECONDS = 5e-8  # laying out an edge, for either method
_CORE_ENTRY_SECONDS = 4e-10
_SUBSTITUTION_SECONDS = 3e-9  # one edge or agent, for all lanes
_SCORE_SECONDS = 1.5e-7
_STEP_SECONDS = 1.5e-8  # while the graph fits the cache, and up to twice that beyond
_CACHED_EDGES = 1_000_000

_SCORE_BYTES = 12
_BLOCK_SCORES = 1 << 22
_SAMPLED_BATCHES = 8


class Cost(NamedTuple):
    """One method's estimates. See ``Plan``, which has the same fields in the same order."""

    memory_bytes: int
    prepare_seconds: float
    ranking_seconds: float
    block_size: int
    score_count: int

    @property
    def seconds(self) -> float:
        return self.prepare_seconds + self.ranking_seconds


def inverse_bytes(core_size: int) -> int:
    return 8 * core_size**2


def inverse_seconds(core_size: int) -> float:
    return 2 * core_size**3 * _FLOP_SECONDS


def elimination_bytes(inputs: SolverInputs, progress: EliminationSize) -> int:
    """Return the memory for the next round of an elimination, or for gathering its factors."""
    graphs = 12 * (2 * progress.edges + progress.fill)
    return _graph_bytes(inputs) + 80 * inputs.size + graphs + 60 * progress.factored


def exact_cost(
    inputs: SolverInputs, fringes: Fringes, sources: Indices, length: int, threads: int
) -> Cost:
    """Estimate the exact method from its finished eliminations."""
    memory, working, prepare = _graph_bytes(inputs), 0, 0.0
    for fringe in {fringe for fringe in fringes if fringe}:
        elimination, core = fringe.elimination, fringe.elimination.core_size
        factored = elimination.upper.nnz + elimination.lower.nnz
        memory += 12 * (factored + 2 * elimination.lower.nnz + elimination.core.nnz)
        memory += 80 * inputs.size
        prepare += inverse_seconds(core) + elimination.fill * _FILL_SECONDS
        prepare += (inputs.transitions.nnz + factored) * _EDGE_SECONDS
        inverting = 8 * PANEL * core * (threads + 1)
        gathering = 40 * (factored + elimination.core.nnz)
        working = max(working, inverting, gathering)
    memory += sum(inverse_bytes(fringe.elimination.core_size) for fringe in fringes if fringe)

    ranking, scores = 0.0, 0
    for variant in inputs.variants:
        used = fringes.base if variant == "base" else fringes.blocked
        assert used is not None
        seconds, found = _sample_substitutions(
            used, sources[inputs.active(variant, sources)], length
        )
        ranking, scores = ranking + seconds, max(scores, round(found))
    lists = _SCORE_BYTES * max(TASK_SCORES, LANES * length)
    block_size, block_bytes = _block(len(sources), length, scores)
    working = max(working, threads * ((8 * LANES + 4) * inputs.size + lists) + block_bytes)
    return Cost(memory + working, prepare, ranking, block_size, scores)


def bounded_cost(inputs: SolverInputs, sources: Indices, length: int, threads: int) -> Cost:
    """Estimate the bounded method, which depends little on the shape of the graph."""
    edges, walks = inputs.transitions.nnz, len(inputs.variants)
    continuation = greatest_continuation(inputs.transitions)
    # The tree takes the first steps, which typically leaves about a third of the work.
    steps = walks_needed(continuation) / (1 - continuation) / 3
    active = len(inputs.active("base", sources))
    scores = round(min(length, steps) * active)
    block_size, block_bytes = _block(len(sources), length, scores)
    memory = _graph_bytes(inputs) + 16 * edges * walks + block_bytes
    memory += threads * (20 * inputs.size + _SCORE_BYTES * max(length, TASK_SCORES))
    prepare = edges * walks * _EDGE_SECONDS
    if "conditioned" in inputs.variants:
        memory += 24 * edges
        prepare += edges * _SUBSTITUTION_SECONDS * 36 / (1 - continuation)
    step_seconds = _STEP_SECONDS * (2 - _CACHED_EDGES / max(edges, _CACHED_EDGES))
    return Cost(memory, prepare, active * walks * steps * step_seconds, block_size, scores)


def _graph_bytes(inputs: SolverInputs) -> int:
    copies = 2 if inputs.uses_flags else 1
    return int(copies * (12 * inputs.transitions.nnz + 4 * inputs.size) + 32 * inputs.size)


def _block(sources: int, length: int, scores: int) -> tuple[int, int]:
    """Return how many sources to rank at a time, and the memory for their lists, held twice."""
    size = max(min(int(_BLOCK_SCORES / max(length, 1)), sources), min(LANES, sources), 1)
    return size, 2 * _SCORE_BYTES * min(size * length, 2 * scores)


def _sample_substitutions(fringe: Fringe, sources: Indices, length: int) -> tuple[float, float]:
    """Estimate the seconds to rank these sources and the scores found, by trying a few batches."""
    if not len(sources):
        return 0.0, 0.0
    factors, core = fringe.factors, fringe.elimination.core_size
    positions = np.append(fringe.positions[sources], NO_SOURCE)
    batches = make_batches(factors, positions[:-1])
    picks = min(_SAMPLED_BATCHES, len(batches))
    scratch, seconds, scores = make_scratch(factors), 0.0, 0.0
    for batch in positions[batches[(2 * np.arange(picks) + 1) * len(batches) // (2 * picks)]]:
        entries = scratch.reached[: go_forward(factors, batch, scratch)]
        seconds += np.count_nonzero(scratch.visits[entries]) * core * _CORE_ENTRY_SECONDS
        entered = bool(factors.core_entries[batch[0]] >= 0)
        reached = scratch.reached[: go_back(factors, entered, 0, scratch)]
        scratch.marks[:] = 0
        reach = np.count_nonzero(scratch.visits[reached], axis=0)[batch != NO_SOURCE]
        edges = (factors.backward.starts[reached + 1] - factors.backward.starts[reached]).sum()
        work = 4 * (len(reached) + int(edges)) + len(scratch.marks)
        if entered:
            reach += core + len(factors.downstream)
            work += 10 * core + 2 * len(factors.downstream) + len(factors.into_downstream.values)
        found = float(np.minimum(reach, length).sum())
        seconds += work * _SUBSTITUTION_SECONDS + found * _SCORE_SECONDS
        scores += found
    return seconds * len(batches) / picks, scores * len(batches) / picks
