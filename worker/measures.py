"""What a snapshot holds besides rankings: the pseudoinverse, centralities and seed scores."""

import logging
from collections.abc import Mapping

import numpy as np
from sqlalchemy import Connection

from trustwalk._arrays import Floats
from trustwalk._internal import (
    Scorer,
    Walk,
    betweenness,
    betweenness_bytes,
    betweenness_seconds,
    centralities,
    factor_pseudoinverse,
    global_trust,
)
from trustwalk._vocabulary import SeedMeasure, Variant
from trustwalk.models.store import results, snapshots
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.worker.drafts import Draft, Workload
from trustwalk.worker.lease import Lease

_log = logging.getLogger(__name__)


def save(
    lease: Lease,
    connection: Connection,
    snapshot: Snapshot,
    workload: Workload,
    diagonals: Mapping[Variant, Floats],
    scorer: Scorer | None,
    threads: int,
) -> int | None:
    """Store every measure that ``diagonals`` allow, and return the revision of the betweenness.

    Betweenness is computed given an exact ``scorer``. Otherwise the published one is carried over.
    """
    graph_data = workload.graph_data
    walk = Walk(graph_data.ratings.transitions)
    factors = factor_pseudoinverse(walk, diagonals.get("base"))
    snapshots.save_factors(connection, snapshot.id, factors)

    measures = centralities(walk, factors)
    if "base" in diagonals:
        measures["base_global_trust"] = global_trust(walk, diagonals["base"])
    if "blocked" in diagonals:
        unflagged = walk.without(graph_data.flagged)
        measures["global_trust"] = global_trust(unflagged, diagonals["blocked"])
    elif "base" in diagonals and not len(graph_data.flagged):
        measures["global_trust"] = measures["base_global_trust"]

    revision = None
    if scorer is not None:
        revision = graph_data.revision
        measures["betweenness"] = betweenness(
            factors,
            scorer.visits_from,
            scorer.visits_to,
            lambda done: lease.report("betweenness", 0.3 + 0.2 * done),
            threads=threads,
        )
    elif earlier := results.earlier_betweenness(connection, snapshot.graph_id, graph_data.numbers):
        measures["betweenness"], revision = earlier
    results.save_centralities(connection, snapshot.id, graph_data.numbers, measures)
    _save_seed_scores(lease, connection, snapshot, workload, diagonals)
    return revision


def wants_betweenness(lease: Lease, draft: Draft, threads: int) -> bool:
    """Say whether to compute betweenness: if the graph is small or the job asks, and it fits."""
    settings, workload = lease.database.settings, draft.workload
    size = len(workload.graph_data.agents)
    is_small = size <= settings.betweenness_agents
    if not (is_small or lease.unit.betweenness):
        return False
    if (peak := peak_with_betweenness(draft, threads)) > settings.job_memory_bytes:
        _log.warning(
            "left betweenness out: its %.0f MB are over TRUSTWALK_JOB_MEMORY_MB", peak / 2**20
        )
        return False
    lists = len(workload.sources) * len(workload.stored(workload.settings.variants))
    seconds = betweenness_seconds(size, draft.plan.ranking_seconds * size / max(lists, 1)) / threads
    if not is_small and seconds > settings.job_timeout_seconds / 2:
        _log.warning(
            "left betweenness out: its %.0f s are over half of TRUSTWALK_JOB_TIMEOUT_SECONDS",
            seconds,
        )
        return False
    return True


def peak_with_betweenness(draft: Draft, threads: int) -> int:
    """Estimate the bytes that a job holds at most if it computes betweenness."""
    transitions, plan = draft.workload.graph_data.ratings.transitions, draft.plan
    extra = betweenness_bytes(transitions.shape[0], transitions.nnz, plan.core_size, threads)
    return plan.memory_bytes + extra


def _save_seed_scores(
    lease: Lease,
    connection: Connection,
    snapshot: Snapshot,
    workload: Workload,
    diagonals: Mapping[Variant, Floats],
) -> None:
    graph_data = workload.graph_data
    if not graph_data.seed_sets:
        return
    graph = graph_data.as_graph(
        diagonals,
        bounded=snapshot.method == "bounded",
        memory_bytes=lease.database.settings.job_memory_bytes,
    )
    for variant in workload.stored(workload.settings.variants):
        # PHT divides by the diagonal. Without one it is left to be answered on demand.
        has_diagonal = ("base" if variant == "base" else "blocked") in diagonals
        measures: list[SeedMeasure] = ["pagerank", "pht"] if has_diagonal else ["pagerank"]
        for name in graph_data.seed_sets:
            if not (seeds := graph_data.seeds(name)):
                continue
            for measure in measures:
                scores = graph.seeded_many(seeds, graph_data.agents, measure, variant=variant)
                key = (name, variant, measure)
                results.save_seed_ranking(
                    connection, snapshot.id, key, graph_data.numbers, np.array(scores)
                )
