"""Waiting for a revision or a job, and giving up early when waiting cannot help."""

import time
import uuid
from collections.abc import Sequence

from trustwalk.client._actions import Pause, Procedure
from trustwalk.client._api import Api, Call
from trustwalk.client._errors import JobFailedError, WaitTimeoutError
from trustwalk.errors import InvalidInputError
from trustwalk.schemas import Graph, Job, JobPage

_FIRST_POLL_SECONDS, _SLOWEST_POLL_SECONDS = 0.05, 2.0
# One job may be queued, one running, and one just ended.
_RECENT_JOBS = 3


class _Polling:
    """The pauses between polls, which grow until the timeout is reached."""

    def __init__(self, timeout: float | None) -> None:
        if timeout is not None and not timeout >= 0:
            raise InvalidInputError(f"timeout must be 0 or more seconds, or None, not {timeout}")
        self._timeout = timeout
        self._ends = time.monotonic() + (float("inf") if timeout is None else timeout)
        self._seconds = _FIRST_POLL_SECONDS

    def pause(self, state: str) -> Pause:
        left = self._ends - time.monotonic()
        if left <= 0:
            raise WaitTimeoutError(f"after {self._timeout:g} s, {state}")
        seconds, self._seconds = self._seconds, min(self._seconds * 1.25, _SLOWEST_POLL_SECONDS)
        return Pause(min(seconds, left))


def for_revision(
    api: Api, path: str, revision: int | None, timeout: float | None
) -> Procedure[Graph]:
    """Return the graph at ``path`` once a revision, by default its present one, is scored."""
    polling = _Polling(timeout)
    graph = yield from api.fetch(Graph, Call("GET", path))
    wanted = graph.revision if revision is None else revision
    if wanted > graph.revision:
        raise InvalidInputError(
            f"graph {graph.name!r} has no revision {wanted}: its newest is {graph.revision}"
        )
    awaited: set[uuid.UUID] = set()
    while graph.scored_revision < wanted:
        recent = yield from api.fetch(JobPage, Call("GET", f"{path}/jobs", {"limit": _RECENT_JOBS}))
        failed = _failure(recent.jobs, awaited, wanted)
        awaited.update(job.id for job in recent.jobs if job.finished_at is None)
        if failed is None:
            state = f"graph {graph.name!r} is scored up to revision {graph.scored_revision}"
            jobs = "".join(f"; {_describe(job)}" for job in recent.jobs if not job.finished_at)
            yield polling.pause(f"{state}, not yet {wanted}{jobs}")
        # Read after the jobs, since the one before a failed job may have scored the revision.
        graph = yield from api.fetch(Graph, Call("GET", path))
        if failed is not None and graph.scored_revision < wanted:
            raise JobFailedError(failed)
    return graph


def for_job(api: Api, path: str, timeout: float | None) -> Procedure[Job]:
    """Return the job at ``path`` once it has succeeded."""
    polling = _Polling(timeout)
    while True:
        job = yield from api.fetch(Job, Call("GET", path))
        if job.state == "succeeded":
            return job
        if job.state == "failed":
            raise JobFailedError(job)
        yield polling.pause(_describe(job))


def _failure(jobs: Sequence[Job], awaited: set[uuid.UUID], revision: int) -> Job | None:
    """Return the failed job that was to score a revision, given the newest jobs first.

    An old failure does not count while a newer job may do better. One seen during the wait does,
    or a stream of writes, each with a new job, would hide the reason until the time is up.
    """
    for job in jobs:
        was_awaited = job.id in awaited and (job.revision is None or job.revision >= revision)
        if job.state == "failed" and (job is jobs[0] or was_awaited):
            return job
    return None


def _describe(job: Job) -> str:
    if job.state == "queued":
        return f"job {job.id} is still queued (is a worker running?)"
    attempt = f", after an attempt failed: {job.error}" if job.error else ""
    return f"job {job.id} is {job.progress:.0%} done{attempt}"
