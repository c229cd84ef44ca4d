"""A typed client for the HTTP API: :class:`Client`, and :class:`AsyncClient` for asyncio.

>>> with Client("http://127.0.0.1:8000", "an-api-key") as client:
...     client.graph("shop")
GraphClient('shop', url='http://127.0.0.1:8000')

Answers are the models of :mod:`trustwalk.schemas`.
"""

from trustwalk.client._clients import AsyncClient, AsyncGraphClient, Client, GraphClient
from trustwalk.client._errors import AccessError, ApiError, JobFailedError, WaitTimeoutError

__all__ = [
    "AccessError",
    "ApiError",
    "AsyncClient",
    "AsyncGraphClient",
    "Client",
    "GraphClient",
    "JobFailedError",
    "WaitTimeoutError",
]
