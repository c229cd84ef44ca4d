"""The middleware that gives every request an id, a limit on its body, a log line and metrics."""

import logging
import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from trustwalk._limits import MAX_JSON_BYTES
from trustwalk.api.metrics import RequestMetrics
from trustwalk.api.problems import problem
from trustwalk.config.logs import log_fields
from trustwalk.errors import TooLargeError

_log = logging.getLogger("trustwalk.api")

_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")
_HEADERS = [(b"x-content-type-options", b"nosniff")]


class Envelope:
    """ASGI middleware. An unexpected error is logged here and answered without its details."""

    def __init__(self, app: ASGIApp, metrics: RequestMetrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id", b"")
        request_id = given.decode() if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        scope["request_id"] = request_id
        started, status = time.perf_counter(), 0

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [*_HEADERS, (b"x-request-id", request_id.encode())]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        with log_fields(request_id=request_id):
            try:
                declared = int(headers.get(b"content-length", 0))
                await self._app(scope, _limited(scope, receive, declared), stamped)
            except Exception:
                if status:
                    # Breaking the connection is the only way left to say that the body is cut.
                    raise
                _log.exception("the request failed")
                detail = "an unexpected error; the server's log has it under this request_id"
                await problem(scope, 500, detail)(scope, receive, stamped)
            finally:
                self._account(scope, status, time.perf_counter() - started)

    def _account(self, scope: Scope, status: int, seconds: float) -> None:
        """Log and count a request by its route's pattern, without the query: that holds ids."""
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.observe(scope["method"] if route != "other" else "", route, status, seconds)
        routine = (status < 400 and scope["method"] in ("GET", "HEAD")) or route == "/readyz"
        level = logging.DEBUG if routine else logging.INFO
        if _log.isEnabledFor(level):
            fields: dict[str, object] = {"status": status, "seconds": round(seconds, 4)}
            if "caller" in scope:
                fields["key_id"] = scope["caller"].key_id
            if "graph" in scope.get("path_params", ()):
                fields["graph"] = scope["path_params"]["graph"]
            _log.log(level, "%s %s", scope["method"], route, extra={"fields": fields})


def _limited(scope: Scope, receive: Receive, declared: int) -> Receive:
    """Wrap ``receive`` so that it refuses a body over the limit, declared or chunked.

    A route that takes a file raises ``scope["body_limit"]`` before it reads.
    """
    received = 0

    async def counted() -> Message:
        nonlocal received
        limit = scope.get("body_limit", MAX_JSON_BYTES)
        if declared <= limit:
            message = await receive()
            received += len(message.get("body", b""))
            if received <= limit:
                return message
        raise TooLargeError(f"the body is over the limit of {limit:,} bytes")

    return counted
