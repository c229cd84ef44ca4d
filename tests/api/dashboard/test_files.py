"""Importing and exporting."""

import pytest
from playwright.sync_api import expect

RATINGS = "from;to;rating;date\na;b;1,5;01/02/2024\nb;c;-2;03/04/2024\n"


def weights(graph):
    return {
        (edge["source"], edge["target"]): edge["weight"] for edge in graph.get("/edges")["edges"]
    }


@pytest.mark.refusals(422)
def test_a_file_is_shown_as_it_will_be_read_once_the_option_it_needs_is_set(tab, site):
    graph = site.new_graph()
    page = tab.page
    tab.visit(graph, "files")
    tab.upload(RATINGS)
    expect(page.get_by_role("alert")).to_contain_text("date_order=dmy")
    tab.button("Set date order to dmy").click()
    assert tab.rows("The first rows, as understood") == [
        ["a", "b", "1.5", "01 Feb 2024 00:00:00 UTC"],
        ["b", "c", "−2", "03 Apr 2024 00:00:00 UTC"],
    ]
    expect(page.locator(".facts")).to_contain_text("Delimitersemicolon")
    expect(page.locator(".figures")).to_contain_text("Rows2Agents3")

    page.get_by_text("Read options").click()
    page.get_by_label("Undirected").select_option("Yes")
    expect(tab.button("Import 4 interactions")).to_be_visible()
    assert graph.get()["revision"] == 0
    tab.button("Import 4 interactions").click()
    expect(page.locator(".notice.good")).to_contain_text("Imported 4 interactions")
    assert weights(graph) == {("a", "b"): 1.5, ("b", "a"): 1.5, ("b", "c"): -2, ("c", "b"): -2}


def test_the_same_file_is_added_again_or_replaces_the_edges_only_when_asked(tab, site):
    graph, file = site.new_graph([("x", "y")]), "source,target\na,b\n"
    graph.post("/imports", content=file)
    page = tab.page
    tab.visit(graph, "files")
    tab.upload(file)
    expect(page.get_by_role("main")).to_contain_text("These rows were imported before")
    tab.button("Add 1 interaction again").click()
    expect(page.locator(".notice.good")).to_be_visible()
    assert weights(graph) == {("a", "b"): 2, ("x", "y"): 1}

    tab.upload(file)
    tab.button("Replace all edges…").click()
    expect(page.get_by_role("dialog")).to_contain_text("deletes the graph's 2 edges")
    tab.button("Replace edges").click()
    expect(page.locator(".notice.good")).to_be_visible()
    assert weights(graph) == {("a", "b"): 1}


def test_every_export_link_gives_its_file(tab, site):
    tab.visit(site.paper, "files")
    with tab.page.expect_download() as started:
        tab.page.get_by_role("link", name="Base scores as CSV").click()
    assert started.value.path().read_bytes() == site.paper.get("/exports/scores", variant="base")
    links = tab.page.locator("a[download]").evaluate_all("links => links.map(link => link.href)")
    assert len(set(links)) == 15
    assert {site.http.get(link).status_code for link in links} == {200}
