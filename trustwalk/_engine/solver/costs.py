"""What each method will cost, worked out before anything large is allocated.

Times are for one core of a current server. They only choose a method and size a job's blocks.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Indices
from trustwalk._engine.solver.bounded import Effort, greatest_continuation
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
_STEP_SECONDS = 1.5e-8
_SWEEP_SECONDS = 2.5e-9  # one edge or agent, for all lanes
_CACHED_EDGES = 1_000_000

_SCORE_BYTES = 12
_TREE_BYTES = 2_000_000
_BLOCK_SCORES = 1 << 22
_SAMPLED_BATCHES = 8

# With fewer walks than this, many sources would fail the test of the bound and be sampled again.
_LEAST_WALKS = 2600
# What may be spent on walks to order small scores better: for each source, and for all of them.
# Hubs may take three times that, or as long as the least walks take.
_SOURCE_ALLOWANCE_SECONDS, _ALLOWANCE_SECONDS = 0.006, 1.2
_MOST_HUBS, _MOST_HUB_BYTES, _HUB_SCORE_BYTES = 2048, 320 * 10**6, 2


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


def small_cost(inputs: SolverInputs, sources: Indices, length: int) -> Cost:
    """Estimate the exact method on a graph small enough to invert whole."""
    scores = length * len(inputs.active("base", sources))
    block_size, block_bytes = _block(len(sources), length, scores)
    memory = _graph_bytes(inputs) + 6 * inverse_bytes(inputs.size) + 2 * block_bytes
    ranking = len(inputs.variants) * scores * _SCORE_SECONDS
    return Cost(memory, 50 * inverse_seconds(inputs.size), ranking, block_size, scores)


def choose_effort(
    transitions: csr_array, continuation: float, sources: int, spare_bytes: float
) -> Effort:
    """Decide how hard the bounded method tries, for one variant of so many sources.

    The fewer the sources, the more walks each can have, and the fewer hubs are worth solving for.
    ``spare_bytes`` is the memory that the hubs' scores may take.
    """
    size, walk_seconds = transitions.shape[0], _walk_seconds(transitions, continuation)
    allowance = min(sources * _SOURCE_ALLOWANCE_SECONDS, _ALLOWANCE_SECONDS)
    walks = min(allowance / max(sources, 1) / walk_seconds, transitions.nnz)

    seconds = max(3 * allowance, sources * _LEAST_WALKS * walk_seconds)
    affordable = seconds / _hub_seconds(transitions, continuation)
    fitting = min(spare_bytes, _MOST_HUB_BYTES) / (_HUB_SCORE_BYTES * max(size, 1))
    most = min(fitting, size / 8, _MOST_HUBS)
    # More walks make up for the hubs that there is no time for.
    least_walks = _LEAST_WALKS if affordable >= most else 2 * _LEAST_WALKS
    return Effort(max(walks, least_walks), max(int(min(affordable, most) / LANES), 0) * LANES)


def bounded_cost(
    inputs: SolverInputs, sources: Indices, length: int, threads: int, budget: int
) -> tuple[Cost, Effort]:
    """Estimate the bounded method, with as many hubs as pay and fit the memory budget."""
    transitions, size, variants = inputs.transitions, inputs.size, len(inputs.variants)
    continuation, edges = greatest_continuation(transitions), transitions.nnz
    active = len(inputs.active("base", sources))
    scores = round(min(length, _LEAST_WALKS / (1 - continuation)) * active)
    block_size, block_bytes = _block(len(sources), length, scores)
    samplers = len({variant == "conditioned" for variant in inputs.variants})
    lists = _SCORE_BYTES * max(length, TASK_SCORES)
    memory = 12 * edges + 36 * size + block_bytes + threads * lists
    memory += samplers * (16 * edges + 8 * size + threads * (28 * size + _TREE_BYTES))
    prepare = samplers * edges * _EDGE_SECONDS
    if "conditioned" in inputs.variants:
        memory += 36 * edges
        prepare += edges * _SUBSTITUTION_SECONDS * 36 / (1 - continuation)

    solving = threads * 4 * LANES * size
    effort = choose_effort(
        transitions, continuation, active, (budget - memory - solving) / max(variants, 1)
    )
    if effort.hubs:
        memory += solving + variants * effort.hubs * size * _HUB_SCORE_BYTES
        prepare += variants * effort.hubs * _hub_seconds(transitions, continuation)
    ranking = variants * active * effort.walks * _walk_seconds(transitions, continuation)
    return Cost(memory, prepare, ranking, block_size, scores), effort


def _walk_seconds(transitions: csr_array, continuation: float) -> float:
    """Estimate a source's time for each of ``Effort.walks``. Its tree saves some of them."""
    return 0.6 * _STEP_SECONDS * _cache_penalty(transitions) / (1 - continuation)


def _hub_seconds(transitions: csr_array, continuation: float) -> float:
    """Estimate the time to solve for one hub: its share of three sweeps for each step of a walk."""
    entries = int(transitions.nnz + transitions.shape[0]) + 1
    sweep = entries * _SWEEP_SECONDS * _cache_penalty(transitions)
    return 3 * sweep / (1 - continuation) / LANES


def _cache_penalty(transitions: csr_array) -> float:
    """Return how much slower random access is: 1 while the graph fits the cache, and up to 2."""
    return 2 - _CACHED_EDGES / max(int(transitions.nnz), _CACHED_EDGES)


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
    factors = fringe.leaves.prune(length, np.ones(fringe.size)) or fringe.factors
    core = fringe.elimination.core_size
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
