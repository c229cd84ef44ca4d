import numpy as np
import pytest

from tests.support import oracles
from tests.support.service import PAPER_EDGES

SIZE = 14
IDS = oracles.agent_ids(SIZE)
WEIGHTS = oracles.random_weights(2, size=SIZE)
Q = oracles.transitions_of(WEIGHTS).toarray()
P = np.block([[Q, 1 - Q.sum(axis=1, keepdims=True)], [np.full(SIZE, 1 / SIZE), 0]])


def visits(*absorbing):
    """The fundamental matrix of P with these states absorbing, by a direct solve."""
    kept = np.setdiff1d(np.arange(SIZE + 1), absorbing)
    found = np.zeros_like(P)
    found[np.ix_(kept, kept)] = np.linalg.inv(np.eye(len(kept)) - P[np.ix_(kept, kept)])
    return found


def stationary():
    return np.linalg.matrix_power((P + np.eye(SIZE + 1)) / 2, 4096)[0]


@pytest.fixture
def graph(new_graph):
    return new_graph(oracles.edges_of(WEIGHTS))


def test_the_stored_pseudoinverse_is_numpys(graph):
    expected = np.linalg.pinv(np.diag(stationary()) @ (np.eye(SIZE + 1) - P))
    for row, column in [(0, 0), (3, 9), (9, 3), (SIZE, 2), (2, SIZE), (SIZE, SIZE)]:
        named = {name: IDS[i] for name, i in (("row", row), ("column", column)) if i < SIZE}
        value = graph.get("/walk/pseudoinverse", **named)["value"]
        assert value == pytest.approx(expected[row, column], abs=1e-9)


def test_walk_measures_equal_absorbing_chain_solves(graph):
    def value(measure, **query):
        return graph.get(f"/walk/{measure}", source=IDS[1], target=IDS[6], **query)["value"]

    plain = visits(6)
    assert value("visits", via=IDS[4]) == pytest.approx(plain[1, 4])
    assert value("passage", via=IDS[4]) == pytest.approx(plain[1, 4] / plain[4, 4])
    assert value("hitting-time") == pytest.approx(plain[1].sum())
    assert value("commute-time") == pytest.approx(plain[1].sum() + visits(1)[6].sum())

    arrives = visits(6, 9) @ P[:, 6]
    conditioned = visits(6, 9)[1] * arrives / arrives[1]
    assert value("visits", via=IDS[4], avoid=IDS[9]) == pytest.approx(conditioned[4])
    assert value("hitting-time", avoid=IDS[9]) == pytest.approx(conditioned.sum())
    graph.get("/walk/hitting-time", source=IDS[1], target=IDS[6], avoid=IDS[6], status=422)


def test_leaderboards_and_their_view_hold_the_papers_centralities(graph, sql):
    tensor = np.stack([visits(k) for k in range(SIZE + 1)], axis=2)
    hitting = tensor.sum(axis=1)
    states = range(SIZE + 1)
    expected = {
        "stationary": stationary(),
        "closeness": hitting.sum(axis=0),
        "mean_commute_time": (hitting + hitting.T).mean(axis=0),
        "betweenness": [
            sum(
                tensor[i, j, k] / tensor[j, j, k] for i in states for k in states if j not in (i, k)
            )
            for j in states
        ],
        "global_trust": oracles.dense_scores(Q).mean(axis=0),
    }
    for measure, values in expected.items():
        first = graph.get(f"/leaderboards/{measure}", limit=9)
        rest = graph.get(f"/leaderboards/{measure}", cursor=first["next_cursor"])
        rows = first["agents"] + rest["agents"]
        assert [row["rank"] for row in rows] == list(range(1, SIZE + 1))
        lowest_first = measure in ("closeness", "mean_commute_time")
        in_order = sorted(values[:SIZE], reverse=not lowest_first)
        assert [row["value"] for row in rows] == pytest.approx(in_order)
        stored = sql(f"SELECT agent, {measure} FROM trustwalk.agent_centralities")
        assert dict(stored) == pytest.approx(dict(zip(IDS, values, strict=False)))
        assert dict(stored) == {row["agent"]: row["value"] for row in rows}


def test_a_profile_ranks_an_agent_as_the_leaderboards_do(paper):
    paper.flag("5")
    profile = paper.get("/agents/profile", agent="1")
    assert (profile["edges_out"], profile["edges_in"], profile["flag"]) == (2, 3, None)
    assert len(profile["centralities"]) == 5
    for measure, standing in profile["centralities"].items():
        assert standing in paper.get(f"/leaderboards/{measure}")["agents"]
    assert len(paper.get("/leaderboards/stationary")["agents"]) == 4
    assert paper.get("/leaderboards/global_trust", variant="base")["agents"][0]["agent"] == "5"
    assert paper.get("/agents/profile", agent="5")["flag"]["reason"] == "fraud"


@pytest.mark.settings(betweenness_agents=2)
def test_a_large_graphs_betweenness_says_which_revision_it_is_from(new_graph, sql):
    graph = new_graph(PAPER_EDGES)
    assert "nightly" in graph.get("/leaderboards/betweenness", status=409)["detail"]
    graph.post("/jobs", {"betweenness": True}, status=202)
    graph.score()
    computed = graph.get("/leaderboards/betweenness")
    graph.record([("1", "6")])
    graph.score()
    assert graph.get("/leaderboards/betweenness") == {**computed, "revision": 1, "stale": True}
    assert graph.get("/leaderboards/closeness")["revision"] == 2
    view = "SELECT betweenness, betweenness_revision FROM trustwalk.agent_centralities"
    assert sql(f"{view} WHERE agent = '6'") == [(None, 1)]


def test_a_bounded_graph_with_named_sources_says_which_measures_it_lacks(new_graph):
    graph = new_graph(PAPER_EDGES, method="bounded", sources=["4"])
    assert graph.get("/leaderboards/stationary")["method"] == "exact"
    assert "sources" in graph.get("/leaderboards/global_trust", status=409)["detail"]
    assert graph.get("/walk/hitting-time", source="4")["value"] == pytest.approx(1 / 0.15)
