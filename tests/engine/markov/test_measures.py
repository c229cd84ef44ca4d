"""The dense chain against numpy, absorbing-chain solves and NetworkX."""

import doctest
import itertools

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.chains import betweenness_by_definition, random_chain, solved_visits
from trustwalk import MarkovChain, linalg
from trustwalk._engine.markov import chain as chain_module

LAPLACIANS = ["random_walk", "normalized", "combinatorial"]


def solved_tensor(matrix):
    return np.stack([solved_visits(matrix, [k]) for k in range(len(matrix))], axis=2)


def every_array(chain):
    return [
        chain.transition_matrix(),
        chain.stationary(),
        *map(chain.laplacian, LAPLACIANS),
        *map(chain.pseudoinverse, LAPLACIANS),
        chain.fundamental_tensor(),
        chain.hitting_times(),
        chain.commute_times(),
        chain.mean_commute_times(),
        chain.closeness(),
        chain.betweenness(),
        chain.visits_before_absorption([0, 1, 2]),
        chain.first_exit_probabilities([0, 1, 2]),
        *(
            measure(0, avoid)
            for avoid in ([], [1, 2])
            for measure in (
                chain.fundamental_matrix,
                chain.passage_probabilities,
                chain.hitting_times_to,
            )
        ),
    ]


def test_every_measure_comes_from_one_inversion(inversions):
    chain = MarkovChain(random_chain(30, seed=0))
    assert inversions == []
    every_array(chain)
    for avoid in ([], [1, 2]):
        chain.passage_probability(3, 4, 5, avoid)
        chain.commute_time(3, 5, avoid)
    # The rest are the Schur complement's solves, each the size of the avoided set.
    assert inversions[0] == 30
    assert set(inversions[1:]) == {2}


def test_changing_an_input_or_a_result_leaves_the_chain_as_it_was():
    matrix = random_chain(9, seed=0, density=0.6)
    expected = every_array(MarkovChain(matrix.copy()))
    chain = MarkovChain(matrix)
    matrix[:] = np.nan
    for array in every_array(chain):
        array[:] = np.nan
    for array, original in zip(every_array(chain), expected, strict=True):
        assert_array_equal(array, original)


def test_the_stationary_vector_is_a_fixed_distribution(matrix):
    stationary = MarkovChain(matrix).stationary()
    assert_allclose(stationary @ matrix, stationary, rtol=1e-13)
    assert stationary.sum() == pytest.approx(1)


def test_the_three_laplacians_follow_their_definitions(matrix):
    degrees = np.arange(1.0, len(matrix) + 1)
    adjacency = degrees[:, None] * matrix
    chain, normalized = MarkovChain.from_adjacency(adjacency), np.eye(len(matrix)) - matrix
    assert_allclose(chain.laplacian("normalized"), normalized)
    assert_allclose(chain.laplacian(), np.diag(chain.stationary()) @ normalized)
    assert_allclose(chain.laplacian("combinatorial"), np.diag(degrees) - adjacency)


@pytest.mark.parametrize("kind", LAPLACIANS)
def test_pseudoinverses_meet_the_penrose_conditions_and_match_numpy(matrix, kind):
    chain = MarkovChain.from_adjacency(np.arange(1, len(matrix) + 1)[:, None] * matrix)
    a, x = chain.laplacian(kind), chain.pseudoinverse(kind)
    for left, right in [
        (a @ x @ a, a),
        (x @ a @ x, x),
        ((a @ x).T, a @ x),
        ((x @ a).T, x @ a),
        (x, np.linalg.pinv(a, rcond=1e-12)),
    ]:
        assert_allclose(left, right, atol=1e-11 * abs(right).max())


def test_the_tensor_matches_absorbing_solves_whole_by_slice_and_by_entry(matrix):
    chain, expected = MarkovChain(matrix), solved_tensor(matrix)
    tensor = chain.fundamental_tensor()
    assert_allclose(tensor, expected, atol=1e-10)
    assert_array_equal(tensor == 0, abs(expected) < 1e-12)
    for i, j, k in itertools.product(range(len(matrix))[-6:], repeat=3):
        assert chain.visits(i, j, k) == chain.fundamental_matrix(k)[i, j] == tensor[i, j, k]


def test_times_and_centralities_are_sums_over_the_tensor(matrix):
    chain, tensor = MarkovChain(matrix), solved_tensor(matrix)
    hitting = tensor.sum(axis=1)
    assert_allclose(chain.hitting_times(), hitting)
    assert_allclose(chain.hitting_times_to(0), hitting[:, 0])
    assert_allclose(chain.commute_times(), hitting + hitting.T)
    assert_allclose(chain.closeness(), hitting.sum(axis=0))
    assert_allclose(chain.mean_commute_times(), (hitting + hitting.T).mean(axis=0))
    assert_allclose(chain.betweenness(), betweenness_by_definition(tensor), atol=1e-12)
    for i, k in itertools.product(range(len(matrix))[:5], repeat=2):
        assert_allclose(chain.hitting_time(i, k), hitting[i, k])
        assert_allclose(chain.commute_time(i, k), hitting[i, k] + hitting[k, i])


def test_passing_a_state_first_is_being_absorbed_by_it(matrix):
    chain = MarkovChain(matrix)
    for j, k in itertools.permutations(range(len(matrix))[:4], 2):
        expected = solved_visits(matrix, [j, k]) @ matrix[:, j]
        expected[j] = 1
        entries = [chain.passage_probability(i, j, k) for i in range(len(matrix))]
        assert_allclose(entries, expected, atol=1e-12)
        assert_allclose(chain.passage_probabilities(k)[:, j], expected, atol=1e-12)


def test_the_target_is_never_passed_and_a_walk_from_it_passes_nothing(matrix):
    chain, last = MarkovChain(matrix), len(matrix) - 1
    assert chain.passage_probability(last, 0, 0) == chain.passage_probability(0, last, 0) == 0
    assert not chain.passage_probabilities(0)[0].any()
    assert not chain.passage_probabilities(0)[:, 0].any()


@pytest.mark.parametrize(
    "graph", [nx.karate_club_graph(), nx.grid_2d_graph(4, 5), nx.barbell_graph(5, 3)], ids=str
)
def test_commute_time_is_volume_times_networkx_resistance_distance(graph):
    chain = MarkovChain.from_networkx(graph)
    nx.set_edge_attributes(
        graph, {edge: graph.edges[edge].get("weight", 1) for edge in graph.edges}, "w"
    )
    resistance = nx.resistance_distance(graph, weight="w", invert_weight=False)
    expected = [[resistance[u][v] for v in chain.labels] for u in chain.labels]
    assert_allclose(chain.commute_times() / (2 * graph.size("weight")), expected)


@pytest.mark.parametrize("module", [chain_module, linalg], ids=["chain", "linalg"])
def test_the_docstring_examples_are_true(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed
