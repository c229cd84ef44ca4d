from itertools import islice

import networkx as nx
import numpy as np
import pytest

from tests.support.oracles import expected_ranking, random_weights, transitions_of
from tests.support.questions import Case, close, every_case, every_variant
from trustwalk import TrustGraph
from trustwalk._engine.questions.paths import likeliest_paths
from trustwalk.results import Dependency, Objection, TrustPath

AVOIDED = [8]


def explained(case, variant, k):
    """Yield some pairs with a score, each with its explanation."""
    graph, scores = case.graph(), case.scores(variant, AVOIDED)
    pairs = np.argwhere((scores > 0) & (scores < 1))
    for i, j in np.random.default_rng(0).choice(pairs, 5):
        names = case.names([i, j])
        yield i, j, graph.explain(*names, k, variant=variant, avoid=case.names(AVOIDED))


@every_case
@every_variant
def test_the_score_splits_exactly_over_the_contacts(case, variant):
    scores = case.scores(variant, AVOIDED)
    for i, j, explanation in explained(case, variant, 2):
        parts = [contact.contribution for contact in explanation.contacts]
        assert explanation.score == close(scores[i, j])
        assert sum(parts) + explanation.other_contacts == close(scores[i, j])
        assert parts == close(sorted(parts, reverse=True))
        for contact in explanation.contacts:
            u = case.ids.index(contact.agent)
            assert contact.trust == close(scores[u, j])
            assert contact.contribution == close(contact.step * contact.trust)
            assert variant == "conditioned" or contact.step == close(case.transitions[i, u])


@every_case
@pytest.mark.parametrize("variant", ["blocked", "conditioned"])
def test_dependencies_are_the_agents_whose_removal_costs_most(case, variant):
    blocked = np.array([case.scores("blocked", [*AVOIDED, g]) for g in range(case.size)])
    for i, j, explanation in explained(case, variant, 4):
        shares = 1 - blocked[:, i, j] / case.scores("blocked", AVOIDED)[i, j]
        shares[[i, j]] = 0
        shares[shares < 1e-12] = 0
        assert explanation.dependencies == tuple(
            Dependency(
                case.ids[g], close(shares[g]), close(case.scores(variant, [*AVOIDED, g])[i, j])
            )
            for g in expected_ranking(shares, 4)
        )


def test_a_tiny_remainder_is_told_from_none():
    edges = [("s", "gate"), ("gate", "main"), ("gate", "side", 1e-40), ("main", "t"), ("side", "t")]
    dependencies = TrustGraph.from_edges(edges).explain("s", "t").dependencies
    assert [(found.agent, found.score_without) for found in dependencies] == [
        ("gate", 0),
        ("main", close(0.85**3 * 1e-40)),
        ("side", close(0.85**3)),
    ]


@pytest.mark.parametrize("seed", range(8))
def test_paths_are_the_likeliest_that_repeat_no_agent(seed):
    weights = random_weights(seed, 300, 2 + seed / 2) if seed else np.ones((300, 300))
    steps = transitions_of(weights)
    network = nx.DiGraph()
    network.add_weighted_edges_from(zip(*steps.nonzero(), -np.log(steps.data), strict=True))
    source = int(np.diff(steps.indptr).argmax())
    target = max(nx.descendants(network, source))
    found = likeliest_paths(steps, source, target, 10 if seed else 3)
    expected = islice(
        nx.shortest_simple_paths(network, source, target, "weight"), 10 if seed else 3
    )
    assert [chance for _, chance in found] == close(
        [np.exp(-nx.path_weight(network, path, "weight")) for path in expected]
    )
    assert len({tuple(path) for path, _ in found}) == len(found)
    for path, _ in found:
        assert (path[0], path[-1]) == (source, target)
        assert nx.is_simple_path(network, path)


@every_variant
def test_without_cycles_the_paths_add_up_to_the_score(variant):
    edges = [("s", "a", 3), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t"), ("b", "x"), ("x", "t")]
    explanation = TrustGraph.from_edges(edges, flags=["x"]).explain("s", "t", variant=variant)
    assert explanation.paths[0].agents == ("s", "a", "t")
    assert sum(path.probability for path in explanation.paths) == close(explanation.score)
    assert any("x" in path.agents for path in explanation.paths) == (variant == "base")


def test_a_single_way_is_the_only_path():
    graph = TrustGraph.from_edges([("s", "a"), ("a", "s"), ("a", "t"), ("t", "a")])
    assert graph.explain("s", "t").paths == (TrustPath(("s", "a", "t"), close(0.85 * 0.425)),)


@every_case
@every_variant
def test_objections_are_weighted_by_trust_in_the_rater(case, variant):
    graph, scores = case.graph(), case.scores(variant)
    i = int((scores > 0).sum(axis=1).argmax())
    for j in np.argsort((case.weights < 0).sum(axis=0))[-4:]:
        weights = scores[i] * (-case.weights[:, j]).clip(min=0)
        explanation = graph.explain(*case.names([i, j]), 2, variant=variant)
        assert explanation.objections == tuple(
            Objection(case.ids[r], case.weights[r, j], close(scores[i, r]), close(weights[r]))
            for r in expected_ranking(weights, 2)
        )
        assert explanation.objection_count == np.count_nonzero(weights)
        assert explanation.distrust == close(weights.sum())


@pytest.mark.parametrize(
    ("target", "verdict", "scored"),
    [
        ("friend", "trusted", True),
        ("me", "trusted", True),
        ("mixed", "disputed", True),
        ("cheat", "disputed", False),
        ("enemy", "disputed", False),
        ("stranger", "unknown", False),
        ("slandered", "unknown", False),
        ("flagged", "shut_out", False),
    ],
)
def test_the_verdict_tells_disputed_from_unknown(target, verdict, scored):
    edges = [
        ("me", "friend", 1), ("me", "mixed", 1), ("me", "enemy", -1), ("me", "flagged", 1),
        ("friend", "cheat", -1), ("friend", "mixed", -1),
        ("stranger", "slandered", -9), ("flagged", "friend", -9),
    ]  # fmt: skip
    explanation = TrustGraph.from_edges(edges, flags=["flagged"]).explain("me", target)
    assert (explanation.verdict, explanation.score > 0) == (verdict, scored)


def test_a_bounded_graph_explains_exactly():
    case = Case(0)
    i, j = np.unravel_index((case.scores() % 1).argmax(), (case.size, case.size))
    pair = case.names([i, j])
    assert case.graph(bounded=True).explain(*pair) == case.graph().explain(*pair)
