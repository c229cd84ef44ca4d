"""Absorption on a trust graph with its evaporation node, by sparse solves on the agents alone."""

import numpy as np

from trustwalk._arrays import Floats
from trustwalk._engine.walk import Walk


class StoppedWalk:
    """A walk on the n + 1 states that stops at the target or at an avoided agent.

    Everything here adds non-negative terms, so a state that cannot be reached gets exactly 0.
    ``arrival`` is each state's chance of ending at the target. It is positive wherever the walk
    may start, because every agent can evaporate and a restart can land on the target.
    """

    def __init__(self, walk: Walk, target: int, avoided: list[int]) -> None:
        n = walk.size
        self._restarts = target != n
        self._ends = np.array([*avoided, target] if self._restarts else avoided, dtype=np.intp)
        self._walk = walk.without(self._ends) if len(self._ends) else walk
        self.arrival = np.ones(n + 1)
        if not len(self._ends):
            return

        # Where a walk that does not restart ends: evaporated, at the target, at an avoided agent.
        outcomes = np.zeros((n, 3))
        outcomes[avoided, 2] = 1.0
        outcomes[target : target + 1, 1] = 1.0
        steps = walk.transitions @ outcomes
        steps[:, 0] = 1 - walk.transitions.sum(axis=1)
        steps[self._ends] = outcomes[self._ends]
        self._evaporates, arrives, fails = self._walk.solve_right(steps).T
        if not self._restarts:
            self.arrival[:n] = self._evaporates
            return
        self._escape = (arrives + fails).mean()
        self.arrival[n] = arrives.mean() / self._escape
        self.arrival[:n] = arrives + self._evaporates * self.arrival[n]

    def total(self, reward: Floats) -> Floats:
        """Return, for each start, the expected sum of ``reward`` over the walk's departures."""
        reward = reward.copy()
        reward[self._ends] = 0.0
        totals = self._walk.solve_right(reward[:-1])
        if not self._restarts:
            return np.append(totals, 0.0)
        # A restart stops the walk with chance `escape`, or else leads to another restart.
        after_restart = (reward[-1] + totals.mean()) / self._escape
        return np.append(totals + self._evaporates * after_restart, after_restart)
