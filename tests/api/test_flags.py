import pytest

from tests.support.service import PAPER_EDGES

VIEW = "SELECT target, rank FROM trustwalk.trust_scores WHERE source = %s AND variant = %s"


@pytest.mark.parametrize("top_k", [100, 2])
def test_a_new_flag_hides_its_agent_at_once_and_moves_others_later(new_graph, sql, top_k):
    graph = new_graph(PAPER_EDGES, top_k=top_k)
    graph.flag("5")
    for variant in ("blocked", "conditioned"):
        ranking = graph.get("/trust/top", source="4", variant=variant)
        assert [(row["target"], row["rank"]) for row in ranking["scores"]] == [
            ("1", 1),
            ("3", 2),
            ("2", 3),
        ]
        assert ranking["stale"]
        assert graph.top("5", variant=variant) == []
        assert [graph.trust(*pair, variant=variant) for pair in ("45", "54", "55")] == [0, 0, 0]
    assert sql(VIEW, "4", "blocked")[0] == ("1", 1)
    assert sql(VIEW, "5", "blocked") == []
    assert sql("SELECT trustwalk.trust('g', '4', '5'), trustwalk.trust('g', '5', '3')") == [(0, 0)]
    assert sql(VIEW, "4", "base")[0] == ("5", 1)
    assert "5" not in [row["source"] for row in graph.get("/trust/trusters", target="3")["scores"]]
    explained = graph.get("/trust/explain", source="4", target="5")["explanation"]
    assert explained["verdict"] == "shut_out"

    assert graph.trust("4", "3") == graph.trust("4", "3", variant="base")
    graph.score()
    assert graph.trust("4", "3") < 0.1


def test_a_flag_between_two_pages_neither_skips_nor_repeats_an_agent(paper):
    first = paper.get("/trust/top", source="4", limit=2)
    paper.flag(first["scores"][0]["target"])
    second = paper.get("/trust/top", source="4", cursor=first["next_cursor"])
    assert [row["target"] for row in first["scores"] + second["scores"]] == ["5", "1", "3", "2"]


def test_flags_keep_their_history_and_are_audited(http, paper):
    before = paper.top("4")
    assert paper.flag("2", "spam") == {"revision": 2, "changed": True}
    assert paper.flag("2", "spam") == paper.flag("2", "") == {"revision": 2, "changed": False}
    paper.flag("2", "fraud")
    (flag,) = paper.get("/flags")["flags"]
    assert (flag["agent"], flag["reason"], flag["flagged_by"]) == ("2", "fraud", "admin")

    assert paper.delete("/flags", agent="2")["changed"]
    assert not paper.delete("/flags", agent="2")["changed"]
    paper.score()
    assert (paper.get("/flags")["flags"], paper.top("4")) == ([], before)
    history = paper.get("/flags", history=True, agent="2")["flags"]
    assert [(flag["reason"], flag["lifted_by"]) for flag in history] == [
        ("fraud", "admin"),
        ("spam", "admin"),
    ]
    events = http.get("/v1/audit", params={"graph": "g"}).json()["events"]
    assert [(event["action"], event["agent"], event["detail"]) for event in events] == [
        ("flag.lift", "2", ""),
        ("flag.set", "2", "fraud"),
        ("flag.set", "2", "spam"),
    ]


def test_a_flag_on_an_unknown_agent_or_with_a_bad_reason_is_refused(paper):
    assert "'z'" in paper.put("/flags", {"agent": "z"}, status=404)["detail"]
    assert "reason" in paper.put("/flags", {"agent": "2", "reason": "a\0"}, status=422)["detail"]
    assert paper.get()["revision"] == 1


def test_a_preview_foretells_the_global_trust_after_the_flag(paper):
    def global_trust():
        return {
            row["agent"]: row["value"] for row in paper.get("/leaderboards/global_trust")["agents"]
        }

    paper.flag("2")
    paper.score()
    before, falls = global_trust(), paper.get("/flags/preview", agent="5")["preview"]["falls"]
    paper.flag("5")
    paper.score()
    after = global_trust()
    assert {fall["agent"] for fall in falls} == {"1", "3", "4"}
    for fall in falls:
        assert (fall["before"], fall["after"]) == pytest.approx(
            (before[fall["agent"]], after[fall["agent"]])
        )
