"""Factoring the base and the blocked walk: eliminate their fringes, then invert their cores."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trustwalk._engine.solver.elimination import EliminationSize, eliminate
from trustwalk._engine.solver.exact import ExactWalk, Fringe
from trustwalk._engine.solver.inputs import SolverInputs
from trustwalk._engine.solver.inversion import invert

# Up to this many flagged agents can join the core, so that one elimination and one inversion serve
# both walks. Many more would swell the core past what that saves.
_SHARED_FLAGS = 256


class Fringes(NamedTuple):
    """The eliminations of the base and the blocked walk, if wanted. They may be the same one."""

    base: Fringe | None
    blocked: Fringe | None


def eliminate_fringes(
    inputs: SolverInputs, should_continue: Callable[[EliminationSize], bool]
) -> Fringes:
    """Eliminate the fringe of each walk that is needed. This shows how large the cores are."""
    wants_base, nobody = "base" in inputs.variants, inputs.flagged[:0]
    if wants_base and inputs.uses_flags and len(inputs.flagged) <= _SHARED_FLAGS:
        shared = Fringe(eliminate(inputs.transitions, inputs.flagged, should_continue))
        return Fringes(shared, shared)
    base = blocked = None
    if wants_base:
        base = Fringe(eliminate(inputs.transitions, nobody, should_continue))
    if inputs.uses_flags:
        blocked = Fringe(eliminate(inputs.unflagged.transitions, nobody, should_continue))
    return Fringes(base, blocked)


def invert_cores(
    fringes: Fringes, flags: int, threads: int
) -> tuple[ExactWalk | None, ExactWalk | None]:
    """Invert the cores, and return the base and the blocked walk."""
    base, blocked = fringes
    if base is None or base is not blocked:
        return _invert_core(base, threads), _invert_core(blocked, threads)
    inverse = base.elimination.core.toarray()
    unflagged = len(inverse) - flags
    invert(inverse, 0, unflagged, threads)
    without_flagged = np.zeros(inverse.shape)
    without_flagged[:unflagged, :unflagged] = inverse[:unflagged, :unflagged]
    invert(inverse, unflagged, len(inverse), threads)
    return ExactWalk(base, inverse, threads), ExactWalk(base, without_flagged, threads)


def _invert_core(fringe: Fringe | None, threads: int) -> ExactWalk | None:
    if fringe is None:
        return None
    inverse = fringe.elimination.core.toarray()
    invert(inverse, 0, len(inverse), threads)
    return ExactWalk(fringe, inverse, threads)
