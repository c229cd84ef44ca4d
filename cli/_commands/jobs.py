"""Asking for jobs, and following them."""

import uuid
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from trustwalk.cli._options import AsReply, AsRows, GraphName, JobWait, Paging
from trustwalk.cli._output.replies import show, show_rows
from trustwalk.cli._output.tables import print_facts
from trustwalk.cli._output.text import say
from trustwalk.cli._service import open_database, read_pages
from trustwalk.errors import NotFoundError

if TYPE_CHECKING:
    from trustwalk.schemas import Job, JobPage


def recompute(
    graph: GraphName,
    *,
    betweenness: Annotated[
        bool, typer.Option("--betweenness", help="Compute it now, even on a large graph.")
    ] = False,
    full: Annotated[
        bool, typer.Option("--full", help="Compute everything anew, even under a tolerance.")
    ] = False,
    job_wait: JobWait,
    format: AsReply = "table",
) -> None:
    """Queue a job now. Writes queue their own, and so does the night.

    Example: `trustwalk recompute market --wait`
    """
    from trustwalk.cli._waiting import check_job, wait_for_job
    from trustwalk.models.jobs.lifecycle import request_job
    from trustwalk.schemas import NewJob

    with open_database() as database:
        job = request_job(database, graph, NewJob(betweenness=betweenness, full=full))
        if job_wait.waits:
            job = wait_for_job(database, job.id, job_wait.timeout)
    show(job, format, _outcome(job))
    check_job(job)


def jobs(
    graph: GraphName,
    job_id: Annotated[
        uuid.UUID | None, typer.Argument(metavar="JOB", help="One job's id, to see all about it.")
    ] = None,
    *,
    state: Annotated[
        Literal["queued", "running", "succeeded", "failed"] | None,
        typer.Option(help="Only the jobs in this state."),
    ] = None,
    paging: Paging,
    format: AsRows = "table",
) -> None:
    """List a graph's jobs, newest first, or show one.

    Example: `trustwalk jobs market --state failed`
    """
    from trustwalk.models.jobs.lifecycle import list_jobs
    from trustwalk.schemas import Job, JobQuery

    fields = tuple(Job.model_fields)
    if job_id is None:
        page = read_pages(list_jobs, JobQuery(state=state), paging, "jobs", graph)
        if format == "table":
            _print_jobs(page)
        else:
            show_rows(page, format, page.jobs, fields)
        return
    job = _find(graph, job_id)
    if format == "table":
        print_facts(dict(job) | {"progress": f"{job.progress:.0%}"})
    else:
        show_rows(job, format, [job], fields)


def _print_jobs(page: "JobPage") -> None:
    rows = (
        dict(job) | {"state": f"running {job.progress:.0%}"} if job.state == "running" else job
        for job in page.jobs
    )
    columns = ("id", "trigger", "state", "revision", "created_at")
    show_rows(page, "table", rows, columns, empty="No jobs.")
    # A reason is a sentence or two, which no column has room for.
    for job in page.jobs:
        if job.error:
            say(f"- {job.id}: {job.error}", "red")


def _find(graph: str, job_id: uuid.UUID) -> "Job":
    from trustwalk.models.jobs.lifecycle import get_job

    with open_database() as database:
        job = get_job(database, job_id)
    if job.graph != graph:
        raise NotFoundError(f"job {job_id} is of graph {job.graph!r}, not {graph!r}")
    return job


def _outcome(job: "Job") -> str:
    if job.started_at is None or job.finished_at is None:
        return f"Job {job.id} is queued."
    seconds = (job.finished_at - job.started_at).total_seconds()
    if job.state == "failed":
        return f"Job {job.id} failed after {seconds:.1f} s."
    how = f"incremental, {job.sources_ranked:,} ranked again" if job.incremental else job.method
    return f"Job {job.id} scored revision {job.revision} in {seconds:.1f} s ({how})."
