"""Reading what a job starts from: the newest revision, and the snapshot that it may build on."""

from trustwalk.models.jobs.leases import LeaseLostError
from trustwalk.models.store import (
    graphs,
    loading,
    revisions,
)
from trustwalk.models.store.revisions import GraphRow
from trustwalk.schemas import GraphSettings
from trustwalk.worker import recent_drafts
from trustwalk.worker.drafts import Workload, choose_sources
from trustwalk.worker.lease import Lease

#: A generous guess at what reading and planning take, before there is a plan to say more.
PLANNING_BYTES_PER_EDGE = 1000


def find_graph(lease: Lease) -> GraphRow:
    """Return the job's graph as it is now."""
    with lease.reading() as connection:
        return _own(lease, revisions.find_graph(connection, lease.unit.graph))


def read(lease: Lease, graph: GraphRow) -> Workload:
    """Read the newest revision."""
    budget = lease.settings.job_memory_bytes
    recent_drafts.shrink_to(budget - graph.edges * PLANNING_BYTES_PER_EDGE)
    with lease.reading() as connection:
        graph = _own(lease, revisions.find_graph(connection, lease.unit.graph))
        settings = GraphSettings.model_validate(graph.settings)
        graphs.check_stored_scores(settings, graph.agents, lease.settings)
        loading.check_memory(connection, graph, budget)
        graph_data = loading.read(connection, graph)
    return Workload.of(graph_data, settings, choose_sources(graph_data, settings))


def _own(lease: Lease, graph: GraphRow) -> GraphRow:
    if graph.id != lease.unit.graph_id:  # deleted, and made again under the same name
        raise LeaseLostError
    return graph
