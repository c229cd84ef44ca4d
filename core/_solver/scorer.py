"""The three variants of the score, by either method."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._arrays import Floats
from trustwalk._iteration import Walk
from trustwalk._solver.bounded import SampledWalk
from trustwalk._solver.exact import ExactWalk
from trustwalk._solver.factoring import Fringes, eliminate_fringes, invert_cores
from trustwalk._solver.plan import Plan
from trustwalk._solver.problem import Problem, check_k, checked_indices
from trustwalk._solver.rankings import Rankings
from trustwalk._solver.threads import thread_count
from trustwalk._vocabulary import Variant
from trustwalk.errors import InvalidInputError


class Scorer(Protocol):
    """A solved graph. Safe to share between threads."""

    def rankings(self, variant: Variant, sources: ArrayLike, k: int | None) -> Rankings:
        """Return each source's ``k`` best targets, the same however the sources are grouped."""

    def diagonal(self, variant: Variant) -> Floats | None:
        """Return diag(N), or with flags diag(G), which is 1 at the flagged. None when bounded."""

    def visits_from(self, sources: ArrayLike) -> Floats:
        """Return these rows of the base N, with shape (len, n). Exact method only."""

    def visits_to(self, targets: ArrayLike) -> Floats:
        """Return these columns of the base N, with shape (len, n). Exact method only."""


def make_scorer(
    transitions: csr_array,
    plan: Plan,
    *,
    flagged: ArrayLike = (),
    variants: Iterable[Variant] = ("base",),
    threads: int | None = None,
) -> Scorer:
    """Prepare the plan's method. The results depend on neither the process nor ``threads``."""
    problem = Problem.of(transitions, flagged, variants)
    if plan.method == "bounded":
        return _BoundedScorer(problem, thread_count(threads))
    fringes = plan.fringes_for(problem) or eliminate_fringes(problem, lambda progress: True)
    return _ExactScorer(problem, fringes, thread_count(threads))


class _ExactScorer:
    def __init__(self, problem: Problem, fringes: Fringes, threads: int) -> None:
        self._problem = problem
        self._base, self._blocked = invert_cores(fringes, len(problem.flagged), threads)
        self._weights = dict.fromkeys(problem.variants, np.ones(problem.size))
        if "conditioned" in problem.variants:
            self._weights["conditioned"] = _never_flagged(problem, self._walk("conditioned"))

    def rankings(self, variant: Variant, sources: ArrayLike, k: int | None) -> Rankings:
        check_k(k)
        variant = self._problem.resolve(variant)
        sources = checked_indices(sources, self._problem.size)
        active = self._problem.active(variant, sources)
        return self._walk(variant).rankings(sources, active, k, self._weights[variant])

    def diagonal(self, variant: Variant) -> Floats:
        return self._walk(variant).diagonal

    def visits_from(self, sources: ArrayLike) -> Floats:
        return self._walk("base").rows(checked_indices(sources, self._problem.size))

    def visits_to(self, targets: ArrayLike) -> Floats:
        return self._walk("base").columns(checked_indices(targets, self._problem.size))

    def _walk(self, variant: Variant) -> ExactWalk:
        ignores_flags = variant == "base" or not len(self._problem.flagged)
        walk = self._base if ignores_flags else self._blocked
        if walk is None:
            raise InvalidInputError(f"the {variant} variant was not planned")
        return walk


class _BoundedScorer:
    def __init__(self, problem: Problem, threads: int) -> None:
        self._problem = problem
        self._walks = {
            variant: SampledWalk(_steps_of(problem, variant), threads)
            for variant in problem.variants
        }

    def rankings(self, variant: Variant, sources: ArrayLike, k: int | None) -> Rankings:
        check_k(k)
        variant = self._problem.resolve(variant)
        sources = checked_indices(sources, self._problem.size)
        return self._walks[variant].rankings(sources, self._problem.active(variant, sources), k)

    def diagonal(self, variant: Variant) -> None:
        return None

    def visits_from(self, sources: ArrayLike) -> Floats:
        raise InvalidInputError("whole rows of visits need the exact method")

    def visits_to(self, targets: ArrayLike) -> Floats:
        raise InvalidInputError("whole columns of visits need the exact method")


def _never_flagged(problem: Problem, blocked: ExactWalk | Walk) -> Floats:
    """Return h = G·e, the chance of never meeting a flag, but 1 at the flagged: it divides."""
    chances = blocked.solve_right(problem.evaporations())
    chances[problem.flagged] = 1
    return chances


def _steps_of(problem: Problem, variant: Variant) -> csr_array:
    """Return the step chances of the walk whose plain PHT is this variant."""
    if variant == "base":
        return problem.transitions
    steps = problem.unflagged.transitions
    if variant == "blocked":
        return steps
    # Doob's h-transform: given that it meets no flag, the walk steps with chance Q_ij · h_j / h_i.
    h = _never_flagged(problem, problem.unflagged)
    chances = steps.data * h[steps.indices] / np.repeat(h, np.diff(steps.indptr))
    return csr_array((chances, steps.indices, steps.indptr), shape=steps.shape)
