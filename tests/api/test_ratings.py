import json

import pytest

from tests.support.service import PAPER_EDGES, interactions
from trustwalk.models.db import tables
from trustwalk.models.store import import_locks
from trustwalk.models.store.interactions import add
from trustwalk.schemas import InteractionBatch

JSON = {"content-type": "application/json"}


@pytest.mark.parametrize(
    ("edges", "rules", "expected"),
    [
        ([("a", "b"), ("c", "a")], {}, {"ab": 0.85, "ac": 0}),
        ([("a", "b"), ("b", "a"), ("x", "y"), ("y", "x")], {}, {"ax": 0}),
        ([("a", "b", 2), ("a", "c", -2)], {}, {"ab": 0.85, "ac": 0}),
        ([("a", "b", 0)], {}, {"ab": 0}),
        ([("a", "a", 9), ("a", "b", 1)], {}, {"ab": 0.85, "aa": 1}),
        ([("a", "b", 1), ("a", "b", 3), ("a", "c", 4)], {}, {"ab": 0.425, "ac": 0.425}),
        (
            [("a", "b", 1), ("a", "b", 3), ("a", "c", 4)],
            {"combine": "latest"},
            {"ab": 0.85 * 3 / 7, "ac": 0.85 * 4 / 7},
        ),
        ([("007", "7"), ("7", "07")], {}, {("007", "07"): 0.7225}),
        ([("NA", "null")], {}, {("NA", "null"): 0.85}),
        ([(9007199254740993, 9007199254740992, 0.5)], {}, {(2**53 + 1, 2**53): 0.85}),
        ([("a", "b", 1e308), ("a", "c", 1e308)], {}, {"ab": 0.425, "ac": 0.425}),
        ([("b", "a", 1), ("b", "c", 1e-130)], {}, {"ba": 0.85, "bc": 0.85e-130}),
        ([("a", "b", 5e-324)], {}, {"ab": 0.85}),
        ([("a", "b", 0.1), ("a", "b", 0.2), ("a", "b", -0.3)], {}, {"ab": 0}),
    ],
)
def test_awkward_edges_get_the_right_scores(new_graph, edges, rules, expected):
    graph = new_graph(edges, **rules)
    for (source, target), score in expected.items():
        assert graph.trust(source, target) == pytest.approx(score, rel=1e-12, abs=0)


def test_ratings_that_cancel_across_requests_are_zero(new_graph):
    graph = new_graph()
    for weight in (0.1, 0.2, -0.3):
        graph.record([("a", "b", weight)])
    (edge,) = graph.get("/edges")["edges"]
    assert (edge["weight"], edge["interactions"]) == (0, 3)


def test_ties_are_ordered_by_code_point(new_graph):
    graph = new_graph([("s", target) for target in ("é", "b", "😀", "B", "￮", "a")])
    assert [target for target, _ in graph.top("s")] == ["B", "a", "b", "é", "￮", "😀"]


def test_the_reply_counts_what_was_added(new_graph):
    graph = new_graph([("a", "b")])
    assert graph.record([("a", "b"), ("a", "a"), ("b", "c"), ("b", "c")]) == {
        "revision": 2,
        "changed": True,
        "accepted": 4,
        "duplicates": 0,
        "self_ratings": 1,
        "new_agents": 1,
        "new_edges": 2,
    }
    assert (graph.get()["agents"], graph.get()["edges"]) == (3, 3)
    assert graph.record([])["revision"] == 2


def test_a_retry_with_ids_changes_nothing(new_graph):
    graph = new_graph()
    batch = [("a", "b", 2, None, "x"), ("a", "b", 2, None, "x"), ("a", "c", 1, None, 7)]
    first, second = graph.record(batch), graph.record(batch)
    assert (first["accepted"], first["duplicates"]) == (2, 1)
    assert (second["accepted"], second["changed"], second["revision"]) == (0, False, 1)
    assert [edge["weight"] for edge in graph.get("/edges")["edges"]] == [2, 1]


def test_an_id_that_stands_for_another_interaction_is_refused(new_graph):
    graph = new_graph([("a", "b", 1, None, "order-1")])
    refusal = graph.record([("n", "m"), ("b", "a", 1, None, "order-1")], status=409)
    assert "'order-1'" in refusal["detail"]
    assert graph.get()["agents"] == 2


def test_latest_goes_by_time_and_then_by_arrival(new_graph):
    graph = new_graph(combine="latest")
    graph.record([("a", "b", 1, "2024-06-01T00:00:00Z"), ("a", "c", 1, 1e9), ("a", "c", 2, 1e9)])
    graph.record([("a", "b", 5, "2024-06-01T01:00:00+02:00"), ("a", "c", 3, 1e9)])
    assert [edge["weight"] for edge in graph.get("/edges")["edges"]] == [1, 3]
    graph.put("", {"combine": "sum"})
    assert [edge["weight"] for edge in graph.get("/edges")["edges"]] == [6, 6]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('{"source": "", "target": "b"}', "source: agent id is empty"),
        ('{"source": "a\\u0000", "target": "b"}', "control character"),
        ('{"source": "a\\ud800", "target": "b"}', "source"),
        (json.dumps({"source": "é" * 129, "target": "b"}), "256 bytes"),
        ('{"source": 1.5, "target": "b"}', "source"),
        ('{"source": true, "target": "b"}', "source"),
        ('{"source": "a"}', "target"),
        ('{"source": "a", "target": "b", "weight": "abc"}', "'abc'"),
        ('{"source": "a", "target": "b", "weight": NaN}', "finite"),
        ('{"source": "a", "target": "b", "weight": 1e999}', "finite"),
        ('{"source": "a", "target": "b", "weight": true}', "weight"),
        ('{"source": "a", "target": "b", "wieght": 2}', "wieght: no such field"),
        ('{"source": "a", "target": "b", "at": "soon"}', "'soon'"),
        ('{"source": "a", "target": "b", "at": "0001-01-01T00:00:00+05:00"}', "years"),
    ],
)
def test_one_bad_row_is_named_and_nothing_is_stored(http, new_graph, row, cause):
    graph = new_graph()
    body = f'{{"interactions": [{{"source": "x", "target": "y"}}, {row}]}}'
    response = http.post("/v1/graphs/g/interactions", content=body, headers=JSON)
    assert response.status_code == 422
    assert response.headers["content-type"] == "application/problem+json"
    assert "interactions[1]" in response.json()["detail"]
    assert cause in response.json()["detail"]
    assert graph.get()["agents"] == 0


def test_a_sum_that_would_overflow_is_refused_whole(new_graph):
    graph = new_graph([("a", "b", 1e308)])
    assert "add up" in graph.record([("x", "y"), ("a", "b", 1e308)], status=422)["detail"]
    assert (graph.get()["revision"], graph.get()["agents"]) == (1, 2)


def test_a_batch_holds_ten_thousand_interactions_and_no_more(new_graph):
    graph = new_graph()
    rows = [(i, i + 1) for i in range(10_001)]
    assert "10000" in graph.record(rows, status=422)["detail"]
    assert graph.record(rows[1:])["accepted"] == 10_000


def test_ids_stay_text_in_sql(new_graph, sql):
    odd = ["'; DROP TABLE trustwalk.edges; --", "%s %(x)s :graph", '{"a",b}\\', "NULL", " a "]
    graph = new_graph([("s", target) for target in odd])
    assert [target for target, _ in graph.top("s")] == sorted(odd)
    assert graph.top("s", fresh=True, avoid=odd[0]) == [(t, 0.17) for t in sorted(odd[1:])]
    assert [sql("SELECT trustwalk.trust('g', 's', %s)", t)[0][0] for t in odd] == [0.17] * 5


def test_setting_an_edge_replaces_its_interactions(new_graph):
    graph = new_graph([("a", "b", 5), ("a", "b", 4), ("a", "c", 1)])
    edges = [
        {"source": "a", "target": "b", "weight": 3},
        {"source": "a", "target": "d", "weight": 0},
    ]
    assert graph.put("/edges", {"edges": edges})["new_edges"] == 1
    graph.score()
    assert graph.trust("a", "b") == pytest.approx(0.85 * 3 / 4)
    assert graph.get()["edges"] == 3
    assert "twice" in graph.put("/edges", {"edges": edges * 2}, status=422)["detail"]


def test_removing_an_edge_keeps_its_agents(paper):
    assert paper.delete("/edges", source="3", target="5") == {"revision": 2, "changed": True}
    assert paper.delete("/edges", source="3", target="5") == {"revision": 2, "changed": False}
    paper.score()
    assert (paper.top("3"), paper.get()["edges"]) == ([], 9)


def test_edges_are_listed_in_pages_and_by_either_end(paper):
    def pairs(**query):
        found, cursor = [], ""
        while cursor is not None:
            page = paper.get("/edges", limit=3, cursor=cursor, **query)
            found += [(edge["source"], edge["target"], edge["weight"]) for edge in page["edges"]]
            cursor = page["next_cursor"]
        return found

    assert pairs() == PAPER_EDGES
    assert pairs(source="2") == [edge for edge in PAPER_EDGES if edge[0] == "2"]
    assert pairs(target="1") == [edge for edge in PAPER_EDGES if edge[1] == "1"]
    assert pairs(source="4", target="5") == [("4", "5", 0.5)]


def test_agents_are_found_by_a_literal_prefix(new_graph):
    graph = new_graph([("a%", "ab"), ("a_b", "b"), ("a%😀", "A")])
    found = graph.get("/agents", prefix="a%", limit=1)
    rest = graph.get("/agents", prefix="a%", cursor=found["next_cursor"])
    assert [row["agent"] for row in found["agents"] + rest["agents"]] == ["a%", "a%😀"]


def test_erasing_an_agent_removes_its_id_from_every_table_and_snapshot(new_graph, sql):
    def tables_naming(text):
        query = "SELECT count(*) FROM {} t WHERE CAST(t AS text) ~ %s"
        pattern = f"{text}|{text.encode().hex()}"
        names = [table.fullname for table in tables.metadata.sorted_tables]
        return {name for name in names if sql(query.format(name), pattern) != [(0,)]}

    edges = [("a", "gone", 1, None, "a-to-gone"), ("gone", "b"), ("gone", "gone"), ("a", "c")]
    graph = new_graph(edges, sources=["a", "gone"])
    graph.put("/seeds/s", {"seeds": {"gone": 1, "a": 1}})
    graph.flag("gone", "gone cheats")
    graph.delete("/flags", agent="gone")
    graph.score()
    assert len(tables_naming("gone")) == 5
    assert "gone" in dict(graph.top("a", avoid="c"))

    graph.delete("/agents", agent="gone")
    assert tables_naming("gone") == set()
    graph.get("/trust", source="a", target="gone", status=404)
    for query in ({}, {"variant": "conditioned", "avoid": "b"}, {"fresh": True}):
        assert graph.top("a", **query)[0][0] == "c"
    assert [row["source"] for row in graph.get("/trust/trusters", target="b")["scores"]] == ["a"]
    assert graph.get("/trust/explain", source="a", target="b")["explanation"]["score"] == 0

    graph.score()
    assert graph.top("a") == [("c", 0.85)]
    assert sql("SELECT revision FROM trustwalk.snapshots") == [(graph.get()["revision"],)]
    assert (graph.get()["agents"], graph.get()["edges"]) == (3, 1)


def test_an_erased_id_that_returns_starts_afresh(new_graph):
    graph = new_graph([("a", "b"), ("b", "c")])
    assert graph.trust("a", "b", avoid="c") == 0.85
    graph.delete("/agents", agent="b")
    graph.record([("b", "a")])
    assert graph.trust("a", "b") == graph.trust("a", "b", avoid="c") == 0
    assert graph.top("b", fresh=True) == [("a", 0.85)]


def test_ids_are_found_by_their_own_index_in_a_graph_that_has_no_statistics(
    new_graph, database, sql
):
    rows = [(f"a{n % 50}", f"b{n % 70}", 1, None, f"id-{n}") for n in range(3000)]
    new_graph(name="old").record(rows)
    sql("VACUUM ANALYZE")
    new_graph().record(rows[:1000])
    scans = "SELECT pg_stat_get_xact_numscans('trustwalk.interactions_graph_id_{}_idx'::regclass)"
    with import_locks.writing_beside(database, "g") as write:
        before = write.connection.exec_driver_sql(scans.format("source_target")).scalar()
        add(write, [InteractionBatch(**interactions(rows[990:1010])).interactions])
        assert write.connection.exec_driver_sql(scans.format("source_target")).scalar() == before
