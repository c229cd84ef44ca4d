"""Finding an agent and flagging it, by keyboard, and with text that looks like HTML."""

from playwright.sync_api import expect

from tests.support.browser import settle
from tests.support.service import PAPER_EDGES

HTML_ID = '<img src=x onerror="window.broken=1">&amp; #?/+%20'
HTML_REASON = "</td><script>window.broken=1</script><b>fraud</b>"


def tab_to(page, locator):
    for _ in range(20):
        page.keyboard.press("Tab")
        if locator.evaluate("node => node === document.activeElement"):
            assert locator.evaluate("node => getComputedStyle(node).outlineStyle") == "solid"
            return
    raise AssertionError(f"the Tab key does not reach {locator}")


def test_a_flag_is_previewed_set_and_lifted_by_keyboard_alone(tab, site):
    graph = site.new_graph(PAPER_EDGES)
    page, keys = tab.page, tab.page.keyboard
    tab.visit(graph)
    keys.press("/")
    keys.press("ArrowDown")
    expect(page.get_by_role("option")).to_have_count(5)
    keys.press("ArrowDown")
    expect(page.get_by_role("option", selected=True)).to_have_text("2")
    keys.press("Enter")
    expect(page.get_by_role("heading", name="2", exact=True)).to_be_focused()
    settle(page)

    tab_to(page, tab.button("Flag…"))
    keys.press("Enter")
    expect(page.get_by_role("dialog", name="Flag 2")).to_be_visible()
    keys.press("Escape")
    expect(tab.button("Flag…")).to_be_focused()
    keys.press("Enter")
    falls = graph.get("/flags/preview", agent="2")["preview"]["falls"]
    assert tab.rows("Falls in global trust") == [
        [fall["agent"], f"{fall['before']:.4f}", f"{fall['after']:.4f}", f"{fall['share']:.0%}"]
        for fall in falls
    ]
    keys.type("a ring")
    tab_to(page, tab.button("Set flag"))
    keys.press("Enter")
    expect(tab.button("Lift flag…")).to_be_focused()
    assert [(f["agent"], f["reason"]) for f in graph.get("/flags")["flags"]] == [("2", "a ring")]

    keys.press("Enter")
    tab_to(page, tab.button("Lift flag"))
    keys.press("Enter")
    expect(tab.button("Flag…")).to_be_focused()
    tab.visit(graph, "flags")
    expect(page.get_by_role("main")).to_contain_text("No flags in force")
    page.get_by_label("With history").check()
    assert tab.rows("Flags") == [["2", "a ring", "just nowadmin", "Lifted just nowadmin"]]


def test_enter_picks_from_what_was_typed_and_not_from_earlier_matches(tab, site):
    page = tab.page
    tab.visit(site.paper)
    page.get_by_role("combobox").fill("9")
    expect(page.locator(".popup")).to_have_text("No agent's id starts with that.")
    page.get_by_role("combobox").fill("")
    expect(page.get_by_role("option")).to_have_text(["1", "2Flagged", "3", "4", "5"])
    page.keyboard.type("5\n")
    expect(page.locator("h1")).to_have_text("5")


def test_html_in_ids_reasons_and_files_stays_text(tab, site):
    graph = site.new_graph([("a", HTML_ID), (HTML_ID, "z"), (HTML_ID, "y", -1), ("a", "y")])
    page = tab.page

    def shows(text):
        expect(page.get_by_role("main").get_by_text(text).first).to_be_visible()
        assert (
            page.locator("body img:not(.brand img), body script, td b:not(.rating b)").count() == 0
        )

    for view in ("", "leaderboards"):
        tab.visit(graph, view)
        shows(HTML_ID)
    page.get_by_role("combobox").fill("<")
    page.get_by_role("option", name=HTML_ID).click()
    expect(page.locator("h1")).to_have_text(HTML_ID)
    assert page.title().startswith(HTML_ID)
    tab.button("Flag…").click()
    page.get_by_label("Reason").fill(HTML_REASON)
    tab.button("Set flag").click()
    shows(HTML_REASON)
    (flag,) = graph.get("/flags")["flags"]
    assert (flag["agent"], flag["reason"]) == (HTML_ID, HTML_REASON)

    tab.visit(graph, "flags")
    shows(HTML_REASON)
    tab.visit(graph, "score", source="a", target="z", variant="base")
    shows(HTML_ID)
    page.locator(".node.flagged").click()
    expect(page.locator("h1")).to_have_text(HTML_ID)
    settle(page)
    tab.visit(graph, "files")
    tab.upload("source,target,<b>note</b>\n<img src=x>,b,c\n")
    shows("<img src=x>")
    assert page.evaluate("window.broken") is None
