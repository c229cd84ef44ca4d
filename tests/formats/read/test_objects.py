from datetime import UTC, datetime

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

from trustwalk._formats.read import read_object
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions

NEW_YEAR = datetime(2020, 1, 1, tzinfo=UTC)


def rows_of(edges, width=3, **options):
    batches = read_object(edges, ReadOptions(**options))
    return [tuple(row.values())[:width] for batch in batches for row in batch.to_pylist()]


def test_tuples_are_source_target_weight_time_and_id():
    edges = [
        ("source", "target"),
        (7, " b", 1289241911),
        ["a", 2**70, np.float32(0.5), NEW_YEAR, 1],
    ]
    assert rows_of(iter(edges), 5) == [
        ("source", "target", 1, None, None),
        ("7", " b", 1289241911, None, None),
        ("a", str(2**70), 0.5, NEW_YEAR.timestamp(), "1"),
    ]
    assert rows_of([("a", "b", 1, 43_200)], 4) == [("a", "b", 1, 43_200)]


def test_mappings_go_by_their_keys():
    edges = [{"to": "b", "from": "a"}, {"from": "b", "to": "c", "value": 2}]
    assert rows_of(edges) == [("a", "b", 1), ("b", "c", 2)]


def test_nothing_gives_no_batches():
    assert rows_of([]) == rows_of(pd.DataFrame(columns=["source", "target"])) == []


def test_a_frame_goes_by_its_columns_whatever_their_types():
    frame = pd.DataFrame(
        {
            "when": [NEW_YEAR, pd.NaT],
            "Target": pd.Categorical(["007", "NA"]),
            "Source": [9007199254740993, "b"],
            "paid": pd.array([2, 3], "Int64"),
        }
    )
    assert rows_of(frame, 4, weight_column="paid") == [
        ("9007199254740993", "007", 2, NEW_YEAR.timestamp()),
        ("b", "NA", 3, None),
    ]


@pytest.mark.parametrize(
    "edges",
    [
        pd.DataFrame([[1, 2, 0.5]]),
        np.array([[1, 2, 0.5]]),
        pa.table({"to": [2], "from": ["1"], "weight": [0.5]}),
        nx.DiGraph([(1, 2, {"weight": 0.5})]).edges(data=True),
    ],
)
def test_other_tables_are_read_too(edges):
    assert rows_of(edges) == [("1", "2", 0.5)]


def test_a_graph_keeps_directions_parallel_edges_and_isolated_nodes():
    graph = nx.MultiGraph([("a", "b", {"weight": 2, "paid": 5}), ("a", "b")])
    graph.add_node("c")
    assert rows_of(graph) == [
        ("a", "b", 2),
        ("b", "a", 2),
        ("a", "b", 1),
        ("b", "a", 1),
        ("c", "c", 0),
    ]
    assert rows_of(graph, weight_column="paid")[0] == ("a", "b", 5)
    assert rows_of(nx.DiGraph([(1, 2)])) == [("1", "2", 1)]
    with pytest.raises(InvalidInputError, match="attribute 'cost'"):
        rows_of(graph, weight_column="cost")


@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_a_matrix_numbers_its_agents_from_zero_and_keeps_them_all(kind):
    assert rows_of(kind([[0, 0, 2], [0, 0, 0], [-1, 0, 0]])) == [
        ("0", "2", 2),
        ("2", "0", -1),
        ("1", "1", 0),
    ]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ("edges.csv", "expected tuples"),
        ({"a": ["b"]}, "expected tuples"),
        (["ab"], "row 1: expected a source and a target, not 'ab'"),
        ([("a", "b"), ("a",)], "row 2: expected a source and a target"),
        ([("a", "b", 1), ("a", "b", float("nan"))], "row 2: weight nan"),
        ([("a", "b", 10**400)], "row 1: weight .* is not a finite number"),
        ([("a", "b", True)], "row 1: weight True is not"),
        ([("a", None)], "row 1: target is empty"),
        ([("a", 2.0**53)], "may have lost digits"),
        ([("a", "b", 1, 2, 3, 4)], "6 values"),
        (pd.DataFrame({"from": ["a", None], "to": ["b", "c"]}), "row 2: source is empty"),
        (nx.DiGraph([(1, "1")]), "same text"),
        (scipy.sparse.csr_array((2, 3)), "square"),
        (np.eye(3), "adjacency matrix"),
    ],
)
def test_unfit_objects_are_refused_with_the_cause(edges, message):
    with pytest.raises(InvalidInputError, match=message):
        rows_of(edges)
