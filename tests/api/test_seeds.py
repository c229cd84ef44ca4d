import networkx as nx
import pytest

from tests.support import oracles
from tests.support.data import shared_file
from tests.support.service import PAPER_EDGES

SEEDS = {"1": 3, "4": 1}
VIEW = """
    SELECT target, score FROM trustwalk.seed_scores
    WHERE graph = 'g' AND seed_set = 'mods' AND variant = %s AND measure = %s ORDER BY rank
"""


def scores(graph, **query):
    return [
        (row["target"], row["score"]) for row in graph.get("/seeds/mods/top", **query)["scores"]
    ]


def test_the_worker_keeps_a_seed_set_current_over_http_and_sql(new_graph, sql):
    weights, ids = oracles.random_weights(4, size=20), oracles.agent_ids(20)
    graph = new_graph(oracles.edges_of(weights))
    graph.put("/seeds/mods", {"seeds": {ids[0]: 3, ids[7]: 1}})
    assert scores(graph) == []
    graph.flag(ids[2])
    graph.score()
    for variant in ("base", "blocked", "conditioned"):
        pht = oracles.dense_scores(oracles.transitions_of(weights), variant, [2])
        mean = (3 * pht[0] + pht[7]) / 4
        order = oracles.expected_ranking(mean)
        found = scores(graph, variant=variant)
        assert [target for target, _ in found] == [ids[index] for index in order]
        assert [score for _, score in found] == pytest.approx(mean[order], abs=1e-12)
        assert sql(VIEW, variant, "pht") == ([] if variant == "conditioned" else found)
        one = graph.get("/seeds/mods/trust", target=ids[5], variant=variant)
        assert one["score"] == pytest.approx(mean[5], abs=1e-12)


def test_pagerank_is_networkxs_stored_fresh_and_in_sql(paper, sql):
    network = nx.DiGraph()
    network.add_weighted_edges_from(PAPER_EDGES)
    expected = nx.pagerank(network, personalization=SEEDS, tol=1e-14, max_iter=1000)
    paper.put("/seeds/mods", {"seeds": SEEDS})
    assert dict(scores(paper, measure="pagerank", fresh=True)) == pytest.approx(expected)
    paper.score()
    assert dict(scores(paper, measure="pagerank")) == pytest.approx(expected)
    assert sql(VIEW, "blocked", "eigentrust") == scores(paper, measure="pagerank")


def test_seeds_can_shut_out_those_whom_any_of_them_distrusts(paper):
    paper.record([("1", "5", -9)])
    paper.put("/seeds/mods", {"seeds": SEEDS})
    paper.score()
    assert scores(paper, avoid_distrusted=True) == scores(paper, avoid="5") != scores(paper)
    assert paper.get("/seeds/mods/trust", target="5", avoid_distrusted=True)["score"] == 0


def test_eigentrust_matches_the_published_example_from_its_files(new_graph):
    graph = new_graph(evaporation=0.5)
    graph.post("/imports", content=shared_file("openrank-sdk-lt-fromto.csv").read_bytes())
    graph.post(
        "/seeds/mods/imports", content=shared_file("openrank-sdk-pt-peerid.csv").read_bytes()
    )
    graph.score()
    published = {"ek": 0.217054, "sd": 0.302326, "vm": 0.480620}
    assert dict(scores(graph, measure="eigentrust")) == pytest.approx(published, abs=1e-6)


def test_a_flag_or_an_avoided_agent_leaves_a_seed_ranking_at_once(paper, sql):
    paper.put("/seeds/mods", {"seeds": SEEDS})
    paper.score()
    assert "3" not in dict(scores(paper, avoid="3"))
    paper.flag("5")
    assert "5" not in dict(scores(paper))
    assert sql(VIEW, "blocked", "pht") == scores(paper)


def test_seed_sets_are_listed_replaced_and_deleted(paper, sql):
    paper.put("/seeds/mods", {"seeds": {"2": 1}})
    paper.put("/seeds/mods", {"seeds": SEEDS})
    paper.score()
    assert paper.get("/seeds")["seed_sets"] == [{"name": "mods", "size": 2, "revision": 3}]
    assert paper.get("/seeds/mods")["seeds"] == SEEDS
    paper.delete("/seeds/mods")
    assert "'mods'" in paper.get("/seeds/mods/top", status=404)["detail"]
    assert sql(VIEW, "base", "pht") == []


@pytest.mark.parametrize(
    ("seeds", "status"), [({"z": 1}, 404), ({"1": 0}, 422), ({"1": -1}, 422), ({}, 422)]
)
def test_bad_seeds_leave_the_set_as_it_was(paper, seeds, status):
    paper.put("/seeds/mods", {"seeds": SEEDS})
    paper.put("/seeds/mods", {"seeds": seeds}, status=status)
    assert paper.get("/seeds/mods")["seeds"] == SEEDS
