"""A draft snapshot in a worker's memory: solving its graph and ranking its sources."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from trustwalk._arrays import Floats, Indices
from trustwalk._internal import Plan, Scorer, make_plan, make_scorer
from trustwalk._vocabulary import MethodChoice, Variant
from trustwalk.errors import LimitError
from trustwalk.models.store import results
from trustwalk.models.store.loading import GraphData
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.schemas import GraphSettings
from trustwalk.worker.lease import Lease

#: The variants whose diagonals are always computed, for centralities and answers on demand.
DIAGONALS: tuple[Variant, ...] = ("base", "blocked")


@dataclass(frozen=True)
class Workload:
    """What a job has to solve. ``sources`` are the agents whose rankings it stores."""

    graph_data: GraphData
    settings: GraphSettings
    sources: Indices

    def stored(self, variants: Iterable[Variant]) -> list[Variant]:
        """Return the variants that get rows of their own: without flags, just ``base``."""
        return list(variants) if len(self.graph_data.flagged) else ["base"]

    def plan(self, method: MethodChoice, memory_bytes: int, threads: int) -> Plan:
        """Estimate the work and pick a method that fits the budget."""
        try:
            return make_plan(
                self.graph_data.ratings.transitions,
                k=self.settings.top_k,
                flagged=self.graph_data.flagged,
                variants=self._solved,
                sources=self.sources,
                method=method,
                memory_bytes=memory_bytes,
                threads=threads,
            )
        except LimitError as error:
            raise LimitError(f"{error} (TRUSTWALK_JOB_MEMORY_MB)") from None

    def solve(self, plan: Plan, threads: int) -> Scorer:
        """Carry out a plan, up to the point where sources can be ranked."""
        return make_scorer(
            self.graph_data.ratings.transitions,
            plan,
            flagged=self.graph_data.flagged,
            variants=self._solved,
            threads=threads,
        )

    @property
    def _solved(self) -> list[Variant]:
        return self.stored(sorted({*DIAGONALS, *self.settings.variants}))


@dataclass(frozen=True)
class Draft:
    """A snapshot that is not yet published, with its graph solved."""

    snapshot: Snapshot
    workload: Workload
    plan: Plan
    scorer: Scorer

    def exact_diagonals(self) -> dict[Variant, Floats]:
        """Return the diagonals of ``DIAGONALS``, or none under the bounded method."""
        found = {v: self.scorer.diagonal(v) for v in self.workload.stored(DIAGONALS)}
        return {variant: values for variant, values in found.items() if values is not None}

    def rank(
        self, lease: Lease, connection: Connection, sources: Indices, done: float
    ) -> dict[Variant, Floats]:
        """Store these sources' rankings, and return their entries of each variant's diagonal.

        ``done`` is the unit's progress so far.
        """
        workload, size = self.workload, self.plan.block_size
        variants = workload.stored(workload.settings.variants)
        diagonals = {variant: np.empty(len(sources)) for variant in variants}
        for start in range(0, len(sources), size):
            lease.report("ranking", done + (0.95 - done) * start / len(sources))
            chunk = slice(start, start + size)
            for variant in variants:
                found = self.scorer.rankings(variant, sources[chunk], workload.settings.top_k)
                numbers = workload.graph_data.numbers
                results.save_rankings(connection, self.snapshot.id, variant, numbers, found)
                diagonals[variant][chunk] = found.diagonal
        return diagonals


def choose_sources(graph_data: GraphData, settings: GraphSettings) -> Indices:
    """Return the indices of all agents, or of those named sources that exist."""
    if settings.sources is None:
        return np.arange(len(graph_data.agents))
    named = set(settings.sources)
    return np.flatnonzero([agent in named for agent in graph_data.agents])
