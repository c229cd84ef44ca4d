from collections import defaultdict

import numpy as np
import pytest

from trustwalk._engine.ratings import Rules, combine_ratings
from trustwalk.errors import InvalidInputError

DAY = 86_400
NOW = 2e9


def first_row(rows, now=NOW, **rules):
    """Combine agent 0's (target, weight, age in days) into its row of Q and of distrust."""
    targets, weights, ages = np.array(rows, float).T
    ratings = combine_ratings(
        4, 0 * targets, targets, weights, NOW - ages * DAY, Rules(**rules), now
    )
    return ratings.transitions.toarray()[0, 1:], ratings.distrust.toarray()[0, 1:]


def directly(size, rows, rules):
    pairs = defaultdict(list)
    for source, target, weight, at in sorted(rows, key=lambda row: row[3]):
        age = max(NOW - at, 0) / DAY
        pairs[source, target].append(
            (weight - rules.neutral) * 0.5 ** (age / (rules.half_life_days or np.inf))
        )
    net = np.zeros((size, size))
    for pair, weights in pairs.items():
        net[pair] = weights[-1] if rules.combine == "latest" else sum(weights)
    np.fill_diagonal(net, 0)
    positive = net.clip(min=0)
    positive = positive + rules.backflow * positive.T * (net >= 0)
    totals = positive.sum(axis=1, keepdims=True) + rules.prior_weight
    return (1 - rules.evaporation) * positive / np.where(totals, totals, 1), (-net).clip(min=0)


@pytest.mark.parametrize("combine", ["sum", "latest"])
@pytest.mark.parametrize("half_life_days", [None, 30.0])
@pytest.mark.parametrize("prior_weight", [0.0, 1.5])
@pytest.mark.parametrize(("neutral", "backflow"), [(0, 0), (1, 0), (-1, 0.3)])
def test_ratings_match_a_direct_computation(
    combine, half_life_days, prior_weight, neutral, backflow
):
    rng = np.random.default_rng(0)
    sources, targets = rng.integers(12, size=(2, 400))
    weights = rng.normal(1, 2, 400) * (rng.random(400) < 0.9)
    times = NOW - 50 * DAY * rng.integers(-1, 5, 400)
    rules = Rules(0.2, combine, half_life_days, prior_weight, neutral, backflow)
    ratings = combine_ratings(13, sources, targets, weights, times, rules, NOW)
    steps, distrust = directly(13, list(zip(sources, targets, weights, times, strict=True)), rules)
    np.testing.assert_allclose(ratings.transitions.toarray(), steps, rtol=1e-11)
    np.testing.assert_allclose(ratings.distrust.toarray(), distrust, rtol=1e-11)
    assert ratings.transitions.has_canonical_format
    assert ratings.transitions.data.all()


def test_ratings_that_cancel_to_rounding_error_are_zero():
    steps, distrust = first_row(
        [(1, 0.1, 0), (1, 0.2, 0), (1, -0.3, 0), (2, -0.1, 0), (2, -0.2, 0), (2, 0.3, 0)]
    )
    assert not steps.any()
    assert not distrust.any()


def test_sums_beyond_the_largest_float_keep_their_proportions():
    steps, distrust = first_row([(1, 1e308, 0)] * 3 + [(2, 1e308, 0)] + [(3, -1e308, 0)] * 2)
    assert steps == pytest.approx([0.6375, 0.2125, 0])
    assert 1e308 < distrust[2] < np.inf


def test_a_huge_negative_rating_does_not_drown_a_tiny_positive_one():
    assert first_row([(1, -1e308, 0), (2, 5e-324, 0)])[0] == pytest.approx([0, 0.85, 0])


def test_decay_alone_cancels_however_old_the_row_is():
    steps, _ = first_row([(1, 1, 20_000), (2, 1, 20_001)], half_life_days=1)
    assert steps == pytest.approx([0.85 * 2 / 3, 0.85 / 3, 0], rel=1e-14)


def test_a_fresh_zero_or_negative_rating_does_not_erase_ancient_trust():
    steps, _ = first_row([(1, 1, 20_000), (1, 0, 0), (2, -1, 0)], half_life_days=1)
    assert steps == pytest.approx([0.85, 0, 0])


def test_a_prior_weight_lets_a_silent_agent_fade_to_nothing():
    faded = [
        first_row([(1, 1, 0)], NOW + days * DAY, half_life_days=1, prior_weight=1)[0][0]
        for days in (0, 1, 500, 20_000)
    ]
    assert faded == pytest.approx([0.425, 0.85 / 3, 0.85 * 2.0**-500, 0], rel=1e-12, abs=0)


def test_an_ancient_negative_rating_is_still_negative():
    assert first_row([(1, -1, 20_000)], half_life_days=1)[1][0] > 0


@pytest.mark.parametrize("half_life_days", [5e-324, 1e-30, 1e308])
def test_any_half_life_gives_finite_steps(half_life_days):
    steps, _ = first_row([(1, 1, 3), (2, 1, 3)], half_life_days=half_life_days)
    assert steps == pytest.approx([0.425, 0.425, 0])


def test_future_and_missing_times_count_as_now():
    steps, _ = first_row([(1, 1, -900), (2, 1, np.nan), (3, 2, 1)], half_life_days=1)
    assert steps == pytest.approx([0.85 / 3] * 3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("evaporation", 0.009),
        ("evaporation", 1),
        ("evaporation", float("nan")),
        ("evaporation", "0.2"),
        ("combine", "mean"),
        ("half_life_days", 0),
        ("half_life_days", float("inf")),
        ("neutral", float("nan")),
        ("neutral", 1e16),
        ("backflow", 1.5),
        ("backflow", -0.1),
        ("prior_weight", -1),
        ("prior_weight", None),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with pytest.raises(InvalidInputError, match=name):
        Rules(**{name: value})
