"""Health checks, status and metrics."""

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from trustwalk import schemas
from trustwalk.api import metrics
from trustwalk.api.access import caller_of, needs
from trustwalk.api.routes import guarded_router
from trustwalk.api.service import service_of
from trustwalk.errors import ConflictError, UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.store import health

router = guarded_router("health")
open_router = APIRouter(tags=["health"])


@open_router.get("/healthz")
async def is_alive() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@open_router.get("/readyz")
async def is_ready(request: Request) -> dict[str, str]:
    """The database answers and has this release's schema. Reads and writes need no broker."""
    try:
        await service_of(request).read(Database.check_schema)
    except ConflictError as error:
        raise UnavailableError(str(error)) from None
    return {"status": "ok"}


@router.get("/v1/status", openapi_extra=needs("read"))
async def get_status(request: Request) -> schemas.Status:
    """What is wrong, if anything, and what to do about it."""
    service = service_of(request)
    broker_answers = await to_thread.run_sync(service.waker.broker_answers)
    return await service.read(health.status, broker_answers, caller_of(request).graphs)


@router.get(
    "/metrics", openapi_extra=needs("read", all_graphs=True), response_class=PlainTextResponse
)
async def get_metrics(request: Request) -> Response:
    """Metrics for Prometheus."""
    body = await service_of(request).read(metrics.render, request.app.state.metrics)
    return Response(body, media_type=CONTENT_TYPE_LATEST)
