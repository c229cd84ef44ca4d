"""The bounded method keeps its stated bound, and its walks are fair."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.special import rel_entr

from tests.support.oracles import (
    dense_scores,
    dense_visits,
    expected_ranking,
    random_weights,
    transitions_of,
)
from tests.support.solving import SHAPES, VARIANTS, as_matrix, lists_of, scorer_for
from trustwalk._engine.solver.bounded import CONFIDENCE, ERROR_BOUND, walks_needed
from trustwalk.errors import InvalidInputError


def errors_of(transitions, sources, variant="base", flagged=()):
    scorer = scorer_for(transitions, method="bounded", flagged=flagged, variants=[variant])
    truth = dense_scores(transitions, variant, flagged)
    np.fill_diagonal(truth, 0)
    scores = as_matrix(scorer.rankings(variant, sources, None), len(truth))
    assert not scores[truth[sources] == 0].any()
    return scores - truth[sources]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("evaporation", "prior"), [(0.01, 0), (0.15, 0), (0.15, 4), (0.99, 0)])
def test_every_score_is_within_the_bound(variant, evaporation, prior):
    weights = random_weights(7, 120, 4, components=2, dead_ends=0.05)
    errors = errors_of(transitions_of(weights, evaporation, prior), range(16), variant, [2, 50, 51])
    assert np.abs(errors).max() <= ERROR_BOUND


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_within_the_bound(shape):
    errors = errors_of(transitions_of(SHAPES[shape](144)), range(0, 144, 7))
    assert np.abs(errors).max() <= ERROR_BOUND


@pytest.mark.parametrize("variant", VARIANTS)
def test_errors_average_out_over_sources(variant):
    # Hundreds of sources rate the same dense graph alike, and each draws its own random numbers.
    weights = np.zeros((430, 430))
    weights[:30, :30] = random_weights(3, 30, 20, dead_ends=0.1) ** 3
    weights[30:, :30] = 1
    transitions = transitions_of(weights, prior_weight=15)
    errors = errors_of(transitions, range(30, 430), variant, [4])[:, :30]
    assert errors.std(axis=0).max() > 1e-4
    assert (np.abs(errors.mean(axis=0)) <= 4 * errors.std(axis=0) / math.sqrt(400)).all()


@pytest.mark.parametrize("continuation", [0.01, 0.5, 0.85, 0.99])
def test_the_number_of_walks_proves_the_bound_for_all_targets_at_once(continuation):
    share = np.concatenate([np.geomspace(1e-12, 1e-3, 200), np.linspace(1e-3, 1 - 1e-9, 2000)])

    def chernoff(seen, walks):
        entropy = rel_entr(seen, share) + rel_entr(1 - seen, 1 - share)
        return np.exp(-walks * entropy)  # the entropy is infinite outside [0, 1]

    for rest in np.geomspace(1e-3, continuation, 60):
        walks = math.ceil(walks_needed(continuation) * rest * max(rest, 0.25))
        miss = ERROR_BOUND / rest
        failure = chernoff(share + miss, walks) + chernoff(share - miss, walks)
        assert (failure / share).max() / (1 - continuation) <= 1 - CONFIDENCE


def test_a_list_follows_the_ordering_rule_and_starts_every_longer_one():
    scorer = scorer_for(transitions_of(random_weights(1, 900, 8)), method="bounded")
    whole, short = (scorer.rankings("base", range(10), k) for k in (None, 300))
    for row, (targets, _) in zip(as_matrix(whole, 900), lists_of(short), strict=True):
        assert targets.tolist() == expected_ranking(row, 300)


def test_a_list_is_complete_only_if_no_reachable_agent_is_missing():
    weights = sparse.block_diag([SHAPES["ring"](4), SHAPES["chain"](500)])
    scorer = scorer_for(transitions_of(weights), method="bounded")
    assert scorer.rankings("base", [0, 4, 500, 503], None).complete.tolist() == [1, 0, 1, 1]
    assert scorer.rankings("base", [0], 3).complete.all()
    assert not scorer.rankings("base", [0], 2).complete.any()


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_walks_estimate_each_sources_own_visits(variant):
    transitions = transitions_of(SHAPES["grid"](49))
    scorer = scorer_for(transitions, method="bounded", flagged=[8], variants=VARIANTS)
    truth = np.diag(dense_visits(transitions, [] if variant == "base" else [8]))
    np.testing.assert_allclose(scorer.rankings(variant, range(49), 1).diagonal, truth, atol=0.02)
    assert scorer.diagonal(variant) is None


@pytest.mark.parametrize("size", [0, 1, 5])
def test_a_graph_without_edges_has_empty_complete_rankings(size):
    scorer = scorer_for(sparse.csr_array((size, size)), method="bounded")
    rankings = scorer.rankings("base", range(size), 10)
    assert not rankings.offsets.any()
    assert rankings.complete.all()


def test_whole_rows_of_visits_are_refused():
    scorer = scorer_for(transitions_of(random_weights(0)), method="bounded")
    with pytest.raises(InvalidInputError, match="exact method"):
        scorer.visits_from([0])
