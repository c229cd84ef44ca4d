"""The diagonal of G, each agent's expected visits to itself, found as far as a question needs.

A score is an entry of a row over an entry of the diagonal, and the row is one solve. Where no
diagonal is stored, a cheap lower bound on it shows that few agents can reach the top of a ranking,
and only their entries are found.
"""

import math
import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.questions.budget import Budget
from trustwalk._engine.ranking import rank
from trustwalk._engine.solver import Plan, make_plan, make_scorer
from trustwalk._engine.sweeps import SWEEP_WIDTH
from trustwalk._engine.walk import Walk
from trustwalk.errors import LimitError

# A rough cost of one column, for each edge and each agent. No score depends on it.
_SECONDS_PER_EDGE = 2.5e-8
_SECONDS_PER_AGENT = 1e-7
_AGENTS_IN_CACHE = 75_000
# Planning an elimination costs about as much as this many columns.
_COLUMNS_WORTH_A_PLAN = 32
_MOST_UPDATE_BYTES = 256 * 1024**2
# Far above rounding error and the width of a tie, so that neither can drop a candidate.
_MARGIN = 1 - 1e-9

# Each factorisation may use the whole memory budget, so a process runs one at a time.
_FACTORISING = threading.Lock()


class Diagonal:
    """The entries G_jj of one walk, each computed on demand and then remembered.

    ``wider`` is the diagonal of the same graph with fewer agents shut out. Correcting it can be
    cheaper than starting afresh.
    """

    def __init__(
        self,
        walk: Walk,
        budget: Budget,
        stored: Floats | None = None,
        wider: "Diagonal | None" = None,
    ) -> None:
        self.walk = walk
        self.budget = budget
        self._wider = wider
        self._values = np.full(walk.size, np.nan) if stored is None else np.array(stored, float)
        self._columns_solved = 0
        self._factorising_seconds = 0.0

    @property
    def complete(self) -> Floats | None:
        """Every entry, if all are known."""
        return None if np.isnan(self._values).any() else self._values

    def learn(self, values: Floats) -> None:
        """Fill in the unknown entries from a whole diagonal. Known ones stay, so answers repeat."""
        np.copyto(self._values, values, where=np.isnan(self._values))

    def at(self, agents: Indices) -> Floats:
        """Return G_jj for these agents, by whichever exact way is cheapest."""
        self._find(agents)
        return self._values[agents]

    def floor(self) -> Floats:
        """Return a lower bound on each entry: the entry itself where that is known."""
        return self._bound(lambda: self._short_returns)

    def ceiling(self) -> Floats:
        """Return an upper bound on each entry: the entry itself where that is known."""

        def any_second_step_returns() -> Floats:
            steps = self.walk.transitions
            visits: Floats = 1 / (1 - steps @ steps.sum(axis=1))
            return visits

        return self._bound(any_second_step_returns)

    def leaders(
        self, ceilings: Floats, score: Callable[[Indices, Floats], Floats], k: int | None
    ) -> tuple[Indices, Floats]:
        """Rank agents by ``score(agents, their G_jj)``, and return the first k with their scores.

        ``ceilings`` bounds each score from above, and is 0 for an agent to leave out. The result
        is what scoring everyone would give, ties included.
        """
        scores = np.zeros(len(ceilings))
        waiting = np.flatnonzero(ceilings > 0)
        scored = spent = 0
        while len(waiting):
            size = (
                len(waiting)
                if k is None
                else max(_whole_sweeps(k) - scored, scored // 2, SWEEP_WIDTH)
            )
            if size < len(waiting):
                waiting = waiting[np.argpartition(-ceilings[waiting], size)]
            batch, waiting = waiting[:size], waiting[size:]
            spent = self._find(batch, spent)
            scores[batch] = score(batch, self._values[batch])
            scored += len(batch)
            if k is not None and len(waiting):
                last_place = np.partition(scores, -k)[-k]
                waiting = waiting[ceilings[waiting] >= last_place * _MARGIN]
        best = rank(scores, k)
        return best, scores[best]

    def _bound(self, estimate: Callable[[], Floats]) -> Floats:
        unknown = np.isnan(self._values)
        if not unknown.any():
            return self._values
        return np.where(unknown, np.where(self.walk.cannot_return, 1, estimate()), self._values)

    @cached_property
    def _short_returns(self) -> Floats:
        """A lower bound on G_jj, from the returns j → u → j with any detours u → v → u."""
        steps = self.walk.transitions
        there_and_back = csr_array(steps.multiply(steps.T))
        detours = there_and_back.sum(axis=1)[there_and_back.indices] - there_and_back.data
        there_and_back.data /= 1 - detours
        visits: Floats = 1 / (1 - there_and_back.sum(axis=1))
        return visits

    def _find(self, agents: Indices, spent: int = 0) -> int:
        """Compute these entries, and return ``spent`` plus the columns solved for them."""
        if np.isnan(self._values[agents]).any():
            self._values[self.walk.cannot_return] = 1
        missing = np.unique(agents[np.isnan(self._values[agents])])
        # Solve column by column, until that has cost as much as the whole diagonal would.
        columns = self._columns_solved + len(missing)
        if not len(missing) or self._correct_wider(columns) or self._factorise(columns):
            return spent
        spent += len(missing)
        if spent * self._column_seconds > self.budget.seconds:
            most = int(self.budget.seconds / self._column_seconds)
            raise LimitError(
                f"an exact answer needs a solve for each of at least {spent:,} agents, and a graph "
                f"this large allows {most:,} in one question; ask about fewer agents"
            )
        self._columns_solved = columns
        for start in range(0, len(missing), SWEEP_WIDTH):
            batch = missing[start : start + SWEEP_WIDTH]
            self._values[batch] = self.walk.columns(batch)[np.arange(len(batch)), batch]
        return spent

    def _correct_wider(self, columns: int) -> bool:
        """Get the whole diagonal from the wider one, if that is cheaper than so many columns.

        Shutting out the agents γ takes G[j,γ]·G[γ,γ]⁻¹·G[γ,j] off G_jj.
        """
        if self._wider is None or (values := self._wider.complete) is None:
            return False
        wider = self._wider.walk
        avoided = np.flatnonzero(wider.is_open & ~self.walk.is_open)
        if 2 * len(avoided) > columns or 32 * len(avoided) * wider.size > _MOST_UPDATE_BYTES:
            return False
        onward, inward = wider.rows(avoided), wider.columns(avoided)
        lost = np.einsum("gj,gh,hj->j", inward, np.linalg.inv(onward[:, avoided]), onward)
        self.learn(np.maximum(values - lost, 1))
        return True

    def _factorise(self, columns: int) -> bool:
        """Get the whole diagonal from the exact solver, if that fits and is cheaper."""
        if self.budget.bounded or columns < _COLUMNS_WORTH_A_PLAN:
            return False
        affordable = min(columns * self._column_seconds, self.budget.seconds)
        if self._factorising_seconds > affordable:
            return False
        with _FACTORISING:
            if self.complete is None:
                plan = self._plan()
                self._factorising_seconds = plan.prepare_seconds if plan else math.inf
                if plan and plan.prepare_seconds <= affordable:
                    values = make_scorer(self.walk.transitions, plan).diagonal("base")
                    assert values is not None
                    self.learn(values)
        return self.complete is not None

    def _plan(self) -> Plan | None:
        try:
            return make_plan(
                self.walk.transitions,
                k=1,
                sources=(),
                method="exact",
                memory_bytes=self.budget.memory_bytes,
            )
        except LimitError:
            return None

    @property
    def _column_seconds(self) -> float:
        edges: int = self.walk.transitions.nnz
        cache_misses = math.sqrt(max(1, self.walk.size / _AGENTS_IN_CACHE))
        return cache_misses * (edges * _SECONDS_PER_EDGE + self.walk.size * _SECONDS_PER_AGENT)


def _whole_sweeps(count: int) -> int:
    return -(-count // SWEEP_WIDTH) * SWEEP_WIDTH
