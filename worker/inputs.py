"""Reading what a job starts from: the newest revision, and the snapshot that it may build on."""

from typing import NamedTuple

from trustwalk._arrays import Indices
from trustwalk.models.jobs.leases import LeaseLostError
from trustwalk.models.store import (
    graphs,
    increments,
    loading,
    revisions,
    snapshot_arrays,
    snapshots,
)
from trustwalk.models.store.increments import Lag
from trustwalk.models.store.loading import GraphData
from trustwalk.models.store.revisions import GraphRow
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.schemas import GraphSettings
from trustwalk.worker import recent_drafts
from trustwalk.worker.drafts import Workload, choose_sources
from trustwalk.worker.lease import Lease

#: A generous guess at what reading and planning take, before there is a plan to say more.
PLANNING_BYTES_PER_EDGE = 1000


class Published(NamedTuple):
    """The published snapshot, with all that an incremental job needs of it."""

    snapshot: Snapshot
    base: Snapshot
    graph_data: GraphData
    lag: Lag
    #: The rows that differ from those of its base, or None if any may.
    patched_rows: Indices | None


def find_graph(lease: Lease) -> GraphRow:
    """Return the job's graph as it is now."""
    with lease.reading() as connection:
        return _own(lease, revisions.find_graph(connection, lease.unit.graph))


def read(lease: Lease, graph: GraphRow) -> tuple[Workload, Published | None]:
    """Read the newest revision, and the published snapshot if this job may be incremental."""
    unit, budget = lease.unit, lease.settings.job_memory_bytes
    recent_drafts.shrink_to(budget - graph.edges * PLANNING_BYTES_PER_EDGE)
    published = None
    # A job asked for by hand, with no change to score, is asked for to bring everything up to date.
    if not (unit.must_be_full or unit.betweenness) and graph.revision > graph.scored_revision:
        published = _read_published(lease, graph)
    with lease.reading() as connection:
        graph = _own(lease, revisions.find_graph(connection, unit.graph))
        settings = GraphSettings.model_validate(graph.settings)
        graphs.check_stored_scores(settings, graph.agents, lease.settings)
        loading.check_memory(connection, graph, budget)
        if published and not _can_build_on(published.snapshot, graph):
            published = None
        combine = loading.fetch(connection, graph, published.graph_data if published else None)
    graph_data = combine()
    return Workload.of(graph_data, settings, choose_sources(graph_data, settings)), published


def _read_published(lease: Lease, graph: GraphRow) -> Published | None:
    with lease.reading() as connection:
        snapshot = snapshots.find(connection, graph.snapshot_id)
        if snapshot is None or not _can_build_on(snapshot, graph):
            return None
        lag = increments.load_lag(connection, snapshot.id)
        if lag is None:
            return None
        base = snapshots.base_of(connection, snapshot)
        patched_rows = snapshot_arrays.load_patched_rows(connection, snapshot)
        assemble = snapshot_arrays.fetch_graph_data(connection, snapshot)
    return Published(snapshot, base, assemble(), lag, patched_rows)


def _can_build_on(snapshot: Snapshot, graph: GraphRow) -> bool:
    """Say whether the settings are the same, and every agent is still there.

    What an erased agent leaves in a snapshot must go with the next job, so none may be shared.
    """
    now = GraphSettings.model_validate({**graph.settings, "sources": None})
    unchanged = GraphSettings.model_validate(snapshot.settings) == now
    return unchanged and graph.removed_revision <= snapshot.revision


def _own(lease: Lease, graph: GraphRow) -> GraphRow:
    if graph.id != lease.unit.graph_id:  # deleted, and made again under the same name
        raise LeaseLostError
    return graph
