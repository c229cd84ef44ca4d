"""Frames, graphs and rows: what they give, and the warnings that come with them."""

import io
import sqlite3
from collections import namedtuple

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import sqlalchemy

from trustwalk import TrustGraph
from trustwalk.errors import InputWarning, InvalidInputError

pytestmark = pytest.mark.filterwarnings("error::trustwalk.errors.InputWarning")

ROWS = [(10, 20, 3), (10, 30, 1), (20, 30, 2)]
NAMES = ["source", "target", "weight"]
FRAME = pd.DataFrame(ROWS, columns=NAMES)
GRAPH = nx.from_pandas_edgelist(FRAME, edge_attr=True, create_using=nx.DiGraph)
SELECT = "SELECT column3 AS value, column2 AS seller, column1 AS buyer FROM (VALUES {})".format(
    ", ".join(map(str, ROWS))
)


def scores(graph):
    return dict(graph.table(None))


def from_sqlalchemy():
    with sqlalchemy.create_engine("sqlite://").connect() as connection:
        return connection.execute(sqlalchemy.text(SELECT)).all()


def from_sqlite():
    connection = sqlite3.connect(":memory:")
    connection.row_factory = sqlite3.Row
    return connection.execute(SELECT)


OBJECTS = {
    "pandas": lambda: FRAME,
    "itertuples": lambda: FRAME[NAMES[::-1]].itertuples(),
    "unnamed itertuples": lambda: pd.DataFrame(ROWS).itertuples(),
    "records": lambda: FRAME[NAMES[::-1]].to_records(index=False),
    "groupby": lambda: FRAME.groupby(NAMES[:2]).sum(),
    "groupby series": lambda: FRAME.groupby(NAMES[:2])["weight"].sum(),
    "indexed": lambda: FRAME.set_index("source"),
    "square": lambda: nx.to_pandas_adjacency(GRAPH)[[30, 10, 20]],
    "pivot": lambda: FRAME.pivot(index="source", columns="target", values="weight"),
    "polars": lambda: pl.DataFrame(ROWS, NAMES, orient="row"),
    "polars categories": lambda: pl.DataFrame(ROWS, NAMES, orient="row").with_columns(
        pl.col("source").cast(pl.String).cast(pl.Categorical)
    ),
    "grouped itertuples": lambda: FRAME.groupby(NAMES[:2]).sum().itertuples(),
    "lazy polars": lambda: pl.DataFrame(ROWS, NAMES, orient="row").lazy(),
    "networkx": lambda: GRAPH,
    "edges with data": lambda: GRAPH.edges(data=True),
    "edges with keys": lambda: nx.MultiDiGraph(GRAPH).edges(keys=True, data="weight"),
    "sqlalchemy": from_sqlalchemy,
    "sqlite": from_sqlite,
}


@pytest.mark.parametrize("kind", OBJECTS)
def test_each_form_of_the_same_edges_gives_the_same_graph_and_no_warning(kind):
    assert scores(TrustGraph.from_edges(OBJECTS[kind]())) == scores(TrustGraph.from_edges(ROWS))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_an_edge_view_is_read_as_its_graph_is(kind):
    graph = kind([("a", "b"), ("a", "b"), ("b", (1, 2))])
    expected = scores(TrustGraph.from_networkx(graph))
    for view in (graph.edges, graph.edges(), graph.edges(data=True)):
        assert scores(TrustGraph.from_edges(view)) == expected


def test_edges_with_data_keep_their_times():
    graph = nx.DiGraph([("a", "b", {"at": 0}), ("a", "c", {"at": 86_400})])
    decayed = TrustGraph.from_edges(graph.edges(data=True), half_life_days=1, at=86_400)
    assert decayed.trust_many("a", ["b", "c"]) == pytest.approx([0.85 / 3, 1.7 / 3])


@pytest.mark.parametrize(
    ("edges", "settings", "expected"),
    [
        (FRAME.set_axis(["buyer", "seller", "n_orders"], axis=1), {}, "Every weight is 1"),
        (FRAME.set_axis(["shop", "customer", "n_orders"], axis=1), {}, "'shop' .* by its place"),
        (FRAME.rename_axis("day"), {}, r"index \('day'\) was not read"),
        (nx.DiGraph([(1, 2, {"rating": -5})]), {}, "Not read: 'rating'"),
        (nx.DiGraph([(1, 2, {"weight": 5}), (1, 3)]), {}, "no 'weight' weigh 1"),
        (GRAPH.edges(), {}, r"edges\(data=True\)"),
        ([{"from": "a", "to": "b", "trusted": False}], {}, "Not read: 'trusted'"),
        ([("a", "NULL")], {}, "NULL was read as an agent"),
        ([("a", "b"), ("a", None)], {"skip_bad_rows": True}, "row 2: target is empty"),
        (ROWS, {"half_life_days": 30}, "half-life has no times"),
    ],
)
def test_a_guess_or_a_loss_is_a_warning_at_the_callers_line_and_a_note(edges, settings, expected):
    with pytest.warns(InputWarning) as caught:
        graph = TrustGraph.from_edges(edges, **settings)
    assert pd.Series([str(warning.message) for warning in caught]).str.contains(expected).any()
    assert {str(warning.message) for warning in caught} <= set(graph.notes)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_file_warns_too_but_not_of_routine_notes():
    assert TrustGraph.from_file(io.BytesIO(b"# rated\n1,2,5,1289241911\n")).notes
    with pytest.warns(InputWarning, match="half-life") as caught:
        graph = TrustGraph.from_file(io.BytesIO(b"from,to\na,b\n"), half_life_days=1)
    assert graph.file_layout.notes == list(graph.notes) == [str(caught[0].message)]
    assert caught[0].filename == __file__


def test_keywords_name_columns_and_attributes():
    expected = scores(TrustGraph.from_edges(ROWS))
    frame = FRAME.set_axis(["x", "y", "n"], axis=1).assign(remark="fine")[["y", "n", "remark", "x"]]
    assert scores(TrustGraph.from_pandas(frame, source="x", target="y", weight="n")) == expected
    graph = nx.from_pandas_edgelist(frame, "x", "y", "n", nx.DiGraph)
    assert scores(TrustGraph.from_networkx(graph, weight="n")) == expected
    assert TrustGraph.from_pandas(FRAME, weight=None).trust(10, 20) == pytest.approx(0.425)
    with pytest.raises(TypeError, match="'wieght'; did you mean 'weight'"):
        TrustGraph.from_pandas(frame, wieght="n")


def test_a_named_tuple_with_unknown_names_goes_by_place():
    Deal = namedtuple("Deal", "source target paid")
    with pytest.warns(InputWarning, match="'paid' was taken for the weight by its place"):
        graph = TrustGraph.from_edges(map(Deal._make, ROWS))
    assert scores(graph) == scores(TrustGraph.from_edges(ROWS))


def test_small_integers_are_summed_as_floats():
    rows, columns = np.zeros(201, int), np.array([1] * 200 + [2])
    matrix = scipy.sparse.coo_array((np.ones(201, np.int8), (rows, columns)), shape=(3, 3))
    assert TrustGraph.from_scipy(matrix).trust(0, 1) == pytest.approx(0.85 * 200 / 201)


@pytest.mark.parametrize("wrap", [np.array, pd.DataFrame])
def test_a_square_of_numbers_is_read_either_way_once_that_is_settled(wrap):
    square = wrap([[0, 2, 0], [0, 0, 1], [1, 0, 0]])
    with pytest.raises(InvalidInputError, match=r"(?i)matrix=true"):
        TrustGraph.from_edges(square)
    assert TrustGraph.from_edges(square, matrix=True).trust(0, 2) == pytest.approx(0.7225)
    assert TrustGraph.from_edges(square, matrix=False).trust(0, 2) == 0


@pytest.mark.parametrize("combine", ["sum", "latest"])
def test_adding_edges_gives_the_graph_of_all_of_them(combine):
    first = [("b", "c", 2, 10, "r1"), ("b", "d", 1, 86_400), ("d", "e", 1, 5)]
    more = [("a", "b", 1, 7), ("b", "c", 2, 10, "r1"), ("b", "d", 5, 20)]
    settings = {"combine": combine, "half_life_days": 1, "at": 90_000, "flags": ["e"]}
    graph = TrustGraph.from_edges(first, **settings)
    before = scores(graph)
    grown = graph.with_edges(more)
    assert scores(grown) == scores(TrustGraph.from_edges(first + more, **settings))
    assert (grown.flags, scores(graph)) == (("e",), before)
    with pytest.raises(InvalidInputError, match="row 1 and one in the graph share"):
        graph.with_edges([("b", "c", 9, 10, "r1")])
