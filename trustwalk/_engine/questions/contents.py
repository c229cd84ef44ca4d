"""A graph's agents, ratings and flags, and the views of it that questions are solved on."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.agents import Agents
from trustwalk._engine.questions.arguments import check_choice
from trustwalk._engine.questions.budget import Budget
from trustwalk._engine.questions.diagonal import Diagonal
from trustwalk._engine.questions.seeds import Seeds, start_chances
from trustwalk._engine.questions.view import GraphView
from trustwalk._engine.ratings import Ratings
from trustwalk._engine.solver.bounded import SampledGraph
from trustwalk._engine.walk import Walk
from trustwalk._vocabulary import Variant


class GraphContents:
    """A graph's agents, ratings and flags. Safe to share between threads.

    ``diagonals`` may hold those already known: ``base``, and ``blocked`` for exactly ``flagged``.
    """

    def __init__(
        self,
        agents: Agents,
        ratings: Ratings,
        flagged: ArrayLike,
        budget: Budget,
        diagonals: Mapping[Variant, Floats],
    ) -> None:
        self.agents = agents
        self.ratings = ratings
        self.flagged: Indices = np.unique(np.asarray(flagged, np.intp))
        self.budget = budget
        walk = Walk(ratings.transitions)
        base = blocked = Diagonal(walk, budget, diagonals.get("base"))
        if len(self.flagged):
            blocked = Diagonal(walk.without(self.flagged), budget, diagonals.get("blocked"), base)
        elif "blocked" in diagonals:
            base.learn(diagonals["blocked"])
        sampled = SampledGraph(ratings.transitions)
        self._views = {
            "base": GraphView(ratings.transitions, "base", base, sampled),
            "blocked": GraphView(ratings.transitions, "blocked", blocked, sampled),
            "conditioned": GraphView(ratings.transitions, "conditioned", blocked, sampled),
        }

    def with_flags(self, flagged: Indices) -> "GraphContents":
        """Return the same graph under other flags."""
        base = self._views["base"].diagonal.complete
        diagonals: dict[Variant, Floats] = {} if base is None else {"base": base}
        return GraphContents(self.agents, self.ratings, flagged, self.budget, diagonals)

    def view(self, variant: Variant, avoid: Iterable[str] = (), wary: ArrayLike = ()) -> GraphView:
        """Return the view without the flagged, ``avoid``, and all whom ``wary`` agents distrust."""
        check_choice(variant, Variant, "variant")
        avoided = self.agents.avoided(avoid)
        standing = self._views[variant]
        avoided = np.union1d(avoided, self._distrusted_by(np.asarray(wary, np.intp)))
        if variant == "base" or not standing.walk.is_open[avoided].any():
            return standing
        diagonal = Diagonal(standing.walk.without(avoided), self.budget, wider=standing.diagonal)
        return GraphView(standing.transitions, variant, diagonal, standing.sampled_graph)

    def seen_from(
        self, source: str, variant: Variant, avoid: Iterable[str], avoid_distrusted: bool
    ) -> tuple[int, GraphView]:
        """Return a source's index and its view."""
        start = self.agents.index(source)
        return start, self.view(variant, avoid, [start] if avoid_distrusted else ())

    def seen_from_seeds(
        self, seeds: Seeds, variant: Variant, avoid: Iterable[str], avoid_distrusted: bool
    ) -> tuple[Floats, GraphView]:
        """Return each agent's chance of being the walk's start, and the seeds' view."""
        starts = start_chances(self.agents, seeds)
        return starts, self.view(variant, avoid, np.flatnonzero(starts) if avoid_distrusted else ())

    def _distrusted_by(self, raters: Indices) -> Indices:
        if not len(raters):
            return raters
        return np.setdiff1d(self.ratings.distrust[raters].indices, raters)
