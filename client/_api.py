"""Where the API is, and the one loop that sends a request and repeats it where that is harmless."""

import math
import os
import random
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from trustwalk.client._actions import Exchange, Pause, Procedure
from trustwalk.client._errors import ApiError, no_answer, refusal
from trustwalk.client._files import FileSink, Upload
from trustwalk.errors import InvalidInputError, LimitError, UnavailableError

Reply = TypeVar("Reply", bound=BaseModel)

_CONNECT_SECONDS = 10
# The server is silent while it loads a file or sorts an export.
_TRANSFER_SECONDS = 3600
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 8
_LONGEST_RETRY_AFTER_SECONDS = 60


@dataclass(frozen=True)
class Call:
    """One request, as often as it has to be sent."""

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    body: bytes | None = None
    upload: Upload | None = None
    download: FileSink | None = None
    #: Whether carrying it out twice leaves the same state as once.
    harmless: bool = True

    def rewind(self) -> bool:
        """Go back to the start of any file, and say whether that was possible."""
        return all(file.rewind() for file in (self.upload, self.download) if file is not None)


class Api:
    """A server's address and key, with the timeout and the number of retries for its calls."""

    def __init__(self, url: str | None, key: str | None, timeout: float, retries: int) -> None:
        if not 0 < timeout < math.inf or retries < 0:
            raise InvalidInputError("timeout must be seconds above 0, and retries 0 or more")
        self.url = _find_url(url)
        self._key = _find_key(key)
        self._timeout = timeout
        self._retries = retries

    def fetch(self, reply: type[Reply], call: Call) -> Procedure[Reply]:
        """Send a call and read its answer as a ``reply``."""
        response = yield from self.send(call)
        try:
            # A graph's settings are a request's model, which by itself refuses a later field.
            return reply.model_validate_json(response.content, extra="ignore")
        except ValidationError:
            raise self.foreign(response) from None

    def send(self, call: Call, *, once: bool = False) -> Procedure[httpx.Response]:
        """Return a call's successful response, or raise the error of its last attempt."""
        request_id = secrets.token_hex(8)
        # The server's wait for a revision is shared among the attempts, not granted to each.
        wait = call.query.get("wait", 0)
        wait_ends = time.monotonic() + wait
        failures, maybe_applied = 0, False
        while True:
            outcome = yield self._exchange(call, request_id, wait)
            if isinstance(outcome, httpx.RequestError):
                error = no_answer(outcome, self.url)
            elif isinstance(outcome, httpx.Response) and outcome.is_success:
                return outcome
            else:
                error = refusal(outcome, self._key)
            error.request_id = error.request_id or request_id
            error.maybe_applied = maybe_applied = maybe_applied or error.maybe_applied
            failures += 1
            waited_out = wait > 0 and error.status == 503 and time.monotonic() >= wait_ends
            if once or waited_out or failures > self._retries or not _may_repeat(call, error):
                raise error
            yield Pause(max(error.retry_after or 0, _backoff(failures)))
            wait = max(wait_ends - time.monotonic(), 0.001) if wait else 0

    def foreign(self, response: httpx.Response) -> ApiError:
        """Return the error for a success that does not look like Trustwalk's."""
        error = ApiError(f"the answer from {self.url} is not Trustwalk's: check the URL")
        error.status = response.status_code
        error.request_id = response.request.headers["x-request-id"]
        error.maybe_applied = True
        return error

    def _exchange(self, call: Call, request_id: str, wait: float) -> Exchange:
        query = {name: value for name, value in call.query.items() if value is not None}
        try:
            url = httpx.URL(self.url + call.path, params=query | ({"wait": wait} if wait else {}))
        except httpx.InvalidURL:
            raise LimitError("the question is too long for a URL: avoid fewer agents") from None
        headers = {"Authorization": f"Bearer {self._key}", "X-Request-Id": request_id}
        if call.body is not None:
            headers["Content-Type"] = "application/json"
        if call.upload is not None:
            headers |= call.upload.headers
        silence = self._timeout
        if call.upload or call.download:
            silence = max(silence, _TRANSFER_SECONDS)
        return Exchange(
            method=call.method,
            url=url,
            headers=headers,
            timeout=httpx.Timeout(
                self._timeout, connect=min(self._timeout, _CONNECT_SECONDS), read=silence + wait
            ),
            content=call.upload.chunks() if call.upload else call.body,
            sink=call.download.write if call.download else None,
        )


def _may_repeat(call: Call, error: ApiError) -> bool:
    return (
        isinstance(error, UnavailableError)
        and (call.harmless or not error.maybe_applied)
        and (error.retry_after or 0) <= _LONGEST_RETRY_AFTER_SECONDS
        and call.rewind()
    )


def _backoff(failures: int) -> float:
    """Double the pause each time, and vary it so that many clients do not return together."""
    pause = min(_FIRST_PAUSE_SECONDS * 2.0 ** min(failures - 1, 16), _LONGEST_PAUSE_SECONDS)
    # Not the shared generator, whose sequence an app may have seeded.
    return pause * random.SystemRandom().uniform(0.5, 1)


def _find_url(given: str | None) -> str:
    """Return the API's address. No error quotes it: it may be the key, given in the wrong place."""
    text = os.environ.get("TRUSTWALK_URL", "") if given is None else given
    if not text:
        raise InvalidInputError("the API's address is missing: pass url or set TRUSTWALK_URL")
    try:
        url = httpx.URL(text.strip())
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise InvalidInputError("the API's address must look like http://HOST:PORT")
    if url.userinfo or url.query or url.fragment:
        raise InvalidInputError("the API's address may hold no user, password, query or fragment")
    return str(url).rstrip("/")


def _find_key(given: str | None) -> str:
    if given is None:
        given = os.environ.get("TRUSTWALK_API_KEY") or os.environ.get("TRUSTWALK_ADMIN_KEY", "")
    key = given.strip()
    if not key:
        raise InvalidInputError("the API key is missing: pass key or set TRUSTWALK_API_KEY")
    # The HTTP library would refuse such a header too, but would quote it.
    if not (key.isascii() and key.isprintable()):
        raise InvalidInputError("the API key holds a character that a header cannot carry")
    return key
