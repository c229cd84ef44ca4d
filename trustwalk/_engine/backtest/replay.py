"""Predicting each rating of the recent past from the ratings before it.

The last 40% of the ratings are cut into 20 windows of equal size. Each window is predicted from
the ratings strictly before its first.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.agents import Agents
from trustwalk._engine.assessments.assessor import Assessor
from trustwalk._engine.building import Interactions
from trustwalk._engine.questions.budget import Budget
from trustwalk._engine.questions.seeds import Seeds, start_chances
from trustwalk._engine.ratings import Ratings, Rules, combine_ratings
from trustwalk._engine.solver import make_plan, make_scorer
from trustwalk.errors import InvalidInputError

WINDOWS = 20
_REPLAYED_SHARE = 0.4
# A larger window is sampled, a viewer at a time.
_MOST_PER_WINDOW = 1_000
# With fewer good or bad outcomes, or fewer moments, the figures are noise.
_LEAST_OUTCOMES = 20
_LEAST_TIMES = 5
# Above this many agents PHT is sampled, since twenty exact solves would take too long.
_MOST_EXACT_AGENTS = 20_000
# The rivals treat every agent as having had this many average ratings to start with.
_SMOOTHING = 2


@dataclass(frozen=True)
class Predictions:
    """What each method said of some ratings, higher for worse, and how they turned out."""

    #: The ratings' positions among the interactions.
    rows: Indices
    windows: Indices
    is_bad: Mask
    levels: NDArray[np.str_]
    by_method: dict[str, Floats]


def replay(
    history: Interactions,
    rules: Rules,
    seeds: Seeds | None = None,
    progress: Callable[[float], None] = lambda done: None,
) -> Predictions:
    """Predict each window. ``progress`` is told what share of them is done."""
    starts = None if seeds is None else start_chances(Agents(history.agents), seeds)
    cuts = list(windows(history, rules))
    parts = []
    for number, (now, past, rows) in enumerate(cuts):
        progress(number / len(cuts))
        parts.append(predict(history, rules, past, rows, now, starts))
    rows = np.concatenate([rows for _, _, rows in cuts])
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    numbers = np.repeat(np.arange(len(cuts)), [len(rows) for _, _, rows in cuts])
    is_bad = history.weights[rows] < rules.neutral
    return Predictions(rows, numbers, is_bad, joined.pop("level"), joined)


def windows(history: Interactions, rules: Rules) -> Iterator[tuple[float, Mask, Indices]]:
    """Yield each window's time, the interactions before it, and those that it predicts.

    Self-ratings and neutral ones are not predicted, and undated ones are left out altogether.
    """
    times = np.full(len(history.weights), np.nan) if history.times is None else history.times
    is_opinion = (history.sources != history.targets) & (history.weights != rules.neutral)
    rows = np.flatnonzero(is_opinion & ~np.isnan(times))
    rows = rows[np.argsort(times[rows], kind="stable")]
    replayed = rows[int(len(rows) * (1 - _REPLAYED_SHARE)) :]
    # Nothing comes before the first moment.
    replayed = replayed[times[replayed] > times[rows[:1]]]
    if (moments := len(np.unique(times[replayed]))) < _LEAST_TIMES:
        raise InvalidInputError(
            f"too few times to judge: a backtest needs ratings made at {_LEAST_TIMES} or more "
            f"times in the last {_REPLAYED_SHARE:.0%} of history, and these have {moments}"
        )
    parts = [part for part in np.array_split(replayed, WINDOWS) if len(part)]
    chosen = [_sample(part, history.sources[part]) for part in parts]
    _check_outcomes(history.weights[np.concatenate(chosen)] < rules.neutral, rules.neutral)
    for part, sample in zip(parts, chosen, strict=True):
        yield float(times[part[0]]), times < times[part[0]], sample


def predict(
    history: Interactions,
    rules: Rules,
    past: Mask,
    rows: Indices,
    now: float,
    starts: Floats | None = None,
) -> dict[str, NDArray[Any]]:
    """Predict ``rows`` from the ``past`` interactions alone: by method, and the ``level``."""
    size, viewers, targets = len(history.agents), history.sources[rows], history.targets[rows]
    ends, weights = (history.sources[past], history.targets[past]), history.weights[past]
    times = None if history.times is None else history.times[past]
    ratings = combine_ratings(size, *ends, weights, times, rules, now)

    assessor = Assessor(ratings.opinions, rules, np.empty(0, np.intp), now)
    risks, levels = np.empty(len(rows)), np.empty(len(rows), "U7")
    for viewer in np.unique(viewers).tolist():
        asked = viewers == viewer
        found = assessor.assess(viewer, targets[asked], starts)
        risks[asked], levels[asked] = found.risk, found.levels

    by_others = ends[0] != ends[1]
    rated, weights = ends[1][by_others], weights[by_others] - rules.neutral
    # Scaled, so that huge weights do not overflow when summed.
    weights /= np.abs(weights).max()
    counts = np.bincount(rated, minlength=size)[targets] + _SMOOTHING

    def smoothed_mean(values: Floats) -> Floats:
        totals: Floats = np.bincount(rated, values, size)[targets] + _SMOOTHING * values.mean()
        return totals / counts

    return {
        "level": levels,
        "assessment": risks,
        "share of negatives": smoothed_mean((weights < 0) * 1.0),
        "mean rating": -smoothed_mean(weights),
        "PHT": -_trust(ratings, viewers, targets),
    }


def _trust(ratings: Ratings, viewers: Indices, targets: Indices) -> Floats:
    """Return each viewer's PHT score of its target."""
    transitions, sources = ratings.transitions, np.unique(viewers)
    is_small = transitions.shape[0] <= _MOST_EXACT_AGENTS
    plan = make_plan(
        transitions,
        k=None,
        variants=("base",),
        sources=sources,
        method="auto" if is_small else "bounded",
        memory_bytes=Budget(None, False).memory_bytes,
    )
    ranked = make_scorer(transitions, plan, variants=("base",)).rankings("base", sources, None)
    scores = np.zeros(len(targets))
    for place, source in enumerate(sources):
        listed, row = slice(*ranked.offsets[place : place + 2]), np.zeros(transitions.shape[0])
        row[ranked.targets[listed]] = ranked.scores[listed]
        scores[viewers == source] = row[targets[viewers == source]]
    return scores


def _sample(rows: Indices, viewers: Indices) -> Indices:
    """Keep at most so many of a window's rows: those of viewers in a fixed random order."""
    distinct, places = np.unique(viewers, return_inverse=True)
    turns = np.random.default_rng(0).permutation(len(distinct))[places]
    return rows[np.sort(np.argsort(turns, kind="stable")[:_MOST_PER_WINDOW])]


def _check_outcomes(is_bad: Mask, neutral: float) -> None:
    for kind, side, count in (("bad", "below", is_bad.sum()), ("good", "above", (~is_bad).sum())):
        if count < _LEAST_OUTCOMES:
            raise InvalidInputError(
                f"too few {kind} ratings to judge: {count} of the {len(is_bad):,} to be predicted "
                f"are {side} neutral ({neutral:g}), and a backtest needs {_LEAST_OUTCOMES}"
            )
