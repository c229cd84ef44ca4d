"""The questions on a real network, against its reference scores and against new factorisations."""

import csv
from functools import cache

import networkx as nx
import numpy as np
import pytest

from tests.support.data import shared_file
from tests.support.questions import close, every_variant
from trustwalk import TrustGraph


@pytest.fixture(scope="module")
def loaded():
    flags = shared_file("../reference/bitcoin-otc-flags.txt").read_text().split()
    return TrustGraph.from_file(shared_file("soc-sign-bitcoinotc.csv"), flags=flags)


@pytest.fixture(params=["no diagonal", "stored diagonal"])
def graph(request, loaded):
    graph = loaded.with_flags(loaded.flags)
    if request.param == "stored diagonal":
        graph.table(1, sources=["1"])
    return graph


def recomputed(graph, source, more_flags=(), variant="blocked"):
    """Return a source's whole ranking from the exact solver, which shares no step with a walk."""
    anew = graph.with_flags([*graph.flags, *more_flags])
    return anew.table(None, sources=[source], variant=variant, method="exact")[source]


def test_the_reference_scores_and_ranks_are_matched(graph):
    with shared_file("../reference/bitcoin-otc.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 165
    ranking = cache(lambda source, variant: graph.top(source, 500, variant=variant))
    for row in rows:
        score = pytest.approx(float(row["score"]), abs=1e-12)
        assert graph.trust(row["source"], row["target"], variant=row["variant"]) == score
        assert ranking(row["source"], row["variant"])[int(row["rank"]) - 1] == (
            row["target"],
            score,
        )


@every_variant
def test_a_ranking_that_avoids_five_equals_a_recompute(graph, variant):
    avoid = ["7", "35", "60", "2642", "1810"]
    expected = [(target, close(score)) for target, score in recomputed(graph, "1", avoid, variant)]
    assert graph.top("1", 20, avoid=avoid, variant=variant) == expected[:20]
    assert graph.top("1", None, avoid=avoid, variant=variant) == expected


def test_an_explanation_equals_recomputes(graph):
    explanation = graph.explain("1", "135", 3)
    trust = dict(recomputed(graph, "1"))
    parts = sum(contact.contribution for contact in explanation.contacts)
    assert explanation.score == close(trust["135"]) == parts + explanation.other_contacts
    assert len(explanation.dependencies) == len(explanation.objections) == 3
    for dependency in explanation.dependencies:
        left = dict(recomputed(graph, "1", [dependency.agent]))["135"]
        assert dependency.score_without == close(left)
    for objection in explanation.objections:
        assert objection.trust == close(trust.get(objection.rater, 1))


@pytest.mark.parametrize("order", ["share", "amount"])
def test_a_preview_equals_a_recompute(graph, order):
    preview = graph.preview_flag("35", order=order)
    before, after = (
        np.array(flagged.seeded_many(graph.agents, graph.agents))
        for flagged in (graph.with_flags(graph.flags), graph.with_flags([*graph.flags, "35"]))
    )
    lost = (before - after) / (np.where(before, before, 1) if order == "share" else 1)
    lost[graph.agents.index("35")] = 0
    assert [getattr(fall, order) for fall in preview.falls] == close(sorted(lost)[:-11:-1])
    for fall in preview.falls:
        index = graph.agents.index(fall.agent)
        assert (fall.before, fall.after) == close((before[index], after[index]))


def test_seeds_and_trusters_equal_a_recompute(graph):
    first, second = (dict(recomputed(graph, seed), **{seed: 1}) for seed in ("1", "35"))
    for agent, score in graph.seeded({"1": 3, "35": 1}, 20):
        assert score == close(0.75 * first[agent] + 0.25 * second[agent])
    assert dict(graph.trusters("135", None))["35"] == close(second["135"])


def test_pagerank_matches_networkx(loaded):
    network = nx.DiGraph()
    network.add_nodes_from(loaded.agents)
    with shared_file("soc-sign-bitcoinotc.csv").open() as file:
        network.add_weighted_edges_from(
            (source, target, int(rating))
            for source, target, rating, _ in csv.reader(file)
            if int(rating) > 0
        )
    expected = nx.pagerank(network, 0.85, {"1": 1}, max_iter=1000, tol=1e-16)
    found = loaded.seeded_many(["1"], expected, "pagerank", variant="base")
    assert found == pytest.approx(list(expected.values()), abs=1e-11)
