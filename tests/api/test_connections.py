"""Clients that hang up, stop reading or sit idle, on real sockets."""

import socket
import threading
import time
from contextlib import ExitStack

import httpx
import pytest
import uvicorn

from tests.support.processes import Cluster
from tests.support.servers import ADMIN_KEY
from trustwalk.api import downloads
from trustwalk.api.app import create_app
from trustwalk.models.store import exports
from trustwalk.queries.cache import GraphCache
from trustwalk.schemas import ExportQuery

LOOPBACK = "127.0.0.1"


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Served:
    def __init__(self, app, port, closing):
        self.service, self._port, self._closing = app.state.service, port, closing
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        url = f"http://{LOOPBACK}:{port}/v1/graphs/g"
        self.http = closing.enter_context(httpx.Client(base_url=url, headers=headers, timeout=60))

    def send(self, path):
        """Send a GET on a connection with little room for the answer, and return the socket."""
        connection = self._closing.enter_context(socket.socket())
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        connection.settimeout(60)
        connection.connect((LOOPBACK, self._port))
        head = f"GET /v1/graphs/g{path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN_KEY}"
        connection.sendall(f"{head}\r\n\r\n".encode())
        return connection


@pytest.fixture
def served(settings):
    """The API in a thread of this process, so that a test can look inside."""
    app = create_app(settings)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.create_server((LOOPBACK, 0)) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        port = listener.getsockname()[1]
        thread = threading.Thread(target=server.run, args=([listener.dup()],))
        thread.start()
        with ExitStack() as closing:
            yield Served(app, port, closing)
        server.should_exit = True
        thread.join()


@pytest.mark.settings(heavy_queries=1)
def test_the_questions_of_clients_that_hung_up_are_never_solved(paper, served, monkeypatch):
    loads, published = [], GraphCache.published
    monkeypatch.setattr(GraphCache, "published", lambda *a: loads.append(1) or published(*a))
    admission, question = served.service.reader.admission, "/trust?source=4&target=3&avoid=2"
    with admission.turn():
        connections = [served.send(question) for _ in range(5)]
        until(lambda: sum(map(len, list(admission._queues.values()))) == 5)
        for connection in connections[1:]:
            connection.close()
        until(lambda: sum(map(len, list(admission._queues.values()))) == 1)
    assert connections[0].recv(12) == b"HTTP/1.1 200"
    assert len(loads) == 1


def test_a_wait_for_a_revision_ends_when_its_client_hangs_up(paper, served):
    served.send("/trust/top?source=4&min_revision=9&wait=300").close()
    metrics = served.http.base_url.join("/metrics")
    until(lambda: 'status="400"' in served.http.get(metrics).text)


def test_exports_that_stopped_reading_make_way_one_at_a_time(new_graph, served, monkeypatch):
    monkeypatch.setattr(downloads, "_STALLED_SECONDS", 0.1)
    ids = [f"{number:0200}" for number in range(1200)]
    new_graph().record(zip(ids, reversed(ids), strict=True))
    stalled = [served.send("/exports/edges") for _ in range(4)]
    for connection in stalled:
        assert connection.recv(12) == b"HTTP/1.1 200"

    rows = served.http.get("/exports/edges").raise_for_status().text.splitlines()
    assert [row.partition(",")[0] for row in rows[1:]] == ids

    def ends_whole(connection):
        received = b""
        while not received.endswith(b"\r\n0\r\n\r\n") and (piece := connection.recv(2**16)):
            received = received[-8:] + piece
        return received.endswith(b"\r\n0\r\n\r\n")

    assert sorted(map(ends_whole, stalled)) == [False, True, True, True]


@pytest.mark.slow
def test_an_idle_connection_stays_open_for_as_long_as_the_setting_says(
    tmp_path, database_url, valkey
):
    with Cluster(tmp_path, database_url=database_url, broker_url=valkey.url) as cluster:
        port = cluster.api(keep_alive_seconds=600).ready().port
        with socket.create_connection((LOOPBACK, port), timeout=7) as connection:
            connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
            # The default would close it after five seconds, which ends the reading.
            with pytest.raises(TimeoutError):
                connection.makefile("rb").read()


@pytest.mark.parametrize("kind", ["scores", "edges", "centralities"])
def test_an_export_sends_its_first_agents_rows_before_it_reads_the_rest(
    paper, database, monkeypatch, kind
):
    whole = paper.get(f"/exports/{kind}")
    monkeypatch.setattr(exports, "_BATCH_AGENTS", 2)
    with exports.export(database, "g", kind, ExportQuery()) as export:
        heading, *pieces = export.chunks
    assert heading + b"".join(pieces) == whole
    agents = [{line[:1] for line in piece.splitlines()} for piece in pieces]
    assert agents == [{b"1", b"2"}, {b"3", b"4"}, {b"5"}]
