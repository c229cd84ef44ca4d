"""Building a graph: the constructors, their settings, and awkward input."""

import doctest
import pickle
from datetime import UTC, datetime, timedelta
from io import BytesIO
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import trustwalk._engine.graph
from tests.support.questions import close
from trustwalk import TrustGraph
from trustwalk.errors import InvalidInputError, UnknownAgentError
from trustwalk.files import FileCounts, ReadOptions

EDGES = [("0", "1", 2.0), ("0", "2", 1.0), ("1", "2", 1.0), ("2", "0", 4.0), ("2", "1", -1.0)]


def graph_of(text, **settings):
    """Read ``a>b:2, b>c`` as edges from a to b of weight 2, and from b to c."""
    edges = []
    for edge in text.split(", "):
        pair, _, weight = edge.partition(":")
        edges.append((*pair.split(">"), float(weight or 1)))
    return TrustGraph.from_edges(edges, **settings)


@pytest.mark.parametrize(
    ("edges", "source", "expected"),
    [
        pytest.param("a>b, c>a", "a", {"b": 0.85, "c": 0}, id="dead end"),
        pytest.param("a>b, b>a, x>y, y>x", "a", {"b": 0.85, "x": 0, "y": 0}, id="components"),
        pytest.param("a>b:2, a>c:-2", "a", {"b": 0.85, "c": 0}, id="negative weight"),
        pytest.param("a>b:0", "a", {"b": 0}, id="zero weight"),
        pytest.param("a>a:9, a>b:1", "a", {"b": 0.85}, id="self-rating"),
        pytest.param("a>b:1, a>b:3, a>c:4", "a", {"b": 0.425, "c": 0.425}, id="repeated pair"),
        pytest.param("007>7, 7>07", "007", {"7": 0.85, "07": 0.7225}, id="ids like numbers"),
        pytest.param("NA>null", "NA", {"null": 0.85}, id="ids like missing values"),
        pytest.param("1>4000000000", "1", {"4000000000": 0.85}, id="ids like indices"),
        pytest.param("a>b:1e308, a>c:1e308", "a", {"b": 0.425, "c": 0.425}, id="huge weights"),
        pytest.param("b>a:1, b>c:1e-130", "b", {"a": 0.85, "c": 0.85e-130}, id="tiny weight"),
    ],
)
def test_awkward_edges_get_the_right_scores(edges, source, expected):
    graph = graph_of(edges)
    ranking = [(target, close(score)) for target, score in expected.items() if score]
    assert set(graph.agents) == {source, *expected}
    assert {target: graph.trust(source, target) for target in expected} == close(expected)
    assert graph.top(source) == ranking
    assert graph.table()[source] == ranking


def test_latest_keeps_the_last_of_a_repeated_pair():
    graph = graph_of("a>b:1, a>b:3, a>c:4", combine="latest")
    assert graph.trust_many("a", ["b", "c"]) == close([0.85 * 3 / 7, 0.85 * 4 / 7])


def test_latest_goes_by_time_before_row_order():
    graph = TrustGraph.from_edges([("a", "b", 1, 2e9), ("a", "b", -1, 1e9)], combine="latest")
    assert graph.trust("a", "b") == close(0.85)


def test_whole_numbers_are_ids_with_all_their_digits():
    graph = TrustGraph.from_edges([(9007199254740993, 9007199254740992, 0.5)])
    assert graph.agents == ("9007199254740992", "9007199254740993")
    assert graph.trust(9007199254740993, np.int64(9007199254740992)) == close(0.85)


def test_ties_go_by_id_in_any_row_order():
    for rows in permutations(["a>b", "a>c", "a>d"]):
        assert [target for target, _ in graph_of(", ".join(rows)).top("a")] == ["b", "c", "d"]


def test_agents_are_in_code_point_order():
    ids = ["é", "Z", "a", "\uffee", "😀", "10", "9"]
    graph = TrustGraph.from_edges([("a", agent) for agent in ids])
    assert list(graph.agents) == sorted(ids)
    assert all(agent in graph for agent in ids)
    assert "z" not in graph


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("", "b"), "empty"),
        (("a",), "expected a source and a target"),
        (("a", "b", "abc"), "abc"),
        (("a", "b", float("nan")), "(?i)nan"),
        (("a", "b", float("inf")), "inf"),
    ],
)
def test_a_bad_row_is_refused_with_its_place_and_value(row, cause):
    with pytest.raises(InvalidInputError, match=cause) as refusal:
        TrustGraph.from_edges([("x", "y")] * 6 + [row])
    assert "7" in str(refusal.value)


@pytest.mark.parametrize(
    "ask",
    [
        lambda graph: graph.trust("z", "a"),
        lambda graph: graph.trust("a", "z"),
        lambda graph: graph.trust("a", "b", avoid=["z"], variant="base"),
        lambda graph: graph.trust_many("a", ["b", "z"]),
        lambda graph: graph.top("z"),
        lambda graph: graph.trusters("z"),
        lambda graph: graph.table(sources=["z"]),
        lambda graph: graph.explain("a", "z"),
        lambda graph: graph.preview_flag("z"),
        lambda graph: graph.seeded({"z": 1}),
        lambda graph: graph.with_flags(["z"]),
    ],
)
def test_an_unknown_agent_is_named(ask):
    with pytest.raises(UnknownAgentError, match="'z'"):
        ask(graph_of("a>b"))


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda graph: graph.top("a", 0), "k must"),
        (lambda graph: graph.table(2.5), "k must"),
        (lambda graph: graph.table(method="fast"), "method must"),
        (lambda graph: graph.table(memory_bytes=0), "memory_bytes must"),
        (lambda graph: graph.trust("a", "b", variant="best"), "variant must"),
        (lambda graph: graph.trust("a", None), "id is text"),
        (lambda graph: graph.seeded(["a"], measure="hits"), "measure must"),
        (lambda graph: graph.preview_flag("a", order="id"), "order must"),
    ],
)
def test_a_bad_argument_is_named(ask, cause):
    with pytest.raises(InvalidInputError, match=cause):
        ask(graph_of("a>b"))


def test_every_constructor_builds_the_same_graph(tmp_path):
    frame = pd.DataFrame(EDGES, columns=["buyer", "seller", "stars"])
    frame.to_csv(tmp_path / "edges.csv", index=False)
    names = ReadOptions(source_column="buyer", target_column="seller", weight_column="stars")
    network = nx.DiGraph()
    network.add_weighted_edges_from(EDGES)
    settings = {"evaporation": 0.3, "flags": ["1"]}
    graphs = [
        TrustGraph.from_edges(
            ({"source": s, "target": t, "weight": w} for s, t, w in EDGES), **settings
        ),
        TrustGraph.from_file(tmp_path / "edges.csv", names, **settings),
        TrustGraph.from_pandas(frame, names, **settings),
        TrustGraph.from_networkx(network, **settings),
        TrustGraph.from_scipy(sparse.csr_array([[0, 2, 1], [0, 0, 1], [4, -1, 0]]), **settings),
    ]
    for graph in graphs:
        assert (graph.agents, graph.flags, graph.evaporation) == (("0", "1", "2"), ("1",), 0.3)
        assert graph.top("0") == [("2", close(0.7 / 3))]


def test_undirected_edges_count_both_ways_and_isolated_nodes_are_agents():
    network = nx.Graph([("a", "b")])
    network.add_node("alone")
    graph = TrustGraph.from_networkx(network)
    assert graph.trust_many("b", ["a", "alone"]) == close([0.85, 0])


def test_a_file_says_how_it_was_read_and_what_it_held(tmp_path):
    path = tmp_path / "edges.txt"
    path.write_text("from;to;value\na;b;1\na;b;2\na;a;5\nb;c;-1\nc;a;1\nc;a;-1\n")
    graph = TrustGraph.from_file(path)
    assert (graph.file_layout.delimiter, graph.file_layout.header) == (";", True)
    assert graph.file_counts == FileCounts(
        rows=6, interactions=6, agents=3, repeats=2, self_ratings=1, non_positive_edges=2
    )


def test_an_interaction_repeated_under_its_id_counts_once():
    retried = {"source": "a", "target": "b", "id": "order-1"}
    graph = TrustGraph.from_edges([retried, retried, *[{"source": "a", "target": "c"}] * 3])
    assert graph.trust("a", "b") == close(0.85 / 4)


@pytest.mark.parametrize("other", ["x,b,1", "a,x,1", "a,b,2"])
def test_another_interaction_under_a_used_id_is_refused_not_dropped(other):
    file = f"source,target,weight,interaction_id\na,b,1,order-1\nb,c,1,\n{other},order-1\n"
    with pytest.raises(InvalidInputError, match=r"rows 2 and 4 .* interaction id 'order-1'"):
        TrustGraph.from_file(BytesIO(file.encode()))


@pytest.mark.parametrize(
    "at", [datetime(2024, 3, 1, tzinfo=UTC), datetime(2024, 3, 1), 1_709_251_200]
)
def test_scores_decay_as_of_the_time_given(at):
    then = datetime(2024, 3, 1, tzinfo=UTC)
    edges = [("a", "b", 4, then - timedelta(days=60)), ("a", "c", 2, then)]
    graph = TrustGraph.from_edges(edges, half_life_days=30, prior_weight=1, at=at)
    assert graph.trust_many("a", ["b", "c"]) == close([0.85 / 4, 0.85 / 2])
    assert graph.at == then


@pytest.mark.parametrize("at", ["yesterday", 1e30, float("nan")])
def test_a_bad_time_is_refused(at):
    with pytest.raises(InvalidInputError, match=r"^at"):
        graph_of("a>b", at=at)


def test_a_misspelt_setting_is_refused():
    with pytest.raises(TypeError, match="damping"):
        graph_of("a>b", damping=0.85)


def test_a_graph_may_be_empty():
    graph = TrustGraph.from_edges([])
    assert graph.agents == ()
    assert dict(graph.table()) == {}


def test_new_flags_leave_the_old_graph_alone():
    graph = graph_of("a>b, b>c", flags=["b"])
    assert graph.with_flags([]).trust("a", "c") == close(0.7225)
    assert graph.trust("a", "c") == 0


def test_a_graph_can_be_sent_to_another_process():
    graph = graph_of("a>b, b>c, c>a, a>x", flags=["x"])
    assert graph.top("a") == pickle.loads(pickle.dumps(graph)).top("a")


def test_the_examples_in_docstrings_are_true():
    outcome = doctest.testmod(trustwalk._engine.graph)
    assert outcome.attempted
    assert not outcome.failed
