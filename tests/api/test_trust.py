import datetime
import threading
import time

import numpy as np
import pytest

from tests.support import oracles
from tests.support.service import PAPER_EDGES
from trustwalk.errors import UnavailableError
from trustwalk.models.store.keys import ADMINISTRATOR
from trustwalk.queries.admission import MOST_WAITING, Asker, current_asker

IDS = oracles.agent_ids(30)
VARIANTS = ("base", "blocked", "conditioned")


def whole_ranking(graph, path="/trust/top", limit=7, **query):
    rows, cursor = [], ""
    while cursor is not None:
        page = graph.get(path, limit=limit, cursor=cursor, **query)
        rows, cursor = rows + page["scores"], page["next_cursor"]
    assert [row["rank"] for row in rows] == list(range(1, len(rows) + 1))
    return rows


def assert_ranking(rows, scores, own, name="target"):
    order = oracles.expected_ranking(scores, exclude=own)
    assert [row[name] for row in rows] == [IDS[index] for index in order]
    assert [row["score"] for row in rows] == pytest.approx(scores[order], abs=1e-12)


@pytest.mark.parametrize(
    ("variant", "printed"),
    [
        ("base", [0.5962, 0.2913, 0.5332, 1, 0.6573]),
        ("blocked", [0.5962, 0, 0.3872, 1, 0.5426]),
        ("conditioned", [0.4303, 0, 0.4549, 1, 0.6149]),
    ],
)
def test_the_papers_scores_come_through_http_and_sql(new_graph, sql, variant, printed):
    graph = new_graph(PAPER_EDGES, variants=VARIANTS)
    graph.flag("2")
    graph.score()
    over_http = [graph.trust("4", target, variant=variant) for target in "12345"]
    assert over_http == pytest.approx(printed, abs=5e-5)
    function = "SELECT trustwalk.trust('g', '4', %s, %s)"
    assert [sql(function, target, variant)[0][0] for target in "12345"] == over_http
    view = "SELECT target, score FROM trustwalk.trust_scores WHERE source = '4' AND variant = %s"
    assert sql(f"{view} ORDER BY rank", variant) == graph.top("4", variant=variant)


@pytest.mark.parametrize(
    "stored",
    [{"top_k": 9}, {"top_k": None, "variants": VARIANTS}, {"sources": IDS[:2], "prior_weight": 2}],
)
def test_every_read_equals_a_dense_inverse_whatever_is_stored(new_graph, stored):
    weights = oracles.random_weights(5, size=30)
    graph = new_graph(oracles.edges_of(weights), **stored)
    graph.flag(IDS[3])
    graph.score()
    transitions = oracles.transitions_of(weights, prior_weight=stored.get("prior_weight", 0))
    for variant in VARIANTS:
        for avoid in ([], [8, 11]):
            expected = oracles.dense_scores(transitions, variant, [3, *avoid])
            view = {"variant": variant, "avoid": [IDS[index] for index in avoid]}
            for agent in (0, 3, 17):
                source = {"source": IDS[agent], **view}
                assert_ranking(whole_ranking(graph, **source), expected[agent], agent)
                trusters = whole_ranking(graph, "/trust/trusters", 20, target=IDS[agent], **view)
                assert_ranking(trusters, expected[:, agent], agent, "source")
                batch = graph.post("/trust/batch", {**source, "targets": IDS})["scores"]
                assert [row["score"] for row in batch] == pytest.approx(expected[agent], abs=1e-12)
                assert graph.trust(target=IDS[20], **source) == pytest.approx(expected[agent, 20])


def test_fresh_reads_follow_every_kind_of_write_with_no_job(new_graph):
    rng = np.random.default_rng(3)
    weights = oracles.random_weights(8, size=30)
    weights[25:], weights[:, 25:] = 0, 0
    known, flagged, evaporation = set(range(25)), [], 0.15
    graph = new_graph([edge for edge in oracles.edges_of(weights) if edge[0] < IDS[25]])
    for step in range(24):
        i, j = rng.choice(30, 2, replace=False).tolist()
        if step == 9:
            flagged.append(2)
            graph.flag(IDS[2])
        elif step == 14:
            evaporation = 0.4
            graph.put("", {"evaporation": evaporation})
        elif step == 18:
            graph.score()
        elif step % 4 == 3:
            i, j = np.argwhere(weights)[step]
            weights[i, j] = 0
            graph.delete("/edges", source=IDS[i], target=IDS[j])
        else:
            weight = float(rng.integers(-2, 9))
            weights[i, j] += weight
            known |= {i, j}
            graph.record([(IDS[i], IDS[j], weight)])
        transitions = oracles.transitions_of(weights, evaporation)
        source = i if i in known else 0
        answer = graph.get("/trust/top", source=IDS[source], fresh=True)
        expected = oracles.dense_scores(transitions, "blocked", flagged)[source]
        assert_ranking(answer["scores"], expected, source)
        assert (answer["revision"], answer["stale"]) == (graph.get()["revision"], False)


def test_a_graph_with_no_snapshot_reads_as_zero_or_fresh(new_graph):
    graph = new_graph()
    graph.record([("a", "b")])
    for view in ({}, {"avoid": "b"}):
        answer = graph.get("/trust", source="a", target="b", **view)
        assert (answer["score"], answer["revision"], answer["stale"]) == (0, 0, True)
        assert (graph.top("a", **view), graph.trust("a", "a", **view)) == ([], 1)
    assert graph.get("/leaderboards/global_trust")["agents"] == []
    assert graph.trust("a", "b", fresh=True) == 0.85


def test_an_agent_not_yet_scored_reads_as_zero_and_stale(new_graph):
    graph = new_graph(PAPER_EDGES, top_k=1)
    graph.record([("4", "new"), ("new", "1")])
    for view in ({}, {"avoid": "2"}):
        for source, target in (("4", "new"), ("new", "1")):
            answer = graph.get("/trust", source=source, target=target, **view)
            assert (answer["score"], answer["revision"], answer["stale"]) == (0, 1, True)
    assert graph.trust("4", "5", avoid="new") == pytest.approx(0.6573, abs=5e-5)


@pytest.mark.parametrize(
    ("path", "query"),
    [
        ("/trust", {"source": "z", "target": "1"}),
        ("/trust", {"source": "1", "target": "z"}),
        ("/trust", {"source": "1", "target": "z", "fresh": True}),
        ("/trust/top", {"source": "z"}),
        ("/trust/top", {"source": "1", "avoid": "z"}),
        ("/trust/trusters", {"target": "z"}),
        ("/trust/explain", {"source": "1", "target": "z"}),
        ("/trust/history", {"source": "z", "target": "1"}),
        ("/flags/preview", {"agent": "z"}),
        ("/walk/visits", {"source": "1", "via": "z"}),
    ],
)
def test_an_unknown_agent_is_a_404_that_names_it(paper, path, query):
    refusal = paper.get(path, status=404, **query)
    assert (refusal["detail"], refusal["agent"]) == ("unknown agent 'z'", "z")


def test_an_unknown_target_marks_only_its_row_of_a_batch(paper):
    for view in ({}, {"fresh": True}):
        rows = paper.post("/trust/batch", {"source": "3", "targets": ["z", 5], **view})["scores"]
        assert rows == [
            {"target": "z", "score": None, "error": "unknown agent 'z'"},
            {"target": "5", "score": pytest.approx(0.85), "error": None},
        ]


def test_at_most_a_thousand_agents_are_avoided(paper):
    refusal = paper.post("/trust/top", {"source": "4", "avoid": ["2"] * 1001}, status=422)
    assert "1000" in refusal["detail"]
    ranking = paper.post("/trust/top", {"source": "4", "avoid": ["2"] * 1000})
    assert ranking["scores"][0]["target"] == "1"


def test_one_option_shuts_out_all_whom_the_source_rated_negatively(new_graph):
    graph = new_graph([("a", "b"), ("b", "c"), ("c", "d"), ("a", "c", -1)])
    assert len(graph.top("a")) == 3
    assert graph.top("a", avoid_distrusted=True) == [("b", 0.85)]


def test_pages_stay_on_their_snapshot_until_it_is_pruned(paper):
    before = paper.top("4")
    cursor = paper.get("/trust/top", source="4", limit=1)["next_cursor"]
    paper.record([("4", "2", 50)])
    paper.score()
    page = paper.get("/trust/top", source="4", cursor=cursor)
    assert (page["revision"], page["stale"]) == (1, True)
    assert [row["target"] for row in page["scores"]] == [target for target, _ in before[1:]]
    for _ in range(4):
        paper.record([("4", "2")])
        paper.score()
    assert "start again" in paper.get("/trust/top", source="4", cursor=cursor, status=409)["detail"]


@pytest.mark.parametrize("cursor", ["x", "W10", "WyJhIiwxLDJd", "Wy0xLDAsMF0", "😀"])
def test_a_cursor_from_elsewhere_is_refused(paper, cursor):
    assert "cursor" in paper.get("/trust/top", source="4", cursor=cursor, status=422)["detail"]


def test_a_read_waits_for_its_revision_or_says_when_to_retry(http, paper):
    revision = paper.record([("8", "9", 1)])["revision"]
    query = {"source": "8", "target": "9", "min_revision": revision}
    late = http.get("/v1/graphs/g/trust", params={**query, "wait": 0.05})
    assert (late.status_code, late.headers["retry-after"]) == (503, "1")
    paper.post("/trust/batch", {"source": "3", "targets": []}, min_revision=revision, status=503)
    paper.get(min_revision=revision, status=503)

    worker = threading.Timer(0.1, paper.score)
    worker.start()
    assert paper.trust(**query, wait=60) == 0.85
    worker.join()


@pytest.mark.settings(heavy_queries=1)
def test_stored_lookups_go_on_while_every_solver_is_taken(http, paper):
    reader, done, turned_away = http.app.state.service.reader, threading.Event(), threading.Event()

    def take_a_turn():
        current_asker.set(Asker(ADMINISTRATOR.key_id))
        try:
            with reader.admission.turn():
                done.wait()
        except UnavailableError:
            turned_away.set()

    threads = [threading.Thread(target=take_a_turn) for _ in range(MOST_WAITING + 2)]
    for thread in threads:
        thread.start()
    try:
        assert turned_away.wait(20)
        assert paper.trust("3", "5") == pytest.approx(0.85)
        paper.get("/trust", source="3", target="5", avoid="2", status=503)
    finally:
        done.set()
        for thread in threads:
            thread.join()
    assert paper.trust("3", "5", avoid="2") == pytest.approx(0.85)


def test_an_explanation_adds_up_and_tells_disputed_from_unknown(paper):
    paper.record([("5", "rogue", -3), ("loner", "other", 1)])
    paper.score()
    explained = paper.get("/trust/explain", source="4", target="3")["explanation"]
    assert sum(contact["contribution"] for contact in explained["contacts"]) == pytest.approx(
        paper.trust("4", "3")
    )
    for dependency in explained["dependencies"]:
        without = paper.trust("4", "3", avoid=dependency["agent"])
        assert dependency["score_without"] == pytest.approx(without)
    verdicts = {
        target: paper.get("/trust/explain", source="4", target=target)["explanation"]["verdict"]
        for target in ("3", "rogue", "other")
    }
    assert verdicts == {"3": "trusted", "rogue": "disputed", "other": "unknown"}


@pytest.mark.parametrize("combine", ["sum", "latest"])
def test_old_dealings_fade_and_the_history_shows_it(new_graph, combine):
    day, now = 86_400, time.time()
    edges = [("a", "b", 4, now - 20 * day), ("a", "b", 2, now - 10 * day), ("a", "c", 1, now - 1)]
    graph = new_graph(edges, half_life_days=10, prior_weight=1, combine=combine)
    graph.record([("a", "b", 8, now - 30 * day)])
    graph.score()

    def expected(known, valid_at):
        at = datetime.datetime.fromisoformat(valid_at).timestamp()
        faded = [weight * 2 ** ((then - at) / (10 * day)) for _, _, weight, then in known]
        to_b = faded[1] if combine == "latest" else sum(faded) - faded[2]
        return 0.85 * to_b / (to_b + faded[2] + 1)

    first, second = graph.get("/trust/history", source="a", target="b")["scores"]
    assert first["score"] == pytest.approx(expected(edges, first["valid_at"]), abs=1e-11)
    later = [*edges, ("a", "b", 8, now - 30 * day)]
    assert second["score"] == pytest.approx(expected(later, second["valid_at"]), abs=1e-11)
    assert second["valid_at"] == graph.get()["valid_at"]
    assert graph.trust("a", "b") == pytest.approx(second["score"], abs=1e-14)
    assert 0 < second["score"] - graph.trust("a", "b", fresh=True) < 1e-4


def test_a_bounded_snapshot_states_its_bound_and_still_answers_a_pair_exactly(new_graph, sql):
    weights = oracles.random_weights(5, size=30)
    graph = new_graph(oracles.edges_of(weights), method="bounded", top_k=5)
    expected = oracles.dense_scores(oracles.transitions_of(weights))[0]
    for limit in (5, 20):
        ranking = graph.get("/trust/top", source=IDS[0], limit=limit)
        assert (ranking["method"], ranking["confidence"]) == ("bounded", 0.99)
        assert ranking["error_bound"] == 0.015
        assert len(ranking["scores"]) == limit
        for row in ranking["scores"]:
            assert row["score"] == pytest.approx(expected[IDS.index(row["target"])], abs=0.015)
    best = ranking["scores"][0]["target"]
    pair = graph.get("/trust", source=IDS[0], target=best)
    assert (pair["method"], pair["error_bound"]) == ("exact", 0)
    assert pair["score"] == pytest.approx(expected[IDS.index(best)], abs=1e-12)
    assert sql("SELECT method, error_bound FROM trustwalk.graph_status") == [("bounded", 0.015)]
