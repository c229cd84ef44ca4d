"""What a full job finds out about a graph besides its scores.

An incremental job leaves all this as it is. Readers find it by the published snapshot's
``base_id``, and name that snapshot's revision.
"""

from dataclasses import dataclass

from trustwalk._internal import TrustGraph, assessor_of
from trustwalk.models.store import assessments, leads
from trustwalk.models.store.loading import GraphData
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.schemas import GraphSettings
from trustwalk.worker.lease import Lease


@dataclass(frozen=True)
class ScoredGraph:
    """A graph whose rankings are stored in a draft ``snapshot``, which is about to be published."""

    lease: Lease
    snapshot: Snapshot
    settings: GraphSettings
    graph_data: GraphData
    graph: TrustGraph
    threads: int


def run(scored: ScoredGraph) -> None:
    """Compute each analysis, and then store it within ``scored.lease.transaction()``.

    Its table is keyed by snapshot and listed in ``MEASURE_TABLES``, so that retries, retention and
    the deletion of a graph clear it.
    """
    data = scored.graph_data
    community = assessor_of(scored.graph).community(data.community_starts())
    seeds = None if data.community_starts() is None else data.seeds(data.community or "")
    suspects = scored.graph.suspects(leads.MOST_STORED, seeds)
    rings = scored.graph.rings(leads.MOST_STORED, seeds)
    with scored.lease.transaction() as connection:
        assessments.save(connection, scored.snapshot.id, data.numbers, community)
        leads.save(connection, scored.snapshot.id, data, suspects, rings)
