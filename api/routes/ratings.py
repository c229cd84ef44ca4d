"""Interactions, edges and agents."""

from typing import Annotated

from fastapi import Query, Request

from trustwalk import schemas
from trustwalk.api.access import caller_of, needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.models.store import agents, edges
from trustwalk.queries import leaderboards
from trustwalk.schemas._fields import AgentId, Name

router = guarded_router("interactions", GRAPH)


@router.post("/interactions", openapi_extra=needs("write"))
async def record_interactions(
    request: Request, graph: Name, batch: schemas.InteractionBatch
) -> schemas.Recorded:
    """Record who dealt with whom, all or none."""
    return await service_of(request).writers.record(graph, batch)


@router.get("/edges", openapi_extra=needs("read"))
async def list_edges(
    request: Request, graph: Name, query: Annotated[schemas.EdgeQuery, Query()]
) -> schemas.EdgePage:
    """A graph's edges, or those from a source or to a target."""
    return await service_of(request).read(edges.list_edges, graph, query)


@router.put("/edges", openapi_extra=needs("write"))
async def set_edges(request: Request, graph: Name, batch: schemas.EdgeBatch) -> schemas.Recorded:
    """Give each pair one weight, in place of all the interactions that it had."""
    return await service_of(request).write(edges.set_edges, graph, batch)


@router.delete("/edges", openapi_extra=needs("write"))
async def remove_edge(
    request: Request, graph: Name, source: AgentId, target: AgentId
) -> schemas.Change:
    """Remove a pair's edge and interactions."""
    return await service_of(request).write(edges.remove_edge, graph, source, target)


@router.get("/agents", openapi_extra=needs("read"))
async def list_agents(
    request: Request, graph: Name, query: Annotated[schemas.AgentQuery, Query()]
) -> schemas.AgentPage:
    """A graph's agents, or those whose id starts with a prefix."""
    return await service_of(request).read(agents.list_agents, graph, query)


@router.get("/agents/profile", openapi_extra=needs("read"))
async def get_agent(request: Request, graph: Name, agent: AgentId) -> schemas.AgentProfile:
    """An agent's flag, edge counts and centralities."""
    return await service_of(request).read(leaderboards.profile, graph, agent)


@router.delete("/agents", openapi_extra=needs("admin"))
async def erase_agent(request: Request, graph: Name, agent: AgentId) -> schemas.Change:
    """Erase an agent: its id, interactions, flags and seeds."""
    actor = caller_of(request).actor
    return await service_of(request).write(agents.erase_agent, graph, agent, actor)
