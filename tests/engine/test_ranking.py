"""The ordering rule."""

import numpy as np
import pytest

from tests.support.oracles import expected_ranking
from trustwalk._engine.ranking import rank


def test_a_ranking_leaves_out_zeros_and_the_source():
    assert rank(np.array([1.0, 0.0, 0.2, 0.7]), None, exclude=0).tolist() == [3, 2]


def test_scores_equal_within_rounding_go_by_index():
    assert rank(np.array([0.3, 0.1 + 0.2, 0.3 + 1e-10]), None).tolist() == [2, 0, 1]


def test_a_tie_is_not_parted_by_a_rounding_boundary():
    boundary = 0.1234567890125
    scores = np.array([np.nextafter(boundary, 0), np.nextafter(boundary, 1)])
    assert rank(scores, 1).tolist() == [0]


def test_tiny_scores_are_compared_by_their_own_digits():
    assert rank(np.array([1e-200, 2e-200, 1e-300]), None).tolist() == [1, 0, 2]


@pytest.mark.parametrize(("scores", "k"), [([], 3), ([0.0], None), ([0.5], 0)])
def test_nothing_to_rank_gives_an_empty_ranking(scores, k):
    assert rank(np.array(scores), k).tolist() == []


@pytest.mark.parametrize("seed", range(10))
def test_every_ranking_is_the_start_of_the_whole_one(seed):
    rng = np.random.default_rng(seed)
    scores = rng.integers(5, size=60) / 5 * (1 + rng.random(60) * 4e-12)
    for k in range(62):
        assert rank(scores, k, exclude=7).tolist() == expected_ranking(scores, k, exclude=7)
