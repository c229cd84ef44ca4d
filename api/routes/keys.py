"""API keys, dashboard sign-ins and the audit log."""

from typing import Annotated

from fastapi import HTTPException, Query, Request, Response

from trustwalk import schemas
from trustwalk.api.access import COOKIE, caller_of, key_sent, needs
from trustwalk.api.routes import guarded_router
from trustwalk.api.service import service_of
from trustwalk.models.store import audit, keys, sessions

router = guarded_router("access", "/v1")

_ADMINISTRATOR = needs("admin", all_graphs=True)


@router.get("/keys", openapi_extra=_ADMINISTRATOR)
async def list_keys(request: Request) -> schemas.KeyList:
    """Every key, without its secret."""
    return await service_of(request).read(keys.list_keys)


@router.post("/keys", openapi_extra=_ADMINISTRATOR, status_code=201)
async def create_key(request: Request, new: schemas.NewKey) -> schemas.IssuedKey:
    """Issue a key. Only this reply holds its secret."""
    return await service_of(request).read(keys.create_key, new, caller_of(request).actor)


@router.delete("/keys/{key_id}", openapi_extra=_ADMINISTRATOR)
async def revoke_key(request: Request, key_id: str) -> schemas.Key:
    """Revoke a key, and with it the sign-ins that it made."""
    return await service_of(request).read(keys.revoke_key, key_id, caller_of(request).actor)


@router.get("/audit", openapi_extra=_ADMINISTRATOR)
async def list_audit_events(
    request: Request, query: Annotated[schemas.AuditQuery, Query()]
) -> schemas.AuditPage:
    """Who changed flags, keys and roles, and who erased or deleted what."""
    return await service_of(request).read(audit.list_entries, query)


@router.get("/session", openapi_extra=needs("read"))
async def get_session(request: Request) -> schemas.Session:
    """Who is calling, and with which rights."""
    return _session(request, None if key_sent(request) else request.cookies[COOKIE])


@router.post("/session", openapi_extra=needs("read"), status_code=201)
async def sign_in(request: Request, response: Response) -> schemas.Session:
    """Trade a key for a cookie with the same rights, as the dashboard does."""
    if not key_sent(request):
        raise HTTPException(403, "a sign-in cannot renew itself: send the key")
    token = await service_of(request).read(sessions.sign_in, caller_of(request))
    response.set_cookie(
        COOKIE,
        token,
        max_age=int(sessions.LIFETIME.total_seconds()),
        httponly=True,
        samesite="strict",
        secure="https" in (request.url.scheme, request.headers.get("x-forwarded-proto")),
    )
    return _session(request, token)


@router.delete("/session", openapi_extra=needs("read"), status_code=204, response_class=Response)
async def sign_out(request: Request, response: Response) -> None:
    """End the sign-in of the cookie."""
    if COOKIE in request.cookies:
        await service_of(request).read(sessions.sign_out, request.cookies[COOKIE])
    response.delete_cookie(COOKIE)


def _session(request: Request, token: str | None) -> schemas.Session:
    caller = caller_of(request)
    csrf_token = None if token is None else sessions.csrf_token(token)
    return schemas.Session(
        name=caller.name, scope=caller.scope, graphs=caller.graphs, csrf_token=csrf_token
    )
