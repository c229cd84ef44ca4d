"""Turning good and bad evidence into the probability that a deal goes badly.

The curve is fitted to the seeds' own ratings alone: each is predicted from those that the seeds
gave before it. No other agent, real or fake, can bend it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.assessments.ages import Ages
from trustwalk._engine.assessments.walks import WALKS
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.ratings import Opinions, Rules

# Before it has rated, an agent is taken to have given this many ratings, and this share bad.
_PRIOR_RATINGS = 2.0
_PRIOR_SHARE = 0.1
# How strongly a fit to few ratings is held to the plain estimate.
_STIFFNESS = 4.0
# More bad evidence must always mean more risk.
_LEAST_SLOPE = 0.25
_MOST_RATINGS = 100_000


def prior_evidence(chances: Floats) -> float:
    """Return the evidence that counts for as much as the viewer's habit does.

    It is four typical seeds' ratings, and 0.02 at most. The more widely the seeds are spread, the
    less evidence any one rating gives, until it gives one walk's worth.
    """
    return 4 * float(np.clip(np.square(chances).sum(), 1 / WALKS, 1 / 200))


def habit(bad: Floats | float, given: Floats | float) -> Floats:
    """Estimate how often an agent rates badly, from its bad ratings and all that it has given."""
    return np.asarray((bad + _PRIOR_RATINGS * _PRIOR_SHARE) / (given + _PRIOR_RATINGS))


@dataclass(frozen=True)
class Calibration:
    """A straight line from the log-odds of the plain estimate to those of the risk."""

    prior: float
    intercept: float
    slope: float

    @classmethod
    def fit(
        cls,
        opinions: Opinions,
        ages: Ages,
        rules: Rules,
        seeds: Indices,
        chances: Floats,
        prior: float,
    ) -> "Calibration":
        """Replay the latest ratings of ``seeds`` in order, and fit the line."""
        ratings, raters = _history(opinions, seeds)
        rated, targets = np.unique(opinions.weights.indices[ratings], return_inverse=True)
        is_bad = opinions.weights.data[ratings] < 0
        with np.errstate(over="ignore"):
            halvings = np.minimum(ages.days[ratings] / ages.half_life_days, 1e9)
        shares = chances[raters] / chances.sum()
        # Here a walk meets only its seed. A real one meets more raters, if it can go on at all.
        if rules.backflow or np.isin(rated[targets[~is_bad]], seeds).any():
            shares /= rules.evaporation
        good, bad = _sums_before(targets, len(rated), halvings, shares, is_bad)
        liked, disliked = _sums_before(raters, len(seeds), halvings, np.ones(len(raters)), is_bad)
        odds = _log_odds(good, bad, habit(disliked, liked + disliked), prior)
        return cls(prior, *_regress(odds, is_bad))

    def risk(self, good: Floats, bad: Floats, viewer_habit: Floats) -> Floats:
        """Return the chance of a bad deal, for a viewer with this :func:`habit`."""
        odds = _log_odds(good, bad, viewer_habit, self.prior)
        risk: Floats = expit(self.intercept + self.slope * odds)
        return risk


def _log_odds(good: Floats, bad: Floats, viewer_habit: Floats, prior: float) -> Floats:
    """Make the plain estimate: the bad share of the evidence, with the habit as a prior."""
    odds: Floats = logit((bad + prior * viewer_habit) / (good + bad + prior))
    return odds


def _history(opinions: Opinions, seeds: Indices) -> tuple[Indices, Indices]:
    """Return the seeds' latest ratings, oldest first, and which of ``seeds`` gave each."""
    firsts, lengths = opinions.weights.indptr[seeds], np.diff(opinions.weights.indptr)[seeds]
    raters = np.repeat(np.arange(len(seeds)), lengths)
    ratings = np.arange(len(raters)) + (firsts - np.cumsum(lengths) + lengths)[raters]
    # Ratings of the same time are shuffled, by multiples of the golden ratio so that it repeats.
    shuffle = np.arange(len(ratings)) * 0.6180339887498949 % 1
    times = shuffle if opinions.times is None else opinions.times[ratings]
    order = np.lexsort((shuffle, times))[-_MOST_RATINGS:]
    return ratings[order], raters[order]


def _sums_before(
    groups: Indices, count: int, halvings: Floats, values: Floats, is_bad: Mask
) -> tuple[Floats, Floats]:
    """For each rating, sum the decayed values of its group's earlier good ones, and bad ones."""
    sums = np.zeros((2, len(groups)))
    for side, part in zip(sums, (values * ~is_bad, values * is_bad), strict=True):
        _running_sums(groups, halvings, part, np.zeros(count), np.full(count, np.inf), side)
    return sums[0], sums[1]


@bare_kernel
def _running_sums(
    groups: Indices, halvings: Floats, values: Floats, totals: Floats, since: Floats, sums: Floats
) -> None:
    for k in range(len(groups)):
        group = groups[k]
        sums[k] = totals[group] * 2.0 ** (halvings[k] - since[group])
        totals[group], since[group] = sums[k] + values[k], halvings[k]


def _regress(odds: Floats, is_bad: Mask) -> tuple[float, float]:
    """Fit a logistic regression by Newton's method, drawn towards intercept 0 and slope 1."""
    plain = np.array([0.0, 1.0])
    line, terms = plain.copy(), np.stack([np.ones(len(odds)), odds])
    for _ in range(100):
        predicted = expit(line[0] + line[1] * odds)
        gradient = (terms * (is_bad - predicted)).sum(axis=1)
        gradient -= _STIFFNESS * (line - plain)
        spread = terms * predicted * (1 - predicted)
        curvature = (spread[:, np.newaxis] * terms).sum(axis=2) + _STIFFNESS * np.eye(2)
        step = np.linalg.solve(curvature, gradient)
        if line[1] <= _LEAST_SLOPE and step[1] < 0:
            step = np.array([gradient[0] / curvature[0, 0], 0])
        # Newton's method overshoots from afar.
        line += step / max(1, 2 * np.abs(step).max())
        line[1] = max(line[1], _LEAST_SLOPE)
        if np.abs(step).max() < 1e-9:
            break
    return float(line[0]), float(line[1])
