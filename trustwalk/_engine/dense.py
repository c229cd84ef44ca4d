"""N for a small graph, in plain numpy. Such a graph is scored without compiling any kernel."""

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats

_MOST_AGENTS = 128


def is_small(agents: int) -> bool:
    """Tell whether a dense inverse of so many agents takes no more than a few milliseconds."""
    return agents <= _MOST_AGENTS


def dense_visits(transitions: csr_array) -> Floats:
    """Return N = (I − Q)⁻¹ by Gauss-Jordan.

    Only a return chance is ever subtracted, from 1. So each entry is accurate relative to its own
    size, and is exactly 0 where no path leads.
    """
    matrix: Floats = transitions.toarray()
    with np.errstate(under="ignore"):
        for j in range(len(matrix)):
            stays = 1 / (1 - matrix[j, j])
            matrix[j, j] = 1
            inward, onward = matrix[:, j] * stays, matrix[j].copy()
            matrix[j] = matrix[:, j] = 0
            matrix += inward[:, np.newaxis] * onward
    matrix[matrix < np.finfo(np.float64).tiny] = 0
    return matrix
