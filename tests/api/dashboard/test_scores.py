"""Agents, their scores and the explanations, against the paper's numbers and the API's."""

import dataclasses
import random

import pytest
from playwright.sync_api import expect

from tests.support.browser import settle
from trustwalk import TrustGraph

#: More agents than fit one page of a leaderboard, or than get betweenness with every job.
TREE = [(f"n{a}", f"n{a // 2}") for a in range(1, 30)]


def test_an_agent_shows_the_papers_base_and_blocked_scores(tab, site):
    tab.visit(site.paper, "agent", id="4", scores="open")
    shown = {agent: scores for _, agent, *scores in tab.rows("Trusts")}
    assert {agent: blocked for agent, (_, blocked) in shown.items()} == {
        "1": "0.5962", "2Flagged": "0", "3": "0.3872", "5": "0.5426",
    }  # fmt: skip
    for agent, (base, _) in shown.items():
        assert base == f"{site.paper.trust('4', agent[0], variant='base'):.4f}"
    for _, agent, base, blocked in tab.rows("Trusted by"):
        expected = [site.paper.trust(agent[0], "4", variant=v) for v in ("base", "blocked")]
        assert [float(base), float(blocked)] == pytest.approx(expected, abs=5e-5)


def test_a_truster_far_down_the_other_variant_is_not_shown_as_zero(tab, site):
    crowd = [(f"fan-{number}", "broker") for number in range(230)]
    quiet = [("quiet", "star", 1), ("quiet", "nobody", 9)]
    graph = site.new_graph([*crowd, ("broker", "star"), *quiet])
    graph.flag("broker")
    graph.score()
    tab.visit(graph, "agent", id="star", scores="open", order="blocked")
    assert tab.rows("Trusted by") == [["1", "quiet", "0.0850", "0.0850"]]


def test_a_score_opens_as_a_network_with_objections_apart(tab, site):
    trust = [("a", "b", 3), ("a", "c", 1), ("b", "d", 1), ("c", "d", 1), ("d", "z", 1)]
    graph = site.new_graph([*trust, ("a", "e", 4)], evaporation=0.5)
    graph.record([("e", "z", -6)])
    graph.score()
    page = tab.page
    tab.visit(graph, "agent", id="a")
    page.get_by_text("Trust scores").click()
    tab.table("Trusts").get_by_role("link", name="0.0625").last.click()
    expect(page.locator("h1")).to_have_text("a → z")
    settle(page)

    expect(page.get_by_role("region", name="Score")).to_contain_text("0.0625Rank 5 of 5")
    expect(page.get_by_role("region", name="Assessment")).to_contain_text("Risky")
    assert {row[0]: row[2] for row in tab.rows("Ratings that count")} == {"d": "Good", "e": "Bad"}
    assert page.locator(".node").all_text_contents() == [
        "asource", "bcarries 75%", "ccarries 25%", "dcarries 100%", "ztarget", "erates −6",
    ]  # fmt: skip
    assert page.locator(".link.direct").count() == len(trust)
    rule = page.locator(".network .rule").bounding_box()["y"]
    below = [node.bounding_box()["y"] > rule for node in page.locator(".node").all()]
    assert below == [False] * 5 + [True]
    assert tab.rows("Objections") == [["e", "−6", "0.2500", "1.5000"]]
    assert tab.rows("Paths") == [["bd", "0.0469"], ["cd", "0.0156"]]
    history = "0.0625 at revision 1, then 0.0625 at revision 2"
    expect(page.get_by_role("img", name=history)).to_be_visible()


@pytest.mark.parametrize(
    ("query", "headline", "verdict"),
    [
        ({"target": "2"}, "0", "is flagged"),
        ({"target": "4"}, "1.0000", "A chain of good ratings"),
        ({"target": "1", "variant": "conditioned"}, "0.4303Rank 3 of 3", "A chain of"),
    ],
)
def test_each_verdict_and_variant_is_shown(tab, site, query, headline, verdict):
    tab.visit(site.paper, "score", source="4", **query)
    expect(tab.page.locator(".headline")).to_have_text(headline)
    expect(tab.page.get_by_role("region", name="Score")).to_contain_text(verdict)


def test_a_drawing_fits_its_room_and_draws_as_ratings_only_real_ones(tab):
    draw = random.Random(0)
    edges = {(str(a), str(draw.randrange(40))) for a in range(40) for _ in range(2)}
    graph = TrustGraph.from_edges(sorted(edges))
    explained = [graph.explain(*draw.sample(sorted(graph.agents), 2), 6) for _ in range(60)]
    assert max(len(path.agents) for one in explained for path in one.paths) > 6
    arrangements = tab.page.evaluate(
        """async explanations => {
            const { arrange } = await import("/dashboard/lib/layers.js");
            return explanations.map(one => arrange(one, { depth: 5, breadth: 3 }));
        }""",
        [dataclasses.asdict(one) for one in explained],
    )
    for one, arranged in zip(explained, arrangements, strict=True):
        layers = [[node["agent"] for node in layer if node] for layer in arranged["layers"]]
        assert (layers[0], layers[-1]) == ([one.source], [one.target])
        assert len(layers) <= 5
        assert max(map(len, layers)) <= 3
        assert bool(arranged["links"]) == (one.score > 0)
        level = {agent: index for index, layer in enumerate(layers) for agent in layer}
        for link in arranged["links"]:
            assert len(link["nodes"]) == level[link["to"]] - level[link["from"]] + 1 >= 2
            assert link["indirect"] or (link["from"], link["to"]) in edges


@pytest.mark.refusals(409)
def test_bounded_answers_give_their_error_and_say_why_betweenness_is_missing(tab, site):
    graph = site.new_graph([("a", "b"), ("b", "c"), ("c", "a")], method="bounded")
    bound = graph.get()["error_bound"]
    tab.visit(graph, "agent", id="a", scores="open", centrality="open")
    trusts = tab.page.get_by_role("region", name="Trusts")
    expect(trusts).to_contain_text(f"Within ±{bound} with 99% confidence")
    bound = graph.get("/agents/profile", agent="a")["error_bound"]
    expect(tab.page.get_by_role("main")).to_contain_text(f"visit counts within ±{bound:.1%}")
    tab.visit(graph, measure="betweenness")
    expect(tab.page.locator(".empty")).to_contain_text("the bounded method cannot give it")
    expect(tab.button("Compute betweenness now")).to_have_count(0)


@pytest.mark.refusals(409)
def test_a_large_graphs_betweenness_is_computed_on_request_and_names_its_revision(tab, site):
    graph = site.new_graph(TREE)
    tab.visit(graph, measure="betweenness")
    expect(tab.page.locator(".empty")).to_contain_text("from the nightly run")
    tab.button("Compute betweenness now").click()
    expect(tab.page.locator(".toast")).to_contain_text("Queued a job with betweenness")
    graph.score()
    graph.record([("n0", "n1")])
    graph.score()
    tab.go("#/elsewhere")
    tab.visit(graph, measure="betweenness")
    expect(tab.page.locator(".provenance")).to_contain_text("revision 1Stale")
    expect(tab.page.locator(".provenance")).to_contain_text("from the nightly run")


@pytest.mark.refusals(422)
def test_a_leaderboards_page_and_measure_survive_a_reload_and_the_back_button(tab, site):
    graph = site.new_graph(TREE)
    expected = [row["agent"] for row in graph.get("/leaderboards/closeness")["agents"]]
    page = tab.page
    tab.visit(graph, "leaderboards")
    page.get_by_label("Distance").check()
    expect(page.get_by_role("main")).to_contain_text("Lower is more central")
    first = tab.rows("Distance")
    tab.button("Next").click()
    expect(tab.button("Next")).to_be_disabled()
    page.reload()
    assert [row[1] for row in first + tab.rows("Distance")] == expected
    page.go_back()
    expect(tab.button("Previous")).to_be_disabled()
    assert tab.rows("Distance") == first

    tab.visit(graph, "leaderboards", cursor="nonsense")
    tab.button("First page").click()
    assert len(tab.rows("Global trust")) == len(first)
