"""How a call is written once for both clients.

A *procedure* is a generator that does no waiting itself. It yields an *action* that it needs done,
is sent the outcome, and returns its result. A driver does the actions, by blocking or by awaiting.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import httpx

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Exchange:
    """Send one request. The outcome is its response, or an ``httpx.RequestError``."""

    method: str
    url: httpx.URL
    headers: dict[str, str]
    timeout: httpx.Timeout
    #: The body, whole or as chunks that are read from a file.
    content: bytes | Iterator[bytes] | None
    #: Takes the body of a successful response chunk by chunk, instead of memory.
    sink: Callable[[bytes], None] | None


@dataclass(frozen=True)
class Pause:
    """Let time pass."""

    seconds: float


@dataclass(frozen=True)
class BlockingCall:
    """Call a function that is too slow for an event loop. The outcome is its result."""

    function: Callable[[], object]


Action: TypeAlias = Exchange | Pause | BlockingCall
Procedure: TypeAlias = Generator[Action, Any, T]


def call_blocking(function: Callable[[], T]) -> Procedure[T]:
    """Have a slow function called, and keep its result's type."""
    result: T = yield BlockingCall(function)
    return result
