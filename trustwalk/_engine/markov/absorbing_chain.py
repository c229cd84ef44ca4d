"""A Markov chain whose walks end, such as the gambler's ruin."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from trustwalk._arrays import Floats
from trustwalk._engine.markov.base import Chain
from trustwalk._engine.markov.elimination import absorbing_visits
from trustwalk._engine.markov.transitions import Matrix, edges_of
from trustwalk.errors import InvalidInputError


class AbsorbingChain(Chain):
    """A Markov chain with states that a walk never leaves, on the states 0..n−1.

    A walk ends when it reaches an *absorbing* state: one that leads nowhere else, or one in a group
    that leads only to its own members. The chain is made as a :class:`MarkovChain` is. The first
    measure asked for inverts one dense matrix, and the others reuse that inverse.

    Examples
    --------
    A gambler with 1 of 3 coins, who bets one at a time at even odds:

    >>> ruin = AbsorbingChain([[1, 0, 0, 0], [0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [0, 0, 0, 1]])
    >>> ruin.absorbing
    (0, 3)
    >>> ruin.exit_probabilities()[1].round(3), ruin.times()
    (array([0.667, 0.333]), array([0., 2., 2., 0.]))
    """

    def _adopt(self, weights: Matrix, labels: Sequence[Hashable]) -> None:
        super()._adopt(weights, labels)
        edges = edges_of(self._matrix).tocoo()
        count, component = connected_components(edges, connection="strong")
        if count == 1 < len(self):
            raise InvalidInputError(
                "no state is absorbing, since every state leads to every other: use MarkovChain"
            )
        leads_out = component[edges.row] != component[edges.col]
        can_be_left = np.isin(component, component[edges.row[leads_out]])
        self._ends: list[int] = np.flatnonzero(~can_be_left).tolist()

    @property
    def absorbing(self) -> tuple[int, ...]:
        """The states at which a walk ends, in order."""
        return tuple(self._ends)

    def visits(self) -> Floats:
        """Return ``[i, j]``: expected visits to j from i before the walk ends.

        The start counts. The rows and columns of absorbing states are 0.
        """
        self._reserve(1, "the visits")
        return self._visits.copy()

    def exit_probabilities(self) -> Floats:
        """Return ``[i, l]``: the chance that a walk from i ends at ``absorbing[l]``."""
        exits: Floats = np.minimum(self._visits @ self._transitions[:, self._ends], 1.0)
        exits[self._ends] = np.eye(len(self._ends))
        return exits

    def times(self) -> Floats:
        """Return the expected number of steps from each state until the walk ends."""
        times: Floats = self._visits.sum(axis=1)
        return times

    @cached_property
    def _visits(self) -> Floats:
        self._reserve(3, "the inverse")
        return absorbing_visits(self._transitions, self._ends)
