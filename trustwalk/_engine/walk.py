"""Rows, columns and products of the expected visits N = (I − Q)⁻¹, by sparse iteration."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Mask
from trustwalk._engine.sweeps import Components, OrderedSystem, arrange, find_components, solve


class Walk:
    """The evaporating walk with step probabilities Q. Safe to share between threads.

    For right-hand sides without negative entries, every entry of a result is accurate relative to
    its own size, and is exactly 0 where no path leads.
    """

    def __init__(self, transitions: csr_array) -> None:
        self.size: int = transitions.shape[0]
        #: False for the agents that :meth:`without` has removed.
        self.is_open: Mask = np.ones(self.size, np.bool_)
        self._whole = _Systems(transitions)

    @cached_property
    def transitions(self) -> csr_array:
        """The step chances Q, with no edge to or from a removed agent."""
        whole = self._whole.transitions
        if self.is_open.all():
            return whole
        transitions = whole.copy()
        transitions.data *= np.repeat(self.is_open, np.diff(whole.indptr))
        transitions.data *= self.is_open[whole.indices]
        transitions.eliminate_zeros()
        return transitions

    @cached_property
    def cannot_return(self) -> Mask:
        """True for agents known to lie on no cycle, whose N_jj is therefore 1."""
        labels = self._whole.components.labels
        alone: Mask = np.bincount(labels)[labels] == 1
        return alone | ~self.is_open

    def solve_right(self, sides: ArrayLike) -> Floats:
        """Return N·B for B of shape (n,) or (n, r)."""
        return self._solve(self._whole.right, sides)

    def solve_left(self, sides: ArrayLike) -> Floats:
        """Return Nᵀ·B for B of shape (n,) or (n, r)."""
        return self._solve(self._whole.left, sides)

    def rows(self, indices: ArrayLike) -> Floats:
        """Return these rows of N, with shape (len, n)."""
        return solve(self._whole.left, self.is_open, self._units(indices)).T

    def columns(self, indices: ArrayLike) -> Floats:
        """Return these columns of N, with shape (len, n)."""
        return solve(self._whole.right, self.is_open, self._units(indices)).T

    def without(self, indices: ArrayLike) -> "Walk":
        """Return the walk with these agents' rows and columns emptied. Nothing big is copied."""
        walk = Walk(self._whole.transitions)
        walk._whole = self._whole
        walk.is_open[:] = self.is_open
        walk.is_open[np.asarray(indices, np.intp)] = False
        return walk

    def _solve(self, system: OrderedSystem, sides: ArrayLike) -> Floats:
        sides = np.asarray(sides, np.float64)
        table = sides[:, np.newaxis] if sides.ndim == 1 else sides
        # Relative accuracy means nothing where terms cancel, so each sign is solved for alone.
        signed = np.flatnonzero((table < 0).any(axis=0))
        parts = solve(system, self.is_open, np.hstack([table, -table[:, signed]]).clip(min=0))
        solutions = parts[:, : table.shape[1]]
        solutions[:, signed] -= parts[:, table.shape[1] :]
        return solutions.reshape(sides.shape)

    def _units(self, indices: ArrayLike) -> Floats:
        indices = np.asarray(indices, np.intp)
        units = np.zeros((len(indices), self.size))
        units[np.arange(len(indices)), indices] = 1
        return units.T


class _Systems:
    """Q and its transpose in the order of solving, each made when first needed."""

    def __init__(self, transitions: csr_array) -> None:
        self.transitions = transitions

    @cached_property
    def components(self) -> Components:
        return find_components(self.transitions)

    @cached_property
    def right(self) -> OrderedSystem:
        return arrange(self.transitions, self.components)

    @cached_property
    def left(self) -> OrderedSystem:
        return arrange(self.transitions.T.tocsr(), self.components.transposed())
