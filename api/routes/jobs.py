"""Jobs."""

import uuid
from typing import Annotated

from fastapi import HTTPException, Query, Request, Response

from trustwalk import schemas
from trustwalk.api.access import caller_of, needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.models.jobs import lifecycle
from trustwalk.schemas._fields import Name

router = guarded_router("jobs")


@router.post(f"{GRAPH}/jobs", openapi_extra=needs("write"), status_code=202)
async def request_job(
    request: Request, response: Response, graph: Name, new: schemas.NewJob | None = None
) -> schemas.Job:
    """Queue a recompute now, or hurry the one that is already waiting."""
    job = await service_of(request).read(lifecycle.request_job, graph, new or schemas.NewJob())
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


@router.get(f"{GRAPH}/jobs", openapi_extra=needs("read"))
async def list_jobs(
    request: Request, graph: Name, query: Annotated[schemas.JobQuery, Query()]
) -> schemas.JobPage:
    """A graph's jobs, newest first."""
    return await service_of(request).read(lifecycle.list_jobs, graph, query)


@router.get("/v1/jobs/{job_id}", openapi_extra=needs("read"))
async def get_job(request: Request, job_id: uuid.UUID) -> schemas.Job:
    """A job's state, progress and error."""
    job = await service_of(request).read(lifecycle.get_job, job_id)
    allowed = caller_of(request).graphs
    if allowed is not None and job.graph not in allowed:
        # The graph's name is not this key's to know.
        raise HTTPException(403, "this key has no access to that job's graph")
    return job
