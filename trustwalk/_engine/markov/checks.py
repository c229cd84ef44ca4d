"""Turning a caller's matrices and vectors into checked arrays of our own."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from trustwalk._arrays import Floats
from trustwalk._engine.memory import require_memory
from trustwalk.errors import InvalidInputError


def real_array(values: ArrayLike, what: str) -> Floats:
    """Copy ``values`` into a new array of finite floats."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries have type {array.dtype.name}")
        array = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidInputError(f"{what} is not an array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        value = "NaN" if np.isnan(array[tuple(place)]) else "an infinite entry"
        raise InvalidInputError(f"{what} has {value} at {place}")
    return array


def square_matrix(values: ArrayLike, what: str, copies: int) -> Floats:
    """Copy a dense or sparse square matrix, if ``copies`` dense ones fit in memory."""
    if not hasattr(values, "shape"):
        values = real_array(values, what)
    shape = np.shape(values)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InvalidInputError(f"{what} must be square, but its shape is {shape}")
    require_memory(copies * shape[0] ** 2, f"working with {what} of {shape[0]:,} rows")
    if scipy.sparse.issparse(values):
        values = scipy.sparse.csr_array(values).toarray()
    return real_array(values, what)
