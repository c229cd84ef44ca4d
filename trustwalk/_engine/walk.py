"""Rows, columns and products of the expected visits N = (I − Q)⁻¹, with no factorisation."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Mask
from trustwalk._engine.dense import dense_visits, is_small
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

    @property
    def all_transitions(self) -> csr_array:
        """The step chances Q, with the removed agents' edges still in place."""
        return self._whole.transitions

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
        if is_small(self.size):
            return np.asarray((self.transitions.toarray() * self._visits.T).sum(axis=1) == 0)
        labels = self._whole.components.labels
        alone: Mask = np.bincount(labels)[labels] == 1
        return alone | ~self.is_open

    def solve_right(self, sides: ArrayLike) -> Floats:
        """Return N·B for B of shape (n,) or (n, r)."""
        return self._solve_signed(sides, left=False)

    def solve_left(self, sides: ArrayLike) -> Floats:
        """Return Nᵀ·B for B of shape (n,) or (n, r)."""
        return self._solve_signed(sides, left=True)

    def rows(self, indices: ArrayLike) -> Floats:
        """Return these rows of N, with shape (len, n)."""
        return self._solve(self._units(indices), left=True).T

    def columns(self, indices: ArrayLike) -> Floats:
        """Return these columns of N, with shape (len, n)."""
        return self._solve(self._units(indices), left=False).T

    def without(self, indices: ArrayLike) -> "Walk":
        """Return the walk with these agents' rows and columns emptied. Nothing big is copied."""
        walk = Walk(self._whole.transitions)
        walk._whole = self._whole
        walk.is_open[:] = self.is_open
        walk.is_open[np.asarray(indices, np.intp)] = False
        return walk

    @cached_property
    def _visits(self) -> Floats:
        return dense_visits(self.transitions)

    def _solve(self, sides: Floats, *, left: bool) -> Floats:
        """Return Nᵀ·B or N·B, for B ≥ 0 of shape (n, r)."""
        if is_small(self.size):
            solutions: Floats = np.einsum("ji,jr->ir" if left else "ij,jr->ir", self._visits, sides)
            return solutions
        return solve(self._whole.left if left else self._whole.right, self.is_open, sides)

    def _solve_signed(self, sides: ArrayLike, *, left: bool) -> Floats:
        sides = np.asarray(sides, np.float64)
        table = sides[:, np.newaxis] if sides.ndim == 1 else sides
        # Relative accuracy means nothing where terms cancel, so each sign is solved for alone.
        signed = np.flatnonzero((table < 0).any(axis=0))
        parts = self._solve(np.hstack([table, -table[:, signed]]).clip(min=0), left=left)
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
