"""Scores within a stated bound, for graphs that have no small core.

The hubs' scores are solved for. Every other score is estimated by sampling from its source.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.solver.estimates import estimate_rankings
from trustwalk._engine.solver.hubs import Hubs, solve_hubs, visit_shares
from trustwalk._engine.solver.rankings import (
    TASK_SCORES,
    PackedLists,
    Rankings,
    Shortlists,
    join_lists,
    list_length,
    make_shortlists,
    pack_lists,
)
from trustwalk._engine.solver.sampling import (
    CLOSED,
    SEEN_BY,
    SHARE,
    SamplingScratch,
    StepTables,
    make_scratch,
    make_step_tables,
)
from trustwalk._engine.solver.threads import share_out

#: The bound that answers state. What the method does not need of it is room for scores to lag.
ERROR_BOUND = 0.015

_TASK_SOURCES = 64


class Effort(NamedTuple):
    """How hard to try. The bound holds for any effort; more of it orders small scores better."""

    #: A source's first sample has this many walks for each unit of chance that its tree leaves.
    walks: float
    hubs: int


def greatest_continuation(transitions: csr_array) -> float:
    """Return the greatest chance that a walk takes another step, and at least 0.01."""
    return float(transitions.sum(axis=1).max(initial=0.01))


def conditioned_transitions(unflagged: csr_array, survival: Floats) -> csr_array:
    """Return the step chances Q_ij · h_j / h_i of a walk that is known to meet no flag.

    ``survival`` is h, each agent's chance of meeting none. This is Doob's h-transform.
    """
    chances = unflagged.data * survival[unflagged.indices]
    chances /= np.repeat(survival, np.diff(unflagged.indptr))
    return csr_array((chances, unflagged.indices, unflagged.indptr), shape=unflagged.shape)


class SampledGraph:
    """What sampling needs of one graph, whoever is shut out. It is made when first used."""

    def __init__(self, transitions: csr_array) -> None:
        self.transitions = transitions
        self._idle: list[SamplingScratch] = []

    @cached_property
    def tables(self) -> StepTables:
        """The graph laid out for drawing steps."""
        return make_step_tables(self.transitions, greatest_continuation(self.transitions))

    @cached_property
    def shares(self) -> Floats:
        """Each agent's share of all walks' visits."""
        return visit_shares(self.transitions)

    @contextmanager
    def scratch(self, closed: Indices, hubs: Indices) -> Iterator[SamplingScratch]:
        """Lend working arrays in which these agents are marked. They are kept for the next call."""
        try:
            scratch = self._idle.pop()
        except IndexError:
            scratch = make_scratch(self.tables, self.shares)
        records, floats = scratch.tally.records, scratch.tally.floats
        records[closed, SEEN_BY], floats[hubs, SHARE] = CLOSED, -1
        yield scratch
        records[closed, SEEN_BY], floats[hubs, SHARE] = 0, self.shares[hubs]
        self._idle.append(scratch)


class SampledWalk:
    """Estimates the scores of a walk that ends on meeting a ``closed`` agent.

    Each source's random numbers depend on its index alone. Safe to share between threads.
    """

    def __init__(
        self, sampler: SampledGraph, closed: Indices, effort: Effort, threads: int
    ) -> None:
        self._sampler, self._closed, self._effort, self._threads = sampler, closed, effort, threads
        self._size: int = sampler.transitions.shape[0]
        self._solving = threading.Lock()

    def rankings(self, sources: Indices, active: Indices, k: int | None) -> Rankings:
        """Rank for ``sources[active]``, which must be open; the rest get no list."""
        length = list_length(k, self._size)
        per_task = max(min(TASK_SCORES // (length + 1), _TASK_SOURCES), 1)
        own_visits = np.ones(len(sources))

        def make_worker() -> Callable[[int], PackedLists]:
            lists = make_shortlists(per_task, length)

            def rank(first: int) -> PackedLists:
                indices = active[first : first + per_task]
                own_visits[indices], lists_all = self._fill(lists, sources[indices])
                return pack_lists(lists, indices)._replace(complete=lists_all)

            return rank

        packs = share_out(range(0, len(active), per_task), make_worker, self._threads)
        return join_lists(sources, packs, own_visits)

    def row(self, source: int) -> tuple[Indices, Floats]:
        """Return the agents that an open source scores above 0, in no order, and their scores."""
        lists = make_shortlists(1, list_length(None, self._size))
        self._fill(lists, np.array([source], np.int64))
        return lists.targets[0, : lists.counts[0]], lists.scores[0, : lists.counts[0]]

    @cached_property
    def _hubs(self) -> Hubs:
        tables, shares = self._sampler.tables, self._sampler.shares
        return solve_hubs(tables, shares, self._closed, self._effort.hubs, self._threads)

    def _fill(self, lists: Shortlists, sources: Indices) -> tuple[Floats, Mask]:
        """Fill the lists. Return each source's visits to itself, and whether its list is whole."""
        with self._solving:  # or each of several threads would solve for the hubs
            hubs = self._hubs
        tables, walks = self._sampler.tables, float(self._effort.walks)
        returns, lists_all = np.empty(len(sources)), np.empty(len(sources), np.bool_)
        with self._sampler.scratch(self._closed, hubs.agents) as scratch:
            estimate_rankings(tables, hubs, walks, sources, scratch, lists, returns, lists_all)
        return 1 / (1 - np.minimum(returns, tables.continuation)), lists_all
