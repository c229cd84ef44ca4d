"""The public classes: the same calls, joined to a blocking or an async connection pool."""

import ipaddress
import ssl
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar

import httpx

from trustwalk.client._api import Api
from trustwalk.client._calls.contents import ContentCalls
from trustwalk.client._calls.events import EventCalls
from trustwalk.client._calls.questions import QuestionCalls
from trustwalk.client._calls.review import ReviewCalls
from trustwalk.client._calls.service import ServiceCalls
from trustwalk.client._calls.transfers import TransferCalls
from trustwalk.client._methods import Awaiting, Blocking

Transport = TypeVar("Transport")

# The server closes a connection after five idle seconds. One reused at that very moment fails in a
# way that cannot be told from a lost answer, so it is dropped before.
_POOL = httpx.Limits(max_connections=100, max_keepalive_connections=20, keepalive_expiry=3)


class GraphClient(ContentCalls, EventCalls, QuestionCalls, ReviewCalls, TransferCalls, Blocking):
    """One graph, from :meth:`Client.graph`."""


class AsyncGraphClient(
    ContentCalls, EventCalls, QuestionCalls, ReviewCalls, TransferCalls, Awaiting
):
    """One graph, from :meth:`AsyncClient.graph`."""


class _Connected(ServiceCalls, Generic[Transport]):
    """The arguments that both clients take."""

    _open: Callable[..., Any]

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float = 60,
        retries: int = 6,
        transport: Transport | None = None,
    ) -> None:
        self._api = Api(url, key, timeout, retries)
        self._http = self._open(transport=transport, **_pool_for(self.url))


class Client(_Connected[httpx.BaseTransport], Blocking):
    """A connection pool to one Trustwalk API. Threads may share it.

    ``url`` defaults to ``TRUSTWALK_URL``, and ``key`` to ``TRUSTWALK_API_KEY`` or else
    ``TRUSTWALK_ADMIN_KEY``. ``timeout`` is how many seconds the server may stay silent, beyond a
    read's own ``wait``. A request is repeated up to ``retries`` times, where that is harmless.
    ``transport`` is for TLS settings, a proxy or tests.
    """

    _open = httpx.Client

    def graph(self, name: str) -> GraphClient:
        """Return the calls about one graph. Nothing is sent, and the graph need not exist yet."""
        graph = GraphClient(self._api, name)
        graph._http = self._http
        return graph

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Connected[httpx.AsyncBaseTransport], Awaiting):
    """:class:`Client` for asyncio: ``await`` its calls, and ``async for`` over its lists."""

    _open = httpx.AsyncClient

    def graph(self, name: str) -> AsyncGraphClient:
        """Return the calls about one graph. Nothing is sent, so this is not awaited."""
        graph = AsyncGraphClient(self._api, name)
        graph._http = self._http
        return graph

    async def aclose(self) -> None:
        """Close the connections."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


def _pool_for(url: str) -> dict[str, Any]:
    address = httpx.URL(url)
    if address.scheme != "http" or not _is_loopback(address.host):
        return {"limits": _POOL}
    # A proxy from the environment cannot reach our loopback, and should not see the key. Nor is
    # there a certificate to check, so the context is spared the slow loading of authorities.
    return {"limits": _POOL, "trust_env": False, "verify": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
