"""Assessments over HTTP and in SQL, and the settings that they bring."""

import dataclasses
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from trustwalk import TrustGraph

pytestmark = pytest.mark.filterwarnings("ignore:.*(neutral|backflow)")

THEN = datetime(2024, 1, 1, tzinfo=UTC)
AGENTS = ["ann", "bob", "cy", "dee"]
STARS = [
    (source, target, stars, (THEN + timedelta(days=days)).isoformat())
    for source, target, stars, days in [
        ("ann", "bob", 5, 0),
        ("ann", "bob", 2, 30),
        ("bob", "cy", 4, 10),
        ("bob", "dee", 1, 100),
        ("cy", "ann", 5, 20),
        ("cy", "dee", 3, 40),
    ]
]
VIEW = "SELECT target, risk, evidence, level FROM trustwalk.assessments ORDER BY target"


def assess(graph, source=None, targets=AGENTS, **more):
    return graph.post("/assessments", {"source": source, "targets": targets, **more})


def levels(graph, *arguments, **more):
    return [row["level"] for row in assess(graph, *arguments, **more)["assessments"]]


def figures(rows):
    rows = [row if isinstance(row, dict) else dataclasses.asdict(row) for row in rows]
    return [(row["target"], row["risk"], row["evidence"], row["level"]) for row in rows]


@pytest.mark.parametrize(
    "more", [{}, {"combine": "latest"}, {"backflow": 0.5}, {"half_life_days": 60}]
)
def test_stored_fresh_and_sql_answers_are_the_library_s(new_graph, sql, more):
    graph = new_graph(STARS[:3], neutral=3, **more)
    graph.record(STARS[3:])
    library = TrustGraph.from_edges(STARS, neutral=3, **more)
    fresh = assess(graph, "ann", fresh=True, reasons=True)
    assert figures(fresh["assessments"]) == figures(library.assess("ann", AGENTS))
    graph.score()
    assert assess(graph, "ann", reasons=True) == fresh
    assert sql(VIEW) == figures(library.assess(None, AGENTS))
    assert (fresh["method"], fresh["confidence"], fresh["stale"]) == ("bounded", 0.99, False)
    assert (fresh["seed_set"], fresh["seeds"]) == (None, list(library.default_seeds()))


def test_nobody_is_an_error(new_graph):
    graph = new_graph(neutral=3)
    assert levels(graph, "ann") == ["unknown"] * 4
    graph.record(STARS)
    assert assess(graph)["stale"]
    graph.score()
    assert levels(graph, "newcomer", ["cy", "dee", "nobody"]) == ["trusted", "risky", "unknown"]
    assert graph.post("/assessments", {"targets": []})["assessments"] == []


def test_bad_questions_are_refused(new_graph):
    graph = new_graph(STARS)
    graph.post("/assessments", {"targets": list(range(1001))}, status=422)
    graph.post("/assessments", {"targets": ["bob"], "seed_set": "none"}, status=404)
    graph.post("/assessments", {"targets": ["bob"], "avoid": ["nobody"]}, status=404)
    graph.post("/assessments", {"targets": ["bob"]}, min_revision=99, status=503)


def test_a_flag_holds_at_once_even_on_an_agent_not_yet_scored(new_graph, sql):
    graph = new_graph(STARS, neutral=3)
    assert levels(graph, "ann", ["bob", "dee"], avoid=["bob"]) == ["flagged", "unknown"]
    graph.record([("eve", "fay", 5)])
    graph.flag("bob")
    graph.flag("eve")
    assert levels(graph, "ann", ["bob", "dee", "eve"]) == ["flagged", "unknown", "flagged"]
    rows = {target: rest for target, *rest in sql(VIEW)}
    assert rows["bob"] == rows["eve"] == [1, 0, "flagged"]
    assert rows["fay"] == [None, 0, "unknown"]


def test_an_erased_agent_leaves_no_trace_in_an_answer(new_graph, sql):
    graph = new_graph(STARS, neutral=3)
    graph.delete("/agents", agent="bob")
    answer = assess(graph, "ann", ["dee", "ann"], reasons=True)
    assert "bob" not in str(answer) + str(sql(VIEW))
    assert "\0" not in "".join(answer["seeds"])
    assert answer["assessments"][0]["level"] == "unknown"


def test_the_community_setting_chooses_whom_visitors_believe(new_graph, sql):
    graph = new_graph([("fan", "shop", 1), ("critic", "shop", -1)], community="staff")
    assert assess(graph)["seed_set"] is None  # until there is such a set
    graph.put("/seeds/staff", {"seeds": {"fan": 1}})
    graph.score()
    answer = assess(graph, None, ["shop"])
    assert (answer["seed_set"], answer["seeds"], answer["seed_count"]) == ("staff", ["fan"], 1)
    assert sql(VIEW)[-1:] == figures(answer["assessments"])
    assert levels(graph, None, ["shop"]) == ["trusted"]
    graph.put("/seeds/critics", {"seeds": {"critic": 1}})
    assert levels(graph, None, ["shop"], seed_set="critics") == ["risky"]


def test_a_snapshot_without_times_is_passed_over(new_graph, sql):
    graph = new_graph(STARS)
    sql("DELETE FROM trustwalk.arrays WHERE starts_with(name, 'network/opinion')")
    sql("UPDATE trustwalk.graphs SET settings = settings - '{neutral,backflow,community}'::text[]")
    expected = TrustGraph.from_edges(STARS).assess("ann", AGENTS)
    assert figures(assess(graph, "ann")["assessments"]) == figures(expected)


@pytest.mark.parametrize(("combine", "score"), [("sum", 0.85), ("latest", 0)])
def test_changing_neutral_needs_no_new_import(new_graph, combine, score):
    graph = new_graph(STARS, combine=combine)
    assert levels(graph, "ann", ["dee"]) == ["trusted"]
    graph.request("PATCH", "", {"neutral": 3})
    graph.score()
    assert levels(graph, "ann", ["dee"]) == ["risky"]
    assert graph.trust("ann", "bob") == pytest.approx(score)
    assert graph.get("/edges", source="bob", target="dee")["edges"][0]["weight"] == 1


def test_an_export_imports_back_to_the_same_scores_under_neutral(new_graph):
    graph = new_graph([("a", "b", 4), ("a", "b", 4), ("a", "c", 5)], neutral=3)
    copy = new_graph(name="copy", neutral=3)
    copy.post("/imports", content=graph.get("/exports/edges"))
    assert copy.top("a", fresh=True) == graph.top("a") == [("b", 0.425), ("c", 0.425)]


@pytest.mark.parametrize("backflow", [0, 0.3])
def test_patching_for_fresh_reads_keeps_up_with_writes_and_removals(new_graph, backflow):
    rng = np.random.default_rng(0)
    rows = [("0", "1", 5, THEN.isoformat())]
    graph = new_graph(rows, neutral=3, backflow=backflow)
    for day in range(1, 13):
        at = (THEN + timedelta(days=20 * day)).isoformat()
        ends, stars = rng.integers(2 + day, size=(3, 2)).astype(str), rng.integers(1, 6, 3)
        added = [
            (*pair, given, at) for pair, given in zip(ends.tolist(), stars.tolist(), strict=True)
        ]
        graph.record(added)
        source, target = rows[rng.integers(len(rows))][:2]
        graph.delete("/edges", source=source, target=target)
        # The two agents stay, as a self-rating has them do.
        rows = [row for row in rows + added if row[:2] != (source, target)]
        rows += [(source, source, 1, at), (target, target, 1, at)]
        library = TrustGraph.from_edges(rows, neutral=3, backflow=backflow)
        assert dict(graph.top("1", fresh=True)) == pytest.approx(dict(library.top("1", None)))
        found = assess(graph, "1", list(library.agents), fresh=True)["assessments"]
        assert figures(found) == figures(library.assess("1", library.agents))
    listed = {(edge["source"], edge["target"]) for edge in graph.get("/edges")["edges"]}
    assert listed <= {row[:2] for row in rows}


@pytest.mark.parametrize("backflow", [0, 0.5])
def test_after_an_incremental_job_answers_are_current_and_the_view_lags(new_graph, sql, backflow):
    rows = [(f"{n}", f"{n}-shop", 5, THEN.isoformat()) for n in range(100)] + STARS
    graph = new_graph(rows, neutral=3, backflow=backflow, tolerance=0.01)
    later = ("ann", "cy", 1, (THEN + timedelta(days=300)).isoformat())
    graph.record([later])
    graph.score()
    assert graph.get("/jobs")["jobs"][0]["incremental"]
    library = TrustGraph.from_edges([*rows, later], neutral=3, backflow=backflow)
    assert figures(assess(graph, "ann")["assessments"]) == figures(library.assess("ann", AGENTS))
    assert dict(graph.top("cy")) == pytest.approx(dict(library.top("cy")), abs=0.01)
    assert sql("SELECT DISTINCT revision FROM trustwalk.assessments") == [(1,)]
