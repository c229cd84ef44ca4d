"""Every number printed in Boley, Buendia and Golnari, and each of the paper's misprints."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from trustwalk import MarkovChain
from trustwalk._engine.markov import TrustChain
from trustwalk._engine.walk import Walk

FOUR_NODES = [[0, 1, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0]]
TRUST = np.array(
    [
        [0, 0.340, 0, 0.510, 0, 0.150],
        [0.170, 0, 0.425, 0.255, 0, 0.150],
        [0, 0, 0, 0, 0.850, 0.150],
        [0.425, 0, 0, 0, 0.425, 0.150],
        [0.170, 0, 0.680, 0, 0, 0.150],
        [0.200, 0.200, 0.200, 0.200, 0.200, 0],
    ]
)
PHT = [0.5962, 0.2913, 0.5332, 1.0, 0.6573]
PHT_BLOCKED = [0.5962, 0.0, 0.3872, 1.0, 0.5426]
PHT_CONDITIONED = [0.4303, 0.0, 0.4549, 1.0, 0.6149]


@pytest.fixture
def chain():
    return MarkovChain.from_adjacency(FOUR_NODES)


def test_the_four_node_transition_matrix_and_laplacian(chain):
    transitions = [[0, 0.5, 0.5, 0], [1, 0, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0]]
    laplacian = [[1, -0.5, -0.5, 0], [-1, 1, 0, 0], [0, 0, 1, -1], [-1, 0, 0, 1]]
    assert_array_equal(chain.transition_matrix(), transitions)
    assert_array_equal(chain.laplacian("normalized"), laplacian)


def test_the_four_node_stationary_vector(chain):
    assert_allclose(chain.stationary(), [0.4, 0.2, 0.2, 0.2])


def test_the_printed_pseudoinverse_is_that_of_the_normalized_laplacian(chain):
    printed = [[8, -3, -3, -10], [0, 21, -7, -14], [-8, -11, 17, 10], [0, -7, -7, 14]]
    assert_allclose(28 * chain.pseudoinverse("normalized"), printed, atol=1e-12)
    assert not np.allclose(28 * chain.pseudoinverse(), printed)


def test_the_four_node_tensor(chain):
    slices = [
        [[0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1]],
        [[2, 0, 1, 1], [0, 0, 0, 0], [2, 0, 2, 2], [2, 0, 1, 2]],
        [[2, 1, 0, 0], [2, 2, 0, 0], [0, 0, 0, 0], [2, 1, 0, 1]],
        [[2, 1, 1, 0], [2, 2, 1, 0], [0, 0, 1, 0], [0, 0, 0, 0]],
    ]
    assert_allclose(chain.fundamental_tensor(), np.stack(slices, axis=2))


def test_the_four_node_centralities(chain):
    assert_allclose(chain.mean_commute_times(), [3.75, 6.25, 5, 5])
    assert_allclose(chain.closeness(), [4, 15, 11, 10])
    assert_allclose(chain.betweenness(), [5, 1.5, 3, 2.5])


def test_the_trust_seen_from_node_four():
    assert MarkovChain(TRUST).passage_probabilities(5)[3, :5].round(4).tolist() == PHT


def test_the_printed_trust_avoiding_node_two_is_blocked_not_conditioned():
    chain = MarkovChain(TRUST)
    visits = chain.visits_before_absorption([1, 5])
    blocked = [visits[3, j] / visits[j, j] if j != 1 else visits[3, j] for j in range(5)]
    assert np.round(blocked, 4).tolist() == PHT_BLOCKED
    assert chain.passage_probabilities(5, avoid=[1])[3, :5].round(4).tolist() == PHT_CONDITIONED


def test_the_factored_form_gives_the_same_trust():
    chain = TrustChain("12345", Walk(csr_array(TRUST[:5, :5])))
    for avoid, expected in (([], PHT), (["2"], PHT_CONDITIONED)):
        scores = [chain.passage_probability("4", via, avoid=avoid) for via in "12345"]
        assert np.round(scores, 4).tolist() == expected


def test_step_three_needs_the_last_row_where_the_paper_prints_the_last_column(chain):
    laplacian = chain.laplacian("normalized")
    inverse = np.linalg.inv(laplacian[:3, :3])
    assert_allclose(-inverse @ laplacian[:3, 3], 1)
    assert_allclose(-laplacian[3, :3] @ inverse * chain.stationary()[3], chain.stationary()[:3])


def test_step_six_holds_with_the_signs_of_its_border_reversed(chain):
    inverse = np.linalg.inv(chain.laplacian()[:3, :3])
    b, c, s = inverse.sum(axis=1) / 4, inverse.sum(axis=0) / 4, inverse.sum() / 16
    m = np.block([[inverse - b[:, None] - c + s, s - b[:, None]], [s - c, s]])
    assert_allclose(chain.pseudoinverse(), m, atol=1e-12)


def test_the_formulas_in_m_hold_as_corrected():
    chain = MarkovChain(TRUST)
    m, pi = chain.pseudoinverse(), chain.stationary()
    i, j, k = np.indices((6, 6, 6))
    tensor = (m[i, j] - m[k, j] - m[i, k] + m[k, k]) * pi[j]
    diagonal, drift = m.diagonal(), m @ pi
    assert_allclose(chain.fundamental_tensor(), tensor, atol=1e-12)
    assert_allclose(chain.hitting_times(), diagonal - m + drift[:, None] - drift, atol=1e-12)
    assert_allclose(chain.commute_times(), diagonal + diagonal[:, None] - m - m.T, atol=1e-12)
    assert_allclose(chain.mean_commute_times(), diagonal + m.trace() / 6)
