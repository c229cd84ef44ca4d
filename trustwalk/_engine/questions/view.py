"""A graph as one question sees it: a variant, and the agents shut out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.questions.diagonal import Diagonal
from trustwalk._engine.solver import Plan, Scorer, make_plan, make_scorer
from trustwalk._engine.walk import Walk
from trustwalk._vocabulary import MethodChoice, Variant


@dataclass(frozen=True)
class View:
    """The score of j from i is G_ij / G_jj · h_j / h_i, with h = 1 unless conditioned."""

    #: Q with nobody shut out.
    transitions: csr_array
    variant: Variant
    diagonal: Diagonal

    @property
    def walk(self) -> Walk:
        """The walk whose visits are G."""
        return self.diagonal.walk

    @property
    def shut_out(self) -> Indices:
        """The flagged and avoided agents that the variant heeds."""
        return np.flatnonzero(~self.walk.is_open)

    @cached_property
    def survival(self) -> Floats:
        """h."""
        if self.variant != "conditioned" or self.walk.is_open.all():
            return np.ones(self.walk.size)
        return self.walk.solve_right(1 - self.transitions.sum(axis=1))

    def trust_in(self, target: int) -> Floats:
        """Return everyone's score of ``target``. One column is enough."""
        if not self.walk.is_open[target]:
            return np.zeros(self.walk.size)
        column = self.walk.columns([target])[0] / self.survival
        return probabilities(column / column[target])

    def visits_from(self, starts: Floats) -> Floats:
        """Return the expected visits to each agent of a walk that starts with these chances.

        Divided by the diagonal they are the scores, averaged over the starts.
        """
        return self.walk.solve_left(starts * self.walk.is_open / self.survival) * self.survival

    def visits_from_one(self, source: int) -> Floats:
        """Return the expected visits to each agent of a walk from ``source``."""
        starts = np.zeros(self.walk.size)
        starts[source] = 1
        return self.visits_from(starts)

    def scores_of(self, targets: Indices, visits: Floats) -> Floats:
        """Turn visits into the scores of ``targets``. Those out of reach cost nothing."""
        scores = visits[targets]
        reached = scores > 0
        scores[reached] /= self.diagonal.at(targets[reached])
        return probabilities(scores)

    def best_of(self, visits: Floats, k: int | None) -> tuple[Indices, Floats]:
        """Turn visits into the k best agents and their scores."""
        return self.diagonal.leaders(
            visits / self.diagonal.floor(),
            lambda agents, returns: probabilities(visits[agents] / returns),
            k,
        )

    def plan(
        self,
        method: MethodChoice,
        k: int | None,
        sources: Indices | None = None,
        memory_bytes: int | None = None,
    ) -> Plan:
        """Ask the solver how it would rank ``sources``, or everyone."""
        return make_plan(
            self.transitions,
            k=k,
            flagged=self.shut_out,
            variants=(self.variant,),
            sources=sources,
            method=method,
            memory_bytes=memory_bytes or self.diagonal.budget.memory_bytes,
        )

    def scorer(self, plan: Plan) -> Scorer:
        """Carry out a plan."""
        return make_scorer(self.transitions, plan, flagged=self.shut_out, variants=(self.variant,))

    @cached_property
    def sampling_plan(self) -> Plan:
        """The bounded method, for one whole ranking at a time."""
        return self.plan("bounded", k=None, sources=np.array([0]))

    @cached_property
    def sampler(self) -> Scorer:
        """The bounded method, ready to run."""
        return self.scorer(self.sampling_plan)

    def exact_scorer(self) -> Scorer:
        """Factorise, or raise ``LimitError`` if that does not fit."""
        return self.scorer(self.plan("exact", k=1))


def probabilities(scores: Floats) -> Floats:
    """Keep rounding error from lifting a score above 1."""
    return np.minimum(scores, 1.0)
