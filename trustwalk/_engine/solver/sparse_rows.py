"""A sparse matrix in the form that kernels take."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices


class SparseRows(NamedTuple):
    """A CSR matrix. Its indices are unsigned, so numba need not check for negative ones."""

    starts: Indices
    columns: Indices
    values: Floats


def rows_of(matrix: csr_array) -> SparseRows:
    """Return a matrix's arrays, always with the same types, so that each kernel compiles once."""
    return SparseRows(
        np.require(matrix.indptr, np.int32, ["C", "W"]).view(np.uint32),
        np.require(matrix.indices, np.int32, ["C", "W"]).view(np.uint32),
        np.require(matrix.data, np.float64, ["C", "W"]),
    )


def empty_rows(count: int, capacity: int) -> SparseRows:
    """Make room for ``count`` rows with ``capacity`` entries in all."""
    return SparseRows(
        np.zeros(count + 1, np.uint32), np.empty(capacity, np.uint32), np.empty(capacity)
    )
