import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from trustwalk import MarkovChain
from trustwalk.errors import InvalidInputError

CHANCES = pd.DataFrame([[0, 0.9, 0.1], [0.5, 0, 0.5], [0.2, 0.8, 0]], list("abc"), list("abc"))
STATIONARY = np.array([60, 98, 55]) / 213
N = 1500


@pytest.mark.parametrize("make", [MarkovChain, MarkovChain.from_adjacency])
@pytest.mark.parametrize(
    ("frame", "labels"),
    [
        (CHANCES[list("bca")], "abc"),
        (CHANCES.reset_index(drop=True), "abc"),
        (CHANCES.set_axis(range(3), axis=1), "abc"),
        (CHANCES.add_prefix("to_"), "abc"),
        (CHANCES[list("bca")].set_axis([7, 8, 9]).set_axis(list("897"), axis=1), (7, 8, 9)),
    ],
)
def test_a_frames_columns_are_matched_to_its_rows(make, frame, labels):
    chain = make(frame)
    assert chain.labels == tuple(labels)
    assert chain.stationary() == pytest.approx(STATIONARY)


@pytest.mark.parametrize("columns", ["bcd", "aab"])
def test_a_frame_whose_labels_only_partly_match_is_refused_with_a_remedy(columns):
    frame = CHANCES.set_axis(list(columns), axis=1)
    with pytest.raises(InvalidInputError, match="to_numpy"):
        MarkovChain(frame)
    assert MarkovChain(frame.to_numpy()).stationary() == pytest.approx(STATIONARY)


def test_a_weight_that_no_edge_has_is_refused():
    with pytest.raises(InvalidInputError, match="'wieght'; they have 'weight'"):
        MarkovChain.from_networkx(nx.karate_club_graph(), weight="wieght")


def test_repeated_small_integers_are_summed_as_floats():
    rows, columns = [0] * 200 + [0, 1], [1] * 200 + [0, 0]
    matrix = sp.coo_array((np.ones(202, np.int8), (rows, columns)))
    assert MarkovChain.from_adjacency(matrix).transition_matrix()[0, 1] == 200 / 201


def ring(n):
    return sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n)


def tangle(n, seed):
    return ring(n) + sp.random_array((n, n), density=4 / n, rng=seed)


SHAPES = {
    "periodic ring": lambda: ring(N),
    "quickly mixing": lambda: tangle(N, 1),
    "sticky": lambda: tangle(N, 2) + sp.diags_array(np.logspace(0, 12, N)),
    "queue": lambda: sp.eye_array(N, k=1) + 1.2 * sp.eye_array(N, k=-1),
    "grid": lambda: nx.to_scipy_sparse_array(nx.grid_2d_graph(30, 50)),
    "star": lambda: nx.to_scipy_sparse_array(nx.star_graph(N)),
    "nearly split": lambda: sp.block_diag([tangle(1000, 3), tangle(500, 4)]) + 1e-14 * ring(N),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_sparse_chain_has_the_dense_chains_stationary_vector(shape):
    weights = SHAPES[shape]()
    expected = MarkovChain.from_adjacency(weights.toarray()).stationary()
    found = MarkovChain.from_adjacency(weights).stationary()
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("down", [1.0, 2.0])
def test_a_queue_too_large_for_any_dense_matrix_balances_its_flows(down):
    n = 200_000
    weights = sp.eye_array(n, k=1) + down * sp.eye_array(n, k=-1)
    flows = MarkovChain.from_adjacency(weights).stationary() / weights.sum(axis=1)
    np.testing.assert_allclose(flows[:-1], down * flows[1:], rtol=1e-9, atol=1e-200)
    assert flows @ weights.sum(axis=1) == pytest.approx(1)
