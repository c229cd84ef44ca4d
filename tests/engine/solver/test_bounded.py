"""The bounded method keeps its stated bound, and its walks are fair."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import binom

from benchmarks.graphs import power_law_transitions
from tests.support.oracles import (
    dense_scores,
    dense_visits,
    expected_ranking,
    random_weights,
    transitions_of,
)
from tests.support.solving import SHAPES, VARIANTS, as_matrix, lists_of, scorer_for
from trustwalk._engine.solver import make_plan, make_scorer
from trustwalk._engine.solver.bounded import ERROR_BOUND, Effort, SampledGraph
from trustwalk._engine.solver.estimates import CONFIDENCE, PROVEN_ERROR, shortfall, strictness
from trustwalk._engine.solver.sampling import HITS, SEEN_BY, sample
from trustwalk.errors import InvalidInputError


def errors_of(transitions, sources, variant="base", flagged=(), effort=None):
    options = {"flagged": flagged, "variants": [variant]}
    plan = make_plan(transitions, k=100, method="bounded", memory_bytes=2**32, **options)
    assert plan.proven_error == PROVEN_ERROR < plan.error_bound == ERROR_BOUND
    scorer = make_scorer(transitions, replace(plan, effort=effort or plan.effort), **options)
    truth = dense_scores(transitions, variant, flagged)
    np.fill_diagonal(truth, 0)
    scores = as_matrix(scorer.rankings(variant, sources, None), len(truth))
    assert not scores[truth[sources] == 0].any()
    return scores - truth[sources]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("evaporation", "prior"), [(0.01, 0), (0.15, 0), (0.15, 4), (0.99, 0)])
@pytest.mark.parametrize("hubs", [0, 40])
def test_every_score_is_within_the_bound(variant, evaporation, prior, hubs):
    weights = random_weights(7, 120, 4, components=2, dead_ends=0.05)
    transitions = transitions_of(weights, evaporation, prior)
    errors = errors_of(transitions, range(8), variant, [2, 50, 51], Effort(3200, hubs))
    assert np.abs(errors).max() <= PROVEN_ERROR


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_within_the_bound(shape):
    errors = errors_of(transitions_of(SHAPES[shape](144)), range(0, 144, 7))
    assert np.abs(errors).max() <= PROVEN_ERROR


@pytest.mark.parametrize("flagged", [[], [4]])
def test_the_tree_and_the_hits_add_up_to_the_true_scores_on_average(flagged):
    # The proof needs fair walks. Estimates cannot show that, as they lean towards the usual shares.
    transitions = transitions_of(random_weights(3, 30, 20, dead_ends=0.1) ** 3, prior_weight=15)
    graph, closed, found = SampledGraph(transitions), np.array(flagged, int), []
    for seed in range(400):
        with graph.scratch(closed, closed[:0]) as scratch:
            drawn = sample(graph.tables, 0, 1000.0, seed << 32, scratch)
            tally = scratch.tally
            found.append(tally.exact + drawn.weight * tally.records[:30, HITS])
            tally.exact[:] = tally.records[:, HITS] = tally.records[:, SEEN_BY] = 0
    errors = (found - dense_scores(transitions, "blocked", flagged)[0])[:, 1:]
    assert errors.std(axis=0).max() > 1e-3
    assert (np.abs(errors.mean(axis=0)) <= 4 * errors.std(axis=0) / np.sqrt(400)).all()


@pytest.mark.parametrize("walks", [1, 30, 3200])
def test_the_bound_holds_however_few_walks_come_first(walks):
    errors = errors_of(power_law_transitions(600, 4000, 0), range(20), effort=Effort(walks, 0))
    assert np.abs(errors).max() <= PROVEN_ERROR


def test_a_target_that_only_one_source_meets_often_is_not_shrunk_to_its_usual_share():
    # Agent 0 rates 500 agents of a large graph. Those alone also rate agent 1, with great weight.
    weights = power_law_transitions(1500, 30_000, 0).toarray()
    weights[0], weights[:, 1] = 0, 0
    weights[0, 1000:], weights[1000:, 1] = 1, 0.3
    errors = errors_of(transitions_of(weights), [0], effort=Effort(3200, 0))
    assert np.abs(errors).max() <= PROVEN_ERROR


@pytest.mark.parametrize("continuation", [0.01, 0.85, 0.99])
@pytest.mark.parametrize("walks", [40, 1800])
def test_a_true_mean_is_ruled_out_so_rarely_that_all_targets_and_attempts_are_safe(
    continuation, walks
):
    hits, risk = np.arange(walks + 1.0), 0.0
    for attempt in (1, 2, 3):
        strict, worst = strictness(continuation, attempt), 0.0
        for share in np.geomspace(1e-6, 0.999, 12):
            ruled_out = [shortfall(x, share * walks, float(walks), strict) <= 1 for x in hits]
            worst = max(worst, binom.pmf(hits, walks, share)[ruled_out].sum() / share)
        risk += worst / (1 - continuation)  # the shares sum to at most a walk's mean length
        assert 0 < worst <= 2 / strict
    assert risk <= 1 - CONFIDENCE


@pytest.mark.parametrize("sources", [None, range(40)])
def test_nearly_all_of_the_true_top_is_found(sources):
    transitions = power_law_transitions(2000, 20_000, 0)
    truth = dense_scores(transitions, "base", ())[:40]
    np.fill_diagonal(truth, 0)
    plan = make_plan(transitions, k=50, sources=sources, method="bounded", memory_bytes=2**32)
    listed = as_matrix(make_scorer(transitions, plan).rankings("base", range(40), 50), 2000) > 0
    assert (truth >= np.sort(truth)[:, [-50]])[listed].mean() >= 0.99


def test_lists_do_not_depend_on_threads_blocks_or_the_variants_ranked_before():
    transitions, options = power_law_transitions(600, 4000, 0), {"flagged": [3, 4]}
    alone = scorer_for(transitions, method="bounded", variants=["blocked"], threads=1, **options)
    both = scorer_for(transitions, method="bounded", variants=VARIANTS, threads=3, **options)
    both.rankings("base", range(9), 5)
    whole = as_matrix(both.rankings("blocked", range(130), 20), 600)
    assert np.array_equal(as_matrix(alone.rankings("blocked", [129, 7], 20), 600), whole[[129, 7]])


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
    options = {"flagged": [8], "variants": ["blocked"]}
    blocked = scorer_for(transitions_of(weights), method="bounded", **options)
    assert blocked.rankings("blocked", [4, 9], None).complete.tolist() == [1, 0]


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
