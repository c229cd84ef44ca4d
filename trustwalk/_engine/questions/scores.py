"""Answering ``trust``, ``trust_many``, ``top`` and ``trusters``, exactly or within a bound."""

from typing import NamedTuple

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.questions.arguments import check_choice
from trustwalk._engine.questions.view import GraphView
from trustwalk._engine.ranking import rank
from trustwalk._engine.solver.bounded import ERROR_BOUND
from trustwalk._engine.solver.estimates import CONFIDENCE
from trustwalk._vocabulary import Method, MethodChoice

# On a bounded graph, a batch of up to this many targets is still answered exactly.
_EXACT_BATCH = 8


class Accuracy(NamedTuple):
    """How exact an answer is: within ``error_bound``, with probability ``confidence``."""

    method: Method = "exact"
    error_bound: float = 0.0
    confidence: float = 1.0


def pair(view: GraphView, source: int, target: int, method: MethodChoice = "auto") -> float:
    """Return the source's score of one target."""
    if _is_sampled(view, 1, method):
        return batch(view, source, np.array([target]), method)[0]
    return float(view.trust_in(target)[source])


def batch(
    view: GraphView, source: int, targets: Indices, method: MethodChoice = "auto"
) -> list[float]:
    """Return the source's scores of ``targets``."""
    if _is_sampled(view, len(targets), method):
        everyone = np.zeros(view.walk.size)
        if view.walk.is_open[source]:
            reached, estimates = view.sampled_walk.row(source)
            everyone[reached] = estimates
        scores = everyone[targets]
    else:
        scores = view.scores_of(targets, _visits_to_others(view, source))
    scores[targets == source] = view.walk.is_open[source]
    return list(map(float, scores))


def top(
    view: GraphView, source: int, k: int | None, method: MethodChoice = "auto"
) -> tuple[Indices, Floats]:
    """Return the agents whom ``source`` trusts most, and their scores."""
    if _is_sampled(view, None, method):
        sources = np.array([source], np.int64)
        lists = view.sampled_walk.rankings(sources, np.flatnonzero(view.walk.is_open[sources]), k)
        return lists.targets, lists.scores
    return view.best_of(_visits_to_others(view, source), k)


def trusters(view: GraphView, target: int, k: int | None) -> tuple[Indices, Floats]:
    """Return the agents who trust ``target`` most, and their scores of it."""
    scores = view.trust_in(target)
    best = rank(scores, k, exclude=target)
    return best, scores[best]


def accuracy(view: GraphView, targets: int | None, method: MethodChoice = "auto") -> Accuracy:
    """Say how a batch of so many targets is answered, or for None a ranking."""
    if _is_sampled(view, targets, method):
        return Accuracy("bounded", ERROR_BOUND, CONFIDENCE)
    return Accuracy()


def _is_sampled(view: GraphView, targets: int | None, method: MethodChoice) -> bool:
    check_choice(method, MethodChoice, "method")
    if method != "auto":
        return method == "bounded"
    return view.diagonal.budget.bounded and (targets is None or targets > _EXACT_BATCH)


def _visits_to_others(view: GraphView, source: int) -> Floats:
    visits = view.visits_from_one(source)
    visits[source] = 0
    return visits
