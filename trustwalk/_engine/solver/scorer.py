"""``Scorer``: ranks sources in any planned variant, by the exact or the bounded method."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._arrays import Floats
from trustwalk._engine.solver.bounded import (
    Effort,
    SampledGraph,
    SampledWalk,
    conditioned_transitions,
)
from trustwalk._engine.solver.exact import ExactWalk
from trustwalk._engine.solver.factoring import eliminate_fringes, invert_cores
from trustwalk._engine.solver.inputs import SolverInputs, check_k, checked_indices
from trustwalk._engine.solver.plan import Plan
from trustwalk._engine.solver.rankings import Rankings
from trustwalk._engine.solver.small import SmallWalk
from trustwalk._engine.solver.threads import thread_count
from trustwalk._engine.walk import Walk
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
    inputs = SolverInputs.of(transitions, flagged, variants)
    threads = thread_count(threads)
    if plan.effort:
        return _BoundedScorer(inputs, plan.effort, threads)
    if plan.is_dense:
        base = SmallWalk(Walk(transitions)) if "base" in inputs.variants else None
        return _ExactScorer(
            inputs, base, SmallWalk(inputs.unflagged) if inputs.uses_flags else None
        )
    fringes = plan.fringes_for(inputs) or eliminate_fringes(inputs, lambda progress: True)
    return _ExactScorer(inputs, *invert_cores(fringes, len(inputs.flagged), threads))


_Solved = ExactWalk | SmallWalk


class _ExactScorer:
    def __init__(self, inputs: SolverInputs, base: _Solved | None, blocked: _Solved | None) -> None:
        self._inputs, self._base, self._blocked = inputs, base, blocked
        self._weights = dict.fromkeys(inputs.variants, np.ones(inputs.size))
        if "conditioned" in inputs.variants:
            self._weights["conditioned"] = _never_flagged(inputs, self._walk("conditioned"))

    def rankings(self, variant: Variant, sources: ArrayLike, k: int | None) -> Rankings:
        check_k(k)
        variant = self._inputs.resolve(variant)
        sources = checked_indices(sources, self._inputs.size)
        active = self._inputs.active(variant, sources)
        return self._walk(variant).rankings(sources, active, k, self._weights[variant])

    def diagonal(self, variant: Variant) -> Floats:
        return self._walk(variant).diagonal

    def visits_from(self, sources: ArrayLike) -> Floats:
        return self._walk("base").rows(checked_indices(sources, self._inputs.size))

    def visits_to(self, targets: ArrayLike) -> Floats:
        return self._walk("base").columns(checked_indices(targets, self._inputs.size))

    def _walk(self, variant: Variant) -> _Solved:
        ignores_flags = variant == "base" or not len(self._inputs.flagged)
        walk = self._base if ignores_flags else self._blocked
        if walk is None:
            raise InvalidInputError(f"the {variant} variant was not planned")
        return walk


class _BoundedScorer:
    def __init__(self, inputs: SolverInputs, effort: Effort, threads: int) -> None:
        self._inputs = inputs
        sampler, flagged = SampledGraph(inputs.transitions), inputs.flagged
        self._walks = {
            "base": SampledWalk(sampler, flagged[:0], effort, threads),
            "blocked": SampledWalk(sampler, flagged, effort, threads),
        }
        if "conditioned" in inputs.variants:
            survival = _never_flagged(inputs, inputs.unflagged)
            sampler = SampledGraph(conditioned_transitions(inputs.unflagged.transitions, survival))
            self._walks["conditioned"] = SampledWalk(sampler, flagged, effort, threads)

    def rankings(self, variant: Variant, sources: ArrayLike, k: int | None) -> Rankings:
        check_k(k)
        variant = self._inputs.resolve(variant)
        sources = checked_indices(sources, self._inputs.size)
        return self._walks[variant].rankings(sources, self._inputs.active(variant, sources), k)

    def diagonal(self, variant: Variant) -> None:
        return None

    def visits_from(self, sources: ArrayLike) -> Floats:
        raise InvalidInputError("whole rows of visits need the exact method")

    def visits_to(self, targets: ArrayLike) -> Floats:
        raise InvalidInputError("whole columns of visits need the exact method")


def _never_flagged(inputs: SolverInputs, blocked: _Solved | Walk) -> Floats:
    """Return h = G·e, the chance of never meeting a flag, with 1 at the flagged to divide by."""
    chances = blocked.solve_right(inputs.evaporations())
    chances[inputs.flagged] = 1
    return chances
