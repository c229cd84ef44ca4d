"""Square matrices of nullity one, and their pseudoinverses from one ordinary inverse.

These are the lemma and the corollary of Boley, Buendia and Golnari, *Random Walk Laplacian and
Network Centrality Measures*, for any real matrix. Throughout, L is n×n, its upper-left
(n − 1)×(n − 1) block is invertible, and the (n − 1)-vectors u and v describe its null spaces:

    (uᵀ, 1)·L = 0        L·(v; 1) = 0
"""

import numpy as np
from numpy.typing import ArrayLike

from trustwalk._arrays import Floats
from trustwalk._engine.markov.checks import real_array, square_matrix
from trustwalk._engine.markov.projection import project
from trustwalk.errors import InvalidInputError

__all__ = ["block_inverse_from_pseudoinverse", "complete_block", "pseudoinverse_from_block_inverse"]

# The argument, the result, and one intermediate.
_COPIES = 3


def complete_block(block: ArrayLike, u: ArrayLike, v: ArrayLike) -> Floats:
    """Return the only matrix L with this upper-left block and these null vectors.

    L = (I; −uᵀ)·block·(I, −v). It has nullity one when the block is invertible.

    Examples
    --------
    >>> complete_block([[2.0]], u=[1.0], v=[3.0])
    array([[ 2., -6.],
           [-2.,  6.]])
    """
    matrix = square_matrix(block, "the block", _COPIES)
    left, right = _null_vectors(u, v, len(matrix))
    rows = np.column_stack([matrix, -matrix @ right])
    return np.vstack([rows, -left @ rows])


def pseudoinverse_from_block_inverse(inverse: ArrayLike, u: ArrayLike, v: ArrayLike) -> Floats:
    """Return L's Moore-Penrose pseudoinverse from the inverse of its upper-left block, in O(n²).

    Examples
    --------
    >>> pseudoinverse_from_block_inverse([[0.5]], u=[1.0], v=[3.0])
    array([[ 0.025, -0.025],
           [-0.075,  0.075]])
    """
    matrix = square_matrix(inverse, "the block's inverse", _COPIES)
    left, right = _null_vectors(u, v, len(matrix))
    return project(np.pad(matrix, (0, 1)), np.append(left, 1.0), np.append(right, 1.0))


def block_inverse_from_pseudoinverse(
    pseudoinverse: ArrayLike, u: ArrayLike, v: ArrayLike
) -> Floats:
    """Return the inverse of L's upper-left block from its pseudoinverse M, in O(n²).

    The inverse is (I, −v)·M·(I; −uᵀ).

    Examples
    --------
    >>> block_inverse_from_pseudoinverse([[0.025, -0.025], [-0.075, 0.075]], u=[1.0], v=[3.0])
    array([[0.5]])
    """
    matrix = square_matrix(pseudoinverse, "the pseudoinverse", _COPIES)
    if not len(matrix):
        raise InvalidInputError("the pseudoinverse is empty")
    left, right = _null_vectors(u, v, len(matrix) - 1)
    rows = matrix[:-1] - np.outer(right, matrix[-1])
    inverse: Floats = rows[:, :-1] - np.outer(rows[:, -1], left)
    return inverse


def _null_vectors(u: ArrayLike, v: ArrayLike, length: int) -> tuple[Floats, Floats]:
    left, right = real_array(u, "u"), real_array(v, "v")
    for name, vector in (("u", left), ("v", right)):
        if vector.shape != (length,):
            raise InvalidInputError(
                f"{name} must be a vector of length {length}, but its shape is {vector.shape}"
            )
    return left, right
