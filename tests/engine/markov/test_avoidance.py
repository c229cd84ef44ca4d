"""Measures with a set of avoided states, against direct solves and simulated walks."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.chains import random_chain, solved_visits
from trustwalk import MarkovChain
from trustwalk.errors import InvalidInputError


def simulate(matrix, source, ends, walks):
    """Return each seeded walk's departures from each state, and the state where it ended."""
    random, thresholds = np.random.default_rng(0), matrix.cumsum(axis=1)
    states, visits = np.full(walks, source), np.zeros((walks, len(matrix)))
    while len(moving := np.flatnonzero(~np.isin(states, ends))):
        visits[moving, states[moving]] += 1
        states[moving] = (random.random((len(moving), 1)) > thresholds[states[moving]]).sum(axis=1)
    return visits, states


def assert_within_sampling_error(expected, samples):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert np.all(abs(samples.mean(axis=0) - expected) <= 4.5 * error + 1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_absorption_matches_a_direct_solve_and_is_zero_where_no_path_leads(seed, inversions):
    matrix = random_chain(25, seed, density=0.05)
    absorbing = np.random.default_rng(seed).permutation(25)[: 1 + seed].tolist()
    chain = MarkovChain(matrix)
    visits = chain.visits_before_absorption(absorbing)
    exits = chain.first_exit_probabilities(absorbing)
    assert inversions.count(25) == 1

    expected = solved_visits(matrix, absorbing)
    assert_allclose(visits, expected, atol=1e-11)
    assert_allclose(exits, expected @ matrix[:, absorbing] + np.eye(25)[:, absorbing], atol=1e-11)
    assert_allclose(exits.sum(axis=1), 1)
    graph = nx.DiGraph(matrix)
    graph.remove_nodes_from(absorbing)
    paths = {(i, j) for i in graph for j in nx.descendants(graph, i) | {i}}
    assert set(zip(*visits.nonzero(), strict=True)) == paths


def test_every_state_may_be_absorbing(matrix):
    chain, states = MarkovChain(matrix), range(len(matrix))
    assert not chain.visits_before_absorption(states).any()
    assert_array_equal(chain.first_exit_probabilities(states), np.eye(len(matrix)))


@pytest.mark.parametrize("seed", range(3))
def test_conditioned_measures_match_the_simulated_walks_that_met_the_condition(seed):
    matrix, source, target, avoid = random_chain(8, seed, density=0.6), 0, 7, [2, 5]
    chain = MarkovChain(matrix)
    visits, ends = simulate(matrix, source, [target, *avoid], walks=40_000)
    kept = visits[ends == target]
    assert len(kept) > 2_000
    for expected, samples in [
        (chain.visits_before_absorption([target, *avoid])[source], visits),
        (chain.first_exit_probabilities([7, 2, 5])[source], ends[:, None] == [7, 2, 5]),
        (chain.fundamental_matrix(target, avoid)[source], kept),
        (chain.passage_probabilities(target, avoid)[source], kept > 0),
        (chain.hitting_time(source, target, avoid), kept.sum(axis=1)),
    ]:
        assert_within_sampling_error(expected, samples)


def test_conditioning_is_walking_on_doobs_transform_of_the_chain():
    matrix, target, avoid = random_chain(10, seed=4, density=0.6), 9, [0, 1]
    h = solved_visits(matrix, [target, *avoid]) @ matrix[:, target]
    h[target] = 1
    visits = solved_visits(matrix[2:, 2:] * h[2:] / h[2:, None], [target - 2])
    chain = MarkovChain(matrix)
    assert_allclose(chain.fundamental_matrix(target, avoid), np.pad(visits, (2, 0)), atol=1e-12)
    assert_allclose(chain.hitting_times_to(target, avoid), [0, 0, *visits.sum(axis=1)])
    assert_allclose(chain.visits(3, 4, target, iter(avoid)), visits[1, 2])
    passage = chain.passage_probability(3, 4, target, iter(avoid))
    assert_allclose(passage, visits[1, 2] / visits[2, 2])
    there, back = chain.hitting_time(3, target, avoid), chain.hitting_time(target, 3, avoid)
    assert chain.commute_time(3, target, iter(avoid)) == there + back


def test_a_condition_makes_no_difference_to_returns_to_the_start():
    chain = MarkovChain(random_chain(10, seed=4, density=0.6))
    returns = chain.visits_before_absorption([9, 0, 1]).diagonal()
    assert_allclose(chain.fundamental_matrix(9, avoid=[0, 1]).diagonal(), returns)


def test_sources_cut_off_from_the_target_are_named_and_the_others_can_still_be_asked():
    chain = MarkovChain.from_networkx(nx.path_graph("abcde"))
    message = r"impossible condition: no walk from \{'a', 'b'\} reaches 'e' while avoiding \{'c'\}"
    with pytest.raises(InvalidInputError, match=message):
        chain.hitting_times_to(4, avoid=[2])
    assert chain.hitting_times_to(4, avoid=[2], sources=[4, 3]) == pytest.approx([0, 1])
    assert chain.visits(3, 0, 4, avoid=[2]) == chain.passage_probability(3, 2, 4, avoid=[2]) == 0


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda chain: chain.hitting_time(0, 4, avoid=[2]), r"no walk from \{0\} reaches 4"),
        (lambda chain: chain.visits(2, 3, 4, avoid=[2]), r"no walk from \{2\} reaches 4"),
        (lambda chain: chain.fundamental_matrix(4, [2], sources=[2]), r"no walk from \{2\}"),
        (lambda chain: chain.hitting_time(0, 4, avoid=[4]), "the target 4 is itself avoided"),
        (lambda chain: chain.visits_before_absorption([]), "would never end"),
        (lambda chain: chain.first_exit_probabilities([1, 1]), "repeated"),
    ],
)
def test_an_impossible_question_is_refused(ask, message):
    with pytest.raises(InvalidInputError, match=message):
        ask(MarkovChain.from_networkx(nx.path_graph(5)))
