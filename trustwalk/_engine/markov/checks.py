"""Turning a caller's matrices and vectors into checked arrays of our own."""

from typing import Any, NoReturn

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
        _refuse(what, array[tuple(place)], place)
    return array


def square_matrix(values: ArrayLike, what: str, copies: int) -> Floats:
    """Copy a dense or sparse square matrix, if ``copies`` dense ones fit in memory."""
    if not hasattr(values, "shape"):
        values = real_array(values, what)
    n = _side(values, what)
    require_memory(copies * n**2, f"working with {what} of {n:,} rows")
    if scipy.sparse.issparse(values):
        values = sparse_square_matrix(values, what).toarray()
    return real_array(values, what)


def sparse_square_matrix(values: Any, what: str) -> scipy.sparse.csr_array:
    """Copy a sparse square matrix as finite floats. Repeated entries are summed as floats."""
    _side(values, what)
    entries = scipy.sparse.coo_array(values)
    if entries.dtype.kind == "c":
        raise InvalidInputError(f"{what} is not an array of real numbers")
    matrix = scipy.sparse.csr_array((entries.data.astype(float), entries.coords), entries.shape)
    entries = matrix.tocoo()
    for first in np.flatnonzero(~np.isfinite(entries.data))[:1]:
        _refuse(what, entries.data[first], [int(axis[first]) for axis in entries.coords])
    return matrix


def _side(values: Any, what: str) -> int:
    shape: tuple[int, ...] = np.shape(values)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InvalidInputError(f"{what} must be square, but its shape is {shape}")
    return shape[0]


def _refuse(what: str, value: float, place: list[int]) -> NoReturn:
    kind = "NaN" if np.isnan(value) else "an infinite entry"
    raise InvalidInputError(f"{what} has {kind} at {place}")
