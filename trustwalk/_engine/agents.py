"""Between the ids that callers use and the indices that the matrices use."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.id_types import IdTypes
from trustwalk._engine.ranking import TIE
from trustwalk._formats.read import look_alikes
from trustwalk._limits import MAX_AVOIDED, quoted
from trustwalk.errors import InvalidInputError, LimitError, UnknownAgentError

Ranking = list[tuple[str, float]]


class Agents:
    """A graph's ids in code-point order, so that an agent's index is found by bisection."""

    def __init__(self, ids: Sequence[str], id_types: IdTypes | None = None) -> None:
        self.ids = tuple(ids)
        self.id_types = id_types or IdTypes()

    def __contains__(self, agent: object) -> bool:
        try:
            self.index(agent)
        except InvalidInputError:
            return False
        return True

    def index(self, agent: object) -> int:
        """Find an id. A whole number stands for its digits, as it does in an edge."""
        if isinstance(agent, Integral) and not isinstance(agent, bool):
            agent = str(agent)
        if not isinstance(agent, str):
            raise InvalidInputError(f"an agent id is text, not {quoted(agent)}")
        place = bisect_left(self.ids, agent)
        if place == len(self.ids) or self.ids[place] != agent:
            raise UnknownAgentError(agent)
        return place

    def indices(self, agents: Iterable[str]) -> Indices:
        """Find several ids. A lone id is a list of one, never a list of its characters."""
        if isinstance(agents, str | bytes) or not isinstance(agents, Iterable):
            agents = [agents]
        return np.array([self.index(agent) for agent in agents], np.intp)

    def flagged(self, agents: Iterable[str]) -> Indices:
        """Find agents to flag. The error for an unknown one names an agent that looks like it."""
        try:
            return self.indices(agents)
        except UnknownAgentError as error:
            error.look_alike = look_alikes([error.agent], self.ids).get(error.agent)
            raise

    def avoided(self, agents: Iterable[str]) -> Indices:
        """Find the distinct agents that a question shuts out, in order."""
        avoided = np.unique(self.indices(agents))
        if len(avoided) > MAX_AVOIDED:
            raise LimitError(f"a query may avoid {MAX_AVOIDED:,} agents, not {len(avoided):,}")
        return avoided

    def names(self, indices: Indices) -> list[str]:
        """Return the ids at these indices."""
        return [self.ids[index] for index in indices.tolist()]

    def ranking(self, indices: Indices, scores: Floats) -> Ranking:
        """Pair ranked ids with their scores. Ties come out equal, as they do from the solver."""
        falls = np.ones(len(scores), np.bool_)
        falls[1:] = scores[1:] < scores[:-1] * TIE
        levelled = scores[falls][np.cumsum(falls) - 1]
        return list(zip(self.names(indices), levelled.tolist(), strict=True))
