import numpy as np
import pytest

from tests.support.oracles import dense_visits, random_weights, transitions_of
from trustwalk._engine.questions import diagonal as module
from trustwalk._engine.questions.budget import Budget
from trustwalk._engine.questions.diagonal import Diagonal
from trustwalk._engine.walk import Walk
from trustwalk.errors import LimitError

EVERYONE = np.arange(200)


def mutual(seed=0, evaporation=0.15):
    weights = random_weights(seed, 200)
    weights[:150, :150] += weights[:150, :150].T
    return transitions_of(weights, evaporation)


def count_columns(monkeypatch):
    solved, columns = [], Walk.columns

    def counting(walk, indices):
        solved.extend(indices)
        return columns(walk, indices)

    monkeypatch.setattr(Walk, "columns", counting)
    return solved


@pytest.mark.parametrize("evaporation", [0.01, 0.15, 0.9])
@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_enclose_the_diagonal(seed, evaporation):
    transitions = mutual(seed, evaporation)
    diagonal = Diagonal(Walk(transitions).without([1, 2]), Budget())
    exact = np.diag(dense_visits(transitions, [1, 2]))
    assert (diagonal.floor() <= exact * (1 + 1e-12)).all()
    assert (diagonal.ceiling() >= exact * (1 - 1e-12)).all()


def test_a_short_ranking_solves_few_columns_and_never_one_twice(monkeypatch):
    solved, walk = count_columns(monkeypatch), Walk(mutual())
    diagonal, visits = Diagonal(walk, Budget()), walk.solve_left(np.ones(200))
    for _ in range(2):
        diagonal.leaders(visits / diagonal.floor(), lambda who, d: visits[who] / d, 5)
    assert 5 <= len(solved) == len(set(solved)) <= 20


def test_a_few_avoided_agents_correct_a_stored_diagonal(monkeypatch):
    solved, transitions = count_columns(monkeypatch), mutual()
    walk = Walk(transitions).without([9])
    wider = Diagonal(walk, Budget(), np.diag(dense_visits(transitions, [9])))
    found = Diagonal(walk.without([4, 9, 30]), Budget(), wider=wider).at(EVERYONE)
    np.testing.assert_allclose(found, np.diag(dense_visits(transitions, [4, 9, 30])), rtol=1e-13)
    assert solved == [4, 30]


@pytest.mark.parametrize(
    ("budget", "factorised"),
    [(Budget(), True), (Budget(memory_limit=1), False), (Budget(bounded=True), False)],
)
def test_many_entries_come_from_the_solver_where_it_may_run(monkeypatch, budget, factorised):
    monkeypatch.setattr(module, "_SECONDS_PER_AGENT", 1e-4)
    solved, transitions = count_columns(monkeypatch), mutual()
    found = Diagonal(Walk(transitions).without([4]), budget).at(EVERYONE)
    np.testing.assert_allclose(found, np.diag(dense_visits(transitions, [4])), rtol=1e-13)
    assert (not solved) == factorised


def test_a_bounded_graph_refuses_what_would_take_too_long(monkeypatch):
    monkeypatch.setattr(module, "_SECONDS_PER_AGENT", 0.01)
    diagonal = Diagonal(Walk(mutual()), Budget(bounded=True))
    assert (diagonal.at(EVERYONE[:9]) >= 1).all()
    with pytest.raises(LimitError, match="allows 14"):
        diagonal.at(EVERYONE)
