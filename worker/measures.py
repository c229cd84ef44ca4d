"""What a full snapshot holds besides rankings: the pseudoinverse, centralities and seed scores."""

import logging
from collections.abc import Mapping

import numpy as np

from trustwalk._arrays import Floats
from trustwalk._internal import (
    betweenness,
    betweenness_bytes,
    betweenness_seconds,
    centralities,
    factor_pseudoinverse,
    global_trust,
    rank,
)
from trustwalk._vocabulary import SeedMeasure, Variant
from trustwalk.models.jobs import leases
from trustwalk.models.store import results, snapshot_arrays, snapshots
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.worker import analyses, recent_drafts
from trustwalk.worker.analyses import ScoredGraph
from trustwalk.worker.drafts import DIAGONALS, Draft, Workload
from trustwalk.worker.lease import Lease

_log = logging.getLogger(__name__)


def compute_betweenness(lease: Lease, draft: Draft, threads: int) -> Floats | None:
    """Return an exact graph's betweenness if it is small or the job asks, and the limits allow."""
    settings, workload, plan = lease.settings, draft.workload, draft.plan
    size, edges = len(workload.graph_data.agents), workload.graph_data.ratings.transitions.nnz
    is_small = size <= settings.betweenness_agents
    if plan.method != "exact" or not (is_small or lease.unit.betweenness):
        return None
    peak = plan.memory_bytes + betweenness_bytes(size, edges, plan.core_size, threads)
    if peak > settings.job_memory_bytes:
        _log.warning(
            "left betweenness out: its %.0f MB are over TRUSTWALK_JOB_MEMORY_MB", peak / 2**20
        )
        return None
    lists = len(workload.sources) * len(workload.variants)
    seconds = betweenness_seconds(size, plan.ranking_seconds * size / max(lists, 1)) / threads
    if not is_small and seconds > settings.job_timeout_seconds / 2:
        _log.warning(
            "left betweenness out: its %.0f s are over half of TRUSTWALK_JOB_TIMEOUT_SECONDS",
            seconds,
        )
        return None
    recent_drafts.shrink_to(settings.job_memory_bytes - peak)
    return betweenness(
        factor_pseudoinverse(workload.walk, draft.scorer.diagonal("base")),
        draft.scorer.visits_from,
        draft.scorer.visits_to,
        lambda done: lease.report("betweenness", 0.3 + 0.2 * done),
        threads=threads,
    )


def save(
    lease: Lease,
    snapshot: Snapshot,
    workload: Workload,
    diagonals: Mapping[Variant, Floats],
    new_betweenness: Floats | None,
    threads: int,
) -> None:
    """Store every measure that ``diagonals`` allow, and the analyses.

    The bounded method's diagonals are estimates, and of use only if it has ranked every agent.
    Without ``new_betweenness``, the published one is carried over.
    """
    graph_data, size = workload.graph_data, len(workload.graph_data.agents)
    diagonals = {v: d for v, d in diagonals.items() if v in DIAGONALS and len(d) == size}
    _save_centralities(lease, snapshot, workload, diagonals, new_betweenness)
    graph = graph_data.as_graph(
        diagonals,
        bounded=snapshot.solver == "bounded",
        memory_bytes=lease.settings.job_memory_bytes,
    )
    scored = ScoredGraph(lease, snapshot, workload.settings, graph_data, graph, threads)
    for variant in workload.variants:
        # PHT divides by the diagonal. Without one it is left to be answered on demand.
        has_diagonal = ("base" if variant == "base" else "blocked") in diagonals
        _save_seed_scores(scored, variant, ["pagerank", "pht"] if has_diagonal else ["pagerank"])
    analyses.run(scored)


def _save_centralities(
    lease: Lease,
    snapshot: Snapshot,
    workload: Workload,
    diagonals: Mapping[Variant, Floats],
    new_betweenness: Floats | None,
) -> None:
    walk, flagged, numbers = workload.walk, workload.graph_data.flagged, workload.graph_data.numbers
    factors = factor_pseudoinverse(walk, diagonals.get("base"))
    measures = centralities(walk, factors)
    if "base" in diagonals:
        measures["base_global_trust"] = global_trust(walk, diagonals["base"])
    if "blocked" in diagonals:
        measures["global_trust"] = global_trust(walk.without(flagged), diagonals["blocked"])
    elif "base" in diagonals and not len(flagged):
        measures["global_trust"] = measures["base_global_trust"]

    revision = None
    if new_betweenness is not None:
        measures["betweenness"], revision = new_betweenness, snapshot.revision
    else:
        with lease.reading() as connection:
            earlier = results.earlier_betweenness(connection, snapshot.graph_id, numbers)
        if earlier is not None:
            measures["betweenness"], revision = earlier
    places = results.places_in(measures)
    with lease.transaction() as connection:
        snapshot_arrays.save_factors(connection, snapshot.id, factors)
        results.save_centralities(connection, snapshot.id, numbers, measures, places)
        leases.hold(connection, lease.unit)
        snapshots.note_betweenness(connection, snapshot.id, revision)


def _save_seed_scores(scored: ScoredGraph, variant: Variant, measures: list[SeedMeasure]) -> None:
    graph_data = scored.graph_data
    for name in graph_data.seed_sets:
        if not (seeds := graph_data.seeds(name)):
            continue
        for measure in measures:
            found = scored.graph.seeded_many(seeds, graph_data.agents, measure, variant=variant)
            scores, key = np.array(found), (name, variant, measure)
            order = rank(scores, None)
            with scored.lease.transaction() as connection:
                results.save_seed_ranking(
                    connection, scored.snapshot.id, key, graph_data.numbers[order], scores[order]
                )
