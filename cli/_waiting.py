"""Waiting for the worker, with its progress in view."""

import math
import time
import uuid
from collections.abc import Iterator

from trustwalk.cli._output.progress import Report, working
from trustwalk.cli._output.text import note
from trustwalk.errors import ConflictError, UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import lifecycle
from trustwalk.models.store import graphs, health
from trustwalk.schemas import Job, JobQuery

_FIRST_POLL_SECONDS, _SLOWEST_POLL_SECONDS = 0.02, 0.5
_WAITING = "Waiting for a worker"


def wait_for_job(database: Database, job_id: uuid.UUID, seconds: float | None) -> Job:
    """Return the job once it has ended, well or not."""
    with working(_WAITING) as report:
        for _ in _polls(database, seconds):
            job = lifecycle.get_job(database, job_id)
            if job.finished_at is not None:
                return job
            _report(report, job)
    raise UnavailableError(f"job {job_id} has not ended after {seconds:g} s; it goes on")


def wait_for_revision(database: Database, graph: str, revision: int, seconds: float | None) -> None:
    """Return once the revision is scored. Refuse as soon as the job that should do so fails."""
    with working(_WAITING) as report:
        for _ in _polls(database, seconds):
            described = graphs.get_graph(database, graph)
            if described.scored_revision >= revision:
                return
            # A write queues its job as it commits, so the newest job is that one or a later one.
            newest = lifecycle.list_jobs(database, graph, JobQuery(limit=2)).jobs
            if newest and described.revision >= revision:
                check_job(newest[0])
                _report(report, next((job for job in newest if job.state == "running"), newest[0]))
    raise UnavailableError(
        f"graph {graph!r} is scored up to revision {described.scored_revision}, not yet "
        f"{revision}, after {seconds:g} s"
    )


def check_job(job: Job) -> None:
    """Raise the reason why a job failed, if it did."""
    if job.state == "failed":
        raise ConflictError(f"the job of graph {job.graph!r} failed: {job.error}")


def _polls(database: Database, seconds: float | None) -> Iterator[None]:
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    pause = _FIRST_POLL_SECONDS
    yield
    if not health.vitals(database, []).service.workers:
        note("No worker is running: start `trustwalk worker`. Waiting for one.")
    while (left := deadline - time.monotonic()) > 0:
        time.sleep(min(pause, left))
        pause = min(pause * 1.3, _SLOWEST_POLL_SECONDS)
        yield


def _report(report: Report, job: Job) -> None:
    if job.state != "running":
        report(_WAITING)
        return
    attempt = f", attempt {job.attempts}" if job.attempts > 1 else ""
    report(f"{(job.stage or 'scoring').capitalize()}{attempt}", job.progress)
