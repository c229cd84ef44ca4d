"""A moderator's round: from a list of leads to a flag or a dismissal, and back."""

from playwright.sync_api import expect

from tests.support.browser import settle, sign_in
from tests.support.rings import fakes, market, ring

COMPLAINTS = [(f"trader-{n}", "crook", -1) for n in (10, 11, 12)] + [("trader-13", "crook", 1)]


def test_a_planted_ring_is_found_flagged_and_undone_without_knowing_a_name(visitor, site):
    graph = site.new_graph(market() + ring("star", fakes(40), cover=2))
    page, main = visitor.page, visitor.page.get_by_role("main")
    sign_in(page, site.new_key(scope="write", graphs=[graph.name])["secret"])
    page.get_by_role("link", name=graph.name).click()
    expect(page.locator("h1")).to_have_text("Needs review")
    page.get_by_role("link", name="Star of 40 accounts").click()
    assert [row[:3] for row in visitor.rows("Ways in")] == [["trader-01", "Trusted", "fake-00"]]
    drawing = page.get_by_role("group", name="The ring and its ways in")
    assert [drawing.locator(kind).count() for kind in (".dot", ".entry")] == [41, 1]

    page.get_by_label("Flag fake-39").uncheck()
    visitor.button("Flag 39…").click()
    falls = visitor.rows("Falls in global trust")
    page.get_by_label("Reason").fill("fake accounts")
    visitor.button("Flag 39 accounts").click()
    expect(main).to_contain_text("39 accounts flagged just now by tester")
    assert sorted(flag["agent"] for flag in graph.get("/flags")["flags"]) == fakes(39)

    def scores_become(column):
        graph.score()
        cells = visitor.table("Global trust before and now").locator("td:nth-child(3)")
        expect(cells).to_have_text([fall[column] for fall in falls])

    assert all(before != after for _, before, after, _ in falls)
    scores_become(2)
    visitor.button("Undo all…").click()
    visitor.button("Lift the flags").click()
    expect(main).to_contain_text("Undone")
    assert graph.get("/flags")["flags"] == []
    scores_become(1)
    page.get_by_role("link", name="Back to review").click()
    expect(page.get_by_role("link", name="Star of 40 accounts")).to_be_visible()


def test_a_suspects_page_leads_with_its_level_and_it_can_be_dismissed(tab, site):
    graph = site.new_graph(market() + COMPLAINTS + ring("swarm", fakes(12)))
    page = tab.page
    tab.visit(graph)
    page.get_by_role("link", name="3 of 4 ratings are bad").click()
    expect(page.get_by_role("region", name="Assessment")).to_contain_text("Risky")
    assert [row[1:3] for row in tab.rows("Ratings received")] == [
        *[["Trusted", "Bad −1"]] * 3,
        ["Trusted", "Good 1"],
    ]
    expect(page.get_by_role("group", name="Neighbourhood").locator(".negative")).to_have_count(3)

    tab.button("Dismiss…").click()
    tab.button("Dismiss").click()
    expect(tab.button("Bring back")).to_be_visible()
    tab.visit(graph)
    expect(page.get_by_role("main")).to_contain_text("No suspects to review")

    page.get_by_role("link", name="Swarm of 12 accounts").click()
    expect(page.get_by_label("Flag fake-00")).not_to_be_checked()
    expect(tab.button("Flag 11…")).to_be_visible()


def test_a_seed_set_is_made_and_chosen_as_the_community(tab, site):
    graph = site.new_graph(market())
    page = tab.page
    tab.visit(graph, "community")
    tab.button("New seed set…").click()
    page.get_by_label("Name").fill("staff")
    page.get_by_label("Agents", exact=True).last.fill("trader-01")
    page.get_by_role("combobox", name="Add an agent…").fill("trader-42")
    page.get_by_role("option", name="trader-42").click()
    tab.button("Save seed set").click()
    tab.button("Use as the community").click()
    expect(page.get_by_role("main")).to_contain_text("The community is staff")
    assert graph.get("/seeds/staff")["seeds"] == {"trader-01": 1, "trader-42": 1}
    tab.visit(graph, "settings")
    settle(page)
    expect(page.get_by_label("Community", exact=True)).to_have_value("staff")
