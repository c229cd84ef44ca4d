"""The solver's inputs. They are checked here, because kernels do not check their indices."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.walk import Walk
from trustwalk._limits import quoted
from trustwalk._vocabulary import Variant
from trustwalk.errors import InvalidInputError


@dataclass(frozen=True, eq=False)
class SolverInputs:
    """A graph, its flags and the variants wanted. With no flags, every variant is ``base``."""

    transitions: csr_array
    flagged: Indices
    variants: frozenset[Variant]

    @classmethod
    def of(
        cls, transitions: csr_array, flagged: ArrayLike, variants: Iterable[Variant]
    ) -> "SolverInputs":
        flagged = np.unique(checked_indices(flagged, transitions.shape[0]))
        return cls(transitions, flagged, frozenset(_distinct(name, flagged) for name in variants))

    @property
    def size(self) -> int:
        return int(self.transitions.shape[0])

    @property
    def uses_flags(self) -> bool:
        return bool(self.variants - {"base"})

    @cached_property
    def unflagged(self) -> Walk:
        """The walk that ends on meeting a flagged agent."""
        return Walk(self.transitions).without(self.flagged)

    def is_same(self, other: "SolverInputs") -> bool:
        return (
            self.transitions is other.transitions
            and self.variants == other.variants
            and np.array_equal(self.flagged, other.flagged)
        )

    def resolve(self, variant: Variant) -> Variant:
        """Return the variant to compute for the one asked."""
        variant = _distinct(variant, self.flagged)
        if variant not in self.variants:
            raise InvalidInputError(f"the {variant} variant was not planned")
        return variant

    def evaporations(self) -> Floats:
        """Return e, each agent's chance of ending the walk."""
        chances: Floats = 1 - self.transitions.sum(axis=1)
        return chances

    def active(self, variant: Variant, sources: Indices) -> Indices:
        """Return the indices into ``sources`` of those who have anyone to rank."""
        starts = self.transitions.indptr
        trusting = starts[sources + 1] > starts[sources]
        if variant != "base":
            trusting &= ~np.isin(sources, self.flagged)
        return np.flatnonzero(trusting)


def checked_indices(indices: ArrayLike, size: int) -> Indices:
    """Return agents' indices as a flat array of one type."""
    indices = np.array(indices, np.int64).ravel()
    outside = indices[(indices < 0) | (indices >= size)]
    if len(outside):
        raise InvalidInputError(f"there is no agent {outside[0]} among {size:,}")
    return indices


def check_k(k: int | None) -> None:
    if k is not None and k < 0:
        raise InvalidInputError(f"k must not be negative, but is {k}")


def _distinct(variant: Variant, flagged: Indices) -> Variant:
    if variant not in get_args(Variant):
        raise InvalidInputError(f"unknown variant {quoted(variant)}")
    return variant if len(flagged) else "base"
