"""Choosing between the exact and the bounded method."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._limits import quoted
from trustwalk._solver import costs
from trustwalk._solver.bounded import CONFIDENCE, ERROR_BOUND
from trustwalk._solver.elimination import NoSmallCoreError, Progress
from trustwalk._solver.factoring import Fringes, eliminate_fringes
from trustwalk._solver.problem import Problem, check_k, checked_indices
from trustwalk._solver.rankings import list_length
from trustwalk._solver.threads import thread_count
from trustwalk._vocabulary import Method, MethodChoice, Variant
from trustwalk.errors import InvalidInputError, LimitError

# "auto" waits this long for exact scores on one core, or this many times the bounded method's time.
_PATIENT_SECONDS = 1800.0
_PATIENT_RATIO = 3.0

# Once fill-in has taken off, the core shrinks by little more. That is when the edges have grown by
# this factor and number.
_SWOLLEN_FACTOR, _SWOLLEN_EDGES = 1.25, 3_000_000
_STILL_TO_SHRINK = 0.8


@dataclass(frozen=True)
class Plan:
    """A method and its estimated cost.

    ``memory_bytes`` is the solver's peak, the graph included, when it ranks ``block_size`` sources
    at a time. ``score_count`` is about how many scores one variant's lists hold in all. The times
    are for one thread, all variants and all sources. With the bounded method, ``core_size`` is the
    agents left when elimination stopped.
    """

    method: Method
    core_size: int
    memory_bytes: int
    prepare_seconds: float
    ranking_seconds: float
    block_size: int
    score_count: int
    _eliminated: tuple[Problem, Fringes] | None = field(default=None, repr=False, compare=False)

    @property
    def error_bound(self) -> float:
        """How far any of a source's scores may be from the truth."""
        return 0.0 if self.method == "exact" else ERROR_BOUND

    @property
    def confidence(self) -> float:
        """The chance, at least, that all of one source's scores keep to the bound."""
        return 1.0 if self.method == "exact" else CONFIDENCE

    def fringes_for(self, problem: Problem) -> Fringes | None:
        """Return the eliminations made in planning, if they were for this problem."""
        if self._eliminated and self._eliminated[0].is_same(problem):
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
    problem = Problem.of(transitions, flagged, variants)
    ranked = np.arange(problem.size) if sources is None else checked_indices(sources, problem.size)
    length, threads = list_length(k, problem.size), thread_count(threads)
    bounded = costs.bounded_cost(problem, ranked, length, threads)
    budget = f"the budget is {_megabytes(memory_bytes)}"

    core_size = problem.size
    if method != "bounded":
        patience = np.inf
        if method == "auto" and bounded.memory_bytes <= memory_bytes:
            patience = max(_PATIENT_SECONDS, _PATIENT_RATIO * bounded.seconds)
        try:
            fringes = eliminate_fringes(
                problem, lambda progress: _is_worthwhile(problem, progress, memory_bytes, patience)
            )
        except NoSmallCoreError as stopped:
            core_size = stopped.progress.agents
            needed = max(
                costs.inverse_bytes(core_size), costs.elimination_bytes(problem, stopped.progress)
            )
        else:
            core_size = max((part.elimination.core_size for part in fringes if part), default=0)
            exact = costs.exact_cost(problem, fringes, ranked, length, threads)
            if exact.memory_bytes <= memory_bytes and exact.seconds <= patience:
                return _plan("exact", core_size, exact, len(ranked), (problem, fringes))
            needed = exact.memory_bytes
        budget = (
            f"the exact method needs about {_megabytes(needed)} for a core of {core_size:,} agents,"
            f" and {budget}"
        )
        if method == "exact":
            raise LimitError(budget)
    if bounded.memory_bytes > memory_bytes:
        raise LimitError(
            f"the bounded method needs about {_megabytes(bounded.memory_bytes)}; {budget}"
        )
    return _plan("bounded", core_size, bounded, len(ranked))


def _is_worthwhile(problem: Problem, progress: Progress, budget: int, patience: float) -> bool:
    """Tell whether an elimination can afford its next round and may yet end in a usable core."""
    if costs.elimination_bytes(problem, progress) > budget:
        return False
    if progress.edges < _SWOLLEN_FACTOR * problem.transitions.nnz + _SWOLLEN_EDGES:
        return True
    core = int(_STILL_TO_SHRINK * progress.agents)
    return costs.inverse_bytes(core) <= budget and costs.inverse_seconds(core) <= patience


def _plan(
    method: Method,
    core_size: int,
    cost: costs.Cost,
    sources: int,
    eliminated: tuple[Problem, Fringes] | None = None,
) -> Plan:
    return Plan(
        method,
        core_size,
        cost.memory_bytes,
        cost.prepare_seconds,
        cost.ranking_seconds,
        cost.block_size,
        round(cost.listed * sources),
        eliminated,
    )


def _megabytes(count: int) -> str:
    return f"{count / 2**20:,.{0 if count >= 10 * 2**20 else 2}f} MB"
