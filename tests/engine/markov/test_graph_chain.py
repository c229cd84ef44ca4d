"""`TrustGraph.chain()` on top of the real solver."""

import doctest

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.chains import with_evaporation_node
from tests.support.oracles import edges_of, random_weights, transitions_of
from trustwalk import MarkovChain, TrustGraph
from trustwalk._engine.markov import trust_chain
from trustwalk.errors import InvalidInputError


@pytest.mark.parametrize("prior_weight", [0, 2])
def test_centralities_through_the_solver_are_those_of_the_dense_chain(prior_weight):
    weights = random_weights(seed=0, size=300, degree=2.5, components=2)
    chain = TrustGraph.from_edges(edges_of(weights), prior_weight=prior_weight).chain()
    dense = MarkovChain(with_evaporation_node(transitions_of(weights, prior_weight=prior_weight)))
    for found, expected in [
        (chain.centralities()["closeness"], dense.closeness()),
        (chain.centralities()["mean_commute_time"], dense.mean_commute_times()),
        (chain.betweenness(), dense.betweenness()),
    ]:
        assert_allclose(list(found.values()), expected[:-1], rtol=1e-9)


def test_passing_an_agent_before_evaporating_is_trusting_it():
    graph = TrustGraph.from_edges(edges_of(random_weights(seed=1, size=20)))
    source, *avoid = graph.agents[:3]
    chain = graph.chain()
    passages = [chain.passage_probability(source, via, avoid=avoid) for via in graph.agents]
    assert np.count_nonzero(passages) > 5
    assert_allclose(
        passages, graph.trust_many(source, graph.agents, avoid=avoid, variant="conditioned")
    )


def test_a_whole_number_stands_for_its_digits_as_it_does_in_the_graph():
    chain = TrustGraph.from_edges([(1, 2), (1, 3), (3, 2), (2, 10)]).chain()
    assert chain.commute_time(1, 10, avoid=[3]) == chain.commute_time("1", "10", avoid=["3"])
    assert chain.visits(1, np.int64(2), avoid=3) == chain.visits("1", "2", avoid="3")
    with pytest.raises(InvalidInputError, match="source '1' is itself avoided"):
        chain.hitting_time(1, avoid=["1"])


def test_the_docstring_example_is_true():
    assert doctest.testmod(trust_chain) == (0, 3)
