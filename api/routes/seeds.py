"""Seed sets and their scores."""

from functools import partial
from typing import Annotated

from fastapi import Query, Request

from trustwalk import schemas
from trustwalk.api.access import needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.routes.trust import InUrl, joined
from trustwalk.api.service import service_of
from trustwalk.models.store import seeds
from trustwalk.queries import seed_scores
from trustwalk.schemas._fields import Name

router = guarded_router("seeds", f"{GRAPH}/seeds")


@router.get("", openapi_extra=needs("read"))
async def list_seed_sets(request: Request, graph: Name) -> schemas.SeedSetList:
    """A graph's seed sets."""
    return await service_of(request).read(seeds.list_seed_sets, graph)


@router.get("/{seed_set}", openapi_extra=needs("read"))
async def get_seed_set(request: Request, graph: Name, seed_set: Name) -> schemas.SeedSet:
    """A seed set's agents and weights."""
    return await service_of(request).read(seeds.get_seed_set, graph, seed_set)


@router.put("/{seed_set}", openapi_extra=needs("write"))
async def put_seed_set(
    request: Request, graph: Name, seed_set: Name, weights: schemas.SeedWeights
) -> schemas.Change:
    """Create a seed set or replace its seeds."""
    return await service_of(request).write(seeds.put_seed_set, graph, seed_set, weights.seeds)


@router.delete("/{seed_set}", openapi_extra=needs("write"))
async def delete_seed_set(request: Request, graph: Name, seed_set: Name) -> schemas.Change:
    """Delete a seed set."""
    return await service_of(request).write(seeds.delete_seed_set, graph, seed_set)


@router.get("/{seed_set}/top", openapi_extra=needs("read"))
async def seed_top(
    request: Request, graph: Name, seed_set: Name, query: Annotated[schemas.SeedTopQuery, Query()]
) -> schemas.SeedRanking:
    """The agents that the seeds trust most, by PHT, personalized PageRank or EigenTrust."""
    return await service_of(request).ask(partial(seed_scores.top, seed_set=seed_set), graph, query)


@router.get("/{seed_set}/trust", openapi_extra=needs("read"))
async def seed_trust(
    request: Request, graph: Name, seed_set: Name, query: Annotated[schemas.SeedScoreQuery, Query()]
) -> schemas.SeedScore:
    """The seeds' score of one agent."""
    answer = partial(seed_scores.score, seed_set=seed_set)
    return await service_of(request).ask(answer, graph, query)


@router.post("/{seed_set}/batch", openapi_extra=needs("read"))
async def seed_batch(
    request: Request, graph: Name, seed_set: Name, query: schemas.SeedBatchQuery, url: InUrl
) -> schemas.SeededScores:
    """The seeds' score of many targets. An unknown target marks only its own row."""
    answer = partial(seed_scores.batch, seed_set=seed_set)
    return await service_of(request).ask(answer, graph, joined(query, url))
