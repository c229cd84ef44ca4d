"""Choosing whose view stands for the community, when the caller names nobody."""

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.assessments.ages import Ages
from trustwalk._engine.ratings import Opinions

_LEAST_SEATS, _MOST_SEATS = 50, 200


def default_seeds(opinions: Opinions, ages: Ages, flagged: Indices) -> Floats:
    """Return each agent's chance of starting a community walk; all 0 if nobody has rated.

    Only the older half of history counts, measured in days with ratings so that no burst can move
    it. Up to 200 raters take a seat each: those with the most backers, and two at least. A backer
    rated the agent up and was itself rated up by two, which a star of fakes cannot arrange. If
    fewer than 50 seats are taken, as where only buyers rate, all raters share the rest of the 50.
    """
    weights = opinions.weights
    size = weights.shape[0]
    raters = np.repeat(np.arange(size, dtype=np.int32), np.diff(weights.indptr))
    counted = ~np.isin(raters, flagged, kind="table")
    if not counted.any():
        return np.zeros(size)
    active_days = np.flatnonzero(np.bincount(ages.days[counted]))
    counted &= ages.days >= active_days[len(active_days) // 2]
    has_rated = np.bincount(raters[counted], minlength=size) > 0

    up = counted & (weights.data > 0)
    raters, rated = raters[up], weights.indices[up]
    can_back = np.bincount(rated, minlength=size) >= 2
    backers = np.bincount(rated[can_back[raters]], minlength=size) * has_rated
    candidates = np.flatnonzero(backers >= 2)
    seated = candidates[np.argsort(-backers[candidates], kind="stable")[:_MOST_SEATS]]

    seats: Floats = has_rated * (max(_LEAST_SEATS - len(seated), 0) / has_rated.sum())
    seats[seated] += 1
    seats /= seats.sum()
    return seats
