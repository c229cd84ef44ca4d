"""The bounded method: its speed on a million agents, its bound, and its recall on Epinions."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from benchmarks.graphs import power_law_transitions, real_transitions, scores_by_definition
from benchmarks.harness import EPINIONS, Result, in_d, isolated, peak_mb, timed, yardstick
from trustwalk._arrays import Floats, Indices
from trustwalk._engine.ranking import TIE
from trustwalk._engine.solver import Scorer, make_plan, make_scorer
from trustwalk._engine.solver.bounded import ERROR_BOUND
from trustwalk._engine.solver.estimates import CONFIDENCE
from trustwalk._vocabulary import MethodChoice

AGENTS, EDGES, K = 1_000_000, 10_000_000, 100
_BUDGET = 8 * 10**9
_TIMED_SOURCES, _CHECKED_SOURCES, _CHECKED_TARGETS = 10_000, 500, 16
_BOUND = f"{ERROR_BOUND} at {CONFIDENCE:.0%}"


def run() -> Iterator[Result]:
    yield from isolated(_on_epinions)[0]
    (planning, seconds, peak, errors), _ = isolated(_on_a_million)
    yield Result("Million agents: giving up on the exact method", planning, in_d(planning))
    yield Result(
        f"Million agents: every top {K}, not stored",
        seconds,
        in_d(seconds),
        peak,
        target="250 D, 8 GB",
        met=seconds <= 250 * yardstick() and peak <= _BUDGET / 1e6,
        extrapolated=True,
    )
    yield _bound_kept("Million agents", errors)


def _on_epinions() -> list[Result]:
    _, transitions = real_transitions(EPINIONS)
    trusting = np.flatnonzero(np.diff(transitions.indptr))
    sources = np.random.default_rng(0).choice(trusting, _CHECKED_SOURCES, replace=False)
    truth = _whole_rows(_scorer(transitions, "exact"), sources, transitions.shape[0]).toarray()
    bounded = _scorer(transitions, "bounded")
    results = [_bound_kept("Epinions", _whole_rows(bounded, sources, truth.shape[1]) - truth)]
    for k in (10, K):
        lists = bounded.rankings("base", sources, k)
        # Any target tied with the true k-th is as good as that one.
        cut = np.partition(truth, -k, axis=1)[:, -k] * TIE
        rows = np.repeat(np.arange(len(sources)), np.diff(lists.offsets))
        found = np.count_nonzero(truth[rows, lists.targets] >= cut[rows])
        recall = found / np.minimum(np.count_nonzero(truth, axis=1), k).sum()
        results.append(Result(f"Epinions, bounded: recall of the top {k}", ratio=f"{recall:.1%}"))
    return results


def _on_a_million() -> tuple[float, float, float, Floats]:
    """Return the seconds of planning and of the whole work, the peak MB, and sampled errors."""
    transitions = power_law_transitions(AGENTS, EDGES, seed=0)
    for method in ("exact", "bounded"):
        _scorer(transitions[:100, :100], method).rankings("base", [0], K)
    planning, plan = timed(lambda: make_plan(transitions, k=K, memory_bytes=_BUDGET))
    preparing, scorer = timed(lambda: make_scorer(transitions, plan))
    sources = np.random.default_rng(0).choice(AGENTS, _TIMED_SOURCES, replace=False)
    ranking, lists = timed(lambda: scorer.rankings("base", sources, K))
    seconds, peak = planning + preparing + ranking * AGENTS / len(sources), peak_mb()

    # Sampling errs most on the targets that walks meet most. Take those, and some others listed.
    popular = np.argsort(-np.bincount(lists.targets, lists.scores))[: _CHECKED_TARGETS // 2]
    sources = sources[:_CHECKED_SOURCES]
    others = np.random.default_rng(0).choice(lists.targets[: len(sources) * K], len(popular))
    targets = np.union1d(popular, others)
    truth = scores_by_definition(transitions, targets, ERROR_BOUND / 1000)[sources]
    truth[sources[:, None] == targets] = 0
    return planning, seconds, peak, _whole_rows(scorer, sources, AGENTS)[:, targets] - truth


def _scorer(transitions: csr_array, method: MethodChoice) -> Scorer:
    return make_scorer(
        transitions, make_plan(transitions, k=K, method=method, memory_bytes=_BUDGET)
    )


def _whole_rows(scorer: Scorer, sources: Indices, size: int) -> csr_array:
    lists = scorer.rankings("base", sources, None)
    return csr_array((lists.scores, lists.targets, lists.offsets), shape=(len(sources), size))


def _bound_kept(graph: str, errors: Floats) -> Result:
    worst = np.abs(errors).max(axis=1)
    share = float(np.mean(worst <= ERROR_BOUND))
    return Result(
        f"{graph}, bounded: {errors.shape[0]:,} sources × {errors.shape[1]:,} targets checked",
        ratio=f"{share:.1%} of sources within",
        error=float(worst.max()),
        target=_BOUND,
        met=share >= CONFIDENCE,
    )
