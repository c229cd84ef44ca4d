"""The bounded method on Epinions and a million agents: its speed, its bound and its recall."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from benchmarks.graphs import power_law, real_transitions
from benchmarks.harness import EPINIONS, Result, in_d, isolated, peak_mb, timed, yardstick
from trustwalk._arrays import Floats, Indices
from trustwalk._engine.ranking import TIE
from trustwalk._engine.solver.estimates import CONFIDENCE, PROVEN_ERROR
from trustwalk._internal import (
    Ratings,
    Rules,
    Scorer,
    Walk,
    approximate_rows,
    assemble_graph,
    combine_ratings,
    make_plan,
    make_scorer,
)
from trustwalk._vocabulary import Variant

K = 100
_BUDGET = 4 * 2**30
_VARIANTS: tuple[Variant, ...] = ("base", "blocked")
_TIMED_SOURCES, _FLAGS, _QUESTIONS = 10_000, 100, 21


class _Truth(NamedTuple):
    """Some sources' whole rows of scores. Each lies between ``least`` and ``most``."""

    sources: Indices
    least: Floats
    most: Floats


class _Timing(NamedTuple):
    work: str
    seconds: float
    peak_mb: float | None = None
    fraction_of_d: int | None = None  # the target, if there is one
    extrapolated: bool = False


def run(agents: int = 1_000_000, edges: int = 10_000_000) -> Iterator[Result]:
    yield from isolated(_check_epinions)[0]
    timings, checks = isolated(_on_generated, agents, edges)[0]
    for work, seconds, peak, fraction, extrapolated in timings:
        target, met = "", None
        if fraction:
            target, met = f"D/{fraction}", seconds <= yardstick() / fraction
        work = f"{agents:,} agents: {work}"
        yield Result(work, seconds, in_d(seconds), peak, None, target, met, extrapolated)
    yield from checks


def _check_epinions() -> list[Result]:
    _, transitions = real_transitions(EPINIONS)
    sources = _some_sources(transitions, 500)
    exact = make_scorer(transitions, make_plan(transitions, k=K, memory_bytes=_BUDGET))
    scores = _whole_rows(exact, sources, transitions.shape[0])
    return _check("Epinions", transitions, _Truth(sources, scores, scores), least_recall=0.98)


def _on_generated(agents: int, edges: int) -> tuple[list[_Timing], list[Result]]:
    ratings = combine_ratings(agents, *power_law(agents, edges, seed=0), None, Rules(), 0.0)
    transitions = ratings.transitions
    for method in ("exact", "bounded"):  # loads the kernels
        small = transitions[:500, :500]
        plan = make_plan(small, k=K, method=method, memory_bytes=_BUDGET)
        make_scorer(small, plan).rankings("base", range(500), K)
    timings = [*_time_rankings(transitions), *_time_questions(ratings)]
    truth = _solve_rows(transitions, _some_sources(transitions, 24))
    return timings, _check(f"{agents:,} agents", transitions, truth, least_recall=0.99)


def _time_rankings(transitions: csr_array) -> Iterator[_Timing]:
    """Time both variants of every source, with flags that no source is far from."""
    size = transitions.shape[0]
    flagged = np.argsort(-transitions.sum(axis=0))[:_FLAGS]
    sources = np.random.default_rng(0).choice(size, _TIMED_SOURCES)
    seconds, plan = timed(
        lambda: make_plan(
            transitions, k=K, flagged=flagged, variants=_VARIANTS, memory_bytes=_BUDGET
        )
    )
    yield _Timing(f"planning, which chose the {plan.method} method", seconds)
    scorer = make_scorer(transitions, plan, flagged=flagged, variants=_VARIANTS)
    for variant in _VARIANTS:
        preparing, _ = timed(partial(scorer.rankings, variant, sources[:1], K))
        ranking, _ = timed(partial(scorer.rankings, variant, sources, K))
        seconds = preparing + ranking * size / len(sources)
        work = f"every {variant} top {K}, not stored; the {_FLAGS} most rated are flagged"
        yield _Timing(work, seconds, peak_mb(), extrapolated=True)


def _time_questions(ratings: Ratings) -> Iterator[_Timing]:
    ids = [f"{agent:010}" for agent in range(ratings.transitions.shape[0])]
    graph = assemble_graph(ids, ratings, Rules(), bounded=True)
    rng = np.random.default_rng(0)

    def anyone(count: int) -> list[str]:
        return [ids[agent] for agent in rng.integers(len(ids), size=count)]

    def pair() -> float:
        source, target = anyone(2)
        return graph.trust(source, target, method="bounded")

    yield _Timing("a graph's first bounded question", timed(pair)[0])
    yield _Timing("a bounded pair", timed(pair, _QUESTIONS)[0], fraction_of_d=300)
    seconds, _ = timed(lambda: graph.top(anyone(1)[0], K, avoid=anyone(5)), _QUESTIONS)
    yield _Timing(f"a bounded top {K} that avoids five agents", seconds)


def _some_sources(transitions: csr_array, count: int) -> Indices:
    trusting = np.flatnonzero(np.diff(transitions.indptr))
    return np.random.default_rng(0).choice(trusting, count, replace=False)


def _solve_rows(transitions: csr_array, sources: Indices) -> _Truth:
    """Bracket the scores N_ij / N_jj on a graph too large to factor.

    The rows of N are exact. N_jj is solved for, to a thousandth, for all targets near the top of
    a row. For the others it is at least 1, and at most what it would be if every second step
    returned.
    """
    walk = Walk(transitions)
    visits = walk.rows(sources)
    visits[np.arange(len(sources)), sources] = 0
    low, high = np.ones(walk.size), 1 / (1 - transitions @ transitions.sum(axis=1))
    near_top = np.unique(np.argpartition(-visits, 6 * K // 5)[:, : 6 * K // 5])
    for batch in np.array_split(near_top, len(near_top) // 64 + 1):
        low[batch] = approximate_rows(walk, batch, 1e-3)[np.arange(len(batch)), batch]
        high[batch] = low[batch] / (1 - 1e-3)
    return _Truth(sources, visits / high, visits / low)


def _check(graph: str, transitions: csr_array, truth: _Truth, least_recall: float) -> list[Result]:
    """Compare whole rows with the truth, ranked as in a full job and as the only sources asked."""
    results = []
    cut = np.partition(truth.most, -K, axis=1)[:, [-K]] * TIE  # a tie with the last is as good
    wanted = np.minimum(np.count_nonzero(truth.most, axis=1), K).sum()
    for label, planned in (("in a full job", None), ("ranked alone", truth.sources)):
        plan = make_plan(transitions, k=K, sources=planned, method="bounded", memory_bytes=_BUDGET)
        scorer = make_scorer(transitions, plan)
        scores = _whole_rows(scorer, truth.sources, transitions.shape[0])
        errors = np.maximum(scores - truth.least, truth.most - scores).max(axis=1)
        within = float(np.mean(errors <= PROVEN_ERROR))
        lists = scorer.rankings("base", truth.sources, K)
        rows = np.repeat(np.arange(len(scores)), np.diff(lists.offsets))
        recall = np.count_nonzero(truth.most[rows, lists.targets] >= cut[rows, 0]) / wanted
        results.append(
            Result(
                f"{graph}: {len(scores)} whole rows, {label}",
                ratio=f"{recall:.1%} of the true top {K}",
                error=float(errors.max()),
                target=f"{least_recall:.0%}; {PROVEN_ERROR} for {CONFIDENCE:.0%} of rows",
                met=recall >= least_recall and within >= CONFIDENCE,
            )
        )
    return results


def _whole_rows(scorer: Scorer, sources: Indices, size: int) -> Floats:
    lists = scorer.rankings("base", sources, None)
    rows = csr_array((lists.scores, lists.targets, lists.offsets), shape=(len(sources), size))
    return np.asarray(rows.toarray())
