import pytest

from tests.support.service import PAPER_EDGES, Graph
from trustwalk.models.db import tables


def test_a_new_graph_has_the_default_settings_and_nothing_else(new_graph):
    described = new_graph().get()
    assert described["settings"] == {
        "evaporation": 0.15,
        "combine": "sum",
        "top_k": 100,
        "variants": ["base", "blocked"],
        "half_life_days": None,
        "prior_weight": 0,
        "neutral": 0,
        "backflow": 0,
        "community": None,
        "method": "auto",
        "tolerance": 0,
        "sources": None,
    }
    counts = ("revision", "scored_revision", "agents", "edges", "flags")
    assert [described[name] for name in counts] == [0] * 5


def test_only_a_real_change_of_settings_raises_the_revision(paper):
    assert paper.put("", {"variants": ["blocked", "base"]})["revision"] == 1
    changed = paper.put("", {"evaporation": 0.5})
    assert (changed["revision"], changed["scored_revision"], changed["stale"]) == (2, 1, True)
    assert changed["stale_since"] is not None
    paper.score()
    assert paper.trust("3", "5") == pytest.approx(0.5)
    assert paper.get()["stale_since"] is None


def test_patch_keeps_the_settings_that_put_resets(new_graph):
    graph = new_graph(evaporation=0.3)
    assert graph.request("PATCH", "", {"top_k": None})["settings"]["evaporation"] == 0.3
    assert graph.put("", {"top_k": None})["settings"]["evaporation"] == 0.15


@pytest.mark.parametrize(
    "bad",
    [
        {"evaporation": 0.001},
        {"evaporation": 1},
        {"combine": "max"},
        {"top_k": 0},
        {"variants": []},
        {"half_life_days": 0},
        {"prior_weight": -1},
        {"evaporaton": 0.2},
    ],
)
def test_a_bad_setting_is_named_and_creates_nothing(http, bad):
    graph = Graph(http, "g")
    assert next(iter(bad)) in graph.put("", bad, status=422)["detail"]
    assert "'g'" in graph.get(status=404)["detail"]


@pytest.mark.settings(max_stored_scores=20)
def test_keeping_every_pair_is_refused_past_the_limit(new_graph):
    graph = new_graph(PAPER_EDGES, top_k=4)
    assert "TRUSTWALK_MAX_STORED_SCORES" in graph.put("", {"top_k": None}, status=422)["detail"]
    graph.put("", {"top_k": None, "sources": ["1", "4"]})


def test_graphs_are_listed_in_pages(http, new_graph):
    for name in "cab":
        new_graph(name=name)
    first = http.get("/v1/graphs", params={"limit": 2}).json()
    second = http.get("/v1/graphs", params={"cursor": first["next_cursor"]}).json()
    assert [graph["name"] for graph in first["graphs"] + second["graphs"]] == ["a", "b", "c"]
    assert second["next_cursor"] is None


def test_graphs_are_independent(new_graph):
    one, other = new_graph([("a", "b")], "one"), new_graph([("b", "a"), ("a", "c")], "other")
    other.flag("b")
    assert (one.trust("a", "b"), one.trust("b", "a")) == (0.85, 0)
    one.get("/trust", source="a", target="c", status=404)


def test_deleting_a_graph_leaves_no_row_of_it(paper, sql):
    paper.flag("2")
    paper.put("/seeds/s", {"seeds": {"1": 1}})
    paper.post("/imports", content=b"a,b,1\n")
    paper.score()
    paper.record([("1", "5")])
    paper.delete(status=204)
    names = [table.fullname for table in tables.metadata.sorted_tables]
    left = {name for name in names if sql(f"SELECT count(*) FROM {name}") != [(0,)]}
    assert left == {"trustwalk.audit_events", "trustwalk.job_totals"}
    assert sql("SELECT action, agent, detail FROM trustwalk.audit_events ORDER BY id") == [
        ("flag.set", None, ""),
        ("graph.delete", None, ""),
    ]


def test_a_job_asked_for_by_hand_can_be_followed(http, paper):
    response = http.post("/v1/graphs/g/jobs")
    assert (response.status_code, response.json()["state"]) == (202, "queued")
    paper.score()
    job = http.get(response.headers["location"]).json()
    assert (job["state"], job["progress"], job["revision"]) == ("succeeded", 1, 1)
    first = paper.get("/jobs", limit=1)
    second = paper.get("/jobs", cursor=first["next_cursor"])
    assert [job["trigger"] for job in first["jobs"] + second["jobs"]] == ["manual", "change"]
    assert paper.get("/jobs", state="failed")["jobs"] == []


@pytest.mark.parametrize("method", ["exact", "bounded"])
def test_a_graph_of_no_agent_or_one_is_scored_like_any_other(new_graph, method):
    graph = new_graph(method=method)
    for agents in ([], ["a"]):
        graph.record([(agent, agent) for agent in agents])
        graph.post("/jobs", status=202)
        graph.score()
        assert graph.get("/jobs")["jobs"][0]["error"] is None
        assert [row["agent"] for row in graph.get("/leaderboards/closeness")["agents"]] == agents
        assert graph.get("/walk/pseudoinverse")["value"] == pytest.approx(0.5 * len(agents))
    assert (graph.top("a"), graph.trust("a", "a")) == ([], 1)


def test_putting_a_graph_that_exists_uses_up_no_id(new_graph, sql):
    new_graph().put("", {"top_k": 5})
    new_graph(name="next")
    assert sql("SELECT id FROM trustwalk.graphs ORDER BY id") == [(1,), (2,)]


def test_deleting_a_graph_lists_the_keys_that_still_name_it(new_graph, http):
    new_graph()
    named, revoked, *_ = (
        http.post("/v1/keys", json={"name": "app", "scope": "read", "graphs": graphs}).json()["id"]
        for graphs in (["g", "h"], ["g"], ["h"], None)
    )
    http.delete(f"/v1/keys/{revoked}")
    deleted = http.delete("/v1/graphs/g")
    assert (deleted.status_code, deleted.headers["Trustwalk-Keys"]) == (204, named)
    assert named in http.get("/v1/audit").json()["events"][0]["detail"]
