"""Comparing and replacing the rows of sparse matrices.

Nothing here does arithmetic on the entries, so they survive to the last bit, stored zeros too.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from trustwalk._arrays import Indices


def widen(matrix: csr_array, places: Indices, size: int) -> csr_array:
    """Make room for new agents: row and column i move to ``places[i]``, which must ascend."""
    if len(places) == size:
        return matrix
    starts = np.zeros(size + 1, np.int32)
    starts[places + 1] = np.diff(matrix.indptr)
    columns = places.astype(np.int32)[matrix.indices]
    return csr_array((matrix.data, columns, starts.cumsum(dtype=np.int32)), shape=(size, size))


def changed_rows(before: csr_array, after: csr_array) -> Indices:
    """Return the rows in which two matrices of one shape differ."""
    old_lengths, new_lengths = np.diff(before.indptr), np.diff(after.indptr)
    changed = old_lengths != new_lengths
    old, new = np.repeat(~changed, old_lengths), np.repeat(~changed, new_lengths)
    differs = (before.indices[old] != after.indices[new]) | (before.data[old] != after.data[new])
    ends = np.cumsum(np.where(changed, 0, new_lengths))
    changed[np.searchsorted(ends, np.flatnonzero(differs), side="right")] = True
    return np.flatnonzero(changed)


def replace_rows(matrix: csr_array, rows: Indices, replacements: csr_array) -> csr_array:
    """Return the matrix with row ``rows[i]`` replaced by row i of ``replacements``."""
    order = np.arange(matrix.shape[0])
    order[rows] = matrix.shape[0] + np.arange(len(rows))
    return vstack([matrix, replacements], format="csr")[order]
