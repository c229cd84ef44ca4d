"""Products with N = (I − Q)⁻¹ by sparse iteration, with no factorisation."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from trustwalk._arrays import Floats


class Walk:
    """The evaporating walk with step probabilities Q. Safe to share between threads."""

    def __init__(self, transitions: csr_array) -> None:
        self.transitions = transitions
        self.size: int = transitions.shape[0]

    def solve_right(self, sides: ArrayLike) -> Floats:
        """Return N·B for B of shape (n,) or (n, r)."""
        return _series(self.transitions, np.array(sides, np.float64))

    def solve_left(self, sides: ArrayLike) -> Floats:
        """Return Nᵀ·B for B of shape (n,) or (n, r)."""
        return _series(self._transposed, np.array(sides, np.float64))

    def rows(self, indices: ArrayLike) -> Floats:
        """Return these rows of N, with shape (len, n)."""
        return self.solve_left(self._units(indices)).T

    def columns(self, indices: ArrayLike) -> Floats:
        """Return these columns of N, with shape (len, n)."""
        return self.solve_right(self._units(indices)).T

    def without(self, indices: ArrayLike) -> "Walk":
        """Return the walk with these agents' rows and columns emptied."""
        keep = np.ones(self.size)
        keep[np.asarray(indices, np.intp)] = 0
        transitions = csr_array(diags_array(keep) @ self.transitions @ diags_array(keep))
        transitions.eliminate_zeros()
        transitions.sort_indices()
        return Walk(transitions)

    @cached_property
    def _transposed(self) -> csr_array:
        return self.transitions.T.tocsr()

    def _units(self, indices: ArrayLike) -> Floats:
        indices = np.asarray(indices, np.intp)
        units = np.zeros((self.size, len(indices)))
        units[indices, np.arange(len(indices))] = 1
        return units


def _series(matrix: csr_array, term: Floats) -> Floats:
    total = term.copy()
    while (np.abs(term) > np.maximum(1e-17 * np.abs(total), 1e-300)).any():
        term = matrix @ term
        total += term
    return total
