"""A chain's states: checking the ones that a caller names, and naming them in errors."""

from collections.abc import Hashable, Iterable
from itertools import islice

import numpy as np

from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

_SHOWN = 6


class States:
    """The states 0..n−1, and a label for each."""

    def __init__(self, labels: Iterable[Hashable]) -> None:
        self.labels = tuple(labels)
        self._by_label = {label: state for state, label in enumerate(self.labels)}

    def find(self, label: Hashable) -> int:
        if not isinstance(label, Hashable) or label not in self._by_label:
            raise InvalidInputError(f"no state has the label {quoted(label)}")
        return self._by_label[label]

    def one(self, state: int) -> int:
        # A mask passed for a list of states would otherwise read as the states 0 and 1.
        if isinstance(state, bool) or not isinstance(state, int | np.integer):
            raise InvalidInputError(
                f"a state is an integer, not {quoted(state)}; chain.state(label) looks one up"
            )
        if not 0 <= state < len(self.labels):
            raise InvalidInputError(f"state {state} is out of range 0..{len(self.labels) - 1}")
        return int(state)

    def many(self, states: Iterable[int]) -> list[int]:
        if not isinstance(states, Iterable):
            raise InvalidInputError(f"expected a collection of states, not {quoted(states)}")
        return [self.one(state) for state in states]

    def ends(self, target: int, avoid: Iterable[int]) -> list[int]:
        """Return the target, then the distinct avoided states."""
        k, avoided = self.one(target), sorted(set(self.many(avoid)))
        if k in avoided:
            raise InvalidInputError(
                f"impossible condition: the target {quoted(self.labels[k])} is itself avoided"
            )
        return [k, *avoided]

    def absorbing(self, absorbing: Iterable[int]) -> list[int]:
        """Return one or more distinct states, in the caller's order."""
        states = self.many(absorbing)
        if not states:
            raise InvalidInputError("no state is absorbing, so the walk would never end")
        if len(set(states)) < len(states):
            raise InvalidInputError(f"an absorbing state is repeated in {self.show(states)}")
        return states

    def show(self, states: Iterable[int]) -> str:
        """Write the first few labels as a set."""
        shown = [quoted(self.labels[state]) for state in islice(states, _SHOWN + 1)]
        return "{" + ", ".join(shown[:_SHOWN] + ["..."] * (len(shown) > _SHOWN)) + "}"
