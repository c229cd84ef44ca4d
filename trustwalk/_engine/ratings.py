"""From interactions to the walk's step probabilities: combining, decay and normalising.

Weights are held as a mantissa and a power of two until their row is normalised, so that neither
huge ratings nor very old ones leave the range of a float on the way.
"""

import math
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._limits import CANCELLATION, MAX_EVAPORATION, MIN_EVAPORATION, quoted
from trustwalk._vocabulary import Combine
from trustwalk.errors import InvalidInputError, LimitError

_SECONDS_PER_DAY = 86_400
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


@dataclass(frozen=True)
class Ratings:
    """A graph's edges: step probabilities (Q) from the positive ones, sizes of the negative."""

    transitions: csr_array
    distrust: csr_array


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

    Times are epoch seconds, and a missing one (NaN) is ``now``. Each source's row depends on that
    source's interactions alone.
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
    rows = rows[weights[rows] != 0]
    pairs = pairs[rows]

    mantissas, powers = _split(weights[rows])
    if rules.half_life_days is not None and times is not None:
        half_life = rules.half_life_days * _SECONDS_PER_DAY
        with np.errstate(over="ignore", invalid="ignore"):
            halvings, rest = np.divmod(np.maximum(now - times[rows], 0), half_life)
        mantissas *= np.exp2(-rest / half_life)
        powers -= np.minimum(halvings, _MOST_HALVINGS)

    starts = _run_starts(pairs)
    if len(starts) < len(pairs):
        mantissas, powers = _net(mantissas, powers, starts)
    raters, rated = np.divmod(pairs[starts], max(size, 1))

    up, down = mantissas > 0, mantissas < 0
    steps = _normalise(raters[up], mantissas[up], powers[up], rules)
    # However old or large, a negative rating stays one.
    sizes = np.clip(_join(-mantissas[down], powers[down]), _FLOAT.tiny, _FLOAT.max)
    return Ratings(
        transitions=_matrix(size, raters[up], rated[up], steps),
        distrust=_matrix(size, raters[down], rated[down], sizes),
    )


def _latest(rows: Indices, pairs: Indices, times: Floats | None) -> Indices:
    """Keep each pair's row with the greatest time, and of those the last."""
    if times is not None:
        starts = _run_starts(pairs[rows])
        newest = np.maximum.reduceat(times[rows], starts)
        rows = rows[times[rows] == _spread(newest, starts, len(rows))]
    return rows[np.flatnonzero(np.diff(pairs[rows], append=-1))]


def _net(mantissas: Floats, powers: Floats, starts: Indices) -> tuple[Floats, Floats]:
    """Sum each pair's weights; what cancels to rounding error is zero."""
    largest = np.maximum.reduceat(powers, starts)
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
    kept = values >= _FLOAT.tiny
    offsets = np.zeros(size + 1, np.int32)
    np.cumsum(np.bincount(rows[kept], minlength=size), out=offsets[1:])
    return csr_array((values[kept], columns[kept].astype(np.int32), offsets), shape=(size, size))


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
