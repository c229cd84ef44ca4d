"""The routes that set, lift, list and preview flags."""

from typing import Annotated

from fastapi import Path, Query, Request

from trustwalk import schemas
from trustwalk.api.access import caller_of, needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.models.store import flags
from trustwalk.queries import questions
from trustwalk.schemas._fields import AgentId, Name

router = guarded_router("flags", f"{GRAPH}/flags")


@router.get("", openapi_extra=needs("read"))
async def list_flags(
    request: Request, graph: Name, query: Annotated[schemas.FlagQuery, Query()]
) -> schemas.FlagPage:
    """The flags in force, or their history."""
    return await service_of(request).read(flags.list_flags, graph, query)


@router.put("", openapi_extra=needs("write"))
async def flag_agent(request: Request, graph: Name, flag: schemas.NewFlag) -> schemas.Change:
    """Flag a bad actor. It is hidden at once; others' scores follow with the next snapshot."""
    reasons, actor = {flag.agent: flag.reason}, caller_of(request).actor
    return await service_of(request).write(flags.flag_agents, graph, reasons, actor)


@router.delete("", openapi_extra=needs("write"))
async def unflag_agent(request: Request, graph: Name, agent: AgentId) -> schemas.Change:
    """Lift a flag."""
    actor = caller_of(request).actor
    return await service_of(request).write(flags.unflag_agent, graph, agent, actor)


@router.get("/preview", openapi_extra=needs("read"))
async def preview_flag(
    request: Request, graph: Name, query: Annotated[schemas.PreviewQuery, Query()]
) -> schemas.PreviewedFlag:
    """Whose global trust would fall if an agent were flagged, and by how much."""
    return await service_of(request).ask(questions.preview_flag, graph, query)


@router.post("/preview", openapi_extra=needs("read"))
async def preview_flags(
    request: Request, graph: Name, query: schemas.BatchPreviewQuery
) -> schemas.PreviewedBatch:
    """Whose global trust would fall if all these agents were flagged, and by how much."""
    return await service_of(request).ask(questions.preview_flags, graph, query)


@router.post("/batches", openapi_extra=needs("write"))
async def flag_batch(
    request: Request, graph: Name, batch: schemas.NewFlagBatch
) -> schemas.FlaggedBatch:
    """Flag agents for one reason, all or none. Those already flagged keep their own flags."""
    actor = caller_of(request).actor
    return await service_of(request).write(flags.flag_batch, graph, batch, actor)


@router.delete("/batches/{batch}", openapi_extra=needs("write"))
async def lift_batch(
    request: Request, graph: Name, batch: Annotated[int, Path(ge=1, lt=2**63)]
) -> schemas.Change:
    """Lift those flags of a batch that are still in force."""
    actor = caller_of(request).actor
    return await service_of(request).write(flags.lift_batch, graph, batch, actor)
