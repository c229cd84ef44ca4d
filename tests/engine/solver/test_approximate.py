"""Approximate rows and columns keep to the error that they are given."""

import numpy as np
import pytest

from tests.support.oracles import dense_scores, dense_visits, random_weights, transitions_of
from tests.support.solving import SHAPES
from trustwalk._engine.solver.approximate import approximate_rows, approximate_scores
from trustwalk._engine.solver.sparse_rows import rows_of
from trustwalk._engine.walk import Walk

GRAPHS = {
    "random": random_weights(1, 144, 3, components=2),
    "no edges": np.zeros((144, 144)),
    **{shape: SHAPES[shape](144) for shape in ("two-way chain", "ring", "star", "dag")},
}


@pytest.mark.parametrize("evaporation", [0.01, 0.15, 0.99])
@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("error", [1e-2, 1e-5])
def test_rows_give_scores_within_the_error(graph, evaporation, error):
    transitions = transitions_of(GRAPHS[graph], evaporation)
    agents = [9, 9, 143, *range(30)]
    rows = approximate_rows(Walk(transitions).without([4, 77]), agents, error, threads=2)
    visits = dense_visits(transitions, [4, 77])
    assert (np.abs(rows - visits[agents]) <= error * visits.diagonal()).all()
    assert not rows[visits[agents] == 0].any()


@pytest.mark.parametrize("evaporation", [0.01, 0.15, 0.99])
@pytest.mark.parametrize("graph", GRAPHS)
def test_columns_give_scores_within_the_error(graph, evaporation):
    transitions, targets = transitions_of(GRAPHS[graph], evaporation), np.array([0, 70, 143])
    is_open = np.arange(144) != 77
    scores = approximate_scores(rows_of(transitions), is_open, targets, 1 / evaporation, 1e-3)
    truth = dense_scores(transitions, "blocked", [77])[:, targets]
    np.testing.assert_allclose(scores, truth, atol=1e-3, rtol=0)
    assert not scores[truth == 0].any()
