"""A graph in a worker's memory: planning its solve, and ranking its sources."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._internal import Plan, Rankings, Scorer, Walk, flag_gap, make_plan, make_scorer
from trustwalk._vocabulary import MethodChoice, Variant
from trustwalk.errors import LimitError
from trustwalk.models.store.loading import GraphData
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.schemas import GraphSettings

#: The variants whose diagonals are always computed, for centralities and answers on demand.
DIAGONALS: tuple[Variant, ...] = ("base", "blocked")


@dataclass(frozen=True)
class Workload:
    """What a job has to solve. ``sources`` are the agents whose rankings it stores."""

    graph_data: GraphData
    settings: GraphSettings
    sources: Indices
    #: The walk that ignores flags.
    walk: Walk

    @classmethod
    def of(cls, graph_data: GraphData, settings: GraphSettings, sources: Indices) -> Self:
        """Make a workload."""
        return cls(graph_data, settings, sources, Walk(graph_data.ratings.transitions))

    @property
    def variants(self) -> list[Variant]:
        """The variants whose rankings get rows, ``base`` first."""
        return self.distinct(self.settings.variants)

    def distinct(self, variants: Iterable[Variant]) -> list[Variant]:
        """Return those of the variants that can differ: without flags, just ``base``."""
        return sorted(variants) if len(self.graph_data.flagged) else ["base"]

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

    def sharing(self, plan: Plan) -> tuple[Indices, Floats]:
        """Return the sources whose ``blocked`` ranking may share ``base``'s row, and their errors.

        Sharing uses up to half the room between the error that the method proves and the bound that
        it states, so an exact job shares nothing.
        """
        room = plan.error_bound - plan.proven_error
        room = min(room, self.settings.tolerance or room)
        if not room or not {"base", "blocked"} <= {*self.variants}:
            return np.empty(0, np.intp), np.empty(0)
        gaps = flag_gap(self.walk, self.graph_data.flagged)[self.sources]
        return self.sources[gaps <= room / 2], gaps[gaps <= room / 2]

    def rank(
        self, plan: Plan, scorer: Scorer, sources: Indices, sharing: Indices
    ) -> Iterator[dict[Variant, Rankings]]:
        """Yield the rankings of ``sources``, a chunk at a time, but for rows that are shared."""
        k, flagged = self.settings.top_k, self.graph_data.flagged
        may_share = np.isin(sources, sharing)
        for start in range(0, len(sources), plan.block_size):
            chunk = slice(start, start + plan.block_size)
            found: dict[Variant, Rankings] = {}
            for variant in self.variants:
                wanted = sources[chunk]
                if variant == "blocked" and may_share[chunk].any():
                    # Readers would hide a flagged target, which would leave the shared list short.
                    wanted = wanted[~may_share[chunk] | _lists_any(found["base"], flagged)]
                found[variant] = scorer.rankings(variant, wanted, k)
            yield found

    @property
    def _solved(self) -> list[Variant]:
        return self.distinct({*DIAGONALS, *self.settings.variants})


@dataclass(frozen=True)
class Draft:
    """A full snapshot that is not yet published, with its graph solved."""

    snapshot: Snapshot
    workload: Workload
    plan: Plan
    scorer: Scorer
    #: The sources whose ``blocked`` ranking may share ``base``'s row.
    sharing: Indices

    def exact_diagonals(self) -> dict[Variant, Floats]:
        """Return the diagonals of ``DIAGONALS``, or none under the bounded method."""
        found = {v: self.scorer.diagonal(v) for v in self.workload.distinct(DIAGONALS)}
        return {variant: values for variant, values in found.items() if values is not None}


def choose_sources(graph_data: GraphData, settings: GraphSettings) -> Indices:
    """Return the indices of all agents, or of those named sources that exist."""
    if settings.sources is None:
        return np.arange(len(graph_data.agents))
    named = set(settings.sources)
    return np.flatnonzero([agent in named for agent in graph_data.agents])


def _lists_any(found: Rankings, agents: Indices) -> Mask:
    """Tell for each source whether its list holds one of the agents."""
    listed_so_far = np.append(0, np.cumsum(np.isin(found.targets, agents)))
    return np.diff(listed_so_far[found.offsets]) > 0
