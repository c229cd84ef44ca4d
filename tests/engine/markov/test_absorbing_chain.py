import networkx as nx
import numpy as np
import pytest

from trustwalk import AbsorbingChain
from trustwalk.errors import InvalidInputError


def test_the_gamblers_ruin_matches_its_closed_form():
    goal, win = 60, 0.3
    chances = win * np.eye(goal + 1, k=1) + (1 - win) * np.eye(goal + 1, k=-1)
    chances[[0, goal]] = np.eye(goal + 1)[[0, goal]]
    chain = AbsorbingChain(chances)
    coins, odds = np.arange(goal + 1), (1 - win) / win
    wins = (odds**coins - 1) / (odds**goal - 1)
    assert chain.absorbing == (0, goal)
    np.testing.assert_allclose(chain.exit_probabilities()[:, 1], wins, rtol=1e-12)
    np.testing.assert_allclose(chain.times(), (coins - goal * wins) / (1 - 2 * win), atol=1e-10)
    inner = np.linalg.inv(np.eye(goal - 1) - chances[1:-1, 1:-1])
    np.testing.assert_allclose(chain.visits(), np.pad(inner, 1), atol=1e-12)


def test_a_walk_ends_at_a_dead_end_and_on_entering_a_closed_group():
    chain = AbsorbingChain.from_networkx(nx.DiGraph(["ab", "ba", "ac", "bd", "de", "ed"]))
    assert [chain.labels[state] for state in chain.absorbing] == ["c", "d", "e"]
    assert chain.exit_probabilities()[chain.state("a")] == pytest.approx([2 / 3, 1 / 3, 0])


def test_a_chain_that_never_ends_is_refused():
    with pytest.raises(InvalidInputError, match="use MarkovChain"):
        AbsorbingChain([[0, 1], [1, 0]])
