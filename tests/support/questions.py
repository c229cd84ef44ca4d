"""Seeded graphs with flags and negative ratings, each beside the dense answers about it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest

from tests.support.oracles import (
    agent_ids,
    dense_scores,
    dense_visits,
    edges_of,
    expected_ranking,
    random_weights,
    transitions_of,
)
from trustwalk import TrustGraph
from trustwalk._engine.graph import assemble_graph

VARIANTS = ("base", "blocked", "conditioned")


@dataclass
class Case:
    """One graph. ``stored`` gives it the diagonals that a snapshot would."""

    seed: int
    stored: bool = False
    evaporation: float = 0.15
    prior_weight: float = 0.0
    extreme: bool = False
    size: int = 40
    flagged: tuple = (3, 11)

    @cached_property
    def weights(self):
        weights = random_weights(self.seed, self.size, extreme=self.extreme)
        rng = np.random.default_rng(self.seed)
        negative = (weights == 0) & (rng.random(weights.shape) < 0.03)
        np.fill_diagonal(negative, False)
        return weights - negative * rng.integers(1, 10, weights.shape)

    @cached_property
    def transitions(self):
        return transitions_of(self.weights, self.evaporation, self.prior_weight)

    @cached_property
    def ids(self):
        return agent_ids(self.size)

    def names(self, indices):
        return [self.ids[index] for index in indices]

    def graph(self, **options):
        built = TrustGraph.from_edges(
            edges_of(self.weights), evaporation=self.evaporation, prior_weight=self.prior_weight
        )
        if self.stored:
            options["diagonals"] = {
                "base": np.diag(dense_visits(self.transitions)),
                "blocked": np.diag(dense_visits(self.transitions, self.flagged)),
            }
        return assemble_graph(
            self.ids, built._contents.ratings, built._rules, flagged=self.flagged, **options
        )

    def scores(self, variant="blocked", avoided=()):
        return dense_scores(self.transitions, variant, [*self.flagged, *avoided])

    def ranking(self, scores, k=None, exclude=None):
        order = expected_ranking(scores, k, exclude)
        return [(self.ids[index], close(scores[index])) for index in order]


def close(expected):
    """Match to nine significant digits, so that a zero must be exact and a tiny score right."""
    return pytest.approx(expected, rel=1e-9, abs=0)


CASES = [
    Case(0),
    Case(1, stored=True),
    Case(2, evaporation=0.01),
    Case(3, stored=True, evaporation=0.6, prior_weight=2.0),
    Case(4, flagged=()),
]
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"seed{case.seed}")
every_variant = pytest.mark.parametrize("variant", VARIANTS)
