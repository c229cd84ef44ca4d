"""Scores and their reasons."""

from typing import Annotated, TypeVar

from fastapi import Query, Request

from trustwalk import schemas
from trustwalk.api.access import needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.queries import questions, scores, seed_scores
from trustwalk.schemas._fields import Name
from trustwalk.schemas._questions import Question

Body = TypeVar("Body", bound=Question)
InUrl = Annotated[Question, Query()]

router = guarded_router("trust", f"{GRAPH}/trust")


@router.get("/top", openapi_extra=needs("read"))
async def top(
    request: Request, graph: Name, query: Annotated[schemas.TopQuery, Query()]
) -> schemas.Ranking:
    """The agents that a source trusts most. The pages go on past the stored top k."""
    return await service_of(request).rank(graph, query)


@router.get("", openapi_extra=needs("read"))
async def trust(
    request: Request, graph: Name, query: Annotated[schemas.TrustQuery, Query()]
) -> schemas.Score:
    """One pair's score, stored or not. It is exact unless `method` is `bounded`."""
    return await service_of(request).ask(scores.pair, graph, query)


@router.post("/batch", openapi_extra=needs("read"))
async def trust_batch(
    request: Request, graph: Name, query: schemas.BatchQuery, url: InUrl
) -> schemas.BatchScores:
    """A source's score of many targets. An unknown target marks only its own row."""
    return await service_of(request).ask(scores.batch, graph, joined(query, url))


@router.post("/top", openapi_extra=needs("read"))
async def top_by_body(
    request: Request, graph: Name, query: schemas.TopQuery, url: InUrl
) -> schemas.Ranking:
    """The same as the GET, for a list to avoid that is too long for a URL."""
    return await service_of(request).rank(graph, joined(query, url))


@router.get("/rank", openapi_extra=needs("read"))
async def trust_rank(
    request: Request, graph: Name, query: Annotated[schemas.RankQuery, Query()]
) -> schemas.RankedScore:
    """A pair's score, with its rank and percentile among all whom the source reaches."""
    return await service_of(request).ask(scores.rank, graph, query)


@router.post("/seeded/top", openapi_extra=needs("read"))
async def seeded_top(
    request: Request, graph: Name, query: schemas.SeededTopQuery, url: InUrl
) -> schemas.SeededRanking:
    """The agents that some weighted sources trust most, with no stored seed set."""
    return await service_of(request).ask(seed_scores.seeded_top, graph, joined(query, url))


@router.post("/seeded/batch", openapi_extra=needs("read"))
async def seeded_batch(
    request: Request, graph: Name, query: schemas.SeededBatchQuery, url: InUrl
) -> schemas.SeededScores:
    """Some weighted sources' score of many targets, with no stored seed set."""
    return await service_of(request).ask(seed_scores.seeded_batch, graph, joined(query, url))


@router.get("/trusters", openapi_extra=needs("read"))
async def trusters(
    request: Request, graph: Name, query: Annotated[schemas.TrustersQuery, Query()]
) -> schemas.Trusters:
    """The agents that trust a target most."""
    return await service_of(request).ask(scores.trusters, graph, query)


@router.get("/explain", openapi_extra=needs("read"))
async def explain(
    request: Request, graph: Name, query: Annotated[schemas.ExplainQuery, Query()]
) -> schemas.ExplainedScore:
    """Why a source gives a target its score, and who objects."""
    return await service_of(request).ask(questions.explain, graph, query)


@router.get("/history", openapi_extra=needs("read"))
async def history(
    request: Request, graph: Name, query: Annotated[schemas.HistoryQuery, Query()]
) -> schemas.History:
    """One pair's score in each snapshot still kept."""
    return await service_of(request).ask(questions.history, graph, query)


def joined(body: Body, url: Question) -> Body:
    """Return the question in the body, with any `min_revision`, `wait` and `fresh` of the URL."""
    return body.model_copy(update=url.model_dump(exclude_defaults=True))
