import asyncio
import inspect
import subprocess
import sys
import traceback
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import httpx
import pytest

from tests.support.servers import ADMIN_KEY
from trustwalk import schemas
from trustwalk.client import AsyncClient, AsyncGraphClient, Client, GraphClient
from trustwalk.errors import InvalidInputError

SECRET = "tw_0123_secret"


def test_the_url_and_key_come_from_the_environment(client, relay, monkeypatch):
    monkeypatch.setenv("TRUSTWALK_URL", relay.url + "/")
    monkeypatch.setenv("TRUSTWALK_ADMIN_KEY", ADMIN_KEY)
    with Client() as administrator:
        assert administrator.whoami().name == "admin"
    monkeypatch.setenv("TRUSTWALK_API_KEY", client.create_key("app").secret + "\n")
    with Client() as app:
        assert app.whoami().name == "app"
    # An app's own empty setting must not turn it into the administrator.
    with pytest.raises(InvalidInputError, match="key is missing"):
        Client(key="")


@pytest.mark.parametrize(
    ("url", "key", "cause"),
    [
        (None, SECRET, "set TRUSTWALK_URL"),
        ("http://127.0.0.1", None, "set TRUSTWALK_API_KEY"),
        (SECRET, "http://127.0.0.1", "must look like http://"),
        (f"http://127.0.0.1:{SECRET}", SECRET, "must look like http://"),
        (f"http://me:{SECRET}@127.0.0.1", SECRET, "no user, password"),
        ("http://127.0.0.1", f"{SECRET}\nmore", "a header cannot carry"),
    ],
)
def test_a_bad_url_or_key_is_refused_without_being_shown(url, key, cause):
    with pytest.raises(InvalidInputError, match=cause) as caught:
        Client(url, key)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_a_url_may_have_a_path_before_the_apis_own():
    transport = httpx.MockTransport(lambda request: httpx.Response(200, text=request.url.path))
    with Client("http://127.0.0.1/trust/", SECRET, transport=transport) as client:
        assert client.metrics() == "/trust/metrics"


def test_loopback_is_reached_past_the_environments_proxy(server_url, relay, monkeypatch):
    monkeypatch.setenv("http_proxy", relay.url)
    monkeypatch.setenv("no_proxy", "")
    with Client(server_url, ADMIN_KEY) as client:
        assert client.is_ready()
    assert not relay.requests


def test_threads_and_tasks_may_share_a_client(shop, relay):
    async def from_tasks():
        async with AsyncClient(relay.url, ADMIN_KEY) as client:
            await asyncio.gather(*[client.graph("shop").record([("a", "b")]) for _ in range(4)])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(shop.record, [[("a", "b")]] * 4))
    asyncio.run(from_tasks())
    assert [edge.weight for edge in shop.edges()] == [8]


def test_methods_look_like_plain_ones_to_help_and_to_mocks():
    assert "trusts most" in GraphClient.top.__doc__
    assert inspect.signature(GraphClient.top).return_annotation is schemas.Ranking
    assert (
        inspect.signature(AsyncGraphClient.edges).return_annotation == AsyncIterator[schemas.Edge]
    )
    assert not inspect.iscoroutinefunction(GraphClient.top)
    fake = mock.create_autospec(AsyncGraphClient, instance=True)
    asyncio.run(fake.flag("a"))
    fake.flag.assert_awaited_once_with("a")
    with pytest.raises(TypeError):
        asyncio.run(fake.flag())


@pytest.mark.parametrize("kind", [Client, AsyncClient, GraphClient, AsyncGraphClient])
def test_each_method_is_found_at_its_own_definition(kind):
    for name, method in inspect.getmembers(kind, inspect.isfunction):
        code = method.__code__
        lines = Path(code.co_filename).read_text().splitlines()[code.co_firstlineno - 1 :]
        assert name.startswith("_") or f"def {name}(" in "".join(lines[:2])


def test_the_client_imports_nothing_heavy():
    code = "import sys, trustwalk.client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "httpx" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "celery", "sqlalchemy", "pyarrow", "fastapi"}
