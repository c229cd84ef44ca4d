"""The routes for review: suspects, rings, dismissals, and the ratings around an agent."""

from typing import Annotated

from fastapi import Query, Request

from trustwalk import schemas
from trustwalk.api.access import caller_of, needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.models.store import leads, neighbours
from trustwalk.schemas._fields import Name

router = guarded_router("review", GRAPH)


@router.get("/suspects", openapi_extra=needs("read"))
async def list_suspects(
    request: Request, graph: Name, query: Annotated[schemas.LeadQuery, Query()]
) -> schemas.SuspectPage:
    """Agents ranked by the community's evidence against them, each with its reasons."""
    await service_of(request).wait_for(graph, query)
    return await service_of(request).read(leads.list_suspects, graph, query)


@router.get("/rings", openapi_extra=needs("read"))
async def list_rings(
    request: Request, graph: Name, query: Annotated[schemas.LeadQuery, Query()]
) -> schemas.RingPage:
    """Groups that rate each other and that few outsiders rate."""
    await service_of(request).wait_for(graph, query)
    return await service_of(request).read(leads.list_rings, graph, query)


@router.put("/dismissals", openapi_extra=needs("write"))
async def dismiss_lead(
    request: Request, graph: Name, dismissal: schemas.Dismissal
) -> schemas.Change:
    """Set a lead aside until there is new evidence."""
    actor = caller_of(request).actor
    return await service_of(request).write(leads.dismiss, graph, dismissal, actor)


@router.delete("/dismissals", openapi_extra=needs("write"))
async def reopen_lead(
    request: Request, graph: Name, lead: Annotated[schemas.LeadName, Query()]
) -> schemas.Change:
    """Bring a dismissed lead back."""
    return await service_of(request).write(leads.reopen, graph, lead, caller_of(request).actor)


@router.get("/agents/ratings", openapi_extra=needs("read"))
async def list_agent_ratings(
    request: Request, graph: Name, query: Annotated[schemas.AgentRatingsQuery, Query()]
) -> schemas.AgentRatings:
    """The ratings that an agent received or gave, negative first, with the other party's level."""
    return await service_of(request).read(neighbours.list_ratings, graph, query)


@router.post("/subgraph", openapi_extra=needs("read"))
async def subgraph(request: Request, graph: Name, query: schemas.SubgraphQuery) -> schemas.Subgraph:
    """The edges among some agents, and their levels: enough to draw a ring or a neighbourhood."""
    return await service_of(request).read(neighbours.subgraph, graph, query)
