"""Errors as RFC 9457 problem details."""

import json
import logging
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from trustwalk import errors
from trustwalk._limits import quoted
from trustwalk.config.logs import hide_secrets
from trustwalk.schemas import Problem

MEDIA_TYPE = "application/problem+json"

_RETRY_AFTER_SECONDS = "1"
MOST_CAUSES = 5
# An unknown agent is both missing and invalid input, so the order matters.
_STATUSES: dict[type[Exception], int] = {
    errors.NotFoundError: 404,
    errors.TooLargeError: 413,
    errors.InvalidInputError: 422,
    errors.ConflictError: 409,
    errors.UnavailableError: 503,
}
_ALLOW_ORDER = ("GET", "POST", "PUT", "PATCH", "DELETE")


def problem(
    scope: Scope,
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    agent: str | None = None,
) -> Response:
    """Return the response for an error."""
    body = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail.encode(errors="backslashreplace").decode(),
        request_id=scope.get("request_id"),
        agent=agent,
    )
    return Response(json.dumps(body.model_dump(exclude_none=True)), status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    """Turn every expected error into a problem."""
    app.exception_handler(errors.TrustwalkError)(_trustwalk_error)
    app.exception_handler(RequestValidationError)(_invalid_request)
    app.exception_handler(HTTPException)(_http_error)
    app.exception_handler(ClientDisconnect)(_client_left)


def describe(causes: Sequence[Mapping[str, Any]], total: int) -> str:
    """Put the first few of a request's ``total`` validation errors into words."""
    shown = [_describe(cause) for cause in causes[:MOST_CAUSES]]
    return "; ".join([*shown, f"and {total - len(shown):,} more"] if total > len(shown) else shown)


async def _trustwalk_error(request: Request, error: errors.TrustwalkError) -> Response:
    status = next((s for kind, s in _STATUSES.items() if isinstance(error, kind)), None)
    if status is None:
        raise error
    if status != 503:
        agent = error.agent if isinstance(error, errors.UnknownAgentError) else None
        return problem(request.scope, status, str(error), agent=agent)
    detail = hide_secrets(str(error), request.app.state.service.settings)
    if error.__cause__ is not None:
        logging.getLogger("trustwalk.api").warning("%s", detail)
    if error.__cause__ is not None and "caller" not in request.scope:
        # The driver's words name the database's host and user, which a stranger need not learn.
        detail = detail.partition(":")[0]
    return problem(request.scope, status, detail, {"Retry-After": _RETRY_AFTER_SECONDS})


async def _invalid_request(request: Request, error: RequestValidationError) -> Response:
    return problem(request.scope, 422, describe(error.errors(), len(error.errors())))


async def _http_error(request: Request, error: HTTPException) -> Response:
    # FastAPI wraps whatever goes wrong while it reads a body.
    if isinstance(error.__cause__, errors.InvalidInputError):
        return await _trustwalk_error(request, error.__cause__)
    detail, headers = error.detail, error.headers
    if error.status_code == 404:
        detail = f"there is no route {quoted(request.url.path)}"
    if error.status_code == 405 and (allowed := _allowed_methods(request)):
        headers = {"Allow": ", ".join(allowed)}
    return problem(request.scope, error.status_code, detail, headers)


async def _client_left(request: Request, _: ClientDisconnect) -> Response:
    return problem(request.scope, 400, "the body ended early, or the client hung up")


def _allowed_methods(request: Request) -> list[str]:
    """Return all the methods of the request's path. Starlette names only its first route's."""
    for path, operations in request.app.openapi()["paths"].items():
        if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", path), request.url.path):
            return [method for method in _ALLOW_ORDER if method.lower() in operations]
    return []


def _describe(cause: Mapping[str, Any]) -> str:
    if cause["type"] == "json_invalid":
        return f"the body is not JSON: {cause['ctx']['error']} at character {cause['loc'][-1]}"
    value = cause.get("input")
    if isinstance(value, bytes):
        return "the body must be JSON, sent with Content-Type: application/json"
    steps = [f"[{step}]" if isinstance(step, int) else f".{step}"[:80] for step in cause["loc"][1:]]
    place = "".join(steps).removeprefix(".") or cause["loc"][0]
    if cause["type"] == "extra_forbidden":
        return f"{place}: no such field"
    if cause["type"] == "value_error":
        return f"{place}: {cause['msg'].removeprefix('Value error, ')}"
    shown = isinstance(value, str | int | float) and cause["type"] != "missing"
    return f"{place}: {cause['msg']}" + (f" (got {quoted(value)})" if shown else "")
