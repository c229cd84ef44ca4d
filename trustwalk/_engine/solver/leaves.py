"""Leaving out targets that cannot reach any top k, so that a star does not cost n² work.

A *leaf* is an agent of the fringe who has a single edge in the factors that brings visits, from
its *parent*, and who passes none on. Every other source scores it in proportion to that parent's
visits, so the leaves of one parent are in the same order for all of them.
"""

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.ranking import rank
from trustwalk._engine.solver.elimination import Elimination
from trustwalk._engine.solver.substitution import FringeFactors, lay_out_factors

# Laying the factors out again does not pay for a parent with fewer leaves than this to spare.
_LEAST_SPARE_LEAVES = 256


class Leaves:
    """An elimination's leaves, by parent."""

    def __init__(self, elimination: Elimination) -> None:
        self._elimination = elimination
        upper, lower = elimination.upper, elimination.lower
        is_leaf = np.diff(lower.indptr) == 1
        is_leaf[upper.indices] = is_leaf[lower.indices] = False
        leaves = np.flatnonzero(is_leaf)
        parents = lower.indices[lower.indptr[leaves]]
        crowded = np.flatnonzero(np.bincount(parents) > _LEAST_SPARE_LEAVES)
        leaves, parents = (part[np.isin(parents, crowded)] for part in (leaves, parents))
        order = np.lexsort((elimination.agents[leaves], parents))
        self._by_parent = np.split(leaves[order], np.flatnonzero(np.diff(parents[order])) + 1)

    def prune(self, length: int, of_target: Floats) -> FringeFactors | None:
        """Return factors that reach only each parent's best leaves, or None if few can go.

        ``of_target`` turns visits into scores. Two more than ``length`` stay: one may be the
        source itself, and one shows that the list was cut.
        """
        elimination = self._elimination
        outranked: list[Indices] = []
        for leaves in self._by_parent:
            if len(leaves) > length + _LEAST_SPARE_LEAVES:
                chances = elimination.lower.data[elimination.lower.indptr[leaves]]
                outranked.append(np.delete(leaves, rank(chances * of_target[leaves], length + 2)))
        if not outranked:
            return None
        lower = elimination.lower.copy()
        lower.data[lower.indptr[np.concatenate(outranked)]] = 0
        lower.eliminate_zeros()
        return lay_out_factors(elimination.upper, lower, elimination.stays)
