"""How old each rating is, and how much it therefore still counts."""

import math
import time
from dataclasses import dataclass

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.ratings import SECONDS_PER_DAY, Opinions

#: The half-life of a rating, in a graph that sets none.
HALF_LIFE_DAYS = 180.0

# Older ratings count as this old, which keeps the tables that have an entry a day small.
_MOST_DAYS = 1_000_000


@dataclass(frozen=True)
class Ages:
    """The age of each rating in whole days. Ratings without times have age 0."""

    days: Indices
    half_life_days: float
    #: The epoch second at which the age is 0, or None without times.
    now: float | None

    @classmethod
    def of(cls, opinions: Opinions, half_life_days: float | None, at: float | None) -> "Ages":
        """Measure ages from ``at``.

        Without ``at`` they run from the newest rating, so that the passing of time alone changes
        nothing. A spell in which nobody rated then counts for one half-life at most: the first new
        rating after an import of old history must not wipe that history out.
        """
        half_life, times = half_life_days or HALF_LIFE_DAYS, opinions.times
        if times is None or not len(times):
            return cls(np.zeros(opinions.weights.nnz, np.int32), half_life, None)
        now = at
        if now is None:
            # A rating dated in the future must not age the others.
            is_past = times <= time.time() + SECONDS_PER_DAY
            now = float(times.max(where=is_past, initial=times.min()))
        days = np.clip((now - times) / SECONDS_PER_DAY, 0, _MOST_DAYS).astype(np.int32)
        if at is None:
            active = np.flatnonzero(np.bincount(days))
            gaps = np.minimum(np.diff(active, prepend=0), min(math.ceil(half_life), _MOST_DAYS))
            shortened = np.zeros(active[-1] + 1, np.int32)
            shortened[active] = np.cumsum(gaps)
            days = shortened[days]
        return cls(days, half_life, now)

    def freshness(self, ratings: Indices | slice) -> Floats:
        """Return what these ratings count for: 1 when new, and half as much each half-life."""
        days = self.days[ratings]
        with np.errstate(over="ignore", under="ignore"):
            return np.exp2(-np.arange(days.max(initial=0) + 1) / self.half_life_days)[days]
