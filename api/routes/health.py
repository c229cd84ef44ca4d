"""Health checks, status and metrics."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from trustwalk import schemas
from trustwalk.api import metrics
from trustwalk.api.access import GuardedRoute, caller_of, needs
from trustwalk.api.routes import guarded_router
from trustwalk.api.service import service_of
from trustwalk.errors import ConflictError, UnavailableError
from trustwalk.models.store import health

_READY_SECONDS = 8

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
        # Not in a lookup's thread: those may all be taken, and cannot be abandoned.
        check = asyncio.to_thread(service_of(request).database.check_schema)
        await asyncio.wait_for(check, _READY_SECONDS)
    except TimeoutError:
        raise UnavailableError(f"the database gave no answer in {_READY_SECONDS} s") from None
    except ConflictError as error:
        raise UnavailableError(str(error)) from None
    return {"status": "ok"}


@router.get("/v1/status", openapi_extra=needs("read"))
async def get_status(request: Request) -> schemas.Status:
    """What is wrong, if anything, and what to do about it."""
    service = service_of(request)
    broker_problem = await to_thread.run_sync(service.waker.broker_problem)
    warnings = service.waker.warnings
    return await service.read(health.status, broker_problem, warnings, caller_of(request).graphs)


class _MetricsRoute(GuardedRoute):
    """A key cannot be checked while the database is down, so its holder then learns only that."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        guarded = super().get_route_handler()

        async def handle(request: Request) -> Response:
            try:
                return await guarded(request)
            except UnavailableError:
                return Response(metrics.render_outage(), media_type=CONTENT_TYPE_LATEST)

        return handle


async def get_metrics(request: Request) -> Response:
    """Metrics for Prometheus."""
    body = await service_of(request).read(metrics.render, request.app.state.metrics)
    return Response(body, media_type=CONTENT_TYPE_LATEST)


router.add_api_route(
    "/metrics",
    get_metrics,
    openapi_extra=needs("read", all_graphs=True),
    response_class=PlainTextResponse,
    route_class_override=_MetricsRoute,
)
