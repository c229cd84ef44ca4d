"""Turning a generalised inverse of a matrix of nullity one into its pseudoinverse."""

import numpy as np

from trustwalk._arrays import Floats


def project(z: Floats, left: Floats, right: Floats) -> Floats:
    """Turn a generalised inverse ``z`` of L into its Moore-Penrose pseudoinverse.

    ``left`` and ``right`` span L's null spaces. With u and v those vectors at unit length, the
    result is (I − vvᵀ)·Z·(I − uuᵀ), formed as one update of rank two.
    """
    u, v = _unit(left), _unit(right)
    b, c = z @ u, v @ z
    result: Floats = np.column_stack([b - (c @ u) * v, v]) @ np.vstack([u, c])
    return np.subtract(z, result, out=result)


def _unit(vector: Floats) -> Floats:
    scaled: Floats = vector / abs(vector).max()
    return scaled / np.linalg.norm(scaled)
