"""Choosing between the exact and the bounded method."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._engine.dense import is_small
from trustwalk._engine.solver import costs
from trustwalk._engine.solver.bounded import ERROR_BOUND, Effort
from trustwalk._engine.solver.elimination import EliminationSize, NoSmallCoreError
from trustwalk._engine.solver.estimates import CONFIDENCE, PROVEN_ERROR
from trustwalk._engine.solver.factoring import Fringes, eliminate_fringes
from trustwalk._engine.solver.inputs import SolverInputs, check_k, checked_indices
from trustwalk._engine.solver.rankings import list_length
from trustwalk._engine.solver.threads import thread_count
from trustwalk._limits import quoted
from trustwalk._vocabulary import Method, MethodChoice, Variant
from trustwalk.errors import InvalidInputError, LimitError

# "auto" is exact if that takes one core at most this long, or this many times the bounded method.
_MOST_EXACT_SECONDS = 1800.0
_MOST_EXACT_RATIO = 17.0

# Once elimination has multiplied the edges by this factor and added this many more, the core is
# taken to be at least _STILL_TO_SHRINK of the agents that are left.
_SWOLLEN_FACTOR, _SWOLLEN_EDGES = 1.25, 3_000_000
_STILL_TO_SHRINK = 0.8


@dataclass(frozen=True)
class Plan:
    """A method and its estimated cost.

    ``memory_bytes`` is the solver's peak, the graph included, when it ranks ``block_size`` sources
    at a time. ``score_count`` is about how many scores one variant's lists hold in all. The times
    are for one thread, all variants and all sources. With the bounded method, ``core_size`` is the
    agents left when elimination stopped, and ``effort`` is set.
    """

    method: Method
    core_size: int
    memory_bytes: int
    prepare_seconds: float
    ranking_seconds: float
    block_size: int
    score_count: int
    effort: Effort | None = None
    _eliminated: tuple[SolverInputs, Fringes] | None = field(
        default=None, repr=False, compare=False
    )

    @property
    def error_bound(self) -> float:
        """How far any of a source's scores may be from the truth, as answers state it."""
        return 0.0 if self.method == "exact" else ERROR_BOUND

    @property
    def proven_error(self) -> float:
        """The part of ``error_bound`` that the method itself needs."""
        return 0.0 if self.method == "exact" else PROVEN_ERROR

    @property
    def is_dense(self) -> bool:
        """Whether the graph is small enough to be inverted whole, with no compiled kernel."""
        return self.method == "exact" and self._eliminated is None

    @property
    def confidence(self) -> float:
        """The chance, at least, that all of one source's scores keep to the bound."""
        return 1.0 if self.method == "exact" else CONFIDENCE

    def fringes_for(self, inputs: SolverInputs) -> Fringes | None:
        """Return the eliminations made in planning, if they were for these inputs."""
        if self._eliminated and self._eliminated[0].is_same(inputs):
            return self._eliminated[1]
        return None


def make_plan(
    transitions: csr_array,
    *,
    k: int | None,
    flagged: ArrayLike = (),
    variants: Iterable[Variant] = ("base",),
    sources: ArrayLike | None = None,
    method: MethodChoice = "auto",
    memory_bytes: int,
    threads: int | None = None,
) -> Plan:
    """Pick a method that fits ``memory_bytes``, or raise ``LimitError``."""
    if method not in get_args(MethodChoice):
        raise InvalidInputError(f"unknown method {quoted(method)}")
    check_k(k)
    inputs = SolverInputs.of(transitions, flagged, variants)
    ranked = np.arange(inputs.size) if sources is None else checked_indices(sources, inputs.size)
    length, threads = list_length(k, inputs.size), thread_count(threads)
    if method != "bounded" and is_small(inputs.size):
        small = costs.small_cost(inputs, ranked, length)
        if small.memory_bytes <= memory_bytes:
            return Plan("exact", inputs.size, *small)
    bounded, effort = costs.bounded_cost(inputs, ranked, length, threads, memory_bytes)
    bounded_fits = bounded.memory_bytes <= memory_bytes

    needs, core_size = [], inputs.size
    if method != "bounded":
        most_seconds = math.inf
        if method == "auto" and bounded_fits:
            most_seconds = max(_MOST_EXACT_SECONDS, _MOST_EXACT_RATIO * bounded.seconds)
        trial = _try_eliminating(inputs, memory_bytes, most_seconds)
        core_size, needed = (
            trial.core_size,
            max(trial.peak_bytes, costs.inverse_bytes(trial.core_size)),
        )
        if trial.fringes:
            exact = costs.exact_cost(inputs, trial.fringes, ranked, length, threads)
            needed = max(needed, exact.memory_bytes)
            if needed <= memory_bytes and exact.seconds <= most_seconds:
                cost = exact._replace(memory_bytes=needed)
                return Plan("exact", core_size, *cost, _eliminated=(inputs, trial.fringes))
        needs.append(
            f"the exact method needs about {_megabytes(needed)} for a core of {core_size:,} agents"
        )
    if method != "exact":
        if bounded_fits:
            return Plan("bounded", core_size, *bounded, effort)
        needs.append(f"the bounded method needs about {_megabytes(bounded.memory_bytes)}")
    raise LimitError(f"{', '.join(needs)}, and the memory budget is {_megabytes(memory_bytes)}")


class _Trial(NamedTuple):
    """How far elimination got. There are no ``fringes`` if it was given up."""

    fringes: Fringes | None
    core_size: int
    peak_bytes: int


def _try_eliminating(inputs: SolverInputs, budget: int, most_seconds: float) -> _Trial:
    """Eliminate while the next round fits the budget and a usable core may yet come of it."""
    peak = 0

    def should_continue(progress: EliminationSize) -> bool:
        nonlocal peak
        peak = max(peak, costs.elimination_bytes(inputs, progress))
        if progress.edges < _SWOLLEN_FACTOR * inputs.transitions.nnz + _SWOLLEN_EDGES:
            return peak <= budget
        core = int(_STILL_TO_SHRINK * progress.agents)
        fits = max(peak, costs.inverse_bytes(core)) <= budget
        return fits and costs.inverse_seconds(core) <= most_seconds

    try:
        fringes = eliminate_fringes(inputs, should_continue)
    except NoSmallCoreError as stopped:
        return _Trial(None, stopped.progress.agents, peak)
    core_sizes = [fringe.elimination.core_size for fringe in fringes if fringe]
    return _Trial(fringes, max(core_sizes, default=0), peak)


def _megabytes(count: int) -> str:
    return f"{count / 2**20:,.{0 if count >= 10 * 2**20 else 2}f} MB"
