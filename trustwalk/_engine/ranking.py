"""Ordering scores, with one rule for ties."""

import numpy as np
from numpy.typing import NDArray

from trustwalk._limits import TIE

__all__ = ["TIE", "rank"]


def rank(
    scores: NDArray[np.float64], k: int | None, exclude: int | None = None
) -> NDArray[np.intp]:
    """Return the indices of the ``k`` best positive scores (all for None), without ``exclude``.

    The best score not yet placed is tied with all within ``TIE`` of it, and they go by index. So a
    shorter ranking is always the start of a longer one.
    """
    indices = np.flatnonzero(scores > 0)
    if exclude is not None:
        indices = indices[indices != exclude]
    if k is not None and 0 < k < len(indices):
        last = np.partition(scores[indices], -k)[-k]
        indices = indices[scores[indices] >= last * TIE]
    indices = indices[np.argsort(-scores[indices])]
    negated = -scores[indices]
    tie_ends = np.searchsorted(negated, negated * TIE, side="right")
    placed = 0
    for start in np.flatnonzero(tie_ends > np.arange(1, len(indices) + 1)).tolist():
        if start >= placed:
            placed = tie_ends[start]
            indices[start:placed].sort()
    return indices[:k]
