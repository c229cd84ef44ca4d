"""The plan picks a method that fits, and says what it will cost."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.graphs import power_law_transitions
from tests.support.oracles import dense_scores, random_weights, transitions_of
from tests.support.solving import SHAPES, VARIANTS, as_matrix, scorer_for
from trustwalk._engine.markov import betweenness, betweenness_bytes, factor_pseudoinverse
from trustwalk._engine.solver import costs, make_plan, make_scorer
from trustwalk._engine.walk import Walk
from trustwalk.errors import InvalidInputError, LimitError

MB = 2**20


@pytest.fixture(scope="module")
def social():
    return power_law_transitions(4000, 30_000, seed=1)


@pytest.fixture(scope="module")
def large():
    return power_law_transitions(30_000, 300_000, seed=1)


def traced_peak(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_auto_is_exact_when_that_fits(social):
    plan = make_plan(social, k=10, memory_bytes=1000 * MB)
    assert (plan.method, plan.error_bound, plan.confidence) == ("exact", 0, 1)
    assert 0 < plan.core_size < 2000


def test_auto_is_bounded_when_the_core_does_not_fit_and_planning_keeps_to_the_budget(large):
    plan, peak = traced_peak(lambda: make_plan(large, k=10, memory_bytes=60 * MB, threads=2))
    assert (plan.method, plan.error_bound, plan.confidence) == ("bounded", 0.015, 0.99)
    assert max(plan.memory_bytes, peak) <= 60 * MB


def test_auto_is_bounded_when_exact_would_fit_but_take_too_long(social, monkeypatch):
    monkeypatch.setattr(costs, "_FLOP_SECONDS", 1e-5)
    assert make_plan(social, k=10, memory_bytes=1000 * MB).method == "bounded"
    assert make_plan(social, k=10, method="exact", memory_bytes=1000 * MB).method == "exact"


def test_elimination_is_given_up_when_fill_takes_off_far_from_a_usable_core(large, monkeypatch):
    finished = make_plan(large, k=10, memory_bytes=4000 * MB)
    monkeypatch.setattr("trustwalk._engine.solver.plan._SWOLLEN_EDGES", 0)
    given_up = make_plan(large, k=10, memory_bytes=200 * MB)
    assert (finished.method, given_up.method) == ("exact", "bounded")
    assert given_up.core_size > 1.2 * finished.core_size


def test_demanding_exact_is_refused_with_the_core_the_need_and_the_budget(large):
    cause = r"exact method needs about [\d,]+ MB for a core of [\d,]+ agents.*budget is 60 MB"
    with pytest.raises(LimitError, match=cause):
        make_plan(large, k=10, method="exact", memory_bytes=60 * MB)


def test_a_budget_that_fits_neither_method_is_refused(social):
    with pytest.raises(LimitError, match=r"exact method needs.*bounded method needs.*0\.10 MB"):
        make_plan(social, k=10, memory_bytes=MB // 10)


@pytest.mark.parametrize("method", ["exact", "bounded"])
@pytest.mark.parametrize("variants", [["base"], VARIANTS])
def test_the_memory_estimate_covers_the_real_peak_without_doubling_it(social, method, variants):
    options = {"flagged": [1, 2], "variants": variants, "threads": 2}
    sources = np.arange(4000 if method == "exact" else 70)
    scorer_for(social[:300, :300], method=method, **options).rankings("base", range(300), 1)

    def solve():
        plan = make_plan(
            social, k=100, sources=sources, method=method, memory_bytes=1000 * MB, **options
        )
        scorer = make_scorer(social, plan, **options)
        for variant in variants:
            scorer.rankings(variant, sources[: plan.block_size], 100)
        return plan

    plan, peak = traced_peak(solve)
    assert peak <= plan.memory_bytes <= 2 * peak + 8 * MB


def test_the_estimate_for_betweenness_covers_its_real_peak_without_doubling_it(social):
    def measured(transitions):
        plan = make_plan(transitions, k=100, memory_bytes=1000 * MB)
        scorer = make_scorer(transitions, plan)
        factors = factor_pseudoinverse(Walk(transitions), scorer.diagonal("base"))
        solvers = scorer.visits_from, scorer.visits_to
        return plan, traced_peak(lambda: betweenness(factors, *solvers, threads=2))[1]

    measured(social[:300, :300])  # loads the kernels
    plan, peak = measured(social)
    assert peak <= betweenness_bytes(4000, social.nnz, plan.core_size, 2) <= 2 * peak


@pytest.mark.parametrize("shape", ["chain", "ring", "star", "inward star", "dag", "cliques"])
def test_a_thin_graph_has_next_to_no_core(shape):
    plan = make_plan(transitions_of(SHAPES[shape](30_000)), k=10, memory_bytes=1000 * MB)
    assert plan.core_size < 100


@pytest.mark.parametrize("k", [10, None])
def test_the_number_of_scores_is_foreseen(k):
    transitions = transitions_of(random_weights(1, 1000, 2))
    plan = make_plan(transitions, k=k, memory_bytes=1000 * MB)
    scores = make_scorer(transitions, plan).rankings("base", range(1000), k).scores
    assert plan.score_count == pytest.approx(len(scores), rel=0.3)


def test_fewer_sources_are_cheaper(social):
    few = make_plan(social, k=10, sources=range(100), memory_bytes=1000 * MB)
    everyone = make_plan(social, k=10, memory_bytes=1000 * MB)
    assert 0 < 10 * few.ranking_seconds < everyone.ranking_seconds


def test_a_plan_made_for_other_flags_lends_only_its_method():
    transitions = transitions_of(random_weights(0, 100))
    plan = make_plan(transitions, k=10, flagged=[1], variants=VARIANTS, memory_bytes=100 * MB)
    scorer = make_scorer(transitions, plan, flagged=[7], variants=VARIANTS)
    truth = dense_scores(transitions, "blocked", [7])
    np.fill_diagonal(truth, 0)
    np.testing.assert_allclose(as_matrix(scorer.rankings("blocked", range(100), None), 100), truth)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "fast"}, "unknown method"),
        ({"flagged": [4000]}, "no agent 4000"),
        ({"sources": [-1]}, "no agent -1"),
        ({"threads": 0}, "threads must be at least 1"),
    ],
)
def test_a_bad_argument_is_named(social, options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        make_plan(social, k=10, memory_bytes=1000 * MB, **options)
