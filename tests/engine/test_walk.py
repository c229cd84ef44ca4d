from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tests.support.oracles import dense_visits, random_weights, transitions_of
from trustwalk._engine.sweeps import find_components
from trustwalk._engine.walk import Walk


def linked(sources, targets, evaporation):
    size = max(*sources, *targets) + 1
    weights = sparse.coo_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    return transitions_of(weights, evaporation)


@pytest.mark.parametrize("evaporation", [0.01, 0.15, 0.99])
@pytest.mark.parametrize("extreme", [False, True])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.usefixtures("each_way")
def test_every_entry_is_accurate_to_its_own_size_and_zeros_are_exact(seed, extreme, evaporation):
    weights = random_weights(seed, 70, 1.5 + seed, components=1 + seed % 2, extreme=extreme)
    transitions = transitions_of(weights, evaporation)
    walk, visits = Walk(transitions), dense_visits(transitions)
    np.testing.assert_allclose(walk.rows(range(70)), visits, rtol=1e-12)
    np.testing.assert_allclose(walk.columns(range(70)), visits.T, rtol=1e-12)
    np.testing.assert_allclose(walk.rows([5])[0], visits[5], rtol=1e-12)


@pytest.mark.parametrize("shape", [(40,), (40, 0), (40, 1), (40, 6)])
@pytest.mark.usefixtures("each_way")
def test_sides_of_any_sign_and_width_are_solved_and_left_unchanged(shape):
    transitions = transitions_of(random_weights(1))
    sides = np.random.default_rng(0).normal(size=shape)
    sides.flags.writeable = False
    walk, visits = Walk(transitions), dense_visits(transitions)
    np.testing.assert_allclose(walk.solve_right(sides), visits @ sides, atol=1e-13)
    np.testing.assert_allclose(walk.solve_left(sides), visits.T @ sides, atol=1e-13)


@pytest.mark.usefixtures("each_way")
def test_without_empties_rows_and_columns_and_leaves_the_walk_alone():
    transitions = transitions_of(random_weights(2))
    walk = Walk(transitions)
    smaller = walk.without([4, 9]).without([17])
    expected = dense_visits(transitions, [4, 9, 17])
    np.testing.assert_allclose(smaller.rows(range(40)), expected, rtol=1e-12)
    np.testing.assert_allclose(dense_visits(smaller.transitions), expected, rtol=1e-12)
    np.testing.assert_allclose(walk.rows(range(40)), dense_visits(transitions), rtol=1e-12)


@pytest.mark.parametrize("length", [2, 3, 5000])
@pytest.mark.usefixtures("each_way")
def test_a_periodic_ring_converges_at_the_least_evaporation(length):
    ring = np.random.default_rng(0).permutation(length)
    row = Walk(linked(ring, np.roll(ring, -1), 0.01)).rows([ring[0]])[0]
    expected = 0.99 ** np.arange(length) / (1 - 0.99**length)
    np.testing.assert_allclose(row[ring], expected, rtol=1e-11)


def test_a_long_chain_keeps_its_digits_until_floats_run_out():
    chain = np.random.default_rng(0).permutation(6000)
    row = Walk(linked(chain[:-1], chain[1:], 0.15)).rows([chain[0]])[0][chain]
    np.testing.assert_allclose(row[:4300], 0.85 ** np.arange(4300), rtol=1e-11)
    assert not row[4400:].any()


@pytest.mark.parametrize("evaporation", [0.01, 0.15])
def test_the_far_end_of_a_two_way_path_is_accurate(evaporation):
    near, far = np.arange(299), np.arange(1, 300)
    transitions = linked([*near, *far], [*far, *near], evaporation)
    visits = dense_visits(transitions)
    np.testing.assert_allclose(Walk(transitions).rows([0, 299]), visits[[0, 299]], rtol=1e-11)


@pytest.mark.parametrize("seed", range(5))
def test_components_are_the_strong_ones_with_dependencies_first(seed):
    transitions = transitions_of(random_weights(seed, 200, 1.6))
    labels = find_components(transitions).labels
    _, expected = connected_components(transitions, connection="strong")
    assert np.array_equal(labels[:, None] == labels, expected[:, None] == expected)
    rows, columns = transitions.nonzero()
    assert (labels[rows] >= labels[columns]).all()


def test_threads_can_share_a_new_walk():
    transitions = transitions_of(random_weights(3, 200))
    walk = Walk(transitions)
    with ThreadPoolExecutor(4) as pool:
        rows = list(pool.map(lambda index: walk.rows([index])[0], range(200)))
    np.testing.assert_allclose(rows, dense_visits(transitions), rtol=1e-12)


@pytest.mark.usefixtures("each_way")
def test_a_walk_without_agents_has_empty_answers():
    assert Walk(sparse.csr_array((0, 0))).solve_left(np.empty(0)).shape == (0,)
