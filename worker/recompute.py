"""A job's three kinds of unit: solve the graph, rank a block of its sources, and publish.

A small or incremental job does all three in its first unit. A large one keeps what its later units
need in its draft snapshot, so workers share nothing but the database. Nothing is computed inside a
transaction: each result goes into the draft as it is ready, and no reader sees it there.
"""

import math

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._internal import Plan
from trustwalk._vocabulary import MethodChoice, Variant
from trustwalk.models.jobs import leases, lifecycle
from trustwalk.models.jobs.leases import LeaseLostError
from trustwalk.models.store import increments, results, snapshot_arrays, snapshots, split_jobs
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.models.store.split_jobs import Handover
from trustwalk.schemas import GraphSettings
from trustwalk.worker import incremental, inputs, measures, recent_drafts
from trustwalk.worker.drafts import Draft, Workload
from trustwalk.worker.lease import Lease

_MOST_BLOCKS = 10_000


def run(lease: Lease, threads: int) -> str:
    """Carry out a leased unit, and say what came of it."""
    kinds = {"solve": _start, "block": _rank_block, "publish": _finish_split_job}
    return kinds[lease.unit.kind](lease, threads)


def _start(lease: Lease, threads: int) -> str:
    lease.report("reading", 0)
    graph = inputs.find_graph(lease)
    if lease.unit.trigger == "change" and graph.revision <= graph.scored_revision:
        with lease.transaction() as connection:
            leases.note(connection, lease.unit, revision=graph.revision)
            leases.succeed(connection, lease.unit)
        return "the scores were already up to date"
    workload, published = inputs.read(lease, graph)
    if published and (snapshot := incremental.draft_snapshot(lease, workload, published, threads)):
        return _publish(lease, snapshot)
    del published  # A full job needs the memory.
    return _start_full_job(lease, workload, threads)


def _start_full_job(lease: Lease, workload: Workload, threads: int) -> str:
    draft = _solve(lease, workload, threads)
    snapshot, blocks = draft.snapshot, _count_blocks(lease, draft)
    if blocks > 1:
        lease.most_progress = lifecycle.PROGRESS_BEFORE_BLOCKS
    betweenness = measures.compute_betweenness(lease, draft, threads)
    if blocks > 1:
        handover = Handover(workload.sources, draft.sharing, betweenness)
        with lease.transaction() as connection:
            split_jobs.save_handover(connection, snapshot.id, handover)
            leases.split(connection, lease.unit, blocks)
        recent_drafts.keep(lease.unit.job_id, draft)
        return f"split revision {snapshot.revision} into {blocks} blocks"

    estimates = _rank(lease, draft, workload.sources, done=0.1 if betweenness is None else 0.5)
    diagonals = draft.exact_diagonals() or estimates
    del draft  # The measures need no solver, and may need its memory.
    lease.report("measuring", 0.9)
    measures.save(lease, snapshot, workload, diagonals, betweenness, threads)
    return _publish(lease, snapshot)


def _rank_block(lease: Lease, threads: int) -> str:
    unit = lease.unit
    draft = recent_drafts.take(unit.job_id)
    if draft is None:
        lease.report("solving", 0)
        snapshot, handover = _find_draft(lease)
        workload = _reopen(lease, snapshot, handover)
        plan = _plan(lease, workload, snapshot.solver, threads)
        draft = Draft(snapshot, workload, plan, workload.solve(plan, threads), handover.sharing)
    recent_drafts.keep(unit.job_id, draft)
    sources = np.array_split(draft.workload.sources, unit.blocks)[unit.block]

    if unit.attempts:
        numbers = draft.workload.graph_data.numbers[sources]
        with lease.transaction() as connection:
            leases.hold(connection, lease.unit)
            results.discard_rankings(connection, draft.snapshot.id, numbers)
    estimates = _rank(lease, draft, sources, done=0)
    with lease.transaction() as connection:
        if draft.plan.method == "bounded":
            split_jobs.save_estimates(connection, draft.snapshot.id, unit.block, estimates)
        leases.finish_block(connection, lease.unit)
    return f"ranked block {unit.block + 1} of {unit.blocks}"


def _finish_split_job(lease: Lease, threads: int) -> str:
    lease.report("measuring", 0)
    snapshot, handover = _find_draft(lease)
    draft = recent_drafts.take(lease.unit.job_id)
    workload = draft.workload if draft else _reopen(lease, snapshot, handover)
    del draft  # The measures need no solver, and may need its memory.
    with lease.transaction() as connection:
        leases.hold(connection, lease.unit)
        results.discard_measures(connection, snapshot.id)
    with lease.reading() as connection:
        diagonals = snapshot_arrays.load_diagonals(connection, snapshot.id)
        if snapshot.solver == "bounded":
            blocks, variants = lease.unit.blocks, workload.variants
            diagonals = split_jobs.load_estimates(connection, snapshot.id, blocks, variants)
    measures.save(lease, snapshot, workload, diagonals, handover.betweenness, threads)
    return _publish(lease, snapshot)


def _solve(lease: Lease, workload: Workload, threads: int) -> Draft:
    """Draft a full snapshot, solve its graph, and store all of it that is known by then."""
    lease.report("planning", 0.05)
    plan = _plan(lease, workload, workload.settings.method, threads)
    with lease.transaction() as connection:
        leases.hold(connection, lease.unit)
        snapshot = snapshots.draft(
            connection,
            lease.unit.graph_id,
            workload.graph_data,
            workload.settings,
            solver=plan.method,
            error_bound=plan.error_bound,
            confidence=plan.confidence,
            nightly=lease.unit.trigger == "nightly",
        )
        leases.note_draft(connection, lease.unit, snapshot, len(workload.sources))
    lease.report("solving", 0.1)
    sharing, sharing_errors = workload.sharing(plan)
    draft = Draft(snapshot, workload, plan, workload.solve(plan, threads), sharing)
    diagonals, lag = draft.exact_diagonals(), incremental.first_lag(draft, sharing_errors)
    with lease.transaction() as connection:
        snapshot_arrays.save_graph_data(connection, snapshot.id, workload.graph_data)
        snapshot_arrays.save_diagonals(connection, snapshot.id, diagonals)
        if lag is not None:
            increments.save_lag(connection, snapshot.id, lag)
    return draft


def _rank(lease: Lease, draft: Draft, sources: Indices, done: float) -> dict[Variant, Floats]:
    """Store these sources' rankings, and return their entries of each variant's diagonal.

    ``done`` is the unit's progress so far.
    """
    workload, numbers = draft.workload, draft.workload.graph_data.numbers
    diagonals = {variant: np.full(len(sources), np.nan) for variant in workload.variants}
    lease.report("ranking", done)
    for count, chunk in enumerate(
        workload.rank(draft.plan, draft.scorer, sources, draft.sharing), 1
    ):
        for variant, found in chunk.items():
            rows = results.encode_rankings(draft.snapshot.id, variant, numbers, found)
            with lease.transaction() as connection:
                results.save_rankings(connection, rows)
            diagonals[variant][np.searchsorted(sources, found.sources)] = found.diagonal
        share = min(count * draft.plan.block_size / len(sources), 1)
        lease.report("ranking", done + (0.9 - done) * share)
    if len(draft.sharing):
        shared = np.isnan(diagonals["blocked"])
        diagonals["blocked"][shared] = diagonals["base"][shared]
    return diagonals


def _plan(lease: Lease, workload: Workload, method: MethodChoice, threads: int) -> Plan:
    budget, edges = lease.settings.job_memory_bytes, workload.graph_data.ratings.transitions.nnz
    recent_drafts.shrink_to(budget - edges * inputs.PLANNING_BYTES_PER_EDGE)
    plan = workload.plan(method, budget, threads)
    recent_drafts.shrink_to(budget - plan.memory_bytes)
    return plan


def _count_blocks(lease: Lease, draft: Draft) -> int:
    settings, seconds = lease.settings, draft.plan.ranking_seconds
    if seconds <= settings.split_seconds:
        return 1
    return min(
        math.ceil(seconds / settings.block_seconds), len(draft.workload.sources), _MOST_BLOCKS
    )


def _find_draft(lease: Lease) -> tuple[Snapshot, Handover]:
    with lease.reading() as connection:
        snapshot = snapshots.find(connection, lease.unit.snapshot_id)
        if snapshot is None or snapshot.computed_at:
            raise LeaseLostError
        return snapshot, split_jobs.load_handover(connection, snapshot.id)


def _reopen(lease: Lease, snapshot: Snapshot, handover: Handover) -> Workload:
    with lease.reading() as connection:
        assemble = snapshot_arrays.fetch_graph_data(connection, snapshot)
    return Workload.of(
        assemble(), GraphSettings.model_validate(snapshot.settings), handover.sources
    )


def _publish(lease: Lease, snapshot: Snapshot) -> str:
    lease.report("publishing", 0.95)
    with lease.transaction() as connection:
        leases.hold(connection, lease.unit, publishing=True)
        split_jobs.discard(connection, snapshot.id)
        snapshots.publish(connection, snapshot)
        leases.succeed(connection, lease.unit)
    return f"published revision {snapshot.revision}"
