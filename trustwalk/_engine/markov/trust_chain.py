"""The paper's measures on a trust graph, each from a few sparse solves."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from trustwalk._arrays import Floats
from trustwalk._engine.agents import Agents
from trustwalk._engine.markov.blocks import betweenness
from trustwalk._engine.markov.factors import Factors, centralities, factor_pseudoinverse
from trustwalk._engine.markov.stopped_walk import StoppedWalk
from trustwalk._engine.solver import Scorer
from trustwalk._engine.walk import Walk
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError, LimitError

# An agent's id, or None for the evaporation node.
Node = str | None


class TrustChain:
    """A trust graph as a Markov chain: its agents, and one evaporation node.

    A walk that evaporates, or stands at an agent who trusts nobody, moves to the evaporation node
    and from there to a uniformly chosen agent. ``None`` names that node wherever an agent is
    expected. Flags are ignored; ``avoid`` conditions on the walk never meeting the agents named.

    The measures are those of :class:`MarkovChain`, but nothing of size n² is stored.
    Get one from :meth:`TrustGraph.chain`.

    Examples
    --------
    >>> from trustwalk import TrustGraph
    >>> chain = TrustGraph.from_edges([("a", "b", 1.0)], evaporation=0.5).chain()
    >>> round(chain.hitting_time("a"), 6), round(chain.hitting_time("a", "b"), 6)
    (1.5, 2.0)
    """

    def __init__(
        self,
        agents: Sequence[str],
        walk: Walk,
        factors: Factors | None = None,
        scorer: Callable[[], Scorer] | None = None,
    ) -> None:
        self._agents = Agents(agents)
        self._walk = walk
        self._known_factors = factors
        self._make_scorer = scorer

    def pseudoinverse_entry(self, row: Node, column: Node) -> float:
        """Return one entry of M, the pseudoinverse of the random walk Laplacian Π(I − P)."""
        i, j = self._state(row), self._state(column)
        factors = self._factors
        z = 0.0
        if row is not None and column is not None:
            z = self._walk.columns(np.array([j]))[0, i] / factors.stationary[j]
        return float(z - factors.row_means[i] - factors.column_means[j] + factors.row_means.mean())

    def visits(
        self, source: Node, via: Node, target: Node = None, avoid: Iterable[str] = ()
    ) -> float:
        """Return the expected number of departures from ``via`` before the walk reaches ``target``.

        The start counts, so this is at least 1 when ``via`` is ``source``. It is 0 when
        ``source`` or ``via`` is the target, and when ``via`` is avoided.
        """
        return self._visits_and_returns(source, via, target, avoid)[0]

    def passage_probability(
        self, source: Node, via: Node, target: Node = None, avoid: Iterable[str] = ()
    ) -> float:
        """Return the chance that a walk from ``source`` passes ``via`` before ``target``.

        With the evaporation node as the target this is the trust score: ``base``, or
        ``conditioned`` when agents are avoided.
        """
        visits, returns = self._visits_and_returns(source, via, target, avoid)
        return min(visits / returns, 1.0) if visits else 0.0

    def hitting_time(self, source: Node, target: Node = None, avoid: Iterable[str] = ()) -> float:
        """Return the expected number of steps from ``source`` to ``target``; 0 if they are one."""
        i, stopped = self._state(source), self._stopped_walk(source, target, avoid)
        return float(stopped.total(stopped.arrival)[i] / stopped.arrival[i])

    def commute_time(self, source: Node, target: Node, avoid: Iterable[str] = ()) -> float:
        """Return the expected number of steps from ``source`` to ``target`` and back."""
        avoid = self._agents.names(self._agents.avoided(avoid))
        return self.hitting_time(source, target, avoid) + self.hitting_time(target, source, avoid)

    def centralities(self) -> dict[str, dict[str, float]]:
        """Return ``{measure: {agent: value}}`` for the measures that take a few solves.

        They are ``stationary``, ``closeness`` and ``mean_commute_time``. Sums and means run over
        the agents and the evaporation node. For the last two, lower is more central.
        They need the exact method: a graph too large for it gets a ``LimitError``.
        """
        measures = centralities(self._walk, self._factors_with_diagonal)
        return {name: self._by_agent(values) for name, values in measures.items()}

    def betweenness(self) -> dict[str, float]:
        """Return each agent's random walk betweenness. It visits every pair: O(n²) time."""
        factors = self._factors_with_diagonal
        if factors.diagonal is None:
            raise LimitError("betweenness needs the exact method, which this graph does not use")
        if scorer := self._scorer:
            return self._by_agent(betweenness(factors, scorer.visits_from, scorer.visits_to))
        return self._by_agent(betweenness(factors, self._walk.rows, self._walk.columns))

    def _visits_and_returns(
        self, source: Node, via: Node, target: Node, avoid: Iterable[str]
    ) -> tuple[float, float]:
        i, j = self._state(source), self._state(via)
        stopped = self._stopped_walk(source, target, avoid)
        reward = np.zeros(self._walk.size + 1)
        reward[j] = 1.0
        column = stopped.total(reward)
        return float(column[i] * stopped.arrival[j] / stopped.arrival[i]), float(column[j])

    def _stopped_walk(self, source: Node, target: Node, avoid: Iterable[str]) -> StoppedWalk:
        avoided = self._agents.avoided(avoid).tolist()
        for role, state in (("source", self._state(source)), ("target", self._state(target))):
            if state in avoided:
                agent = quoted(self._agents.ids[state])
                raise InvalidInputError(
                    f"impossible condition: the {role} {agent} is itself avoided"
                )
        return StoppedWalk(self._walk, self._state(target), avoided)

    def _state(self, agent: Node) -> int:
        return self._walk.size if agent is None else self._agents.index(agent)

    def _by_agent(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._agents.ids, values.tolist(), strict=True))

    @cached_property
    def _factors(self) -> Factors:
        return self._known_factors or factor_pseudoinverse(self._walk, None)

    @cached_property
    def _factors_with_diagonal(self) -> Factors:
        if self._factors.diagonal is None and self._scorer:
            return replace(self._factors, diagonal=self._scorer.diagonal("base"))
        return self._factors

    @cached_property
    def _scorer(self) -> Scorer | None:
        return self._make_scorer() if self._make_scorer else None
