"""What every chain has: labelled states, a transition matrix, and the ways to make one."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from trustwalk._arrays import Floats
from trustwalk._engine.markov.states import States
from trustwalk._engine.markov.transitions import (
    Matrix,
    graph_weights,
    normalise_rows,
    stochastic_matrix,
    weight_matrix,
)
from trustwalk._engine.memory import require_memory


class Chain:
    """The base of ``MarkovChain`` and ``AbsorbingChain``."""

    def __init__(self, transitions: ArrayLike) -> None:
        self._adopt(*stochastic_matrix(transitions))

    @classmethod
    def from_adjacency(cls, adjacency: ArrayLike) -> Self:
        """Make the walk P = D⁻¹A on a matrix or frame A of non-negative weights."""
        chain = cls.__new__(cls)
        chain._adopt(*weight_matrix(adjacency, "the adjacency matrix"))
        return chain

    @classmethod
    def from_networkx(cls, graph: Any, weight: str | None = "weight") -> Self:
        """Make the walk on a NetworkX graph. States follow the order of its nodes.

        An edge weighs 1 if it lacks the attribute ``weight``, or if that is None. Parallel edges
        add up. An undirected edge leads both ways; an undirected self-loop counts once.

        Examples
        --------
        >>> import networkx as nx
        >>> from trustwalk import MarkovChain
        >>> chain = MarkovChain.from_networkx(nx.path_graph("abc"))
        >>> chain.labels
        ('a', 'b', 'c')
        >>> chain.hitting_time(chain.state("a"), chain.state("c"))
        4.0
        """
        chain = cls.__new__(cls)
        chain._adopt(*graph_weights(graph, weight))
        return chain

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,} state{'s' * (len(self) != 1)}>"

    @property
    def labels(self) -> tuple[Hashable, ...]:
        """Each state's label in the frame or node in the graph; for a matrix, its number."""
        return self._states.labels

    def state(self, label: Hashable) -> int:
        """Return the state that has this label."""
        return self._states.find(label)

    def transition_matrix(self) -> Floats:
        """Return P."""
        self._reserve(1, "the transition matrix")
        return self._transitions.copy()

    def _adopt(self, weights: Matrix, labels: Sequence[Hashable]) -> None:
        """Take over checked weights. Sparse ones stay so until a measure needs them dense."""
        self._states = States(labels)
        self._matrix, self._degrees = normalise_rows(weights)

    @cached_property
    def _transitions(self) -> Floats:
        if isinstance(self._matrix, np.ndarray):
            return self._matrix
        self._reserve(1, "the dense transition matrix")
        dense: Floats = self._matrix.toarray()
        return dense

    def _reserve(self, matrices: int, what: str) -> None:
        require_memory(matrices * len(self) ** 2, f"{what} for {len(self):,} states")
