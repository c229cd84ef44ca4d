import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tests.support.data import shared_file
from tests.support.questions import close, every_case, every_variant
from trustwalk import TrustGraph
from trustwalk.errors import InvalidInputError

SEEDS = {0: 3.0, 3: 1.0, 14: 0.5, 20: 0.0, 27: 2.0}


def named(case):
    return {case.ids[index]: weight for index, weight in SEEDS.items()}


@every_case
@every_variant
def test_seeded_trust_is_the_weighted_mean_of_the_seeds_scores(case, variant):
    expected = np.average(case.scores(variant, [6])[list(SEEDS)], 0, list(SEEDS.values()))
    graph, options = case.graph(), {"variant": variant, "avoid": [case.ids[6]]}
    assert graph.seeded(named(case), 6, **options) == case.ranking(expected, 6)
    assert graph.seeded_many(named(case), case.ids, **options) == close(expected.tolist())


@every_case
def test_seeds_can_avoid_whom_any_of_them_distrusts(case):
    seeds = [0, 14, 27]
    distrusted = set(np.flatnonzero((case.weights[seeds] < 0).any(axis=0))) - set(seeds)
    expected = case.scores(avoided=distrusted)[seeds].mean(axis=0)
    found = case.graph().seeded(case.names(seeds), None, avoid_distrusted=True)
    assert found == case.ranking(expected)


@pytest.mark.parametrize("evaporation", [0.05, 0.15, 0.5])
def test_pagerank_matches_networkx(evaporation):
    network = nx.gnp_random_graph(80, 0.03, seed=1, directed=True)
    for number, (_, _, edge) in enumerate(network.edges(data=True)):
        edge["weight"] = 1 + number % 5
    expected = nx.pagerank(network, 1 - evaporation, SEEDS, max_iter=10_000, tol=1e-15)
    graph = TrustGraph.from_networkx(network, evaporation=evaporation)
    found = graph.seeded_many(SEEDS, network, "pagerank")
    assert found == pytest.approx([expected[node] for node in network], abs=1e-11)
    assert graph.seeded(SEEDS, 1, "pagerank") == [(str(np.argmax(found)), close(max(found)))]


def test_eigentrust_matches_the_example_that_go_eigentrust_publishes():
    graph = TrustGraph.from_file(shared_file("openrank-sdk-lt-fromto.csv"), evaporation=0.5)
    seeds = pd.read_csv(shared_file("openrank-sdk-pt-peerid.csv"), index_col="peer_id")["value"]
    assert dict(graph.seeded(seeds, measure="eigentrust")) == pytest.approx(
        {"ek": 0.217054, "sd": 0.302326, "vm": 0.480620}, abs=5e-7
    )


def test_a_blocked_pagerank_restarts_at_a_flagged_agent():
    graph = TrustGraph.from_edges([("a", "b"), ("a", "x"), ("x", "c")], flags=["x"])
    assert graph.seeded(["a"], measure="pagerank") == [
        ("a", close(1 / 1.425)),
        ("b", close(0.425 / 1.425)),
    ]


@pytest.mark.parametrize("measure", ["pht", "pagerank"])
def test_seeds_that_are_all_shut_out_trust_nobody(measure):
    graph = TrustGraph.from_edges([("a", "b")], flags=["a"])
    assert graph.seeded(["a"], measure=measure) == []
    assert graph.seeded_many(["a"], ["a", "b"], measure) == [0, 0]


def test_huge_seed_weights_do_not_overflow():
    graph = TrustGraph.from_edges([("a", "c"), ("b", "c")])
    assert graph.seeded_many({"a": 1e308, "b": 1e308}, ["a", "c"]) == close([0.5, 0.85])


@pytest.mark.parametrize("seeds", [[], {}, {"a": 0}, {"a": -1}, {"a": np.nan}, {"a": "1"}])
def test_seeds_without_a_usable_weight_are_refused(seeds):
    with pytest.raises(InvalidInputError, match="weight"):
        TrustGraph.from_edges([("a", "b")]).seeded(seeds)
