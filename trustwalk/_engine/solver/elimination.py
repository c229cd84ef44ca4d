"""Sparse elimination: take the thin fringe out of a graph and leave its dense core.

Eliminating agent j replaces each path w → j → u by an edge of chance Q_wj · Q_ju / (1 − Q_jj). The
walk on the agents that remain is the old walk with j's visits left out. Nothing is subtracted but
Q_jj from 1, where the evaporation keeps the difference large, so tiny scores keep their digits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.solver.sparse_rows import SparseRows, empty_rows, rows_of

# Past this density, fill-in costs more than the smaller dense inverse saves.
_CORE_DENSITY = 0.05
# Each round picks among this share of the agents: those who would add the fewest edges.
_CHEAPEST = 0.25


@dataclass(frozen=True)
class Elimination:
    """I − Q factored up to its core. Agents are renumbered by *position*: their turn to go.

    Row j of ``upper`` holds the edges from j, and row j of ``lower`` those into j, at the time j
    went, times ``stays[j]``: the visits to j per arrival, 1 / (1 − Q_jj). ``core`` is Q among those
    who remain, and ``fill`` counts the two-step paths that were replaced.
    """

    agents: Indices
    upper: csr_array
    lower: csr_array
    stays: Floats
    core: csr_array
    fill: int

    @property
    def core_size(self) -> int:
        return int(self.core.shape[0])


class EliminationSize(NamedTuple):
    """The size of an elimination before its next round."""

    agents: int
    edges: int
    fill: int  # the most edges that the round can add
    factored: int  # the edges moved into the factors so far


class NoSmallCoreError(Exception):
    """Elimination was stopped before it reached a dense core."""

    def __init__(self, progress: EliminationSize) -> None:
        super().__init__(progress)
        self.progress = progress


def eliminate(
    transitions: csr_array, kept: Indices, should_continue: Callable[[EliminationSize], bool]
) -> Elimination:
    """Eliminate until what remains is dense. The agents ``kept`` come last in the core.

    ``should_continue`` is asked before each round allocates. It can only stop the work.
    """
    graph = _RemainingGraph(transitions, kept)

    def ask(fill: int) -> None:
        progress = EliminationSize(graph.size, graph.edge_count, fill, graph.factored)
        if not should_continue(progress):
            raise NoSmallCoreError(progress)

    ask(fill=0)
    graph.remove(graph.acyclic_fringe(transitions), fill=0)
    while graph.size + graph.edge_count < _CORE_DENSITY * graph.size**2:
        chosen, fill = graph.cheap_independent_set()
        if not len(chosen):
            break
        ask(fill)
        graph.remove(chosen, fill)
    ask(fill=0)
    return graph.finish()


class _Edges(NamedTuple):
    sources: Indices
    targets: Indices
    chances: Floats


class _RemainingGraph:
    """The graph during elimination, renumbered each round, and the edges taken out so far."""

    def __init__(self, transitions: csr_array, kept: Indices) -> None:
        size = transitions.shape[0]
        self.agents = np.arange(size, dtype=np.uint32)
        self.rows = rows_of(transitions)
        self.in_degrees = np.bincount(transitions.indices, minlength=size)
        self.loops = np.zeros(size)
        self.kept = np.zeros(size, np.bool_)
        self.kept[kept] = True
        self.gone: list[Indices] = []
        self.moved: list[_Edges] = []
        self.factored = self.fill = 0

    @property
    def size(self) -> int:
        return len(self.agents)

    @property
    def edge_count(self) -> int:
        return int(self.rows.starts[-1])

    def acyclic_fringe(self, transitions: csr_array) -> Indices:
        """Return the agents that lead to no cycle, then those that no cycle leads to."""
        order = np.empty(self.size, np.int64)
        taken = self.kept.copy()
        count = 0
        out_degrees = np.diff(self.rows.starts).astype(np.int64)
        if not out_degrees.all():
            count = _peel(rows_of(transitions.T.tocsr()), out_degrees, taken, order)
        count += _peel(self.rows, self.in_degrees.copy(), taken, order[count:])
        return order[:count]

    def cheap_independent_set(self) -> tuple[Indices, int]:
        """Pick unconnected agents of low in-degree × out-degree; also return that product's sum."""
        costs = self.in_degrees * np.diff(self.rows.starts)
        free = np.flatnonzero(~self.kept[self.agents])
        if not len(free):
            return free, 0
        cut = int(_CHEAPEST * len(free))
        cheap = free[costs[free] <= np.partition(costs[free], cut)[cut]]
        chosen = np.zeros(self.size, np.bool_)
        by_cost = cheap[np.argsort(costs[cheap], kind="stable")]
        _choose_independent(self.rows, by_cost, chosen, np.zeros_like(chosen))
        # Scores are met in reverse order, and a tie is cheapest to settle with the low index first.
        return np.flatnonzero(chosen)[::-1], int(costs[chosen].sum())

    def remove(self, chosen: Indices, fill: int) -> None:
        """Eliminate ``chosen``, who are unconnected or else add no fill."""
        stay = np.ones(self.size, np.bool_)
        stay[chosen] = False
        renumbered = np.where(stay, np.cumsum(stay) - 1, -1).astype(np.int32)
        size = self.size - len(chosen)
        most = int(self.in_degrees[chosen].sum() + np.diff(self.rows.starts)[chosen].sum())
        moved = _Edges(np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty(most))
        rows = empty_rows(size, min(self.edge_count + fill, size * size) + 1)
        in_degrees = np.zeros(size, np.int64)
        count = _bypass(
            self.rows, self.agents, self.loops, renumbered, fill > 0,
            rows, in_degrees, moved, np.full(size, -1),
        )  # fmt: skip
        self.gone.append(self.agents[chosen])
        self.moved.append(
            _Edges(moved.sources[:count], moved.targets[:count], moved.chances[:count])
        )
        self.factored += count
        self.fill += fill
        self.agents, self.rows, self.in_degrees = self.agents[stay], rows, in_degrees

    def finish(self) -> Elimination:
        """Number everyone by position and gather the factors."""
        # Well-trusted agents go late, so that rankings meet them first and soon turn others away.
        core_order = np.lexsort((-self.agents.astype(np.int64), self.in_degrees))
        core_order = core_order[np.argsort(self.kept[self.agents[core_order]], kind="stable")]
        agents = np.concatenate([*self.gone, self.agents[core_order]])
        size, fringe = len(agents), len(agents) - self.size
        position = np.empty(size, np.int32)
        position[agents] = np.arange(size)
        stays = 1 / (1 - self.loops[agents[:fringe]])

        sources, targets, chances = map(np.concatenate, zip(*self.moved, strict=True))
        self.moved.clear()
        sources, targets = position[sources], position[targets]

        def factor(early: Indices, late: Indices) -> csr_array:
            part = early < late
            values = chances[part] * stays[early[part]]
            return csr_array((values, (early[part], late[part])), shape=(size, size))

        place = position[self.agents] - fringe
        edges = slice(self.edge_count)
        values = np.concatenate([self.rows.values[edges], self.loops[self.agents]])
        rows = np.concatenate([np.repeat(place, np.diff(self.rows.starts)), place])
        columns = np.concatenate([place[self.rows.columns[edges]], place])
        core = csr_array((values, (rows, columns)), shape=(self.size, self.size))
        upper, lower = factor(sources, targets), factor(targets, sources)
        return Elimination(agents, upper, lower, stays, core, self.fill)


@bare_kernel
def _peel(rows: SparseRows, in_degrees: Indices, taken: Mask, order: Indices) -> int:
    """Repeatedly move agents that no edge enters into ``order``, and return how many."""
    count = 0
    for agent in range(len(taken) - 1, -1, -1):
        if in_degrees[agent] == 0 and not taken[agent]:
            taken[agent] = True
            order[count] = agent
            count += 1
    done = 0
    while done < count:
        for edge in range(rows.starts[order[done]], rows.starts[order[done] + 1]):
            target = rows.columns[edge]
            in_degrees[target] -= 1
            if in_degrees[target] == 0 and not taken[target]:
                taken[target] = True
                order[count] = target
                count += 1
        done += 1
    return count


@bare_kernel
def _choose_independent(rows: SparseRows, candidates: Indices, chosen: Mask, entered: Mask) -> None:
    """Choose each candidate in turn that has no edge to or from one chosen before."""
    for agent in candidates:
        if entered[agent]:
            continue
        for edge in range(rows.starts[agent], rows.starts[agent + 1]):
            if chosen[rows.columns[edge]]:
                break
        else:
            chosen[agent] = True
            for edge in range(rows.starts[agent], rows.starts[agent + 1]):
                entered[rows.columns[edge]] = True


@bare_kernel
def _bypass(
    old: SparseRows,
    agents: Indices,
    loops: Floats,
    renumbered: Indices,
    fills: bool,
    new: SparseRows,
    in_degrees: Indices,
    moved: _Edges,
    slot_of: Indices,
) -> int:
    """Write the graph without the agents renumbered −1, move their edges out and count those."""
    count = written = 0
    for source in range(len(agents)):
        row, row_start, moved_start = renumbered[source], written, count
        for edge in range(old.starts[source], old.starts[source + 1]):
            column = renumbered[old.columns[edge]]
            if row < 0 or column < 0:
                moved.targets[count] = old.columns[edge]
                moved.chances[count] = old.values[edge]
                count += 1
            else:
                slot_of[column] = written
                new.columns[written] = column
                new.values[written] = old.values[edge]
                written += 1
        for entry in range(moved_start, count):
            via = moved.targets[entry]
            moved.sources[entry], moved.targets[entry] = agents[source], agents[via]
            if row < 0 or not fills:
                continue
            through = moved.chances[entry] / (1 - loops[agents[via]])
            for edge in range(old.starts[via], old.starts[via + 1]):
                column, chance = renumbered[old.columns[edge]], through * old.values[edge]
                if column == row:
                    loops[agents[source]] += chance
                elif slot_of[column] >= row_start:
                    new.values[slot_of[column]] += chance
                else:
                    slot_of[column] = written
                    new.columns[written] = column
                    new.values[written] = chance
                    written += 1
        if row >= 0:
            new.starts[row + 1] = written
    for edge in range(written):
        in_degrees[new.columns[edge]] += 1
    return count
