"""Graphs kept in memory for the questions that need a solve."""

import threading
from bisect import bisect_left
from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from trustwalk._arrays import Indices
from trustwalk._internal import Factors, TrustChain, TrustGraph, chain_of
from trustwalk.config.settings import Settings
from trustwalk.models.store import loading, snapshot_arrays, snapshots
from trustwalk.models.store.loading import GraphData
from trustwalk.models.store.revisions import GraphRow
from trustwalk.models.store.snapshots import Snapshot


@dataclass(frozen=True)
class CachedGraph:
    """One revision of a graph, ready for questions."""

    data: GraphData
    graph: TrustGraph
    #: The snapshot that it was loaded from; None if it was read from the ratings themselves.
    snapshot: Snapshot | None = None
    factors: Factors | None = None

    @property
    def snapshot_id(self) -> int | None:
        """The id of ``snapshot``."""
        return None if self.snapshot is None else self.snapshot.id

    @cached_property
    def chain(self) -> TrustChain:
        """The graph with its evaporation node, on the stored pseudoinverse where there is one."""
        return chain_of(self.graph, self.factors)

    @cached_property
    def stand_ins(self) -> frozenset[str]:
        """The made-up ids of the agents that had been removed by the time it was loaded."""
        return frozenset(agent for agent in self.data.agents if snapshots.REMOVED in agent)

    @cached_property
    def flags(self) -> frozenset[str]:
        """The agents that were flagged at its revision."""
        return frozenset(self.graph.flags)

    def agent_numbered(self, number: int) -> str | None:
        """Return the id of the agent that the tables know by this number, if the graph has it."""
        order, numbers = self._by_number, self.data.numbers
        place = bisect_left(range(len(order)), number, key=lambda at: int(numbers[order[at]]))
        found = place < len(order) and numbers[order[place]] == number
        return self.data.agents[int(order[place])] if found else None

    @cached_property
    def _by_number(self) -> Indices:
        return np.argsort(self.data.numbers)


class _Key(NamedTuple):
    graph_id: int
    snapshot_id: int | None
    # A restore or the removal of an agent makes all that was cached before it unusable.
    tableoid: int
    removed_revision: int


class GraphCache:
    """Loads graphs, and keeps those last used within ``query_cache_mb``. Threads may share it."""

    def __init__(self, settings: Settings) -> None:
        self._memory_bytes = settings.job_memory_bytes
        self._budget_bytes = settings.query_cache_mb * 2**20
        self._entries: OrderedDict[_Key, CachedGraph] = OrderedDict()
        self._lock = threading.Lock()

    def published(
        self, connection: Connection, graph: GraphRow, snapshot: Snapshot | None
    ) -> CachedGraph:
        """Return a snapshot's graph, or an empty one if there is no snapshot yet."""
        if snapshot is None:
            return self._unscored(loading.before_any_write(graph), bounded=False)
        return self._get(graph, snapshot.id) or self._put(graph, self._load(connection, snapshot))

    def newest(
        self, connection: Connection, graph: GraphRow, snapshot: Snapshot | None
    ) -> CachedGraph:
        """Return the newest revision, by patching an earlier one where that is possible."""
        earlier = self._get(graph, None)
        if earlier is not None and earlier.data.revision > graph.revision:
            # Another thread has read a later moment than this transaction sees.
            earlier = None
        if earlier is not None and earlier.data.revision == graph.revision and not _decays(graph):
            return earlier
        if snapshot is not None and not _decays(graph):
            earlier = self._get(graph, snapshot.id) or earlier
            earlier = earlier or self.published(connection, graph, snapshot)
        loading.check_memory(connection, graph, self._memory_bytes)
        if earlier is None:
            data = loading.read(connection, graph)
        else:
            data = loading.advance(connection, graph, earlier.data)
        bounded = snapshot is not None and snapshot.solver == "bounded"
        return self._put(graph, self._unscored(data, bounded=bounded))

    def _unscored(self, data: GraphData, *, bounded: bool) -> CachedGraph:
        graph = data.as_graph({}, bounded=bounded, memory_bytes=self._memory_bytes)
        return CachedGraph(data, graph)

    def _load(self, connection: Connection, snapshot: Snapshot) -> CachedGraph:
        data = snapshot_arrays.load_graph_data(connection, snapshot)
        diagonals = snapshot_arrays.load_diagonals(connection, snapshot.id)
        factors = snapshot_arrays.load_factors(connection, snapshot.id, diagonals.get("base"))
        bounded = snapshot.solver == "bounded"
        graph = data.as_graph(diagonals, bounded=bounded, memory_bytes=self._memory_bytes)
        return CachedGraph(data, graph, snapshot, factors)

    def _get(self, graph: GraphRow, snapshot_id: int | None) -> CachedGraph | None:
        key = _key(graph, snapshot_id)
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def _put(self, graph: GraphRow, cached: CachedGraph) -> CachedGraph:
        key = _key(graph, cached.snapshot_id)
        with self._lock:
            for old in [old for old in self._entries if _replaces(key, old)]:
                del self._entries[old]
            self._entries[key] = cached
            size = sum(entry.data.size_bytes for entry in self._entries.values())
            while size > self._budget_bytes and len(self._entries) > 1:
                size -= self._entries.popitem(last=False)[1].data.size_bytes
        return cached


def _decays(graph: GraphRow) -> bool:
    return graph.settings["half_life_days"] is not None


def _key(graph: GraphRow, snapshot_id: int | None) -> _Key:
    return _Key(graph.id, snapshot_id, graph.tableoid, graph.removed_revision)


def _replaces(new: _Key, old: _Key) -> bool:
    if old.graph_id != new.graph_id:
        return False
    if (old.tableoid, old.removed_revision) != (new.tableoid, new.removed_revision):
        return True
    if old.snapshot_id is None or new.snapshot_id is None:
        return old == new
    return old.snapshot_id <= new.snapshot_id
