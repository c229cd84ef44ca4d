"""Graphs and their settings."""

from typing import Annotated

from fastapi import Query, Request, Response

from trustwalk import schemas
from trustwalk.api.access import caller_of, needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.models.store import graphs
from trustwalk.schemas import Waiting
from trustwalk.schemas._fields import Name

router = guarded_router("graphs")

# Proxies refuse long headers. The audit log has the whole list.
_MOST_KEYS_LISTED = 100


@router.get("/v1/graphs", openapi_extra=needs("read"))
async def list_graphs(
    request: Request, query: Annotated[schemas.PageQuery, Query()]
) -> schemas.GraphPage:
    """The graphs that the key may read."""
    return await service_of(request).read(graphs.list_graphs, query, caller_of(request).graphs)


@router.get(GRAPH, openapi_extra=needs("read"))
async def get_graph(
    request: Request, graph: Name, query: Annotated[Waiting, Query()]
) -> schemas.Graph:
    """A graph's settings, size and freshness."""
    service = service_of(request)
    await service.wait_for(graph, query)
    return await service.read(graphs.get_graph, graph, query.min_revision)


@router.put(GRAPH, openapi_extra=needs("admin"), responses={201: {"model": schemas.Graph}})
async def put_graph(
    request: Request, response: Response, graph: Name, settings: schemas.GraphSettings
) -> schemas.Graph:
    """Create a graph or replace its settings. Those left out take their defaults."""
    described, created = await service_of(request).write(graphs.put_graph, graph, settings)
    response.status_code = 201 if created else 200
    return described


@router.patch(GRAPH, openapi_extra=needs("admin"))
async def update_graph(
    request: Request, graph: Name, settings: schemas.GraphSettings
) -> schemas.Graph:
    """Change some settings. Those left out stay as they are."""
    changes = settings.model_dump(exclude_unset=True)
    return await service_of(request).write(graphs.update_graph, graph, changes)


@router.delete(GRAPH, openapi_extra=needs("admin"), status_code=204, response_class=Response)
async def delete_graph(request: Request, response: Response, graph: Name) -> None:
    """Delete a graph with everything in it. `Trustwalk-Keys` lists the keys that still name it."""
    caller = caller_of(request)
    keys = await service_of(request).write(graphs.delete_graph, graph, caller.actor)
    # Only a caller that may list keys is told of them.
    if keys and caller.graphs is None:
        response.headers["Trustwalk-Keys"] = ", ".join(keys[:_MOST_KEYS_LISTED])
