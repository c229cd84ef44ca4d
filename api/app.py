"""The application: its routes, its description and its wiring."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from trustwalk.api import dashboard, problems, reference
from trustwalk.api.access import Gate
from trustwalk.api.envelope import Envelope
from trustwalk.api.metrics import RequestMetrics
from trustwalk.api.openapi import DescribedApp
from trustwalk.api.routes import (
    assessments,
    events,
    flags,
    graphs,
    health,
    jobs,
    keys,
    leads,
    measures,
    ratings,
    seeds,
    transfers,
    trust,
)
from trustwalk.api.service import Service
from trustwalk.config.settings import Settings

_DESCRIPTION = """\
Exact trust scores from random walks. Send an API key as `Authorization: Bearer KEY`; `x-scope` on
each operation is the scope that it needs. Errors are RFC 9457 problem details.
"""

# Routes are matched in order, so the busiest come first.
_ROUTERS = (
    assessments.router,
    trust.router,
    ratings.router,
    graphs.router,
    flags.router,
    leads.router,
    events.router,
    seeds.router,
    measures.router,
    transfers.router,
    jobs.router,
    keys.router,
    health.router,
    health.open_router,
    reference.router,
    dashboard.router,
)


def create_app(settings: Settings) -> FastAPI:
    """Return the API. It connects to nothing until a request needs it."""
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        logging.getLogger(__name__).info("api started")
        yield
        service.close()

    app = DescribedApp(
        title="Trustwalk",
        version=version("trustwalk"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        # FastAPI's own documentation pages load scripts from other hosts.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.service = service
    app.state.gate = Gate()
    app.state.metrics = RequestMetrics()
    app.add_middleware(Envelope, metrics=app.state.metrics)
    problems.install(app)
    for router in _ROUTERS:
        app.include_router(router, generate_unique_id_function=lambda route: route.name)
    return app
