"""Graphs held in memory for the answers that need a solve, and the limit on how many run."""

import threading
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sqlalchemy import Connection

from trustwalk._internal import Factors, TrustChain, TrustGraph, chain_of
from trustwalk._vocabulary import Variant
from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.store import agents, graphs, loading, revisions, seeds, snapshots
from trustwalk.models.store.agents import AgentRow
from trustwalk.models.store.loading import GraphData
from trustwalk.models.store.revisions import GraphRow
from trustwalk.schemas._questions import Question

#: How many questions may wait for their turn, and for how long, before the next is turned away.
MOST_WAITING = 64
_LONGEST_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Loaded:
    """A snapshot, or the newest revision (``snapshot_id`` 0), ready for questions."""

    graph_data: GraphData
    graph: TrustGraph
    snapshot_id: int = 0
    factors: Factors | None = None

    @cached_property
    def chain(self) -> TrustChain:
        """The graph with its evaporation node, on the stored pseudoinverse where there is one."""
        return chain_of(self.graph, self.factors)


@dataclass(frozen=True)
class Scene:
    """What one question is asked of, and what has changed since then."""

    loaded: Loaded
    stale: bool
    #: The ids in the question that exist now. One that came after the snapshot is not ``scored``.
    known: Mapping[str, AgentRow]
    scored: Collection[str]
    newly_flagged: Collection[str]
    removed: Collection[str]

    @property
    def graph(self) -> TrustGraph:
        """The library's view of it."""
        return self.loaded.graph

    @property
    def stamp(self) -> dict[str, Any]:
        """The fields that every answer carries."""
        return {"revision": self.loaded.graph_data.revision, "stale": self.stale}

    def hidden(self, variant: Variant) -> set[str]:
        """Return the agents that must not appear, though the snapshot still scores them."""
        return {*self.removed, *(() if variant == "base" else self.newly_flagged)}

    def shows(self, agent: str, variant: Variant) -> bool:
        """Say whether an agent named in the question has scores here."""
        return agent in self.scored and (variant == "base" or agent not in self.newly_flagged)

    def among_scored(self, names: Iterable[str]) -> list[str]:
        """Leave out the agents that came after the snapshot, whom no walk in it can meet."""
        return [name for name in names if name in self.scored]


class Reader:
    """Reads scores for any number of threads, of which only a few solve at once."""

    def __init__(self, database: Database) -> None:
        self.database = database
        settings = database.settings
        self._memory_bytes = settings.job_memory_bytes
        self._running = threading.Semaphore(settings.heavy_queries)
        self._admitted = threading.Semaphore(settings.heavy_queries + MOST_WAITING)
        self._cache: OrderedDict[tuple[int, int], tuple[object, Loaded]] = OrderedDict()
        self._cache_lock = threading.Lock()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for a turn to solve. Those who wait hold no database connection."""
        busy = UnavailableError("too many questions are being solved; try again")
        if not self._admitted.acquire(blocking=False):
            raise busy
        try:
            if not self._running.acquire(timeout=_LONGEST_WAIT_SECONDS):
                raise busy
            try:
                yield
            finally:
                self._running.release()
        finally:
            self._admitted.release()

    @contextmanager
    def scene(
        self,
        graph: str,
        question: Question,
        names: Collection[str],
        *,
        optional: Collection[str] = (),
        seed_set: str | None = None,
        snapshot_id: int = 0,
        whole: bool = False,
    ) -> Iterator[Scene]:
        """Take a turn and set the scene for a question about ``names``, which must exist.

        A ``whole`` answer cannot leave agents out, so it is solved on the newest revision if the
        snapshot lacks a named agent or shows one who has since been flagged or removed.
        """
        with self.turn():
            with self.database.reading() as connection:
                row = revisions.find_graph(connection, graph)
                known = agents.find_all(connection, row.id, names)
                known |= agents.find_known(connection, row.id, optional)
                if seed_set is not None:
                    seeds.find_seed_set(connection, row.id, seed_set)
                snapshot = snapshots.find_for_page(connection, row, snapshot_id)
                outdated = row.revision > row.scored_revision or _decays(row)
                if question.fresh and not snapshot_id and outdated:
                    scene = _set(connection, row, self._newest(connection, row, snapshot), known)
                else:
                    scene = _set(connection, row, self._published(connection, row, snapshot), known)
                    if whole and (scene.hidden("blocked") or len(scene.scored) < len(known)):
                        scene = _set(
                            connection, row, self._newest(connection, row, snapshot), known
                        )
            graphs.require_revision(graph, scene.loaded.graph_data.revision, question.min_revision)
            yield scene

    def _load(self, connection: Connection, snapshot: snapshots.Snapshot) -> Loaded:
        graph_data = snapshots.load_graph_data(connection, snapshot)
        diagonals = snapshots.load_diagonals(connection, snapshot.id)
        factors = snapshots.load_factors(connection, snapshot.id, diagonals.get("base"))
        graph = graph_data.as_graph(
            diagonals, bounded=snapshot.method == "bounded", memory_bytes=self._memory_bytes
        )
        return Loaded(graph_data, graph, snapshot.id, factors)

    def _published(
        self, connection: Connection, graph: GraphRow, snapshot: snapshots.Snapshot | None
    ) -> Loaded:
        if snapshot is None:
            graph_data = loading.before_any_write(graph)
            return Loaded(
                graph_data, graph_data.as_graph({}, bounded=False, memory_bytes=self._memory_bytes)
            )
        return self._recall(graph, snapshot.id) or self._remember(
            graph, self._load(connection, snapshot)
        )

    def _newest(
        self, connection: Connection, graph: GraphRow, snapshot: snapshots.Snapshot | None
    ) -> Loaded:
        earlier = self._recall(graph, 0)
        if earlier is not None and earlier.graph_data.revision > graph.revision:
            # Another thread has read a later moment than this transaction sees.
            earlier = None
        if (
            earlier is not None
            and earlier.graph_data.revision == graph.revision
            and not _decays(graph)
        ):
            return earlier
        if snapshot is not None and not _decays(graph):
            earlier = self._recall(graph, snapshot.id) or earlier
            earlier = earlier or self._published(connection, graph, snapshot)
        loading.check_memory(connection, graph, self._memory_bytes)
        if earlier is None:
            graph_data = loading.read(connection, graph)
        else:
            graph_data = loading.advance(connection, graph, earlier.graph_data)
        bounded = snapshot is not None and snapshot.method == "bounded"
        asked = graph_data.as_graph({}, bounded=bounded, memory_bytes=self._memory_bytes)
        return self._remember(graph, Loaded(graph_data, asked))

    def _recall(self, graph: GraphRow, snapshot_id: int) -> Loaded | None:
        key = (graph.id, snapshot_id)
        with self._cache_lock:
            if key not in self._cache:
                return None
            if self._cache[key][0] != _era(graph):
                del self._cache[key]
                return None
            self._cache.move_to_end(key)
            return self._cache[key][1]

    def _remember(self, graph: GraphRow, loaded: Loaded) -> Loaded:
        budget = self.database.settings.query_cache_mb * 2**20
        key = (graph.id, loaded.snapshot_id)
        with self._cache_lock:
            for old in [k for k in self._cache if k[0] == graph.id and 0 < k[1] < key[1]]:
                del self._cache[old]
            self._cache[key] = (_era(graph), loaded)
            self._cache.move_to_end(key)
            size = sum(entry.graph_data.size_bytes for _, entry in self._cache.values())
            while size > budget and len(self._cache) > 1:
                size -= self._cache.popitem(last=False)[1][1].graph_data.size_bytes
        return loaded


def _era(graph: GraphRow) -> object:
    """What was cached before a restore is void; what was cached before a removal holds that id."""
    return graph.tableoid, graph.removed_revision


def _decays(graph: GraphRow) -> bool:
    return graph.settings["half_life_days"] is not None


def _set(
    connection: Connection, graph: GraphRow, loaded: Loaded, known: dict[str, AgentRow]
) -> Scene:
    graph_data = loaded.graph_data
    stale = graph.revision > graph_data.revision
    newly_flagged: set[str] = set()
    removed: set[str] = set()
    if stale:
        flagged = np.isin(graph_data.numbers, loading.flagged_numbers(connection, graph.id))
        flagged[graph_data.flagged] = False
        newly_flagged = {graph_data.agents[index] for index in np.flatnonzero(flagged).tolist()}
    if graph.removed_revision > graph_data.revision:
        removed = {agent for agent in graph_data.agents if snapshots.REMOVED in agent}
    scored = {name for name, agent in known.items() if agent.revision <= graph_data.revision}
    return Scene(loaded, stale, known, scored, newly_flagged, removed)
