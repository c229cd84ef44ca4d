"""Graphs, settings, jobs and freshness."""

import pytest
from playwright.sync_api import expect

from trustwalk.models.jobs import leases, lifecycle


def test_the_first_view_gives_findings_freshness_and_the_next_nightly_run(tab, site):
    stale = site.new_graph([("a", "b")])
    stale.record([("b", "c")])
    tab.visit()
    main = tab.page.get_by_role("main")
    expect(main).to_contain_text("No worker is running.Start trustwalk worker.")
    nightly = site.http.get("/v1/status").json()["next_nightly_at"]
    expect(main.locator(".figures time")).to_have_attribute("datetime", nightly)
    freshness = {row[0]: row[1] for row in tab.rows("Graphs")}
    assert freshness[site.paper.name] == "Up to date"
    assert freshness[stale.name] == "Stale1 revision behind"


@pytest.mark.refusals(404, 422)
def test_a_graph_is_created_changed_and_deleted(tab, site):
    page = tab.page
    taken = site.new_graph(evaporation=0.4)
    tab.visit()
    tab.button("New graph").click()
    page.keyboard.type(f"{taken.name}\n")
    expect(page.get_by_role("alert")).to_contain_text("already a graph named")
    assert taken.get()["settings"]["evaporation"] == 0.4
    page.get_by_label("Name").fill("shop")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Settings").click()

    page.get_by_label("Half-life in days").fill("0")
    tab.button("Save settings").click()
    expect(page.get_by_role("alert")).to_contain_text("half_life_days")
    site.http.patch("/v1/graphs/shop", json={"evaporation": 0.3}).raise_for_status()
    page.get_by_label("Half-life in days").fill("90")
    page.get_by_label("Scores stored per source").fill("")
    for label, value in [("Neutral rating", "3"), ("Backflow", "0.5"), ("Tolerance", "0.001")]:
        page.get_by_label(label).fill(value)
    tab.button("Save settings").click()
    expect(page.locator(".toast")).to_contain_text("Saved")
    settings = site.http.get("/v1/graphs/shop").json()["settings"]
    assert [settings[name] for name in ("half_life_days", "top_k", "evaporation")] == [
        90,
        None,
        0.3,
    ]
    assert [settings[name] for name in ("neutral", "backflow", "tolerance")] == [3, 0.5, 0.001]

    tab.button("Delete graph…").click()
    page.keyboard.type("sho\n")
    expect(page.get_by_role("alert")).to_contain_text("not this graph's name")
    page.keyboard.type("p\n")
    expect(page.locator("h1")).to_have_text("Graphs")
    assert site.http.get("/v1/graphs/shop").status_code == 404


def test_a_stale_answer_says_so_and_refreshes_by_itself(tab, site):
    graph = site.new_graph([("a", "b")], evaporation=0.5)
    graph.record([("b", "c")])
    tab.visit(graph, "agent", id="a", scores="open")
    trusts = tab.page.get_by_role("region", name="Trusts")
    expect(trusts).to_contain_text("revision 1Stale")
    link = trusts.get_by_role("link", name="b", exact=True)
    link.focus()
    graph.score()
    expect(trusts.locator(".provenance")).to_have_text("Exact · revision 2")
    assert tab.rows("Trusts") == [["1", "b", "0.5000", "0.5000"], ["2", "c", "0.2500", "0.2500"]]
    expect(link).to_be_focused()
    expect(tab.page.get_by_role("banner")).to_contain_text("Up to date")


def test_a_job_shows_its_progress_and_then_its_error(tab, site):
    graph = site.new_graph([("a", "b")])
    graph.record([("b", "c")])
    unit = leases.claim(site.database, "test")
    site.database.fetch("UPDATE trustwalk.steps SET stage = 'ranking', progress = 0.42", {})
    tab.visit(graph, "jobs")
    expect(tab.table("Jobs")).to_contain_text("Ranking · 42%")
    expect(tab.page.get_by_role("progressbar")).to_have_attribute("value", "0.42")
    expect(tab.page.get_by_role("banner")).to_contain_text("Scoring 42%")

    with site.database.transaction() as connection:
        lifecycle.finish(
            connection, unit.job_id, "failed", error="the <core> is too big", refused=True
        )
    expect(tab.table("Jobs")).to_contain_text("FailedThe <core> is too big.")
    expect(tab.page.get_by_role("banner")).to_contain_text("Scoring failed")
