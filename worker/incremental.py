"""An incremental job: rank again only the sources that may have moved by more than the tolerance.

Each snapshot carries a bound on every source's lag. A job adds the drift of its changes to that,
ranks the sources whose sum passes the tolerance, and shares all other rows with the snapshot
before. Centralities, seed scores and analyses stay those of the last full job.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._internal import (
    LEAST_TOLERANCE,
    Plan,
    Rankings,
    changed_rows,
    drift,
    rerank,
    reranking_seconds,
    widen,
)
from trustwalk._vocabulary import Variant
from trustwalk.models.jobs import leases
from trustwalk.models.store import increments, results, snapshot_arrays, snapshots
from trustwalk.models.store.increments import Lag
from trustwalk.models.store.snapshots import Snapshot
from trustwalk.worker.drafts import Draft, Workload
from trustwalk.worker.inputs import Published
from trustwalk.worker.lease import Lease

_log = logging.getLogger(__name__)

# What a full job takes besides its solver: to store a score, and to read and measure an edge.
_STORING_SECONDS, _EDGE_SECONDS = 2e-7, 2e-6
# A full job can be split and ends all lag, so it is preferred until it costs twice as much.
_WORTHWHILE_SHARE = 0.5
# New rankings are held in memory, with the candidates for them, until they are stored.
_SCORE_BYTES = 64


class _FullJobNeededError(Exception):
    """Why a job cannot be incremental."""


class _Update(NamedTuple):
    """New rankings, and the lag that remains."""

    rankings: list[tuple[Variant, Rankings]]
    lag: Lag


def first_lag(draft: Draft, sharing_errors: Floats) -> Lag | None:
    """Return a full snapshot's lag, or None if the graph is to stay exact."""
    workload, plan = draft.workload, draft.plan
    if plan.method == "exact" and not workload.settings.tolerance:
        return None
    bounds = np.zeros(len(workload.graph_data.agents))
    bounds[draft.sharing] = sharing_errors
    seconds = _seconds(workload, plan) + workload.graph_data.ratings.transitions.nnz * _EDGE_SECONDS
    return Lag(bounds, _listed(workload), draft.exact_diagonals(), plan.proven_error, seconds)


def draft_snapshot(
    lease: Lease, workload: Workload, published: Published, threads: int
) -> Snapshot | None:
    """Store a draft that is ready to publish, or return None if the job has to be full."""
    lease.report("planning", 0.05)
    # Agents are in the order of their ids, and none has gone: the earlier ones keep their order.
    places = np.flatnonzero(np.isin(workload.graph_data.numbers, published.graph_data.numbers))
    try:
        _check_comparable(workload, published, places)
        lag = _add_drift(workload, published, places)
        if published.snapshot.solver == "exact":
            update = _update_exact(lease, workload, lag, threads)
        else:
            room = published.base.error_bound - lag.method_error
            update = _update_bounded(lease, workload, lag, threads, room)
    except _FullJobNeededError as reason:
        _log.info("the job is full, because %s", reason)
        return None
    return _store(lease, workload, published, update, _patched_rows(workload, published, places))


def _check_comparable(workload: Workload, published: Published, places: Indices) -> None:
    now, before = workload.graph_data, published.graph_data
    has_flags, had_flags = len(now.flagged) > 0, len(before.flagged) > 0
    if "conditioned" in workload.settings.variants and (has_flags or had_flags):
        raise _FullJobNeededError("drift does not bound the conditioned variant")
    if "base" not in workload.settings.variants and has_flags != had_flags:
        # Without flags the rows are stored as base's, and with them under the variant's own name.
        raise _FullJobNeededError("the first flag was set, or the last one lifted")
    if not np.array_equal(_listed(workload)[places], published.lag.listed):
        raise _FullJobNeededError("the stored sources have changed")
    if any(now.seeds(name) != before.seeds(name) for name in {*now.seed_sets, *before.seed_sets}):
        raise _FullJobNeededError("a seed set has changed")


def _add_drift(workload: Workload, published: Published, places: Indices) -> Lag:
    """Return the lag that the published rankings have by now. A new agent's is 1."""
    now, before, size = workload.graph_data, published.graph_data, len(workload.graph_data.agents)

    def with_newcomers(values: Floats) -> Floats:
        extended = np.ones(size)
        extended[places] = values
        return extended

    earlier = widen(before.ratings.transitions, places, size)
    added = drift(
        workload.walk, now.flagged, earlier, places[before.flagged], workload.settings.variants
    )
    return replace(
        published.lag,
        bounds=np.minimum(with_newcomers(published.lag.bounds) + added, 1),
        listed=_listed(workload),
        diagonals={v: with_newcomers(values) for v, values in published.lag.diagonals.items()},
    )


def _update_exact(lease: Lease, workload: Workload, lag: Lag, threads: int) -> _Update:
    settings, variants = workload.settings, workload.variants
    if settings.tolerance < LEAST_TOLERANCE:
        raise _FullJobNeededError(f"the tolerance is under {LEAST_TOLERANCE:g}")
    # Those without a stored ranking are solved too, since others' scores need their diagonal.
    moved = np.flatnonzero(lag.bounds >= settings.tolerance)
    rows = len(moved) * len(variants)
    scores = rows * min(settings.top_k or len(lag.bounds), len(lag.bounds))
    seconds = reranking_seconds(workload.walk, rows, settings.evaporation)
    _check_cost(lease, lag, moved, seconds + scores * _STORING_SECONDS, scores * _SCORE_BYTES)

    rankings: list[tuple[Variant, Rankings]] = []
    diagonals, errors = {}, np.zeros(len(moved))
    for variant in variants:
        found = rerank(
            workload.walk.without(() if variant == "base" else workload.graph_data.flagged),
            moved,
            lag.listed,
            settings.top_k,
            # Until the first flag, the variants had one diagonal.
            diagonal=lag.diagonals[variant if variant in lag.diagonals else "base"],
            lags=lag.bounds,
            tolerance=settings.tolerance,
            threads=threads,
            report=lambda share: _report(lease, (len(rankings) + share) / len(variants)),
        )
        rankings.append((variant, found.rankings))
        diagonals[variant], errors = found.diagonal, np.maximum(errors, found.errors)
    bounds = lag.bounds.copy()
    bounds[moved] = errors
    return _Update(rankings, replace(lag, bounds=bounds, diagonals=diagonals))


def _update_bounded(
    lease: Lease, workload: Workload, lag: Lag, threads: int, room: float
) -> _Update:
    moved = np.flatnonzero(lag.listed & (lag.bounds >= (workload.settings.tolerance or room)))
    if not len(moved):
        return _Update([], lag)
    few = replace(workload, sources=moved)
    plan = few.plan("bounded", lease.settings.job_memory_bytes, threads)
    held = plan.score_count * len(few.variants) * _SCORE_BYTES
    _check_cost(lease, lag, moved, _seconds(few, plan), plan.memory_bytes + held)

    # Finding out which few rows `blocked` could share would take longer than ranking them.
    chunks = few.rank(plan, few.solve(plan, threads), moved, sharing=moved[:0])
    rankings: list[tuple[Variant, Rankings]] = []
    for done, found in enumerate(chunks, 1):
        _report(lease, min(done * plan.block_size / len(moved), 1))
        rankings += found.items()
    bounds = lag.bounds.copy()
    bounds[moved] = 0
    method_error = max(lag.method_error, plan.proven_error)
    return _Update(rankings, replace(lag, bounds=bounds, method_error=method_error))


def _check_cost(lease: Lease, lag: Lag, moved: Indices, seconds: float, memory_bytes: int) -> None:
    most_seconds = _WORTHWHILE_SHARE * min(lag.full_seconds, lease.settings.job_timeout_seconds)
    if seconds > most_seconds or len(moved) > _WORTHWHILE_SHARE * len(lag.bounds):
        raise _FullJobNeededError("too many sources have moved")
    if memory_bytes > lease.settings.job_memory_bytes:
        raise _FullJobNeededError("the new rankings would not fit TRUSTWALK_JOB_MEMORY_MB")


def _patched_rows(workload: Workload, published: Published, places: Indices) -> Indices | None:
    """Return the rows that differ from the base snapshot's, or None if that is most of them."""
    if published.patched_rows is None:
        return None
    size, before = len(workload.graph_data.agents), published.graph_data.ratings.matrices()
    patched = np.zeros(size, np.bool_)
    patched[places[published.patched_rows]] = True
    for name, matrix in workload.graph_data.ratings.matrices().items():
        if name not in before:
            return None
        patched[changed_rows(widen(before[name], places, size), matrix)] = True
    return np.flatnonzero(patched) if patched.sum() <= size / 2 else None


def _store(
    lease: Lease, workload: Workload, published: Published, update: _Update, rows: Indices | None
) -> Snapshot:
    graph_data, earlier, lag = workload.graph_data, published.snapshot, update.lag
    error_bound = lag.method_error + lag.bounds.max(where=lag.listed, initial=0)
    ranked = sum(len(found.sources) for v, found in update.rankings if v == workload.variants[0])
    lease.report("storing", 0.8)
    with lease.transaction() as connection:
        increments.fold_rankings(connection, earlier)
    with lease.transaction() as connection:
        leases.hold(connection, lease.unit)
        snapshot = snapshots.draft(
            connection,
            earlier.graph_id,
            graph_data,
            workload.settings,
            solver=earlier.solver,
            error_bound=max(error_bound, published.base.error_bound),
            confidence=earlier.confidence,
            base_id=earlier.base_id,
        )
        leases.note_draft(connection, lease.unit, snapshot, ranked)
    with lease.transaction() as connection:
        snapshot_arrays.save_graph_data(connection, snapshot.id, graph_data, rows)
        increments.save_lag(connection, snapshot.id, lag)
    for variant, found in update.rankings:
        encoded = results.encode_rankings(snapshot.id, variant, graph_data.numbers, found)
        with lease.transaction() as connection:
            results.save_rankings(connection, encoded)
    return snapshot


def _seconds(workload: Workload, plan: Plan) -> float:
    """Estimate one core's time to carry out a plan and store its rankings."""
    storing = plan.score_count * len(workload.variants) * _STORING_SECONDS
    return plan.prepare_seconds + plan.ranking_seconds + storing


def _listed(workload: Workload) -> Mask:
    return np.bincount(workload.sources, minlength=len(workload.graph_data.agents)) > 0


def _report(lease: Lease, done: float) -> None:
    lease.report("ranking", 0.1 + 0.7 * done)
