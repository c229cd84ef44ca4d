"""Answers as frames, and as a notebook shows them."""

import io
from html.parser import HTMLParser

import pandas as pd
import polars as pl
import pytest

from trustwalk import TrustGraph
from trustwalk.errors import InvalidInputError, UnknownAgentError

DEALS = {"buyer": [9, 9, 10], "seller": [10, 2**53 + 1, 2**53 + 1], "stars": [5, 1, -2]}
MARKUP = "<img src=x onerror=alert(1)>"


def test_a_ranking_joins_to_the_frame_that_it_came_from():
    deals = pd.DataFrame(DEALS)
    graph = TrustGraph.from_pandas(deals)
    joined = deals.merge(graph.to_pandas(graph.top(9)), left_on="seller", right_on="agent")
    assert joined["score"].tolist() == graph.trust_many(9, DEALS["seller"])
    assert joined["rank"].tolist() == [1, 2, 2]


@pytest.mark.parametrize("kind", [pl.Int32, pl.UInt64, pl.String])
def test_ids_come_back_in_the_type_that_they_had(kind):
    deals = pl.DataFrame({"from": [1, 2], "to": [2, 3]}).cast(kind)
    graph = TrustGraph.from_pandas(deals)
    table = graph.table().to_polars()
    assert table.schema["source"] == table.schema["target"] == kind
    assert len(deals.join(table, left_on=["from", "to"], right_on=["source", "target"])) == 2
    assert graph.to_polars(graph.top(3)).schema["agent"] == kind


def test_each_side_keeps_its_own_type_also_when_edges_are_added():
    graph = TrustGraph.from_edges([(1, "007")]).with_edges([(2, "8")])
    frame = graph.table().to_pandas()
    assert (frame["source"].tolist(), frame["target"].tolist()) == ([1, 2], ["007", "8"])
    assert graph.to_pandas(graph.top(2))["agent"].tolist() == ["8"]


def test_the_ids_of_a_text_file_stay_text():
    graph = TrustGraph.from_file(io.BytesIO(b"from,to\n1,2\n"))
    assert graph.table().to_pandas()["target"].tolist() == ["2"]


def test_assessments_keep_their_fields_and_the_ids_inside_them():
    graph = TrustGraph.from_pandas(pd.DataFrame(DEALS))
    found = graph.assess(9, [10, 404], reasons=True)
    frame = graph.to_polars(found)
    assert frame["target"].to_list() == [10, 404]
    assert frame["risk"].to_list() == [assessment.risk for assessment in found]
    assert frame["reasons"][0][0]["rater"] == 9
    assert graph.to_pandas(graph.assess(9, [10, "new"]))["target"].tolist() == ["10", "new"]
    assert graph.to_pandas(graph.explain(9, 10).paths)["agents"][0].tolist() == [9, 10]


def test_scores_that_name_no_agents_make_no_frame():
    graph = TrustGraph.from_edges([(1, 2)])
    with pytest.raises(InvalidInputError, match="name their agents"):
        graph.to_pandas(graph.trust_many(1, [2]))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("ignore::trustwalk.errors.InputWarning")
def test_html_shows_ids_as_text_and_stays_short():
    edges = [{"from": MARKUP, "to": f"n{index}", MARKUP: 1} for index in range(300)]
    graph = TrustGraph.from_edges(edges + [{"from": f"n{i}", "to": "end"} for i in range(300)])
    why = graph.explain(MARKUP, "end", None)
    for shown in (graph, graph.table(), why, graph.preview_flag(MARKUP, None)):
        page = Page(shown._repr_html_())
        assert MARKUP in page.text
        assert page.tags <= {"table", "caption", "tr", "th", "td"}
        assert len(page.text) < 3000
        assert len(repr(shown)) < 300
    assert "contacts=<300>" in repr(why)
    assert "and 290 more" in why._repr_html_()


def test_an_unknown_flag_names_the_agent_that_it_resembles():
    with pytest.raises(UnknownAgentError, match="'0xbeef'; did you mean '0xBeEf'"):
        TrustGraph.from_edges([("a", "0xBeEf")], flags=["0xbeef"])


def test_suspects_make_a_frame_too():
    graph = TrustGraph.from_edges([(1, 2, 5), (2, 1, 5), (1, 3, -5), (2, 3, -5)])
    assert graph.to_pandas(graph.suspects())["agent"].tolist() == [3]
