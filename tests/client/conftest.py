"""The real API on a socket, behind a relay. There is no worker: a test says when jobs run."""

import asyncio
import inspect
import socket
import threading
from contextlib import closing

import pytest
import uvicorn

from tests.support.relay import Relay
from tests.support.servers import ADMIN_KEY
from tests.support.service import PAPER_EDGES, run_jobs
from tests.support.stack import wait_for
from trustwalk.api.app import create_app
from trustwalk.client import AsyncClient, AsyncGraphClient, Client, _api
from trustwalk.config.settings import load_settings
from trustwalk.models.db.database import Database
from trustwalk.models.store import graphs
from trustwalk.schemas import PageQuery


class Awaited:
    """Lets one test drive either client: what the async one returns is run to its end."""

    def __init__(self, target, runner):
        self._target, self._runner = target, runner

    def __getattr__(self, name):
        member = getattr(self._target, name)
        if not callable(member):
            return member
        return lambda *args, **kwargs: self._finish(member(*args, **kwargs))

    def __repr__(self):
        return repr(self._target)

    def _finish(self, result):
        if inspect.iscoroutine(result):
            return self._runner.run(result)
        if inspect.isasyncgen(result):
            return self._rows(result)
        assert isinstance(result, AsyncGraphClient)
        return Awaited(result, self._runner)

    def _rows(self, rows):
        async def next_row():
            return await anext(rows, None)

        while (row := self._runner.run(next_row())) is not None:
            yield row


@pytest.fixture(scope="session")
def served_database(postgres, migrated_template, valkey):
    settings = load_settings(
        database_url=postgres.create_database(migrated_template),
        broker_url=valkey.url,
        admin_key=ADMIN_KEY,
        debounce_seconds=0,
        max_import_bytes=2**20,
    )
    with closing(Database(settings)) as database:
        yield database


@pytest.fixture(scope="session")
def server_url(served_database):
    app = create_app(served_database.settings)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, loop="asyncio"))
    with socket.socket(proto=socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        wait_for(lambda: server.started, "the API")
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()


@pytest.fixture(scope="session")
def shared_relay(server_url):
    with Relay(server_url) as relay:
        yield relay


@pytest.fixture
def relay(shared_relay, served_database):
    shared_relay.expect()
    yield shared_relay
    for graph in graphs.list_graphs(served_database, PageQuery()).graphs:
        graphs.delete_graph(served_database, graph.name, "test")


@pytest.fixture
def score(served_database):
    """Run the jobs that are due."""
    return lambda: run_jobs(served_database)


@pytest.fixture
def connect(request, relay, monkeypatch):
    """Open a client that hardly pauses between attempts: blocking, or as `both_clients` says."""
    monkeypatch.setattr(_api, "_FIRST_PAUSE_SECONDS", 0.001)
    opened = []

    def connect(url=relay.url, key=ADMIN_KEY, **options):
        if getattr(request, "param", "blocking") == "blocking":
            opened.append(Client(url, key, **options))
            return opened[-1]
        opened.append(AsyncClient(url, key, **options))
        return Awaited(opened[-1], runner)

    with asyncio.Runner() as runner:
        yield connect
        for client in opened:
            client.close() if isinstance(client, Client) else runner.run(client.aclose())


def pytest_generate_tests(metafunc):
    if "both_clients" in metafunc.fixturenames:
        metafunc.parametrize("connect", ["blocking", "async"], indirect=True)


@pytest.fixture
def both_clients(connect):
    """Run the test twice, the second time with the async client."""


@pytest.fixture
def client(connect):
    return connect()


@pytest.fixture
def shop(client):
    """An empty graph."""
    graph = client.graph("shop")
    graph.create()
    return graph


@pytest.fixture
def five(shop, score):
    """The paper's five agents, scored."""
    shop.record(PAPER_EDGES)
    score()
    return shop
