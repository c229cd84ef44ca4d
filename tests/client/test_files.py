import asyncio
import gzip
import io
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.files import Pipe
from tests.support.relay import CUT_ANSWER, LOSE_ANSWER, Answer
from tests.support.servers import ADMIN_KEY
from trustwalk.client import ApiError, AsyncClient, _files
from trustwalk.errors import InvalidInputError, NotFoundError, TooLargeError, UnavailableError
from trustwalk.files import ReadOptions

ORDERS = b"source,target,weight\na,b,2\nb,c,3\n"


@pytest.fixture
def orders(tmp_path):
    path = tmp_path / "orders.csv"
    path.write_bytes(ORDERS)
    return path


def total_weight(graph):
    return sum(edge.weight for edge in graph.edges())


def exported(graph, kind="edges"):
    stream = io.BytesIO()
    graph.export(kind, stream)
    return stream.getvalue()


def test_a_path_a_stream_and_a_pipe_are_sent_in_chunks(both_clients, shop, orders, monkeypatch):
    monkeypatch.setattr(_files, "_CHUNK_BYTES", 7)
    stream = io.BytesIO(b"not this\n" + ORDERS)
    stream.readline()
    unzipped = gzip.open(io.BytesIO(gzip.compress(ORDERS)))  # noqa: SIM115
    for file in (orders, str(orders), stream, Pipe(ORDERS), unzipped):
        assert shop.import_file(file, dry_run=True).layout.sample[1] == ("b", "c", 3, None)
    assert not stream.closed


def test_read_options_reach_the_server(shop):
    options = ReadOptions(header=False, source_column="2", target_column="1")
    shop.import_file(io.BytesIO(b"source,target\n"), options)
    assert [(edge.source, edge.target) for edge in shop.edges()] == [("target", "source")]


@pytest.mark.parametrize("mode", [{}, {"replace": True}], ids=["add", "replace"])
def test_an_import_whose_answer_was_lost_counts_once(both_clients, shop, relay, orders, mode):
    relay.expect(LOSE_ANSWER)
    assert shop.import_file(orders, **mode).counts.rows == 2
    assert [request.content for request in relay.requests] == [ORDERS, ORDERS]
    assert total_weight(shop) == 5


def test_an_import_that_adds_again_is_repeated_only_if_it_cannot_have_run(shop, relay, orders):
    relay.expect(Answer(429), LOSE_ANSWER)
    with pytest.raises(UnavailableError) as caught:
        shop.import_file(orders, again=True)
    assert caught.value.maybe_applied
    assert (len(relay.requests), total_weight(shop)) == (2, 5)


def test_a_pipe_that_was_read_is_not_sent_again(shop, relay):
    relay.expect(Answer(429))
    with pytest.raises(UnavailableError):
        shop.import_file(Pipe(ORDERS))
    assert len(relay.requests) == 1


def test_a_refusal_before_the_upload_ends_is_still_heard(both_clients, shop, connect, server_url):
    direct, large = connect(server_url), ORDERS * 200_000
    with pytest.raises(TooLargeError, match="1,048,576 bytes"):
        direct.graph("shop").import_file(io.BytesIO(large))
    with pytest.raises(NotFoundError, match="unknown graph"):
        direct.graph("other").import_file(Pipe(large, step=2**20))


def test_a_file_that_shrinks_on_the_way_adds_nothing(both_clients, shop, connect, server_url):
    class Shrinking(io.BytesIO):
        def read(self, size):
            self.truncate(len(ORDERS) - len(b"b,c,3\n"))
            return super().read(size)

    with pytest.raises(InvalidInputError, match="shrank"):
        connect(server_url).graph("shop").import_file(Shrinking(ORDERS))
    assert shop.info().edges == 0


@pytest.mark.parametrize("file", [io.StringIO("a,b"), ORDERS], ids=["text", "bytes"])
def test_only_paths_and_binary_streams_are_files(client, file):
    with pytest.raises(InvalidInputError, match="a path or a binary stream"):
        client.graph("shop").import_file(file)


def test_an_export_takes_its_format_from_the_path(five, tmp_path):
    for name, start in [("a.csv", b"source,"), ("a.JSONL", b"{"), ("a.parquet", b"PAR1")]:
        assert five.export("scores", tmp_path / name) == 1
        assert (tmp_path / name).read_bytes().startswith(start)
    five.export("scores", tmp_path / "a.csv", format="jsonl")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "a.JSONL").read_bytes()


def test_a_cut_export_starts_over(both_clients, shop, relay, orders):
    shop.import_file(orders)
    orders.chmod(0o600)
    relay.expect(CUT_ANSWER)
    shop.export("edges", orders)
    assert len(relay.requests) == 2
    assert orders.read_bytes() == exported(shop)
    assert orders.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("fault", [CUT_ANSWER, Answer(409), Answer(200, body=b"<html>")], ids=str)
def test_a_failed_export_leaves_the_old_file_and_nothing_else(shop, connect, relay, orders, fault):
    relay.expect(fault)
    with pytest.raises(ApiError):
        connect(retries=0).graph("shop").export("edges", orders)
    assert list(orders.parent.iterdir()) == [orders]
    assert orders.read_bytes() == ORDERS


def test_a_cancelled_export_leaves_no_file(shop, relay, tmp_path):
    arrived, over = threading.Event(), threading.Event()
    relay.expect(lambda: (arrived.set(), over.wait()))

    async def cancel_midway():
        async with AsyncClient(relay.url, ADMIN_KEY) as client:
            task = asyncio.create_task(client.graph("shop").export("edges", tmp_path / "e.csv"))
            await asyncio.to_thread(arrived.wait)
            assert list(tmp_path.iterdir())
            task.cancel()
            await asyncio.wait([task])
            assert not list(tmp_path.iterdir())

    try:
        asyncio.run(cancel_midway())
    finally:
        over.set()


def test_a_stream_never_gets_the_same_bytes_twice(shop, relay):
    stream = io.BytesIO()
    relay.expect(Answer(503, body=b"busy"), CUT_ANSWER)
    with pytest.raises(UnavailableError):
        shop.export("edges", stream)
    whole = exported(shop)
    assert stream.getvalue() == whole[: len(whole) // 2]


def test_an_export_writes_through_a_link_and_into_a_named_pipe(shop, orders, tmp_path):
    link, pipe = tmp_path / "link", tmp_path / "pipe"
    link.symlink_to(orders)
    os.mkfifo(pipe)
    shop.export("edges", link)
    with ThreadPoolExecutor() as pool:
        piped = pool.submit(pipe.read_bytes)
        shop.export("edges", pipe)
    assert piped.result() == orders.read_bytes() == exported(shop)
    assert link.is_symlink()
    assert pipe.is_fifo()


def test_a_missing_folder_is_named_as_the_caller_named_it(shop, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere/edges\.csv"):
        shop.export("edges", tmp_path / "nowhere" / "edges.csv")
