"""The factored form agrees with the dense chain of the agents and their evaporation node."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from tests.support.chains import with_evaporation_node
from trustwalk import MarkovChain
from trustwalk._engine.markov import TrustChain, betweenness, centralities, factor_pseudoinverse
from trustwalk._engine.walk import Walk
from trustwalk.errors import InvalidInputError, LimitError, UnknownAgentError


def network(n, seed, degree=2.0, evaporation=0.15, prior_weight=0.0):
    """Make a graph with dead ends, agents whom nobody trusts, and several components."""
    random = np.random.default_rng(seed)
    weights = random.random((n, n)) * (n * random.random((n, n)) < degree)
    np.fill_diagonal(weights, 0)
    totals = np.maximum(weights.sum(axis=1, keepdims=True) + prior_weight, 1e-300)
    transitions = csr_array((1 - evaporation) * weights / totals)
    walk, agents = Walk(transitions), [f"a{index:04}" for index in range(n)]
    visits = np.linalg.inv(np.eye(n) - transitions.toarray())
    factors = factor_pseudoinverse(walk, visits.diagonal())
    return SimpleNamespace(
        walk=walk,
        factors=factors,
        solvers=(lambda rows: visits[rows], lambda columns: visits.T[columns]),
        names=[*agents, None],
        chain=TrustChain(agents, walk, factors),
        dense=MarkovChain(with_evaporation_node(transitions) if n else [[1]]),
    )


@pytest.fixture(
    params=[
        {"n": 1},
        {"n": 2},
        {"n": 6, "degree": 0},
        {"n": 12},
        {"n": 12, "prior_weight": 1.5},
        {"n": 12, "degree": 6, "evaporation": 0.01},
        {"n": 12, "evaporation": 0.99},
    ],
    ids=str,
)
def small(request):
    return network(seed=3, **request.param)


def test_entries_are_those_of_numpys_pseudoinverse(small):
    entries = [[small.chain.pseudoinverse_entry(i, j) for j in small.names] for i in small.names]
    expected = np.linalg.pinv(small.dense.laplacian(), rcond=1e-12)
    assert_allclose(entries, expected, atol=1e-10 * abs(expected).max())


def test_centralities_are_those_of_the_dense_chain(small):
    measures = small.chain.centralities() | {"betweenness": small.chain.betweenness()}
    expected = {
        "stationary": small.dense.stationary(),
        "closeness": small.dense.closeness(),
        "mean_commute_time": small.dense.mean_commute_times(),
        "betweenness": small.dense.betweenness(),
    }
    assert measures.keys() == expected.keys()
    for name, values in measures.items():
        assert list(values) == small.names[:-1]
        assert_allclose(list(values.values()), expected[name][:-1], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("avoided", [0, 1, 4])
@pytest.mark.parametrize(
    "measure", ["visits", "passage_probability", "hitting_time", "commute_time"]
)
def test_questions_get_the_dense_chains_answers_and_its_exact_zeros(small, measure, avoided):
    random = np.random.default_rng(avoided)
    states = np.arange(len(small.names))
    for _ in range(25):
        avoid = random.permutation(states[:-1])[:avoided]
        source, target = random.choice(np.setdiff1d(states, avoid), 2)
        asked = [source, target] if "time" in measure else [source, random.choice(states), target]
        answer = getattr(small.chain, measure)(
            *[small.names[state] for state in asked], [small.names[state] for state in avoid]
        )
        assert_allclose(answer, getattr(small.dense, measure)(*asked, avoid), rtol=1e-8)


def test_a_thousand_agents_can_be_avoided_and_no_more():
    graph = network(1_010, seed=0)
    source, target, *others = graph.names[:-1]
    expected = graph.dense.hitting_time(0, 1, range(2, 1_002))
    assert graph.chain.hitting_time(source, target, others[:1_000]) == pytest.approx(expected)
    with pytest.raises(LimitError, match="may avoid 1,000 agents, not 1,001"):
        graph.chain.hitting_time(source, target, others[:1_001])


@pytest.mark.parametrize("degree", [0.8, 1.5, 5])
def test_betweenness_in_blocks_is_the_same_on_any_number_of_threads(degree):
    graph = network(400, seed=1, degree=degree)
    fractions = []
    alone = betweenness(graph.factors, *graph.solvers, threads=1)
    together = betweenness(graph.factors, *graph.solvers, fractions.append, threads=3)
    assert_array_equal(alone, together)
    assert_allclose(alone, graph.dense.betweenness()[:-1], rtol=1e-10)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_betweenness_solves_only_for_agents_who_trust_and_agents_on_cycles(monkeypatch):
    monkeypatch.setattr("trustwalk._engine.dense._MOST_AGENTS", 0)
    walk = Walk(csr_array([[0, 0.5, 0, 0], [0, 0, 0.5, 0], [0, 0.25, 0, 0.25], [0, 0, 0, 0]]))
    factors = factor_pseudoinverse(walk, np.array([1, 8 / 7, 8 / 7, 1]))
    rows, columns = [], []
    betweenness(
        factors,
        lambda agents: rows.extend(agents) or walk.rows(agents),
        lambda agents: columns.extend(agents) or walk.columns(agents),
    )
    assert (sorted(rows), sorted(columns)) == ([0, 1, 2], [1, 2])


def test_an_error_from_the_progress_callback_ends_betweenness():
    graph = network(30, seed=1)

    def cancel(fraction):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        betweenness(graph.factors, *graph.solvers, cancel)


def test_the_empty_graph_is_its_evaporation_node_alone():
    graph = network(0, seed=0)
    assert graph.factors.stationary.tolist() == [1]
    assert graph.chain.centralities() == {
        "stationary": {},
        "closeness": {},
        "mean_commute_time": {},
    }
    assert graph.chain.betweenness() == {}
    assert graph.chain.pseudoinverse_entry(None, None) == graph.chain.hitting_time(None) == 0


def test_without_a_diagonal_only_the_stationary_probability_is_known():
    graph = network(8, seed=0)
    factors = factor_pseudoinverse(graph.walk, None)
    assert list(centralities(graph.walk, factors)) == ["stationary"]
    with pytest.raises(InvalidInputError, match="exact diagonal"):
        betweenness(factors, *graph.solvers)
    chain = TrustChain(graph.names[:-1], graph.walk)
    assert list(chain.centralities()) == ["stationary"]
    with pytest.raises(LimitError, match="exact method"):
        chain.betweenness()
    for row, column in itertools.product(graph.names[-3:], repeat=2):
        assert chain.pseudoinverse_entry(row, column) == graph.chain.pseudoinverse_entry(
            row, column
        )


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("nobody", "a0001"), UnknownAgentError, "nobody"),
        (("a0000", "a0001", ["nobody"]), UnknownAgentError, "nobody"),
        (("a0000", "a0001", ["a0000"]), InvalidInputError, "source 'a0000' is itself avoided"),
        (("a0000", "a0001", "a0001"), InvalidInputError, "target 'a0001' is itself avoided"),
        (("a0000", "a0001", [None]), InvalidInputError, "an agent id is text, not None"),
    ],
)
def test_a_bad_question_is_refused_by_name(arguments, error, message):
    with pytest.raises(error, match=message):
        network(4, seed=0).chain.hitting_time(*arguments)
