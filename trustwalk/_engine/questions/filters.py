"""Leaving agents out of a ranking. Walks still pass through them, so no score changes."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.agents import Agents
from trustwalk._engine.questions import scores
from trustwalk._engine.questions.view import GraphView
from trustwalk._engine.ranking import TIE
from trustwalk._engine.ratings import finite
from trustwalk._limits import quoted
from trustwalk._vocabulary import MethodChoice
from trustwalk.errors import InvalidInputError
from trustwalk.results import PairRank


@dataclass(frozen=True)
class Filter:
    """Which entries a ranking keeps: those in ``span``, not ``left_out``, from ``min_score`` up."""

    span: range
    min_score: float
    left_out: ArrayLike

    def admits(self, agents: Indices, found: Floats) -> Mask:
        """Say which of these agents, with these scores, are kept."""
        within = (agents >= self.span.start) & (agents < self.span.stop)
        kept: Mask = within & (found >= self.min_score * TIE) & ~np.isin(agents, self.left_out)
        return kept

    def blank(self, found: Floats) -> Floats:
        """Return everyone's scores, or upper bounds on them, with 0 for those not kept."""
        return found * self.admits(np.arange(len(found)), found)

    def best_of(self, view: GraphView, visits: Floats, k: int | None) -> tuple[Indices, Floats]:
        """Turn visits into the k best agents that are kept, and their scores."""
        may_stay = self.blank(visits / view.diagonal.floor()) > 0
        return self.cut(*view.best_of(visits * may_stay, k), k)

    def cut(self, agents: Indices, found: Floats, k: int | None) -> tuple[Indices, Floats]:
        """Return the first k entries of a ranking that are kept."""
        kept = self.admits(agents, found)
        return agents[kept][:k], found[kept][:k]


def make_filter(agents: Agents, prefix: str, min_score: float, left_out: ArrayLike = ()) -> Filter:
    """Check a question's filters. Ids are sorted, so those with one prefix are neighbours."""
    if not isinstance(prefix, str):
        raise InvalidInputError(f"prefix must be text, not {quoted(prefix)}")
    if not 0 <= finite(min_score, "min_score") <= 1:
        raise InvalidInputError(f"min_score must be from 0 to 1, not {min_score}")
    start = bisect_left(agents.ids, prefix)
    stop = bisect_left(agents.ids, True, start, key=lambda agent: not agent.startswith(prefix))
    return Filter(range(start, stop), min_score, left_out)


def filtered_top(
    view: GraphView, source: int, k: int | None, kept: Filter, method: MethodChoice
) -> tuple[Indices, Floats]:
    """Return the k agents whom ``source`` trusts most among those that are kept."""
    if len(kept.span) == view.walk.size:
        return kept.cut(*scores.top(view, source, k and k + np.size(kept.left_out), method), k)
    if scores.accuracy(view, None, method).method == "bounded":
        return kept.cut(*scores.top(view, source, None, method), k)
    visits = view.visits_from_one(source)
    visits[source] = 0
    return kept.best_of(view, visits, k)


def rank_of(view: GraphView, source: int, target: int, kept: Filter) -> PairRank:
    """Return a pair's score, and its place in the source's filtered ranking.

    Bounds on the diagonal put most agents clearly above or below the target, and only the others
    are scored. A bounded graph cannot afford even that, so there the upper bounds are compared.
    """
    visits = view.visits_from_one(source)
    score = float(view.scores_of(np.array([target]), visits)[0])
    visits[source] = 0
    found = kept.blank(visits / view.diagonal.floor())
    reached = int(np.count_nonzero(found))
    if not found[target]:
        return PairRank(score, None, reached, None)
    if not view.diagonal.budget.bounded:
        lowest = visits / view.diagonal.ceiling()
        close = np.flatnonzero((found >= score * TIE) & (lowest * TIE <= score))
        found[close], found[target] = view.scores_of(close, visits), score
    above = found * TIE > found[target]
    tied_before = ~above[:target] & (found[:target] >= found[target] * TIE)
    rank = 1 + int(above.sum() + tied_before.sum())
    return PairRank(score, rank, reached, 100 * (reached - int(above.sum())) / reached)
