"""The backtest's measures against their definitions, and that it never sees the future."""

from dataclasses import replace

import numpy as np
import pytest

from trustwalk._engine.backtest import metrics
from trustwalk._engine.backtest.replay import replay, windows
from trustwalk._engine.building import Interactions
from trustwalk._engine.ratings import Rules


def history(count, agents, seed=0):
    rng = np.random.default_rng(seed)
    names = [f"{number:04}" for number in range(agents)]
    ends = rng.integers(agents, size=(2, count))
    # Many ratings share a time, and they arrive out of order.
    times = rng.integers(count // 3, size=count) * 86_400.0
    return Interactions(names, *ends, rng.choice([-1.0, 0, 1, 2], count), times)


@pytest.mark.parametrize("seed", range(3))
def test_the_measures_match_their_definitions_despite_ties(seed):
    rng = np.random.default_rng(seed)
    said, is_bad = rng.integers(6, size=60) * 1.0, rng.random(60) < 0.3
    wins = (np.sign(said[is_bad, None] - said[~is_bad]) + 1) / 2
    assert metrics.auc(said, is_bad) == pytest.approx(wins.mean())
    precisions = [is_bad[said >= level].mean() for level in said[is_bad]]
    assert metrics.average_precision(said, is_bad) == pytest.approx(np.mean(precisions))
    groups = np.arange(60) % 2
    alike = groups[is_bad, None] == groups[~is_bad]
    within = (wins * alike).sum(axis=1) / alike.sum(axis=1)
    assert metrics.auc_within(groups, said, is_bad) == pytest.approx(within.mean())
    assert metrics.auc_within(np.arange(60), said, is_bad) is None


def test_no_prediction_depends_on_its_own_time_or_a_later_one():
    original = history(300, 6)
    now = list(windows(original, Rules()))[10][0]
    flipped = np.where(original.times >= now, -original.weights, original.weights)
    before, after = replay(original, Rules()), replay(replace(original, weights=flipped), Rules())
    for method, said in before.by_method.items():
        unchanged = said == after.by_method[method]
        assert unchanged[before.windows <= 10].all()
        assert not unchanged.all()


def test_large_windows_are_sampled_a_viewer_at_a_time():
    large = history(100_000, 400)
    cuts = list(windows(large, Rules()))
    assert [len(rows) for _, _, rows in cuts] == [1000] * 20
    assert all(len(set(large.sources[rows])) < 300 for _, _, rows in cuts)
