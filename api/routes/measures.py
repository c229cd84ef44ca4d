"""Leaderboards, and what is read from the pseudoinverse."""

from functools import partial
from typing import Annotated

from fastapi import Query, Request

from trustwalk import schemas
from trustwalk.api.access import needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.queries import leaderboards, walks
from trustwalk.schemas._fields import Name

router = guarded_router("measures", GRAPH)


@router.get("/leaderboards/{measure}", openapi_extra=needs("read"))
async def leaderboard(
    request: Request,
    graph: Name,
    measure: schemas.Centrality,
    query: Annotated[schemas.LeaderboardQuery, Query()],
) -> schemas.Leaderboard:
    """Agents from most to least central."""
    answer = partial(leaderboards.leaderboard, measure=measure)
    return await service_of(request).ask(answer, graph, query)


@router.get("/walk/pseudoinverse", openapi_extra=needs("read"))
async def pseudoinverse_entry(
    request: Request, graph: Name, query: Annotated[schemas.EntryQuery, Query()]
) -> schemas.WalkValue:
    """One entry of M, the pseudoinverse of the random walk Laplacian."""
    return await service_of(request).ask(walks.entry, graph, query)


@router.get("/walk/visits", openapi_extra=needs("read"))
async def visits(
    request: Request, graph: Name, query: Annotated[schemas.PassageQuery, Query()]
) -> schemas.WalkValue:
    """How often a walk from the source passes `via` before it meets the target, on average."""
    return await service_of(request).ask(walks.visits, graph, query)


@router.get("/walk/passage", openapi_extra=needs("read"))
async def passage_probability(
    request: Request, graph: Name, query: Annotated[schemas.PassageQuery, Query()]
) -> schemas.WalkValue:
    """The chance that a walk from the source passes `via` before it meets the target."""
    return await service_of(request).ask(walks.passage, graph, query)


@router.get("/walk/hitting-time", openapi_extra=needs("read"))
async def hitting_time(
    request: Request, graph: Name, query: Annotated[schemas.HittingQuery, Query()]
) -> schemas.WalkValue:
    """The expected steps from the source to the target."""
    return await service_of(request).ask(walks.hitting_time, graph, query)


@router.get("/walk/commute-time", openapi_extra=needs("read"))
async def commute_time(
    request: Request, graph: Name, query: Annotated[schemas.CommuteQuery, Query()]
) -> schemas.WalkValue:
    """The expected steps from the source to the target and back."""
    return await service_of(request).ask(walks.commute_time, graph, query)
