"""Assessing targets by the first opinion: ask around until someone has rated the target.

Half the walks start at the viewer and half at the community's seeds. Each ends at the first rater
of the target that it meets, and takes that rating's sign, weighted by its freshness.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.assessments.ages import Ages
from trustwalk._engine.assessments.calibration import Calibration, habit, prior_evidence
from trustwalk._engine.assessments.seeds import default_seeds
from trustwalk._engine.assessments.walks import Sample, Sampler
from trustwalk._engine.ratings import Opinions, Rules, transitions_from

# A target is unknown with less evidence than this share of the prior's.
_UNKNOWN_BELOW = 0.05
# A target is trusted below the first share of bad evidence, and risky above the second.
_TRUSTED_BELOW, _RISKY_ABOVE = 0.05, 1 / 3

# An agent whose edges are all very old still trusts those it leads to.
_LEAST_FRESHNESS = 1e-100
_COMMUNITIES_KEPT = 4
_NOBODY: Indices = np.empty(0, np.intp)


class Counted(NamedTuple):
    """A rating that counted: its net weight and time, and the evidence that it gave."""

    rater: int
    rating: float
    at: float | None
    weight: float


@dataclass(frozen=True)
class Assessed:
    """The assessments of some targets, as arrays. ``reasons`` is empty unless asked for."""

    good: Floats
    bad: Floats
    risk: Floats
    levels: NDArray[np.str_]
    reasons: list[list[Counted]]

    @property
    def evidence(self) -> Floats:
        """The good and the bad evidence together, from 0 to 1."""
        return np.minimum(self.good + self.bad, 1)


@dataclass
class _Community:
    """What is kept about one set of seeds."""

    seeds: Indices
    sample: Sample | None
    calibration: Calibration
    #: A seed must not bend its own risk, so the odd and the even seeds calibrate each other's.
    calibration_of_seeds: tuple[Calibration, Calibration]
    everyone: Assessed | None = None


class Assessor:
    """Assesses the agents of one graph. What it needs is made on first use. Threads may share it.

    ``at`` is the epoch second from which ages are measured; by default, the newest rating's.
    """

    def __init__(
        self, opinions: Opinions, rules: Rules, flagged: Indices, at: float | None = None
    ) -> None:
        self._opinions = opinions
        self._rules, self._flagged, self._at = rules, flagged, at
        self._communities: dict[tuple[bytes, bytes], _Community] = {}

    def with_flags(self, flagged: Indices) -> "Assessor":
        """Return the assessor of the same graph under other flags."""
        return Assessor(self._opinions, self._rules, flagged, self._at)

    @property
    def now(self) -> float | None:
        """The epoch second from which ages are measured, or None in a graph without times."""
        return self._ages.now

    @cached_property
    def default_seeds(self) -> Floats:
        """Each agent's chance of starting a community walk, when the caller names no seeds."""
        return default_seeds(self._opinions, self._ages, self._flagged)

    def community(self, starts: Floats | None = None) -> Assessed:
        """Assess every agent as a visitor would. The result is kept, so do not change it."""
        community = self._community(self.default_seeds if starts is None else starts)
        if community.everyone is None:
            community.everyone = self.assess(None, np.arange(len(self._raters.indptr) - 1), starts)
        return community.everyone

    def reasons(self, starts: Floats | None, targets: Indices, k: int) -> list[list[Counted]]:
        """Return the k ratings of each target that count most for a visitor."""
        return self.assess(None, targets, starts, reasons=k).reasons

    def assess(
        self,
        viewer: int | None,
        targets: Indices,
        starts: Floats | None = None,
        avoided: Indices = _NOBODY,
        *,
        reasons: int = 0,
    ) -> Assessed:
        """Assess ``targets``, among which −1 stands for an agent that the graph lacks.

        ``starts`` gives each agent's chance of starting a community walk.
        """
        shut_out = np.union1d(self._flagged, avoided)
        if viewer is not None and viewer in shut_out:
            viewer = None
        community = self._community(self.default_seeds if starts is None else starts)
        is_shut_out = np.isin(targets, shut_out)
        asked = np.flatnonzero((targets >= 0) & ~is_shut_out)

        # One entry for each rating of each target that some walk has taken.
        rows = self._raters[targets[asked]]
        shares = self._shares(viewer, community, targets[asked], rows, shut_out)
        met = np.flatnonzero(shares)
        slots = asked[np.searchsorted(rows.indptr, met, side="right") - 1]
        ratings = rows.data[met]
        weights = shares[met] * self._ages.freshness(ratings)
        is_bad = self._opinions.weights.data[ratings] < 0
        good, bad = (
            np.bincount(slots, weights * side, len(targets)).astype(np.float64)
            for side in (~is_bad, is_bad)
        )

        risk = self._risk(viewer, community, targets, good, bad)
        risk[is_shut_out] = 1
        counted: list[list[Counted]] = []
        if reasons:
            counted = [[] for _ in targets]
            for k in _heaviest(slots, weights, reasons):
                counted[slots[k]].append(
                    self._counted(rows.indices[met[k]], ratings[k], weights[k])
                )
        levels = _levels(good, bad, community.calibration.prior, is_shut_out)
        return Assessed(good, bad, risk, levels, counted)

    @cached_property
    def _ages(self) -> Ages:
        return Ages.of(self._opinions, self._rules.half_life_days, self._at)

    @cached_property
    def _sampler(self) -> Sampler:
        """The walk prefers fresh edges. It is made anew since Q may depend on the clock."""
        old, rules = self._opinions.weights, replace(self._rules, prior_weight=0)
        faded = self._ages.freshness(slice(None)).clip(min=_LEAST_FRESHNESS)
        faded *= old.data
        weights = csr_array((faded, old.indices, old.indptr), old.shape)
        if rules.backflow:
            weights = transitions_from(weights, rules)
        return Sampler(weights, rules.evaporation)

    @cached_property
    def _raters(self) -> csr_array:
        """A row for each target. Its entries are its ratings' positions among the opinions."""
        weights = self._opinions.weights
        positions = np.arange(weights.nnz, dtype=np.int32)
        return csr_array((positions, weights.indices, weights.indptr), weights.shape).T.tocsr()

    def _community(self, starts: Floats) -> _Community:
        seeds = np.flatnonzero(starts > 0)
        chances = starts[seeds]
        key = (seeds.tobytes(), chances.tobytes())
        # The dictionary is replaced and never changed, so threads need no lock.
        kept = self._communities
        if key not in kept:
            latest = [*kept.items(), (key, self._survey(seeds, chances))]
            kept = self._communities = dict(latest[-_COMMUNITIES_KEPT:])
        return kept[key]

    def _survey(self, seeds: Indices, chances: Floats) -> _Community:
        prior = prior_evidence(chances)

        def fit(part: slice) -> Calibration:
            kept = ~np.isin(seeds[part], self._flagged)
            chosen = seeds[part][kept], chances[part][kept]
            return Calibration.fit(self._opinions, self._ages, self._rules, *chosen, prior)

        return _Community(
            seeds,
            self._sampler.sample(seeds, chances) if len(seeds) else None,
            fit(slice(None)),
            (fit(slice(1, None, 2)), fit(slice(0, None, 2))),
        )

    def _shares(
        self,
        viewer: int | None,
        community: _Community,
        targets: Indices,
        rows: csr_array,
        shut_out: Indices,
    ) -> Floats:
        """Return the share of all walks that end at each rating in ``rows``."""
        shares = np.zeros(rows.nnz)
        if community.sample is not None:
            shares = community.sample.first_meetings(rows, targets, shut_out)
        if viewer is None:
            return shares
        sample = self._sampler.sample(np.array([viewer]), np.ones(1))
        own = sample.first_meetings(rows, targets, shut_out)
        # A viewer who trusts nobody has nobody to ask, and knows only those it has rated itself.
        if self._sampler.can_leave(viewer):
            has_view = targets != viewer
        else:
            has_view = np.isin(targets, self._opinions.weights.indices[self._given_by(viewer)])
        return np.where(np.repeat(has_view, np.diff(rows.indptr)), (shares + own) / 2, shares)

    def _risk(
        self, viewer: int | None, community: _Community, targets: Indices, good: Floats, bad: Floats
    ) -> Floats:
        given = slice(0) if viewer is None else self._given_by(viewer)
        freshness, is_bad = self._ages.freshness(given), self._opinions.weights.data[given] < 0
        own = habit(freshness[is_bad].sum(), freshness.sum())
        risk = community.calibration.risk(good, bad, own)
        for parity, calibration in enumerate(community.calibration_of_seeds):
            chosen = np.isin(targets, community.seeds[parity::2])
            risk[chosen] = calibration.risk(good[chosen], bad[chosen], own)
        return risk

    def _given_by(self, rater: int) -> slice:
        return slice(*self._opinions.weights.indptr[rater : rater + 2])

    def _counted(self, rater: int, rating: int, weight: float) -> Counted:
        times = self._opinions.times
        # Undoing a graph's decay leaves rounding error that depends on when it was read.
        net = float(f"{self._opinions.weights.data[rating]:.12g}")
        at = None if times is None else float(times[rating])
        return Counted(int(rater), net, at, float(weight))


def _heaviest(slots: Indices, weights: Floats, k: int) -> Indices:
    """Return the positions of each slot's k largest weights above 0. ``slots`` is in order."""
    order = np.lexsort((-weights, slots))
    places = np.arange(len(slots)) - np.searchsorted(slots, slots)
    return order[(places < k) & (weights[order] > 0)]


def _levels(good: Floats, bad: Floats, prior: float, is_shut_out: Mask) -> NDArray[np.str_]:
    evidence = good + bad
    cases = {
        "flagged": is_shut_out,
        "unknown": evidence < _UNKNOWN_BELOW * prior,
        "trusted": bad < _TRUSTED_BELOW * evidence,
        "risky": bad > _RISKY_ABOVE * evidence,
    }
    return np.select(list(cases.values()), list(cases), "mixed")
