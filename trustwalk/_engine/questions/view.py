"""``GraphView``: a graph under one variant, with the flagged and avoided agents shut out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.questions.diagonal import Diagonal
from trustwalk._engine.solver import Plan, Scorer, make_plan, make_scorer
from trustwalk._engine.solver.bounded import SampledGraph, SampledWalk, conditioned_transitions
from trustwalk._engine.solver.costs import choose_effort
from trustwalk._engine.walk import Walk
from trustwalk._vocabulary import MethodChoice, Variant


@dataclass(frozen=True)
class GraphView:
    """A graph as one question sees it, and the solves that give its scores.

    G is the expected visits of a walk that ends on meeting an agent who is shut out. The score of
    j seen from i is G_ij / G_jj · h_j / h_i, where h is :attr:`survival`.
    """

    #: The step chances Q, with nobody shut out.
    transitions: csr_array
    variant: Variant
    diagonal: Diagonal
    #: Q laid out for sampling, which all views of a graph share.
    sampled_graph: SampledGraph

    @property
    def walk(self) -> Walk:
        """The walk that ends on meeting an agent who is shut out."""
        return self.diagonal.walk

    @property
    def shut_out(self) -> Indices:
        """The flagged and avoided agents. There are none in the ``base`` variant."""
        return np.flatnonzero(~self.walk.is_open)

    @cached_property
    def survival(self) -> Floats:
        """Each agent's chance h of never meeting anyone shut out; all 1 unless conditioned."""
        if self.variant != "conditioned" or self.walk.is_open.all():
            return np.ones(self.walk.size)
        return self.walk.solve_right(1 - self.transitions.sum(axis=1))

    def trust_in(self, target: int) -> Floats:
        """Return everyone's score of ``target``, from one column of G."""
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
        """Prepare the solver for a plan made by :meth:`plan`."""
        return make_scorer(self.transitions, plan, flagged=self.shut_out, variants=(self.variant,))

    @cached_property
    def sampled_walk(self) -> SampledWalk:
        """The bounded method, for one source at a time."""
        graph = self.sampled_graph
        if self.variant == "conditioned" and len(self.shut_out):
            graph = SampledGraph(conditioned_transitions(self.walk.transitions, self.survival))
        effort = choose_effort(graph.transitions, graph.tables.continuation, 1, spare_bytes=0)
        return SampledWalk(graph, self.shut_out, effort, threads=1)

    def exact_scorer(self) -> Scorer:
        """Return a scorer for the exact method, or raise ``LimitError`` if it does not fit."""
        return self.scorer(self.plan("exact", k=1))


def probabilities(scores: Floats) -> Floats:
    """Cap scores at 1, which rounding error can take them past."""
    return np.minimum(scores, 1.0)
