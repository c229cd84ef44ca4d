"""Chains on which the paper's formulas cancel, against exact rational arithmetic."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.chains import (
    betweenness_by_definition,
    drifting_path,
    exact_visits,
    random_chain,
)
from trustwalk import MarkovChain
from trustwalk.errors import LimitError


def rare_last_state():
    weights = random_chain(7, seed=0, density=0.7)
    weights[:, -1] *= 1e-30
    return weights


def three_wells():
    weights = np.kron(np.eye(3), random_chain(3, seed=0, density=1))
    weights[0, 3], weights[4, 6], weights[7, 1] = 1e-18, 1e-14, 1e-20
    return weights


def wild_weights(seed):
    scales = 10 ** np.random.default_rng(seed).uniform(-4 * (1 + seed % 4), 0, (7, 7))
    return random_chain(7, seed, density=0.3) * scales


HARD = {
    "rare last state": rare_last_state(),
    "steep path": drifting_path(9, 1e-4),
    "three wells": three_wells(),
    "a self-loop that rounds to 1": np.array([[1, 1e-20, 0], [1, 0, 1], [1, 1, 0]]),
} | {f"wild weights {seed}": wild_weights(seed) for seed in range(8)}


@pytest.fixture(params=HARD)
def chain(request):
    return MarkovChain.from_adjacency(HARD[request.param])


def test_measures_keep_their_digits(chain):
    states, matrix = range(len(chain)), chain.transition_matrix()
    tensor = np.stack([exact_visits(matrix, [k]) for k in states], axis=2)
    hitting = tensor.sum(axis=1)
    assert_allclose(chain.stationary(), 1 / (1 + (matrix * hitting.T).sum(axis=1)), rtol=1e-13)
    assert_allclose(chain.fundamental_tensor(), tensor, rtol=1e-7, atol=1e-7)
    assert_allclose(chain.hitting_times(), hitting)
    assert_allclose(chain.closeness(), hitting.sum(axis=0))
    assert_allclose(chain.mean_commute_times(), (hitting + hitting.T).mean(axis=0))
    assert_allclose(chain.betweenness(), betweenness_by_definition(tensor), atol=1e-6)
    for k, i in itertools.product(states, repeat=2):
        assert_allclose(chain.hitting_time(i, k), hitting[i, k])
        assert_allclose(chain.visits(i, 1, k), tensor[i, 1, k], rtol=1e-7, atol=1e-7)


def test_conditioned_measures_keep_their_digits(chain):
    matrix = chain.transition_matrix()
    for target, avoided in itertools.permutations(range(len(chain))[-4:], 2):
        visits = exact_visits(matrix, [target, avoided])
        h = visits @ matrix[:, target]
        sources = np.flatnonzero(h)
        expected = visits[sources] * h / h[sources, None]
        answer = chain.fundamental_matrix(target, [avoided], sources=sources)
        assert_allclose(answer, expected, rtol=1e-7, atol=1e-7)
        assert_array_equal(answer == 0, expected == 0)


def test_a_rare_last_state_costs_the_others_no_second_inversion(inversions):
    chain = MarkovChain.from_adjacency(rare_last_state())
    chain.hitting_times()
    chain.betweenness()
    chain.fundamental_matrix(0, avoid=[1])
    assert inversions.count(7) == 1


def test_a_misleading_first_guess_at_a_common_state_is_corrected():
    # The hub gathers the most mass at first, but the far end of the path holds the walk for ever.
    weights = np.pad(drifting_path(12, 0.99), (0, 20))
    weights[0, 12:] = weights[12:, 0] = 1
    chain = MarkovChain.from_adjacency(weights)
    assert chain._inverse.diagonal[11] == 0
    assert_allclose(
        chain.fundamental_matrix(11), exact_visits(chain.transition_matrix(), [11]), atol=1e-9
    )


def test_probabilities_spanning_a_hundred_orders_of_magnitude_match_the_closed_form():
    n = 150
    chain = MarkovChain(drifting_path(n, 1 / 6))
    stationary = 0.8 * 0.2 ** np.arange(n)
    assert_allclose(chain.stationary(), stationary, rtol=1e-12)
    # Across each edge flows all the mass on its far side.
    beyond = stationary[::-1].cumsum()[::-1]
    times = chain.hitting_times()
    assert_allclose(times.diagonal(-1), (beyond / stationary / (5 / 6))[1:], rtol=1e-12)
    assert_allclose(times.diagonal(1), (stationary.cumsum() / stationary * 6)[:-1], rtol=1e-12)


def test_a_possible_condition_is_answered_however_unlikely():
    # Conditioned on crossing against the drift, the walk is as quick as one that follows it.
    against, along = MarkovChain(drifting_path(60, 0.1)), MarkovChain(drifting_path(60, 0.9))
    assert 0 < against.first_exit_probabilities([59, 0])[1, 0] < 1e-50
    assert against.hitting_time(1, 59, avoid=[0]) == pytest.approx(along.hitting_time(1, 59, [0]))


@pytest.mark.parametrize("forward", [1e-9, 1 - 1e-9])
def test_a_state_too_rare_for_floating_point_is_an_error(forward):
    with pytest.raises(LimitError, match="too rare for floating point"):
        MarkovChain(drifting_path(40, forward)).stationary()


def test_a_condition_too_unlikely_for_floating_point_is_an_error():
    weights = np.eye(6, k=1) * 1e-100
    weights[1:, 0] = weights[0, 1:] = 1
    with pytest.raises(LimitError, match="too unlikely for floating point"):
        MarkovChain.from_adjacency(weights).hitting_time(1, 5, avoid=[0])


@pytest.mark.parametrize("scale", [1e-15, 1e-200])
def test_one_faint_row_does_not_spoil_the_combinatorial_pseudoinverse(scale):
    for faint in range(5):
        weights = random_chain(5, seed=0, density=1)
        weights[faint] *= scale
        chain = MarkovChain.from_adjacency(weights)
        expected = np.linalg.pinv(chain.laplacian("combinatorial"), rcond=1e-10)
        assert_allclose(chain.pseudoinverse("combinatorial"), expected, atol=1e-12)


def test_a_pseudoinverse_too_large_for_floating_point_is_an_error():
    with pytest.raises(LimitError, match="the pseudoinverse overflows"):
        MarkovChain.from_adjacency([[0, 1e-320], [1e-320, 0]]).pseudoinverse("combinatorial")
