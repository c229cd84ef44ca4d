"""Answering ``trust_many``, ``top`` and ``trusters``, exactly or by the bounded method."""

from typing import NamedTuple

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.questions.view import GraphView
from trustwalk._engine.ranking import rank
from trustwalk._vocabulary import Method

# On a bounded graph, a batch of up to this many targets is still answered exactly.
_EXACT_BATCH = 8


class Accuracy(NamedTuple):
    """How exact an answer is: within ``error_bound``, with probability ``confidence``."""

    method: Method = "exact"
    error_bound: float = 0.0
    confidence: float = 1.0


def batch(view: GraphView, source: int, targets: Indices) -> list[float]:
    """Return the source's scores of ``targets``."""
    if _is_sampled(view, len(targets)):
        reached, estimates = _sample(view, source, None)
        everyone = np.zeros(view.walk.size)
        everyone[reached] = estimates
        scores = everyone[targets]
    else:
        scores = view.scores_of(targets, _visits_to_others(view, source))
    scores[targets == source] = view.walk.is_open[source]
    return list(map(float, scores))


def top(view: GraphView, source: int, k: int | None) -> tuple[Indices, Floats]:
    """Return the agents whom ``source`` trusts most, and their scores."""
    if _is_sampled(view, None):
        return _sample(view, source, k)
    return view.best_of(_visits_to_others(view, source), k)


def trusters(view: GraphView, target: int, k: int | None) -> tuple[Indices, Floats]:
    """Return the agents who trust ``target`` most, and their scores of it."""
    scores = view.trust_in(target)
    best = rank(scores, k, exclude=target)
    return best, scores[best]


def accuracy(view: GraphView, targets: int | None) -> Accuracy:
    """Say how a batch of so many targets is answered, or for None a ranking."""
    if not _is_sampled(view, targets):
        return Accuracy()
    plan = view.sampling_plan
    return Accuracy(plan.method, plan.error_bound, plan.confidence)


def _is_sampled(view: GraphView, targets: int | None) -> bool:
    return view.diagonal.budget.bounded and (targets is None or targets > _EXACT_BATCH)


def _sample(view: GraphView, source: int, k: int | None) -> tuple[Indices, Floats]:
    rankings = view.sampler.rankings(view.variant, [source], k)
    return rankings.targets, rankings.scores


def _visits_to_others(view: GraphView, source: int) -> Floats:
    visits = view.visits_from_one(source)
    visits[source] = 0
    return visits
