import pytest

from tests.support.rings import fakes, market, ring

FAKES = fakes(8)
COMPLAINTS = [(f"trader-{n}", "crook", -1) for n in (10, 11, 12)] + [("trader-13", "crook", 1)]
RINGS = "SELECT rank, members, entry_raters, dismissed FROM trustwalk.rings"
SUSPECTS = "SELECT rank, agent, level, complainers, dismissed FROM trustwalk.suspects"


@pytest.fixture
def graph(new_graph):
    edges = market() + ring("star", FAKES, cover=1) + ring("mesh", fakes(4, "pal")) + COMPLAINTS
    return new_graph([*edges, ("trader-20", "cheat", -1)])


def rings(graph, **query):
    return [found["members"] for found in graph.get("/rings", **query)["rings"]]


def suspects(graph, **query):
    return [found["agent"] for found in graph.get("/suspects", **query)["suspects"]]


def audited(http):
    events = http.get("/v1/audit", params={"graph": "g"}).json()["events"]
    return [(event["action"], event["agent"], event["detail"]) for event in reversed(events)]


def test_a_job_stores_the_leads_for_http_and_sql(graph, sql):
    first = graph.get("/rings", limit=1)
    (star,) = first["rings"]
    assert (first["revision"], first["stale"]) == (1, False)
    assert (star["members"], star["shape"], star["centre"]) == (FAKES, "star", "fake-00")
    assert star["entries"] == [{"rater": "trader-01", "member": "fake-00", "rating": 1}]
    assert rings(graph, cursor=first["next_cursor"]) == rings(graph, agent="pal-02")
    assert rings(graph, agent="pal-02") == [fakes(4, "pal")]
    assert rings(graph, agent="crook") == []
    assert sql(RINGS)[0] == (1, FAKES, ["trader-01"], False)

    (crook,) = graph.get("/suspects", agent="crook")["suspects"]
    assert (crook["negative_ratings"], crook["positive_ratings"]) == (3, 1)
    assert sorted(r["rater"] for r in crook["reasons"]) == ["trader-10", "trader-11", "trader-12"]
    (assessed,) = graph.post("/assessments", {"targets": ["crook"]})["assessments"]
    assert (crook["risk"], crook["level"]) == (pytest.approx(assessed["risk"]), assessed["level"])
    assert [row[1] for row in sql(SUSPECTS)] == suspects(graph)
    assert sorted(suspects(graph)) == ["cheat", "crook"]


def test_leads_name_their_revision_and_follow_each_job(new_graph):
    graph = new_graph()
    graph.record(market())
    assert graph.get("/rings") == {"rings": [], "revision": 0, "stale": True, "next_cursor": None}
    graph.score()
    graph.record(ring("chain", FAKES))
    assert (rings(graph), graph.get("/rings")["stale"]) == ([], True)
    graph.get("/rings", min_revision=2, status=503)
    graph.score()
    assert rings(graph, min_revision=2) == [FAKES]

    graph.put("/seeds/known", {"seeds": {"trader-00": 1, "fake-00": 1, "fake-02": 1, "fake-05": 1}})
    graph.request("PATCH", json={"community": "known"})
    graph.score()
    assert rings(graph) == []


def test_a_ring_is_previewed_flagged_and_undone_as_one(graph, http):
    graph.flag("fake-07", "earlier")
    graph.score()
    falls = graph.post("/flags/preview", {"agents": FAKES, "limit": 3})["preview"]["falls"]
    flagged = graph.post("/flags/batches", {"agents": FAKES, "reason": "a ring"})
    assert (flagged["revision"], flagged["batch"]) == (3, 3)
    assert rings(graph, agent="fake-00") == []
    graph.score()
    assert len(falls) == 3
    for fall in falls:
        profile = graph.get("/agents/profile", agent=fall["agent"])
        assert profile["centralities"]["global_trust"]["value"] == pytest.approx(fall["after"])
    assert sorted(flag["agent"] for flag in graph.get("/flags", batch=3)["flags"]) == FAKES[:7]
    assert graph.post("/flags/batches", {"agents": FAKES})["batch"] is None

    assert graph.delete("/flags/batches/3") == {"revision": 4, "changed": True}
    assert graph.delete("/flags/batches/3") == {"revision": 4, "changed": False}
    assert [(f["agent"], f["reason"]) for f in graph.get("/flags")["flags"]] == [
        ("fake-07", "earlier")
    ]
    graph.score()
    assert rings(graph, agent="fake-00") == [FAKES[:7]]
    assert sorted(audited(http)[-14:]) == [("flag.lift", fake, "") for fake in FAKES[:7]] + [
        ("flag.set", fake, "a ring") for fake in FAKES[:7]
    ]


def test_a_batch_with_an_unknown_agent_flags_nobody(graph, new_graph):
    assert "'z'" in graph.post("/flags/batches", {"agents": [*FAKES, "z"]}, status=404)["detail"]
    assert (graph.get("/flags")["flags"], graph.get()["revision"]) == ([], 1)
    batch = graph.post("/flags/batches", {"agents": FAKES})["batch"]
    new_graph(name="other").delete(f"/flags/batches/{batch}", status=404)
    assert len(graph.get("/flags")["flags"]) == 8


def test_a_dismissed_suspect_returns_only_with_a_complaint_that_counts(graph, http, sql):
    lead = {"kind": "suspect", "agent": "crook"}
    assert graph.put("/dismissals", lead | {"reason": "refunded"})["changed"]
    assert graph.put("/dismissals", lead) == {"revision": 1, "changed": False}
    assert (suspects(graph), suspects(graph, dismissed=True)) == (["cheat"], ["crook"])
    assert {row[1]: row[4] for row in sql(SUSPECTS)} == {"cheat": False, "crook": True}
    assert audited(http)[-1] == ("suspect.dismiss", "crook", "refunded")

    graph.record([("nobody", "crook", -1), ("trader-30", "trader-40", 1)])
    graph.score()
    assert suspects(graph) == ["cheat"]
    for complaint in [("trader-13", "crook", -5, "2020-01-01T00:00Z"), ("trader-10", "crook", -1)]:
        graph.record([complaint])
        graph.score()
        assert "crook" in suspects(graph)
        assert graph.put("/dismissals", lead)["changed"]
    assert graph.delete("/dismissals", **lead)["changed"]
    assert "crook" in suspects(graph)
    assert audited(http)[-1] == ("suspect.reopen", "crook", "")


def test_a_dismissed_ring_returns_only_with_a_new_member(graph):
    graph.put("/dismissals", {"kind": "ring", "agent": "fake-03"})
    graph.record([("fake-01", "fake-02", 1)])
    graph.score()
    assert (rings(graph), rings(graph, dismissed=True)) == ([fakes(4, "pal")], [FAKES])
    graph.record(ring("star", ["fake-00", "fake-08"], entry=None))
    graph.score()
    assert rings(graph)[0] == fakes(9)
    refusal = graph.put("/dismissals", {"kind": "ring", "agent": "crook"}, status=404)
    assert refusal["detail"] == "the agent 'crook' is in no ring"


def test_erasing_an_agent_takes_it_out_of_leads_dismissals_and_the_audit_log(graph, http, sql):
    graph.put("/dismissals", {"kind": "suspect", "agent": "cheat", "reason": "cheat's excuse"})
    graph.post("/flags/batches", {"agents": ["pal-00", "pal-01"], "reason": "pals"})
    erased = ["cheat", "fake-00", "trader-01", "trader-10", "pal-00"]
    for agent in erased:
        graph.delete("/agents", agent=agent)
    assert (rings(graph)[0], suspects(graph)) == (FAKES[1:], ["crook"])
    seen = [graph.get(path) for path in ("/rings", "/suspects", "/flags")]
    seen += [sql(RINGS), sql(SUSPECTS), audited(http)]
    assert [agent for agent in erased if agent in str(seen)] == []
    assert sql("SELECT * FROM trustwalk.dismissals") == []


def test_an_agents_ratings_come_negative_first_with_each_partys_level(new_graph):
    stars = [
        ("ann", 5, 4),
        ("bob", 1, 1),
        ("cy", 3, 3),
        ("dee", 2, 2),
        ("eve", 4, 5),
        ("eve", 4, 1),
    ]
    edges = [(rater, "shop", weight, f"2024-01-0{day}T00:00Z") for rater, weight, day in stars]
    graph = new_graph([*edges, ("shop", "ann", 5), ("shop", "shop", 5)], neutral=3)
    graph.flag("dee")
    first = graph.get("/agents/ratings", agent="shop", limit=3)
    rest = graph.get("/agents/ratings", agent="shop", cursor=first["next_cursor"])
    assert [(r["agent"], r["weight"], r["sign"]) for r in first["ratings"] + rest["ratings"]] == [
        ("dee", 2, -1),
        ("bob", 1, -1),
        ("eve", 8, 1),
        ("ann", 5, 1),
        ("cy", 3, 0),
    ]
    assert (first["negative"], first["positive"], rest["next_cursor"]) == (2, 2, None)
    assert [rating["level"] for rating in first["ratings"]] == ["flagged", "unknown", "unknown"]
    (given,) = graph.get("/agents/ratings", agent="shop", direction="given")["ratings"]
    assert given["agent"] == "ann"


def test_a_subgraph_has_the_edges_among_its_agents(graph):
    drawn = graph.post("/subgraph", {"agents": ["crook", "trader-10", "trader-11", "nobody"]})
    assert [(a["agent"], a["level"]) for a in drawn["agents"]] == [
        ("crook", "risky"),
        ("trader-10", "trusted"),
        ("trader-11", "trusted"),
    ]
    assert {(e["source"], e["target"], e["sign"]) for e in drawn["edges"]} == {
        ("trader-10", "crook", -1),
        ("trader-11", "crook", -1),
        ("trader-10", "trader-11", 1),
    }
