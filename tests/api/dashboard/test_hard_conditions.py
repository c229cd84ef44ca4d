"""A slow or refusing service, wrong addresses, narrow screens and both colour schemes."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import settle
from tests.support.rings import fakes, market, ring

LONG_ID = "W" * 256

# The contrast ratio, as WCAG defines it, of each piece of text against what lies behind it.
FAINT_TEXT = """() => {
    const channels = colour => colour.match(/[\\d.]+/g).map(Number);
    const luminance = colour => channels(colour).slice(0, 3)
        .map(value => value / 255)
        .map(value => value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4)
        .reduce((sum, value, index) => sum + value * [0.2126, 0.7152, 0.0722][index], 0);
    const behind = node => {
        if (node.matches(".node")) return getComputedStyle(node.querySelector("rect")).fill;
        const colour = getComputedStyle(node).backgroundColor;
        return (channels(colour)[3] ?? 1) < 1 ? behind(node.parentElement) : colour;
    };
    return [...document.querySelectorAll("#app *")]
        .filter(node => [...node.childNodes].some(child => child.data?.trim()))
        .filter(node => {
            const pair = [getComputedStyle(node).color, behind(node)].map(luminance);
            return (Math.max(...pair) + 0.05) / (Math.min(...pair) + 0.05) < 4.5;
        })
        .map(node => node.textContent);
}"""

STICKING_OUT = """() => [document.documentElement, ...document.querySelectorAll("dialog, .card")]
    .filter(node => node.scrollWidth > node.clientWidth)
    .map(node => node.textContent.slice(0, 60))"""


def test_a_slow_earlier_answer_never_replaces_a_later_one(tab, site):
    page, held = tab.page, []
    tab.visit(site.paper, "leaderboards")
    page.route("**/leaderboards/stationary?*", lambda route: held.append(route))
    with page.expect_request("**/leaderboards/stationary?*"):
        page.get_by_label("Share of visits").check()
    with page.expect_event("requestfailed") as dropped:
        page.get_by_label("Distance").check()
    assert "stationary" in dropped.value.url
    expect(tab.table("Distance")).to_be_visible()
    held[0].continue_()
    settle(page)
    expect(page.get_by_role("table")).to_have_attribute("aria-label", "Distance")


@pytest.mark.refusals(0, 429, 503)
def test_a_busy_or_absent_service_is_named_and_tried_again(tab, site):
    page, flags = tab.page, "**/flags?*"
    alert = page.get_by_role("alert")

    def refuse(status, seconds):
        problem = {"json": {"detail": "not now"}, "headers": {"Retry-After": str(seconds)}}
        page.route(flags, lambda route: route.fulfill(status=status, **problem), times=1)

    refuse(429, 40)
    tab.visit(site.paper, "flags")
    expect(alert).to_contain_text("Too many requestsNot now. Trying again in 40 s.")
    page.route(flags, lambda route: route.abort(), times=1)
    tab.button("Try again").click()
    expect(tab.table("Flags")).to_be_visible()
    refuse(503, 1)
    tab.visit(site.paper, "flags")
    expect(tab.table("Flags")).to_be_visible()
    expect(alert).to_have_count(0)
    assert tab.refusals == {0, 429, 503}


@pytest.mark.refusals(404)
def test_wrong_addresses_and_empty_graphs_say_what_they_are(tab, site):
    empty, paper = site.new_graph().name, site.paper.name
    for place, words in [
        ("#/graphs/../keys", "No such page"),
        (f"#/graphs/{paper}/constructor", "No such page"),
        ("#/graphs/nothing", "Unknown graph 'nothing'"),
        (f"#/graphs/{paper}/agent?id=007", "No such agent"),
        (f"#/graphs/{paper}/score?source=1&target=007", "Unknown agent '007'"),
        (f"#/graphs/{empty}", "This graph is empty"),
        (f"#/graphs/{empty}/jobs", "No jobs yet"),
    ]:
        tab.go(place)
        expect(tab.page.get_by_role("main")).to_contain_text(words)


def test_every_view_fits_a_phone_and_is_legible_in_light_and_dark(tab, site):
    bad, far = f"X{LONG_ID[1:]}", f"Y{LONG_ID[1:]}"
    edges = [(LONG_ID, "b"), (LONG_ID, bad), (LONG_ID, "c"), ("b", far), (bad, far), ("c", far, -1)]
    fake = ring("star", fakes(6, "Z" * 250), entry="c")
    graph = site.new_graph([*edges, (far, LONG_ID), *market(10), *fake])
    graph.put("/seeds/" + "s" * 64, {"seeds": {LONG_ID: 1}})
    graph.request("PATCH", json={"community": "s" * 64})
    graph.score()
    batch = graph.post("/flags/batches", {"agents": [bad], "reason": "x" * 500})["batch"]
    page = tab.page
    page.set_viewport_size({"width": 340, "height": 700})

    def check():
        assert page.evaluate(STICKING_OUT) == [], page.url
        for scheme in ("dark", "light"):
            page.emulate_media(color_scheme=scheme)
            assert page.evaluate(FAINT_TEXT) == [], (page.url, scheme)

    tab.visit()
    check()
    for view, query in [("ring", {"agent": fake[0][0]}), ("batch", {"id": batch})]:
        tab.visit(graph, view, **query)
        expect(page.locator(".members")).to_be_visible()
        check()
    for view in ("", "community", "leaderboards", "flags", "jobs", "settings", "files"):
        tab.visit(graph, view)
        check()
    tab.upload(f"source,target,{LONG_ID}\n{LONG_ID},{far},x\n")
    tab.table("The first rows, as understood").wait_for()
    check()
    tab.visit(graph, "score", source=LONG_ID, target=far, variant="base")
    check()
    tab.visit(graph, "agent", id=LONG_ID, scores="open", centrality="open")
    check()
    tab.button("Flag…").click()
    tab.table("Falls in global trust").wait_for()
    check()
