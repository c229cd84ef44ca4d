"""A graph's feed of events."""

from typing import Annotated

from fastapi import Query, Request

from trustwalk import schemas
from trustwalk.api.access import needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.models.store import events
from trustwalk.schemas._fields import Name

router = guarded_router("events", GRAPH)


@router.get("/events", openapi_extra=needs("read"))
async def list_events(
    request: Request, graph: Name, query: Annotated[schemas.EventQuery, Query()]
) -> schemas.EventPage:
    """What happened after a cursor, oldest first. 409 says that events may have been missed."""
    service = service_of(request)
    page = await service.read(events.list_events, graph, query)
    if page.events or not query.wait:
        return page
    await service.feeds.wait(graph, events.event_of(page.next_cursor), query.wait)
    onward = query.model_copy(update={"after": page.next_cursor})
    return await service.read(events.list_events, graph, onward)
