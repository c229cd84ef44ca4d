"""A job's three kinds of unit: solve the graph, rank a block of its sources, and publish.

A small job does all three in its first unit. A large one keeps what its later units need in its
draft snapshot, so workers share nothing but the database.
"""

import math
from collections.abc import Mapping

import numpy as np
from sqlalchemy import Connection

from trustwalk._arrays import Floats
from trustwalk._internal import Plan
from trustwalk._vocabulary import MethodChoice, Variant
from trustwalk.models.db import arrays
from trustwalk.models.jobs import leases, lifecycle
from trustwalk.models.jobs.leases import LeaseLostError
from trustwalk.models.store import graphs, loading, revisions, snapshots
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.schemas import GraphSettings
from trustwalk.worker import measures, recent_drafts
from trustwalk.worker.drafts import DIAGONALS, Draft, Workload, choose_sources
from trustwalk.worker.lease import Lease

_MOST_BLOCKS = 10_000
# The arrays under this prefix serve the job alone, and go when it publishes.
_SCRATCH = "job/"
# A generous guess at what reading and planning take, before there is a plan to say more.
_PLANNING_BYTES_PER_EDGE = 1000


def run(lease: Lease, threads: int) -> str:
    """Carry out a leased unit, and say what came of it."""
    kinds = {"solve": _solve, "block": _rank_block, "publish": _finish_split_job}
    return kinds[lease.unit.kind](lease, threads)


def _solve(lease: Lease, threads: int) -> str:
    database, unit = lease.database, lease.unit
    workload = _read(lease)
    if workload is None:
        return "the scores were already up to date"
    draft = _start_draft(lease, workload, threads)
    snapshot, is_exact = draft.snapshot, draft.plan.method == "exact"
    blocks = _count_blocks(lease, draft)
    if blocks > 1:
        lease.most_progress = lifecycle.PROGRESS_BEFORE_BLOCKS

    with leases.transaction(database, unit) as connection:
        snapshots.save_graph_data(connection, snapshot.id, workload.graph_data)
        betweenness = None
        if is_exact:
            diagonals = draft.exact_diagonals()
            lease.report("measuring", 0.3)
            snapshots.save_diagonals(connection, snapshot.id, diagonals)
            scorer = None
            if measures.wants_betweenness(lease, draft, threads):
                _make_room(lease, measures.peak_with_betweenness(draft, threads))
                scorer = draft.scorer
            betweenness = measures.save(
                lease, connection, snapshot, workload, diagonals, scorer, threads
            )
        if blocks > 1:
            arrays.save(connection, snapshot.id, {f"{_SCRATCH}sources": workload.sources})
            snapshots.note_betweenness(connection, snapshot.id, betweenness)
            leases.split(connection, unit, blocks)
            recent_drafts.keep(unit.job_id, draft)
            return f"split revision {snapshot.revision} into {blocks} blocks"

        estimates = draft.rank(lease, connection, workload.sources, done=0.5 if is_exact else 0.1)
        if not is_exact:
            betweenness = _measure_from(estimates, lease, connection, snapshot, workload, threads)
        return _publish(lease, connection, snapshot, betweenness)


def _rank_block(lease: Lease, threads: int) -> str:
    database, unit = lease.database, lease.unit
    draft = recent_drafts.take(unit.job_id)
    if draft is None:
        lease.report("solving", 0)
        snapshot, workload = _reopen(lease)
        plan = _plan(lease, workload, snapshot.method, threads)
        draft = Draft(snapshot, workload, plan, workload.solve(plan, threads))
    recent_drafts.keep(unit.job_id, draft)
    sources = np.array_split(draft.workload.sources, unit.blocks)[unit.block]

    with leases.transaction(database, unit) as connection:
        estimates = draft.rank(lease, connection, sources, done=0)
        if draft.plan.method == "bounded":
            named = {f"{_SCRATCH}diagonal/{v}/{unit.block}": d for v, d in estimates.items()}
            arrays.save(connection, draft.snapshot.id, named)
        leases.finish_block(connection, unit)
    return f"ranked block {unit.block + 1} of {unit.blocks}"


def _finish_split_job(lease: Lease, threads: int) -> str:
    unit = lease.unit
    draft = recent_drafts.take(unit.job_id)
    lease.report("measuring", 0)
    with leases.transaction(lease.database, unit) as connection:
        snapshot = _find_draft(connection, lease)
        betweenness = snapshot.betweenness_revision
        if snapshot.method == "bounded":
            workload = draft.workload if draft else _reopen(lease)[1]
            pieces = arrays.load(connection, snapshot.id, f"{_SCRATCH}diagonal/")
            estimates = {
                variant: np.concatenate([pieces[f"{variant}/{b}"] for b in range(unit.blocks)])
                for variant in workload.stored(workload.settings.variants)
            }
            betweenness = _measure_from(estimates, lease, connection, snapshot, workload, threads)
        arrays.discard(connection, snapshot.id, _SCRATCH)
        return _publish(lease, connection, snapshot, betweenness)


def _read(lease: Lease) -> Workload | None:
    """Read the newest revision, or end the job if an earlier one has already scored it."""
    database, unit = lease.database, lease.unit
    lease.report("reading", 0)
    with leases.reading(database, unit) as connection:
        graph = revisions.find_graph(connection, unit.graph)
        if graph.id != unit.graph_id:  # deleted, and made again under the same name
            raise LeaseLostError
        if unit.trigger != "change" or graph.revision > graph.scored_revision:
            settings = GraphSettings.model_validate(graph.settings)
            graphs.check_stored_scores(settings, graph.agents, database.settings)
            loading.check_memory(connection, graph, database.settings.job_memory_bytes)
            _make_room(lease, graph.edges * _PLANNING_BYTES_PER_EDGE)
            graph_data = loading.read(connection, graph)
            return Workload(graph_data, settings, choose_sources(graph_data, settings))
    with leases.transaction(database, unit) as connection:
        leases.hold(connection, unit)
        lifecycle.note(connection, unit.job_id, revision=graph.revision)
        lifecycle.finish(connection, unit.job_id, "succeeded")
    return None


def _start_draft(lease: Lease, workload: Workload, threads: int) -> Draft:
    database, unit = lease.database, lease.unit
    lease.report("planning", 0.05)
    plan = _plan(lease, workload, workload.settings.method, threads)
    with leases.transaction(database, unit) as connection:
        leases.hold(connection, unit)
        nightly = unit.trigger == "nightly"
        snapshot = snapshots.draft(
            connection, unit.graph_id, workload.graph_data, workload.settings, plan, nightly=nightly
        )
        facts = {"snapshot_id": snapshot.id, "revision": snapshot.revision, "method": plan.method}
        lifecycle.note(connection, unit.job_id, **facts)
    lease.report("solving", 0.1)
    return Draft(snapshot, workload, plan, workload.solve(plan, threads))


def _plan(lease: Lease, workload: Workload, method: MethodChoice, threads: int) -> Plan:
    _make_room(lease, workload.graph_data.ratings.transitions.nnz * _PLANNING_BYTES_PER_EDGE)
    plan = workload.plan(method, lease.database.settings.job_memory_bytes, threads)
    _make_room(lease, plan.memory_bytes)
    return plan


def _make_room(lease: Lease, needed_bytes: int) -> None:
    recent_drafts.shrink_to(lease.database.settings.job_memory_bytes - needed_bytes)


def _count_blocks(lease: Lease, draft: Draft) -> int:
    settings, seconds = lease.database.settings, draft.plan.ranking_seconds
    if seconds <= settings.split_seconds:
        return 1
    return min(
        math.ceil(seconds / settings.block_seconds), len(draft.workload.sources), _MOST_BLOCKS
    )


def _reopen(lease: Lease) -> tuple[Snapshot, Workload]:
    with leases.reading(lease.database, lease.unit) as connection:
        snapshot = _find_draft(connection, lease)
        graph_data = snapshots.load_graph_data(connection, snapshot)
        sources = arrays.load(connection, snapshot.id, f"{_SCRATCH}sources")[""]
    return snapshot, Workload(graph_data, GraphSettings.model_validate(snapshot.settings), sources)


def _find_draft(connection: Connection, lease: Lease) -> Snapshot:
    snapshot = snapshots.find(connection, lease.unit.snapshot_id)
    if snapshot is None:
        raise LeaseLostError
    return snapshot


def _measure_from(
    estimates: Mapping[Variant, Floats],
    lease: Lease,
    connection: Connection,
    snapshot: Snapshot,
    workload: Workload,
    threads: int,
) -> int | None:
    """Store a bounded snapshot's measures. Its walks estimate the diagonals if all were ranked."""
    size = len(workload.graph_data.agents)
    whole = {v: values for v, values in estimates.items() if v in DIAGONALS and len(values) == size}
    return measures.save(lease, connection, snapshot, workload, whole, None, threads)


def _publish(
    lease: Lease, connection: Connection, snapshot: Snapshot, betweenness: int | None
) -> str:
    lease.report("publishing", 0.95)
    leases.hold(connection, lease.unit, publishing=True)
    snapshots.note_betweenness(connection, snapshot.id, betweenness)
    snapshots.publish(connection, snapshot)
    lifecycle.finish(connection, lease.unit.job_id, "succeeded")
    return f"published revision {snapshot.revision}"
