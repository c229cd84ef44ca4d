"""The client's errors. A refusal is also the library's error for the same cause."""

import datetime
import email.utils
import math
from typing import Any

import httpx

from trustwalk import errors
from trustwalk.schemas import Job

_MOST_QUOTED = 200


class ApiError(errors.TrustwalkError):
    """A request failed.

    Where one fits, it is also an error of :mod:`trustwalk.errors`, such as ``NotFoundError``.
    """

    #: The server's explanation, or what went wrong on the way.
    detail: str
    #: The HTTP status, or None if no answer came.
    status: int | None = None
    #: What to look for in the server's log.
    request_id: str | None = None
    #: The seconds that the server asked to wait.
    retry_after: float | None = None
    #: Whether the server may have carried the request out all the same.
    maybe_applied: bool = False

    def __init__(self, detail: str) -> None:
        Exception.__init__(self, detail)
        self.detail = detail

    def __str__(self) -> str:
        status = "" if self.status is None else f"HTTP {self.status}, "
        return f"{self.detail} ({status}request {self.request_id})"


class AccessError(ApiError):
    """The key is unknown or revoked (401), or lacks the scope or the graph (403)."""


class ApiInvalidInputError(ApiError, errors.InvalidInputError):
    """400 or 422."""


class ApiNotFoundError(ApiError, errors.NotFoundError):
    """404."""


class ApiUnknownAgentError(ApiNotFoundError, errors.UnknownAgentError):
    """404 for an agent."""


class ApiConflictError(ApiError, errors.ConflictError):
    """409."""


class ApiTooLargeError(ApiError, errors.TooLargeError):
    """413, 414 or 431."""


class ApiUnavailableError(ApiError, errors.UnavailableError):
    """429, 502, 503, 504, or no answer."""


class JobFailedError(errors.TrustwalkError):
    """The job that was waited for has failed. ``job.error`` is the reason."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        return f"job {self.job.id} of graph {self.job.graph!r} failed: {self.job.error}"


class WaitTimeoutError(errors.UnavailableError, TimeoutError):
    """The time ran out before a revision was scored or a job ended. The job goes on."""


_KINDS: dict[int, type[ApiError]] = {
    **dict.fromkeys((400, 422), ApiInvalidInputError),
    **dict.fromkeys((401, 403), AccessError),
    404: ApiNotFoundError,
    409: ApiConflictError,
    **dict.fromkeys((413, 414, 431), ApiTooLargeError),
    **dict.fromkeys((429, 502, 503, 504), ApiUnavailableError),
}
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


def refusal(response: httpx.Response, key: str) -> ApiError:
    """Return the error for a response that is no success, be it the API's or a proxy's."""
    status, problem = response.status_code, _problem_in(response)
    # Some proxies echo the request's headers.
    detail = str(problem.get("detail") or _foreign_detail(response, key)).replace(key, "[key]")
    error = _KINDS.get(status, ApiError)(detail)
    if status == 404 and isinstance(agent := problem.get("agent"), str):
        error = ApiUnknownAgentError(detail)
        error.agent = agent
    error.status = status
    error.request_id = response.headers.get("x-request-id")
    error.retry_after = _seconds(response.headers.get("retry-after", ""))
    # Even the API's own 503 can follow a commit whose acknowledgement was lost.
    error.maybe_applied = status >= 500
    return error


def no_answer(cause: httpx.RequestError, url: str) -> ApiError:
    """Return the error for a connection that failed."""
    error = ApiUnavailableError(f"no answer from {url}: {str(cause) or type(cause).__name__}")
    error.maybe_applied = not isinstance(cause, _NEVER_SENT)
    error.__cause__ = cause
    return error


def _problem_in(response: httpx.Response) -> dict[str, Any]:
    try:
        problem = response.json()
    except ValueError:
        return {}
    return problem if isinstance(problem, dict) else {}


def _foreign_detail(response: httpx.Response, key: str) -> str:
    if response.has_redirect_location:
        return f"the server redirects to {response.headers['location']}: check the URL"
    text = " ".join(response.text.replace(key, "[key]").split())
    return text[:_MOST_QUOTED] or response.reason_phrase


def _seconds(retry_after: str) -> float | None:
    """Read Retry-After, which holds seconds or a date."""
    try:
        seconds = float(retry_after)
    except ValueError:
        date = email.utils.parsedate_tz(retry_after)
        if date is None:
            return None
        seconds = email.utils.mktime_tz(date) - datetime.datetime.now(datetime.UTC).timestamp()
    return max(seconds, 0) if math.isfinite(seconds) else None
