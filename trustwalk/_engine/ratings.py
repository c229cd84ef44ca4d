"""From interactions to the walk's step probabilities: combining, decay and normalising.

Weights are held as a mantissa and a power of two until their row is normalised, so that neither
huge ratings nor very old ones leave the range of a float on the way.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._limits import CANCELLATION, MAX_EVAPORATION, MAX_NEUTRAL, MIN_EVAPORATION, quoted
from trustwalk._vocabulary import Combine
from trustwalk.errors import InvalidInputError, LimitError

SECONDS_PER_DAY = 86_400
_FLOAT = np.finfo(np.float64)
# Powers of two are kept as floats, which count exactly up to here.
_MOST_HALVINGS = 2.0**50


@dataclass(frozen=True)
class Rules:
    """The settings of a graph that decide its step probabilities."""

    evaporation: float = 0.15
    combine: Combine = "sum"
    half_life_days: float | None = None
    prior_weight: float = 0.0
    neutral: float = 0.0
    backflow: float = 0.0

    def __post_init__(self) -> None:
        if not MIN_EVAPORATION <= finite(self.evaporation, "evaporation") <= MAX_EVAPORATION:
            raise LimitError(
                f"evaporation must be from {MIN_EVAPORATION} to {MAX_EVAPORATION}, "
                f"not {self.evaporation}"
            )
        if self.combine not in get_args(Combine):
            raise InvalidInputError(f"combine must be sum or latest, not {quoted(self.combine)}")
        if self.half_life_days is not None and finite(self.half_life_days, "half_life_days") <= 0:
            raise InvalidInputError(f"half_life_days must be above 0, not {self.half_life_days}")
        if finite(self.prior_weight, "prior_weight") < 0:
            raise InvalidInputError(f"prior_weight must be 0 or more, not {self.prior_weight}")
        if abs(finite(self.neutral, "neutral")) > MAX_NEUTRAL:
            raise LimitError(f"neutral must be within ±{MAX_NEUTRAL:g}, not {self.neutral}")
        if not 0 <= finite(self.backflow, "backflow") <= 1:
            raise InvalidInputError(f"backflow must be from 0 to 1, not {self.backflow}")


@dataclass(frozen=True)
class Opinions:
    """What each agent thinks of those it has rated. Backflow adds nothing here.

    ``weights`` holds each pair's net weight above or below neutral, as it stood at the pair's
    latest interaction. ``times`` gives that time, in epoch seconds, for each of ``weights.data``.
    """

    weights: csr_array
    times: Floats | None


@dataclass(frozen=True)
class Ratings:
    """A graph's edges: the step probabilities (Q), the negative edges' sizes, and all opinions."""

    transitions: csr_array
    distrust: csr_array
    opinions: Opinions
    #: The pairs that came to exactly neutral. Only :func:`combine_ratings` knows them.
    indifferent: csr_array | None = None

    def rated_by(self, rater: int) -> Indices:
        """Return everyone whom an agent has rated, whatever it thought of them."""
        matrices = (self.opinions.weights, self.indifferent)
        return np.concatenate(
            [matrix[[rater]].indices for matrix in matrices if matrix is not None]
        )

    def matrices(self) -> dict[str, csr_array]:
        """Return everything as square matrices with a row for each rater, by name."""
        weights, times = self.opinions.weights, self.opinions.times
        named = {"transitions": self.transitions, "distrust": self.distrust, "opinions": weights}
        if times is not None:
            named["opinion_times"] = csr_array(
                (times, weights.indices, weights.indptr), shape=weights.shape
            )
        return named

    @classmethod
    def from_matrices(cls, named: Mapping[str, csr_array]) -> "Ratings":
        """Undo :meth:`matrices`. Release 1 stored only the first two, which give the signs."""
        transitions, distrust = named["transitions"], named["distrust"]
        weights = named["opinions"] if "opinions" in named else transitions - distrust
        times = named["opinion_times"].data if "opinion_times" in named else None
        return cls(transitions, distrust, Opinions(weights, times))


def finite(value: float, what: str) -> float:
    """Return ``value`` as a float, refusing text, NaN and infinities."""
    try:
        if math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise InvalidInputError(f"{what} must be a finite number, not {quoted(value)}")


def combine_ratings(
    size: int,
    sources: ArrayLike,
    targets: ArrayLike,
    weights: ArrayLike,
    times: ArrayLike | None,
    rules: Rules,
    now: float,
) -> Ratings:
    """Combine interactions, given in arrival order, into the edges that hold at ``now``.

    Times are epoch seconds, and a missing one (NaN) is ``now``. Without backflow, each
    source's row depends on that source's interactions alone.
    """
    sources, targets = np.asarray(sources, np.int64), np.asarray(targets, np.int64)
    weights = np.asarray(weights, np.float64)
    if times is not None:
        times = np.nan_to_num(np.asarray(times, np.float64), nan=now)
    pairs = sources * size + targets

    rows: Indices = np.argsort(pairs, kind="stable")
    rows = rows[(sources != targets)[rows]]
    if rules.combine == "latest":
        rows = _latest(rows, pairs, times)
    pairs, starts = pairs[rows], _run_starts(pairs[rows])

    mantissas, powers = _split(weights[rows] - rules.neutral)
    newest = None if times is None else np.maximum.reduceat(times[rows], starts)
    if rules.half_life_days is not None and times is not None:
        factors, halvings = _decay(now - times[rows], rules.half_life_days)
        mantissas, powers = mantissas * factors, powers - halvings
    if len(starts) < len(pairs):
        mantissas, powers = _net(mantissas, powers, starts)

    raters, rated = np.divmod(pairs[starts], max(size, 1))
    kept = mantissas != 0
    indifferent = _matrix(size, raters[~kept], rated[~kept], mantissas[~kept] + 1)
    raters, rated, mantissas, powers = raters[kept], rated[kept], mantissas[kept], powers[kept]
    newest = None if newest is None else newest[kept]

    down = mantissas < 0
    # However old or large, a negative rating stays one.
    sizes = np.clip(_join(-mantissas[down], powers[down]), _FLOAT.tiny, _FLOAT.max)
    distrust = _matrix(size, raters[down], rated[down], sizes)
    transitions = _transitions(size, raters, rated, mantissas, powers, rules)
    if rules.half_life_days is not None and newest is not None:
        factors, halvings = _decay(now - newest, rules.half_life_days)
        mantissas, powers = mantissas / factors, powers + halvings
    net = np.clip(np.abs(_join(mantissas, powers)), _FLOAT.smallest_subnormal, _FLOAT.max)
    opinions = Opinions(_matrix(size, raters, rated, np.copysign(net, mantissas)), newest)
    return Ratings(transitions, distrust, opinions, indifferent)


def transitions_from(weights: csr_array, rules: Rules) -> csr_array:
    """Return the step probabilities that net weights give, with no further decay."""
    edges = weights.tocoo()
    raters, rated = edges.row.astype(np.int64), edges.col.astype(np.int64)
    return _transitions(edges.shape[0], raters, rated, *_split(edges.data), rules)


def _transitions(
    size: int, raters: Indices, rated: Indices, mantissas: Floats, powers: Floats, rules: Rules
) -> csr_array:
    """Make Q from edges in order. Trust flows back along an edge unless the other end objects."""
    up = mantissas > 0
    if rules.backflow:
        pairs, reverse = raters * size + rated, rated * size + raters
        back = up & ~np.isin(reverse, pairs[~up])
        share, power = math.frexp(rules.backflow)
        pairs = np.concatenate([pairs[up], reverse[back]])
        order = np.argsort(pairs, kind="stable")
        starts = _run_starts(pairs[order])
        mantissas, powers = _net(
            np.concatenate([mantissas[up], mantissas[back] * share])[order],
            np.concatenate([powers[up], powers[back] + power])[order],
            starts,
        )
        raters, rated = np.divmod(pairs[order[starts]], max(size, 1))
    else:
        raters, rated, mantissas, powers = raters[up], rated[up], mantissas[up], powers[up]
    steps = _normalise(raters, mantissas, powers, rules)
    kept = steps >= _FLOAT.tiny
    return _matrix(size, raters[kept], rated[kept], steps[kept])


def _decay(ages: Floats, half_life_days: float) -> tuple[Floats, Floats]:
    """Split 2^(−age / half-life) into a factor from 0.5 to 1 and a number of whole halvings."""
    half_life = half_life_days * SECONDS_PER_DAY
    with np.errstate(over="ignore", invalid="ignore"):
        halvings, rest = np.divmod(np.maximum(ages, 0), half_life)
    return np.exp2(-rest / half_life), np.minimum(halvings, _MOST_HALVINGS)


def _latest(rows: Indices, pairs: Indices, times: Floats | None) -> Indices:
    """Keep each pair's row with the greatest time, and of those the last."""
    if times is not None:
        starts = _run_starts(pairs[rows])
        newest = np.maximum.reduceat(times[rows], starts)
        rows = rows[times[rows] == _spread(newest, starts, len(rows))]
    return rows[np.flatnonzero(np.diff(pairs[rows], append=-1))]


def _net(mantissas: Floats, powers: Floats, starts: Indices) -> tuple[Floats, Floats]:
    """Sum each pair's weights; what cancels to rounding error is zero."""
    largest = np.maximum.reduceat(np.where(mantissas == 0, -2 * _MOST_HALVINGS, powers), starts)
    scaled = _join(mantissas, powers - _spread(largest, starts, len(powers)))
    net = np.add.reduceat(scaled, starts)
    net[np.abs(net) <= CANCELLATION * np.add.reduceat(np.abs(scaled), starts)] = 0
    mantissas, powers = _split(net)
    return mantissas, powers + largest


def _normalise(raters: Indices, mantissas: Floats, powers: Floats, rules: Rules) -> Floats:
    """Return Q_ij = (1 − evaporation) · w_ij / (Σ_k w_ik + prior_weight)."""
    starts = _run_starts(raters)
    largest = np.maximum.reduceat(powers, starts)
    scaled = _join(mantissas, powers - _spread(largest, starts, len(powers)))
    totals = np.add.reduceat(scaled, starts) + _join(rules.prior_weight, -largest)
    return (1 - rules.evaporation) * (scaled / _spread(totals, starts, len(powers)))


def _matrix(size: int, rows: Indices, columns: Indices, values: Floats) -> csr_array:
    offsets = np.zeros(size + 1, np.int32)
    np.cumsum(np.bincount(rows, minlength=size), out=offsets[1:])
    return csr_array((values, columns.astype(np.int32), offsets), shape=(size, size))


def _split(values: Floats) -> tuple[Floats, Floats]:
    """Split numbers into mantissas and powers of two."""
    mantissas, powers = np.frexp(values)
    return mantissas, powers.astype(np.float64)


def _join(mantissas: Floats | float, powers: Floats) -> Floats:
    """Undo :func:`_split`. What is out of a float's range becomes 0 or infinity."""
    with np.errstate(over="ignore", under="ignore"):
        joined: Floats = np.ldexp(
            np.asarray(mantissas, np.float64), np.clip(powers, -4096, 4096).astype(np.int32)
        )
    return joined


def _run_starts(keys: Indices) -> Indices:
    """Return the position at which each run of equal keys starts."""
    return np.flatnonzero(np.diff(keys, prepend=-1))


def _spread(values: Floats, starts: Indices, length: int) -> Floats:
    """Repeat each run's value for every member of the run."""
    return np.repeat(values, np.diff(starts, append=length))
