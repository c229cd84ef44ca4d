"""Authentication and scopes. A caller is checked before the request's body is read."""

import hmac
import math
import time
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from anyio import from_thread
from fastapi import HTTPException, Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect

from trustwalk._limits import quoted
from trustwalk.api.bodies import JsonRequest
from trustwalk.api.service import Service, service_of
from trustwalk.models.store import keys, sessions
from trustwalk.models.store.keys import Caller
from trustwalk.queries.admission import Asker, current_asker
from trustwalk.schemas import Scope

COOKIE = "trustwalk_session"
CSRF_HEADER = "X-CSRF-Token"

_SCOPE, _ALL_GRAPHS = "x-scope", "x-all-graphs"
_SAFE_METHODS = ("GET", "HEAD")


def needs(scope: Scope, *, all_graphs: bool = False) -> dict[str, Any]:
    """Return a route's ``openapi_extra``, which both documents its rule and enforces it.

    ``all_graphs`` refuses a key that is limited to some graphs.
    """
    return {_SCOPE: scope, _ALL_GRAPHS: all_graphs, "security": [{"key": []}]}


class GuardedRoute(APIRoute):
    """A route that checks its caller. It must say who may call it, through :func:`needs`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        rule = self.openapi_extra or {}
        scope, all_graphs = rule[_SCOPE], rule[_ALL_GRAPHS]
        model = self.body_field.field_info.annotation if self.body_field else None
        body = None if model is None else TypeAdapter[Any](model)

        async def guarded(request: Request) -> Response:
            gate: Gate = request.app.state.gate
            caller = request.scope["caller"] = await gate.admit(request)
            if not caller.has_scope(scope):
                raise HTTPException(
                    403, f"this needs the {scope} scope; the key has {caller.scope}"
                )
            if all_graphs and caller.graphs is not None:
                raise HTTPException(403, "this needs a key that is not limited to some graphs")
            if "graph" in request.path_params:
                require_graph(request, request.path_params["graph"])
            current_asker.set(Asker(caller.key_id, partial(_require_connected, request)))
            return await handle(request if body is None else JsonRequest(request, body))

        return guarded


class Gate:
    """Authenticates callers, and limits each key's requests a minute within this process."""

    def __init__(self) -> None:
        self._trusted: dict[str, tuple[float, Caller]] = {}
        self._allowances: dict[str, tuple[float, float]] = {}

    async def admit(self, request: Request) -> Caller:
        """Return who is calling, or raise 401, 403 or 429."""
        service = service_of(request)
        if secret := key_sent(request):
            caller = await self._by_key(service, secret)
            refusal = "the API key is unknown or revoked"
        elif COOKIE in request.cookies:
            caller = await _by_cookie(service, request)
            refusal = "the sign-in has ended"
        else:
            caller, refusal = None, "send an API key as `Authorization: Bearer KEY`"
        if caller is None:
            raise HTTPException(401, refusal, {"WWW-Authenticate": "Bearer"})
        self._spend(caller, caller.rate_limit or service.settings.rate_limit)
        return caller

    async def _by_key(self, service: Service, secret: str) -> Caller | None:
        digest, asked_at = keys.digest(secret), time.monotonic()
        until, trusted = self._trusted.get(digest, (0, None))
        if asked_at < until:
            return trusted
        caller = await service.read(keys.authenticate, secret)
        if caller is not None:
            # The time runs from before the query, so it is up before a revocation is acknowledged.
            self._trusted[digest] = (asked_at + keys.TRUST_SECONDS, caller)
        return caller

    def _spend(self, caller: Caller, per_minute: int) -> None:
        """Take one request from a bucket that holds a minute's worth and refills evenly."""
        if not per_minute:
            return
        now = time.monotonic()
        left, then = self._allowances.get(caller.key_id, (per_minute, now))
        left = min(per_minute, left + (now - then) * per_minute / 60)
        if left < 1:
            retry = {"Retry-After": str(math.ceil((1 - left) * 60 / per_minute))}
            raise HTTPException(429, f"this key may make {per_minute:,} requests a minute", retry)
        self._allowances[caller.key_id] = (left - 1, now)


def key_sent(request: Request) -> str:
    """Return the request's API key, or "" if it has none. A proxy may send a Basic header."""
    for header in request.headers.getlist("authorization"):
        scheme, _, secret = header.partition(" ")
        if scheme.lower() == "bearer":
            return secret.strip()
    return ""


def caller_of(request: Request) -> Caller:
    """Return who was admitted to a guarded route."""
    caller: Caller = request.scope["caller"]
    return caller


def require_graph(request: Request, graph: str) -> None:
    """Refuse a key that is limited to other graphs, whether or not this one exists."""
    allowed = caller_of(request).graphs
    if allowed is not None and graph not in allowed:
        raise HTTPException(403, f"this key has no access to graph {quoted(graph)}")


def _require_connected(request: Request) -> None:
    """Raise if the client has hung up. Only a thread that serves the request may call this."""
    if from_thread.run(request.is_disconnected):
        raise ClientDisconnect


async def _by_cookie(service: Service, request: Request) -> Caller | None:
    token = request.cookies[COOKIE]
    caller = await service.read(sessions.authenticate, token)
    if caller is not None and request.method not in _SAFE_METHODS:
        sent = request.headers.get(CSRF_HEADER, "")
        if not hmac.compare_digest(sent.encode(), sessions.csrf_token(token).encode()):
            raise HTTPException(403, f"a request with the cookie needs the right {CSRF_HEADER}")
    return caller
