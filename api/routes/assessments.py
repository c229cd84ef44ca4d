"""Whether to deal with someone."""

from fastapi import Request

from trustwalk import schemas
from trustwalk.api.access import needs
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.routes.trust import InUrl, joined
from trustwalk.api.service import service_of
from trustwalk.queries import assessments
from trustwalk.schemas._fields import Name

router = guarded_router("assessments", f"{GRAPH}/assessments")


@router.post("", openapi_extra=needs("read"))
async def assess(
    request: Request, graph: Name, query: schemas.AssessmentQuery, url: InUrl
) -> schemas.Assessments:
    """The risk of a deal with each target, with a level for a badge. Anyone may be unknown."""
    return await service_of(request).ask(assessments.assess, graph, joined(query, url))
