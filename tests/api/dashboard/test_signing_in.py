"""Keys, cookies and scopes."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import sign_in
from tests.support.servers import ADMIN_KEY


@pytest.mark.refusals(401)
def test_only_a_cookie_that_scripts_cannot_read_is_kept(visitor):
    page = visitor.page
    expect(page.get_by_label("API key")).to_be_focused()
    assert not visitor.refusals
    for wrong, why in [("not-a-key", "unknown or revoked"), ("ключ", "not an API key")]:
        page.get_by_label("API key").fill(wrong)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text(why)

    sign_in(page, ADMIN_KEY)
    (cookie,) = visitor.context.cookies()
    assert cookie["httpOnly"]
    kept = page.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie])")
    assert ADMIN_KEY not in kept + page.content() + page.url + cookie["value"]

    other = visitor.context.new_page()
    other.goto(visitor.site.url)
    other.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("API key")).to_be_visible()
    assert visitor.context.cookies() == []


@pytest.mark.refusals(401, 403)
def test_a_read_key_sees_only_its_graphs_and_no_way_to_write_until_it_is_revoked(visitor, site):
    page, paper, hidden = visitor.page, site.paper, site.new_graph()
    key = site.new_key(scope="read", graphs=[paper.name])
    sign_in(page, key["secret"])
    assert [row[0] for row in visitor.rows("Graphs")] == [paper.name]
    visitor.visit(hidden)
    expect(page.get_by_role("main")).to_contain_text("no access to graph")

    offered = set()
    for graph, view in [(None, ""), *((paper, v) for v in ("flags", "jobs", "files", "settings"))]:
        visitor.visit(graph, view)
        offered.update(page.locator("main button:enabled, main [type=file]").all_text_contents())
    assert offered == set()
    expect(page.get_by_label("Evaporation")).to_be_disabled()

    visitor.visit(paper, "agent", id="5")
    visitor.button("Preview a flag…").click()
    assert visitor.rows("Falls in global trust")[0][0] == "3"
    assert page.get_by_role("dialog").get_by_role("button").all_text_contents() == ["Close"]
    page.keyboard.press("Escape")

    site.http.delete(f"/v1/keys/{key['id']}").raise_for_status()
    visitor.visit(paper, "agent", id="4")
    expect(page.get_by_role("main")).to_contain_text("Your sign-in has ended")
    sign_in(page, ADMIN_KEY)
    expect(page.locator("h1")).to_have_text("4")


@pytest.mark.refusals(403)
def test_a_write_without_the_csrf_token_is_refused(tab, site):
    graph = site.new_graph()
    tab.visit(graph, "jobs")

    def strip_token(route):
        headers = route.request.headers
        headers.pop("x-csrf-token")
        route.continue_(headers=headers)

    tab.page.route("**/jobs", strip_token, times=1)
    tab.button("Recompute now").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("X-CSRF-Token")
    assert graph.get("/jobs")["jobs"] == []

    tab.button("Recompute now").click()
    expect(tab.table("Jobs")).to_contain_text("By hand")
