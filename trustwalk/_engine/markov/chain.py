"""A Markov chain, and every measure of the paper from one matrix inversion."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from trustwalk._arrays import Floats
from trustwalk._engine.markov import inverse
from trustwalk._engine.markov.absorption import Absorption, absorb, require_possible
from trustwalk._engine.markov.base import Chain
from trustwalk._engine.markov.elimination import absorbing_visits
from trustwalk._engine.markov.inverse import MAX_CANCELLATION, ROUNDING, Inverse
from trustwalk._engine.markov.projection import project
from trustwalk._engine.markov.sparse_stationary import sparse_stationary
from trustwalk._engine.markov.transitions import Matrix, require_strongly_connected
from trustwalk._engine.memory import require_memory
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError, LimitError

Laplacian = Literal["random_walk", "normalized", "combinatorial"]

_QUICK_TO_INVERT = 1_000


class MarkovChain(Chain):
    """A strongly connected Markov chain on the states 0..n−1.

    The first measure asked for inverts one matrix, in O(n³); the others reuse that inverse.
    Chains may be periodic and have self-loops. A *visit* is a departure from a state, so the start
    of a walk counts and its target does not. Every array returned belongs to the caller.

    ``avoid`` conditions a measure on the walk reaching its target before any avoided state.

    Parameters
    ----------
    transitions : array_like, scipy sparse matrix or frame
        ``transitions[i, j]`` is the chance of stepping from i to j. Rows must sum to 1 within
        1e-8 (1e-5 in single precision). A frame's columns are matched to its rows by label.

    Raises
    ------
    InvalidInputError
        If the matrix is not square, stochastic and strongly connected (for that, see
        :class:`AbsorbingChain`). Methods raise it for a state out of range and for an impossible
        condition.
    LimitError
        If the chain, or later a result, does not fit in memory or in floating point.

    Notes
    -----
    Where a formula would cancel more than 7 digits, as when stationary probabilities span many
    orders of magnitude, the result is computed again by a slower method that does not subtract.

    Examples
    --------
    >>> chain = MarkovChain([[0, 0.5, 0.5, 0], [1, 0, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0]])
    >>> chain.stationary()
    array([0.4, 0.2, 0.2, 0.2])
    >>> chain.closeness()
    array([ 4., 15., 11., 10.])
    >>> chain.hitting_time(0, 3), chain.hitting_time(0, 3, avoid=[1])
    (4.0, 2.0)

    References
    ----------
    .. [1] D. Boley, A. Buendia and G. Golnari,
       "Random Walk Laplacian and Network Centrality Measures".
    """

    def _adopt(self, weights: Matrix, labels: Sequence[Hashable]) -> None:
        super()._adopt(weights, labels)
        require_strongly_connected(self._matrix, self._states)
        self._last_absorption: tuple[list[int], Absorption] | None = None

    def stationary(self) -> Floats:
        """Return π, the share of its time that a long walk spends at each state: πᵀP = πᵀ.

        A large chain made from a sparse matrix or a graph needs no dense matrix for this.
        """
        return self._stationary.copy()

    def laplacian(self, kind: Laplacian = "random_walk") -> Floats:
        """Return Π(I − P) (``random_walk``), I − P (``normalized``) or D − A (``combinatorial``).

        For a chain made from a transition matrix, A is P.
        """
        _require_kind(kind)
        self._reserve(1, "a Laplacian")
        matrix = 0.0 - self._transitions
        # 1 − P_ii would lose a small chance of leaving.
        np.fill_diagonal(matrix, 0.0)
        np.fill_diagonal(matrix, 0.0 - matrix.sum(axis=1))
        if kind != "normalized":
            matrix *= (self.stationary() if kind == "random_walk" else self._degrees)[:, None]
        return matrix

    def pseudoinverse(self, kind: Laplacian = "random_walk") -> Floats:
        """Return the Moore-Penrose pseudoinverse of a Laplacian: by default M, that of Π(I − P).

        Each Laplacian is diag(w)·(I − P) for some w, so its null vectors are π/w and 1, and the
        lemma of :mod:`trustwalk.linalg` gives its pseudoinverse from the same inverse.
        """
        _require_kind(kind)
        stationary, ones = self.stationary(), np.ones(len(self))
        self._reserve(1 if kind == "random_walk" else 3, "a pseudoinverse")
        if kind == "random_walk" or len(self) == 1:
            return project(self._inverse.z, ones, ones)
        weights = ones if kind == "normalized" else self._degrees
        # The lemma cancels least where the state it leaves out dominates the left null vector.
        with np.errstate(all="ignore"):
            left = stationary / weights
            matrix = project(self._slice(int(left.argmax())) / weights, left, ones)
        if not np.isfinite(matrix).all():
            raise LimitError("the pseudoinverse overflows: scale the weights up")
        return matrix

    def fundamental_tensor(self) -> Floats:
        """Return all n³ values ``N[i, j, k]``: expected visits to j from i before reaching k.

        See Also
        --------
        fundamental_matrix, visits : one slice and one entry, for chains too large for this.
        """
        n = len(self)
        self._reserve(n + 4, "the fundamental tensor")
        slices = np.empty((n, n, n))
        for k in range(n):
            slices[k] = self._slice(k)
        return slices.transpose(1, 2, 0)

    def fundamental_matrix(
        self, target: int, avoid: Iterable[int] = (), *, sources: Iterable[int] | None = None
    ) -> Floats:
        """Return the tensor's slice ``[i, j]``: expected visits to j from i before ``target``.

        ``sources`` chooses the rows. By default there is one for each state, and the rows of
        avoided states are 0. Any other source that cannot meet the condition is an error.
        """
        return self._conditioned(target, avoid, sources)[0]

    def visits(self, source: int, via: int, target: int, avoid: Iterable[int] = ()) -> float:
        """Return N(i, j, k) = (m_ij − m_kj − m_ik + m_kk)·π_j, in constant time.

        That is the expected number of visits to ``via`` on the way from ``source`` to ``target``.
        With ``avoid``, the first call for a target and a set takes O(n²) for each avoided state.
        """
        i, j = self._states.many([source, via])
        ends = self._states.ends(target, avoid)
        k, z = ends[0], self._inverse.z
        weight = self._inverse.stationary[j]
        magnitude = z[k, k] * weight
        if len(ends) == 1 and magnitude <= MAX_CANCELLATION:
            visits = ((z[i, j] - z[k, j]) + (z[k, k] - z[i, k])) * weight
            return float(visits) if visits > ROUNDING * magnitude else 0.0
        counts, arrival = self._condition(ends, [i])
        return float(counts[i, j] * arrival[j] / arrival[i])

    def passage_probability(
        self, source: int, via: int, target: int, avoid: Iterable[int] = ()
    ) -> float:
        """Return the chance that a walk from ``source`` passes ``via`` before ``target``.

        This is N(i, j, k) / N(j, j, k). It is 0 when ``source`` or ``via`` is the target, and
        otherwise 1 when they are the same state.
        """
        avoided = self._states.ends(target, avoid)[1:]
        visits = self.visits(source, via, target, avoided)
        return min(visits / self.visits(via, via, target, avoided), 1.0) if visits else 0.0

    def passage_probabilities(
        self, target: int, avoid: Iterable[int] = (), *, sources: Iterable[int] | None = None
    ) -> Floats:
        """Return ``[i, j]``, the chance of passing j from i before ``target``.

        ``sources`` is as in :meth:`fundamental_matrix`.
        """
        visits, returns = self._conditioned(target, avoid, sources)
        visits /= np.where(returns > 0, returns, 1.0)
        return np.minimum(visits, 1.0, out=visits)

    def hitting_times(self) -> Floats:
        """Return ``H[i, k]``, the expected number of steps from i to k. The diagonal is 0."""
        self._reserve(3, "the matrix of hitting times")
        return inverse.hitting_times(self._inverse, self._transitions)

    def hitting_times_to(
        self, target: int, avoid: Iterable[int] = (), *, sources: Iterable[int] | None = None
    ) -> Floats:
        """Return the expected number of steps to ``target`` from each source.

        ``sources`` is as in :meth:`fundamental_matrix`.
        """
        times: Floats = self.fundamental_matrix(target, avoid, sources=sources).sum(axis=1)
        return times

    def hitting_time(self, source: int, target: int, avoid: Iterable[int] = ()) -> float:
        """Return the expected number of steps from ``source`` to ``target``."""
        i, ends = self._states.one(source), self._states.ends(target, avoid)
        k, z, to_ground = ends[0], self._inverse.z, self._inverse.to_ground
        time = (z[k, k] - z[i, k]) + (to_ground[i] - to_ground[k])
        if len(ends) == 1 and (i == k or time * MAX_CANCELLATION >= z[k, k]):
            return float(time)
        counts, arrival = self._condition(ends, [i])
        return float(counts[i] @ arrival / arrival[i])

    def commute_times(self) -> Floats:
        """Return ``C[i, k]`` = m_ii + m_kk − m_ik − m_ki, the expected steps there and back."""
        times = self.hitting_times()
        return times + times.T

    def commute_time(self, source: int, target: int, avoid: Iterable[int] = ()) -> float:
        """Return the expected number of steps from ``source`` to ``target`` and back."""
        avoid = self._states.ends(target, avoid)[1:]
        return self.hitting_time(source, target, avoid) + self.hitting_time(target, source, avoid)

    def mean_commute_times(self) -> Floats:
        """Return Σ_i C(i, k) / n = m_kk + trace(M) / n for each k. Lower is more central."""
        return inverse.mean_commute_times(self._inverse)

    def closeness(self) -> Floats:
        """Return Σ_i H(i, k) for each k. It is a sum of times, so lower is more central."""
        return inverse.closeness(self._inverse, self._transitions)

    def betweenness(self) -> Floats:
        """Return, for each j, the chance of passing j from i before k, summed over i, k ≠ j.

        It takes O(n²) after the inverse, and forms no part of the tensor.
        """
        return inverse.betweenness(self._inverse, self._transitions)

    def visits_before_absorption(self, absorbing: Iterable[int]) -> Floats:
        """Return ``[i, j]``: expected visits to j from i before meeting any ``absorbing`` state.

        This is (I − P_ββ)⁻¹ for the other states β, padded with zeros to n×n.
        """
        return self._absorb(self._states.absorbing(absorbing)).visits.copy()

    def first_exit_probabilities(self, absorbing: Iterable[int]) -> Floats:
        """Return ``[i, l]``: the chance that ``absorbing[l]`` is the first of them met from i.

        Rows sum to 1. A walk that starts at an absorbing state ends there.
        """
        return self._absorb(self._states.absorbing(absorbing)).exits.copy()

    @cached_property
    def _stationary(self) -> Floats:
        if isinstance(self._matrix, np.ndarray) or len(self) <= _QUICK_TO_INVERT:
            return self._inverse.stationary
        return sparse_stationary(self._matrix)

    @cached_property
    def _inverse(self) -> Inverse:
        self._reserve(2, "the inverse")
        return inverse.invert(self._transitions)

    def _slice(self, k: int) -> Floats:
        magnitudes = self._inverse.magnitudes([k])
        if magnitudes.max() > MAX_CANCELLATION:
            return absorbing_visits(self._transitions, [k])
        visits = self._inverse.visits_before(k)
        visits[visits <= ROUNDING * magnitudes] = 0.0
        return visits

    def _conditioned(
        self, target: int, avoid: Iterable[int], sources: Iterable[int] | None
    ) -> tuple[Floats, Floats]:
        """Return the sources' rows of conditioned visits, and each state's visits to itself."""
        ends = self._states.ends(target, avoid)
        rows = list(range(len(self))) if sources is None else self._states.many(sources)
        require_memory(len(self) * (2 * len(self) + len(rows)), "a slice of the tensor")
        if len(ends) == 1:
            visits = self._slice(ends[0])
            return visits[rows], visits.diagonal()
        starts = sorted(set(rows) - set(ends)) if sources is None else rows
        counts, arrival = self._condition(ends, starts)
        visits = counts[rows]
        visits *= arrival
        visits /= np.where(arrival > 0, arrival, 1.0)[rows, None]
        return visits, counts.diagonal()

    def _condition(self, ends: list[int], sources: list[int]) -> tuple[Floats, Floats]:
        """Return the visits before ``ends``, and the chances h of ending at the first of them."""
        absorption = self._absorb(ends)
        require_possible(absorption, ends, sources, self._states)
        return absorption.visits, absorption.exits[:, 0]

    def _absorb(self, ends: list[int]) -> Absorption:
        """Make ``ends`` absorbing. The latest result is kept, so its other entries are cheap."""
        last = self._last_absorption
        if last is None or last[0] != ends:
            self._reserve(5, "avoiding states")
            last = self._last_absorption = ends, absorb(self._inverse, self._transitions, ends)
        return last[1]


def _require_kind(kind: str) -> None:
    kinds = get_args(Laplacian)
    if kind not in kinds:
        raise InvalidInputError(f"unknown Laplacian {quoted(kind)}: choose from {', '.join(kinds)}")
