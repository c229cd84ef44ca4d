"""What a chain can be made from, and the errors that name what is wrong."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from trustwalk import MarkovChain
from trustwalk.errors import InvalidInputError

WEIGHTS = np.array([[1, 3, 0], [0, 0, 2], [4, 4, 0]])
TRANSITIONS = [[0.25, 0.75, 0], [0, 0, 1], [0.5, 0.5, 0]]


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
        scipy.sparse.dok_array,
    ],
)
def test_dense_and_sparse_matrices_make_the_same_chain(form):
    assert_allclose(MarkovChain.from_adjacency(form(WEIGHTS)).transition_matrix(), TRANSITIONS)
    assert_allclose(MarkovChain(form(np.array(TRANSITIONS))).transition_matrix(), TRANSITIONS)


def test_a_graph_keeps_its_labels_and_adds_up_parallel_edges():
    graph = nx.MultiDiGraph([("z", "z"), ("z", 7), ("z", 7, {"weight": 2}), (7, (0, 1))])
    graph.add_edges_from([((0, 1), "z"), ((0, 1), 7)], weight=4)
    chain = MarkovChain.from_networkx(graph)
    assert chain.labels == ("z", 7, (0, 1))
    assert chain.state((0, 1)) == 2
    assert_allclose(chain.transition_matrix(), TRANSITIONS)
    assert_allclose(
        MarkovChain.from_networkx(graph, None).transition_matrix()[0], [1 / 3, 2 / 3, 0]
    )


def test_an_undirected_graph_has_networkxs_own_laplacian():
    graph = nx.Graph([(0, 0, {"w": 5}), (0, 1, {"w": 2}), (1, 2)])
    laplacian = MarkovChain.from_networkx(graph, weight="w").laplacian("combinatorial")
    assert_allclose(laplacian, nx.laplacian_matrix(graph, weight="w").toarray())


def test_a_lone_node_is_a_chain_of_one_state():
    chain = MarkovChain.from_networkx(nx.empty_graph(1))
    assert chain.stationary().tolist() == [1]
    assert chain.pseudoinverse("combinatorial").tolist() == [[0]]
    assert repr(chain) == "<MarkovChain of 1 state>"


def test_rows_may_miss_one_by_the_rounding_of_their_type():
    thirds = np.full((3, 3), 1 / 3, dtype=np.float32)
    assert_allclose(MarkovChain(thirds).transition_matrix(), 1 / 3, rtol=1e-15)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0, 1], [0.5, 0.4]], "not stochastic: row 1 sums to 0.9, not 1"),
        ([[0]], "row 0 sums to 0"),
        ([[0, 1], [np.nan, 1]], r"NaN at \[1, 0\]"),
        ([[0, np.inf], [1, 0]], r"infinite entry at \[0, 1\]"),
        (scipy.sparse.csr_array([[0, np.nan], [1, 0]]), r"NaN at \[0, 1\]"),
        ([[1.5, -0.5], [1, 0]], r"negative entry -0.5 at \[0, 1\]"),
        ([[0.5, 0.5]], r"square, but its shape is \(1, 2\)"),
        ([], "square"),
        (np.zeros((0, 0)), "at least one state"),
        ([[0, 1], [1]], "not an array of real numbers"),
        ([["0", "1"], ["1", "0"]], "not an array of real numbers"),
        (np.eye(2) * 1j, "not an array of real numbers"),
        (nx.path_graph(2), "use MarkovChain.from_networkx"),
        (
            np.eye(2),
            r"not strongly connected: its 2 components are \{0\}, \{1\}; .*AbsorbingChain$",
        ),
    ],
)
def test_a_bad_transition_matrix_is_refused_with_the_cause(matrix, message):
    with pytest.raises(InvalidInputError, match=message):
        MarkovChain(matrix)


def test_weights_that_overflow_are_refused():
    with pytest.raises(InvalidInputError, match="row 1 overflow"):
        MarkovChain.from_adjacency([[0, 1], [1e308, 1e308]])


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph(["ab", "ac", "bb", "cc"]), r"3 components are \{'a'\}, \{'b'\}, \{'c'\};"),
        (nx.DiGraph(["ab", "bc", "cb"]), r"2 components are \{'b', 'c'\}, \{'a'\};"),
        (nx.Graph([("a", "b", {"weight": 0})]), "2 components"),
        (
            nx.disjoint_union(nx.path_graph(9), nx.empty_graph(20)),
            r"\{0, 1, 2, 3, 4, 5, \.\.\.\}, \{9\}, .* and 16 more;",
        ),
        (nx.Graph([("a", "b", {"weight": -1})]), "from 'a' to 'b' has the weight -1"),
        (nx.Graph([("a", "b", {"weight": "2"})]), "has the weight '2'"),
        (nx.Graph([("a", "b", {"weight": np.nan})]), "has the weight nan"),
        (nx.Graph(), "at least one state"),
        ([[1]], "expected a NetworkX graph, not list"),
    ],
)
def test_a_bad_graph_is_refused_with_its_labels(graph, message):
    with pytest.raises(InvalidInputError, match=message):
        MarkovChain.from_networkx(graph)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda chain: chain.visits(0, 3, 1), r"state 3 is out of range 0\.\.2"),
        (lambda chain: chain.hitting_time(-1, 0), "state -1 is out of range"),
        (lambda chain: chain.hitting_time(0, 1, avoid=[9]), "state 9 is out of range"),
        (lambda chain: chain.hitting_time(0, 1, avoid=2), "a collection of states, not 2"),
        (lambda chain: chain.hitting_time(0, 1, avoid=[False, False, True]), "not False"),
        (lambda chain: chain.fundamental_matrix("a"), "an integer, not 'a'"),
        (lambda chain: chain.fundamental_matrix(1.0), "an integer, not 1.0"),
        (lambda chain: chain.state("a"), "no state has the label 'a'"),
        (lambda chain: chain.laplacian("signless"), "unknown Laplacian 'signless'"),
        (lambda chain: chain.pseudoinverse("signless"), "choose from random_walk, normalized"),
    ],
)
def test_a_bad_argument_is_refused_with_the_cause(ask, message):
    with pytest.raises(InvalidInputError, match=message):
        ask(MarkovChain(TRANSITIONS))
