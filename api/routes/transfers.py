"""Importing and exporting files."""

from typing import Annotated

from fastapi import Query, Request, Response

from trustwalk import schemas
from trustwalk.api.access import caller_of, needs
from trustwalk.api.downloads import MEDIA_TYPES, Download
from trustwalk.api.routes import GRAPH, guarded_router
from trustwalk.api.service import service_of
from trustwalk.api.uploads import FILE_BODY, ImportQuery, ListQuery, received_file
from trustwalk.models.store import graphs, imports
from trustwalk.schemas._fields import Name

router = guarded_router("files", GRAPH)


@router.post("/imports", openapi_extra=needs("write") | FILE_BODY)
async def import_interactions(
    request: Request, graph: Name, query: Annotated[ImportQuery, Query()]
) -> schemas.Imported:
    """Add a file of interactions, all or none. Its format is recognised from its content."""
    service, options = service_of(request), query.options
    mode = imports.ImportMode(dry_run=query.dry_run, replace=query.replace, again=query.again)
    # An unknown graph is refused before the upload, not after it.
    await service.read(graphs.scored_revision, graph)
    async with received_file(request) as file:
        return await service.take_in(imports.import_file, graph, file, options, mode)


@router.post("/flags/imports", openapi_extra=needs("write") | FILE_BODY)
async def import_flags(
    request: Request, graph: Name, query: Annotated[ListQuery, Query()]
) -> schemas.Listed:
    """Flag the agents in a file, all or none."""
    options, actor = query.options, caller_of(request).actor
    async with received_file(request) as file:
        return await service_of(request).take_in(
            imports.import_flags, graph, file, options, actor, skip_unknown=query.skip_unknown
        )


@router.post("/seeds/{seed_set}/imports", openapi_extra=needs("write") | FILE_BODY)
async def import_seeds(
    request: Request, graph: Name, seed_set: Name, query: Annotated[ListQuery, Query()]
) -> schemas.Listed:
    """Create a seed set from a file, or replace its seeds."""
    options = query.options
    async with received_file(request) as file:
        return await service_of(request).take_in(
            imports.import_seeds, graph, seed_set, file, options, skip_unknown=query.skip_unknown
        )


@router.get(
    "/exports/{kind}",
    openapi_extra=needs("read"),
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
async def export(
    request: Request,
    graph: Name,
    kind: schemas.ExportKind,
    query: Annotated[schemas.ExportQuery, Query()],
) -> Response:
    """Stream scores, edges, flags or centralities. `Trustwalk-Revision` names their revision."""
    service = service_of(request)
    await service.wait_for(graph, query)
    return Download(service.downloads, graph, kind, query)
