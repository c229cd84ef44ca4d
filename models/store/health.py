"""How the service is doing: which processes are alive, what is overdue, and what to do about it."""

import datetime
import os
import socket
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from psycopg2 import errorcodes
from sqlalchemy import select, text

from trustwalk.config.settings import Settings
from trustwalk.errors import UnavailableError
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database, typed_rows
from trustwalk.models.db.failures import error_code
from trustwalk.models.jobs import nightly
from trustwalk.schemas import Finding, Status

Role = Literal["worker", "beat"]

_OVERDUE_SECONDS = 60
_NIGHTLY_OVERDUE = datetime.timedelta(hours=26)
_MOST_FAILURES = 5

# A read-only server refuses the DELETE. The series overflows into a temporary file of about 300 kB
# beside the tables, which needs free space as a small write into an existing page would not.
_TRY_WRITING = text("""
    SET LOCAL work_mem = '64kB'; SET LOCAL temp_tablespaces = '';
    DELETE FROM trustwalk.processes WHERE false;
    SELECT count(*) FROM generate_series(1, 20000)
""")
_WRITE_REMEDIES = {
    errorcodes.DISK_FULL: "Free some space or enlarge the disk. Writes then resume by themselves.",
    errorcodes.READ_ONLY_SQL_TRANSACTION: "Make it writable, or give the primary's URL.",
}

_CHECK_IN = """
    INSERT INTO trustwalk.processes (role, host, pid, alive_until)
    VALUES (%(role)s, %(host)s, %(pid)s, now() + make_interval(secs => %(seconds)s))
    ON CONFLICT (role, host, pid) DO UPDATE SET alive_until = excluded.alive_until
"""
_IS_ALIVE = """
    SELECT EXISTS (SELECT FROM trustwalk.processes
                   WHERE role = %(role)s AND host = %(host)s AND alive_until > now())
"""

_SERVICE = text("""
    SELECT now(), (SELECT max(at) FROM trustwalk.nightly_runs) AS last_nightly_at,
           (SELECT count(*) FROM trustwalk.processes
            WHERE role = 'worker' AND alive_until > now()) AS workers,
           (SELECT count(*) FROM trustwalk.processes
            WHERE role = 'beat' AND alive_until > now()) AS beats,
           (SELECT count(*) FROM trustwalk.steps WHERE lease_until > now()) AS running_units
""")

_GRAPHS = text("""
    SELECT g.name, g.agents, g.edges, g.revision - g.scored_revision AS revisions_behind,
           coalesce(CAST(extract(epoch FROM now() - c.at) AS float8), 0) AS stale_seconds,
           live.queued, live.running, live.waiting_seconds,
           CASE last.state WHEN 'failed' THEN last.error END AS error
    FROM trustwalk.graphs g
    LEFT JOIN trustwalk.changes c ON c.graph_id = g.id AND c.revision = g.scored_revision + 1
    LEFT JOIN LATERAL (
        SELECT state, error FROM trustwalk.jobs
        WHERE graph_id = g.id AND finished_at IS NOT NULL ORDER BY created_at DESC LIMIT 1
    ) AS last ON true, LATERAL (
        SELECT count(*) FILTER (WHERE state = 'queued') AS queued,
               count(*) FILTER (WHERE state = 'running') AS running,
               greatest(CAST(extract(epoch FROM
                   now() - min(run_at) FILTER (WHERE state = 'queued')) AS float8), 0)
                   AS waiting_seconds
        FROM trustwalk.jobs WHERE graph_id = g.id AND finished_at IS NULL
    ) AS live
    WHERE CAST(:names AS text[]) IS NULL OR g.name = ANY(:names) ORDER BY g.name
""")


class ServiceVitals(NamedTuple):
    """The processes that are alive, and the last nightly run."""

    now: datetime.datetime
    last_nightly_at: datetime.datetime | None
    workers: int
    beats: int
    running_units: int


class GraphVitals(NamedTuple):
    """A graph's size, how far its scores lag, its unfinished jobs, and its last job's error."""

    name: str
    agents: int
    edges: int
    revisions_behind: int
    stale_seconds: float
    queued: int
    running: int
    waiting_seconds: float
    error: str | None


class JobTotal(NamedTuple):
    """The jobs that ended in one state within one bucket of duration, and their total time."""

    state: str
    up_to_seconds: float
    jobs: int
    seconds: float


class Vitals(NamedTuple):
    """The figures behind the status and the metrics, all of one moment."""

    service: ServiceVitals
    graphs: list[GraphVitals]
    job_totals: list[JobTotal]


def check_in(database: Database, role: Role, seconds: float) -> None:
    """Record that this process is alive. The record expires after ``seconds``."""
    process = {"role": role, "host": socket.gethostname(), "pid": os.getpid()}
    database.fetch(_CHECK_IN, {**process, "seconds": seconds})


def is_alive(database: Database, role: Role) -> bool:
    """Say whether a process with this role on this host has checked in lately."""
    return bool(database.fetch(_IS_ALIVE, {"role": role, "host": socket.gethostname()})[0][0])


def vitals(database: Database, graphs: Sequence[str] | None = None) -> Vitals:
    """Measure the service, and all its graphs or the named ones."""
    names = {"names": None if graphs is None else list(graphs)}
    with database.reading() as connection:
        return Vitals(
            typed_rows(ServiceVitals, connection.execute(_SERVICE))[0],
            typed_rows(GraphVitals, connection.execute(_GRAPHS, names)),
            typed_rows(JobTotal, connection.execute(select(tables.job_totals))),
        )


def write_problem(database: Database) -> Finding | None:
    """Return why the database takes no writes, or None if it does. Nothing is changed."""
    try:
        with database.transaction() as connection:
            connection.execute(_TRY_WRITING)
    except UnavailableError as error:
        code = error_code(error)
        if code in _WRITE_REMEDIES:
            return Finding(problem=f"Writes fail, as {error}.", remedy=_WRITE_REMEDIES[code])
        if code != errorcodes.CONFIGURATION_LIMIT_EXCEEDED:  # temp_file_limit forbids the trial
            raise
    return None


def status(
    database: Database,
    broker_problem: Finding | None,
    warnings: list[Finding],
    graphs: Sequence[str] | None = None,
) -> Status:
    """Say what is wrong, if anything, and what to do about it."""
    measured = vitals(database, graphs)
    service = measured.service
    findings = [
        *filter(None, [write_problem(database), broker_problem]),
        *_process_findings(service),
        *_failure_findings(measured.graphs),
        *_backlog_findings(measured, database.settings),
    ]
    return Status(
        healthy=not findings,
        findings=findings,
        warnings=warnings,
        workers=service.workers,
        beats=service.beats,
        queued_jobs=sum(graph.queued for graph in measured.graphs),
        running_jobs=sum(graph.running for graph in measured.graphs),
        stale_graphs=sum(graph.revisions_behind > 0 for graph in measured.graphs),
        last_nightly_at=service.last_nightly_at,
        next_nightly_at=nightly.next_run(database.settings, service.now),
    )


def _process_findings(service: ServiceVitals) -> Iterator[Finding]:
    if not service.workers:
        yield Finding(problem="No worker is running.", remedy="Start `trustwalk worker`.")
    if not service.beats:
        yield Finding(
            problem="Beat is not running, so nothing is swept and there is no nightly run.",
            remedy="Start `trustwalk beat`.",
        )
    if service.last_nightly_at and service.now - service.last_nightly_at > _NIGHTLY_OVERDUE:
        yield Finding(
            problem=f"The last nightly run was on {service.last_nightly_at:%Y-%m-%d}.",
            remedy="It catches up by itself once beat, the broker and a worker are all running.",
        )


def _failure_findings(graphs: Sequence[GraphVitals]) -> Iterator[Finding]:
    failed = [graph for graph in graphs if graph.error is not None]
    for graph in failed[:_MOST_FAILURES]:
        yield Finding(
            problem=f"The last job of graph {graph.name!r} failed: {graph.error}",
            remedy=f"Remove the cause, then run `trustwalk recompute {graph.name}`.",
        )
    if rest := failed[_MOST_FAILURES:]:
        yield Finding(
            problem=f"The last job also failed for {_some_of(rest)}.",
            remedy="`trustwalk jobs GRAPH` says why.",
        )


def _backlog_findings(measured: Vitals, settings: Settings) -> Iterator[Finding]:
    limit = _OVERDUE_SECONDS + settings.sweep_seconds
    overdue = [g for g in measured.graphs if not g.running and g.waiting_seconds > limit]
    overdue.sort(key=lambda graph: -graph.waiting_seconds)
    if overdue:
        yield Finding(
            problem=f"Jobs have waited up to {overdue[0].waiting_seconds:.0f} s "
            f"for {_some_of(overdue)}.",
            remedy="Every worker is busy: add one."
            if measured.service.running_units
            else "No worker is taking jobs: see that workers use the same broker and database.",
        )


def _some_of(graphs: Sequence[GraphVitals]) -> str:
    others = f" and {len(graphs) - 1:,} more" if len(graphs) > 1 else ""
    return f"graph {graphs[0].name!r}{others}"
