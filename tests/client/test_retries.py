import email.utils
import io
import socket
import threading
import time
from types import SimpleNamespace

import httpx
import pytest

from tests.support.relay import LOSE_ANSWER, PASS, Answer
from tests.support.servers import ADMIN_KEY
from trustwalk.client import ApiError, Client, _drivers
from trustwalk.errors import NotFoundError, UnavailableError


class Refusing(httpx.HTTPTransport):
    """The first connections are refused, before a byte is sent."""

    def __init__(self, times):
        super().__init__()
        self.times = times

    def handle_request(self, request):
        self.times -= 1
        if self.times >= 0:
            raise httpx.ConnectError("refused")
        return super().handle_request(request)


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that a blocking client would have slept."""
    asked = []
    monkeypatch.setattr(_drivers, "time", SimpleNamespace(sleep=asked.append))
    return asked


def test_a_read_outlasts_every_passing_fault_under_one_request_id(both_clients, shop, relay):
    relay.expect(LOSE_ANSWER, *map(Answer, (429, 502, 503, 504)))
    assert shop.info().name == "shop"
    assert len(relay.requests) == 6
    assert len({request.headers["x-request-id"] for request in relay.requests}) == 1


@pytest.mark.parametrize("status", [400, 401, 403, 404, 409, 413, 422, 500])
def test_a_lasting_refusal_is_not_repeated(client, relay, status):
    relay.expect(Answer(status))
    with pytest.raises(ApiError) as caught:
        client.whoami()
    assert (caught.value.status, len(relay.requests)) == (status, 1)


def test_pauses_double_up_to_a_cap_and_then_the_client_gives_up(relay, pauses):
    relay.expect(*[Answer(503)] * 20)
    with Client(relay.url, ADMIN_KEY, retries=8) as client, pytest.raises(UnavailableError):
        client.whoami()
    assert len(relay.requests) == 9
    longest = [0.25, 0.5, 1, 2, 4, 8, 8, 8]
    assert all(most / 2 <= pause <= most for pause, most in zip(pauses, longest, strict=True))


def test_retry_after_is_obeyed_in_seconds_or_as_a_date(client, relay, pauses):
    later = email.utils.formatdate(time.time() + 55, usegmt=True)
    relay.expect(*[Answer(429, {"Retry-After": value}) for value in ("7", later, "soon", "nan")])
    client.whoami()
    assert pauses[0] == 7
    assert 7 < pauses[1] <= 55
    assert max(pauses[2:]) < 1


def test_a_long_retry_after_is_left_to_the_caller(client, relay, pauses):
    relay.expect(Answer(429, {"Retry-After": "3600"}))
    with pytest.raises(UnavailableError) as caught:
        client.whoami()
    assert (caught.value.retry_after, pauses) == (3600, [])


def test_the_real_rate_limit_says_when_to_come_back(client, connect):
    limited = connect(key=client.create_key("slow", rate_limit=1).secret, retries=0)
    assert limited.whoami().name == "slow"
    with pytest.raises(UnavailableError, match="a minute") as caught:
        limited.whoami()
    assert (caught.value.status, caught.value.maybe_applied) == (429, False)
    assert 0 < caught.value.retry_after <= 60


@pytest.mark.parametrize("fault", [LOSE_ANSWER, Answer(503, after=True)], ids=["lost", "503"])
def test_a_key_is_never_issued_twice(client, relay, fault):
    before = len(client.keys())
    relay.expect(fault)
    with pytest.raises(UnavailableError) as caught:
        client.create_key("app")
    assert caught.value.maybe_applied
    assert len(client.keys()) == before + 1


def test_even_a_key_is_asked_for_again_if_the_request_cannot_have_run(connect, relay):
    client = connect(transport=Refusing(2))
    before = len(connect().keys())
    relay.expect(Answer(429))
    assert client.create_key("app").secret
    assert len(client.keys()) == before + 1


def test_a_pipe_is_sent_after_a_refused_connection(connect, shop):
    pipe = SimpleNamespace(read=io.BytesIO(b"source,target\na,b\n").read)
    assert connect(transport=Refusing(1)).graph("shop").import_file(pipe).accepted == 1


def test_a_removal_whose_answer_was_lost_succeeds(client, five, relay):
    five.set_seeds("staff", ["1"])
    relay.expect(LOSE_ANSWER)
    assert five.delete_seeds("staff").revision == 3
    relay.expect(LOSE_ANSWER)
    assert five.erase_agent("2").revision == 4
    relay.expect(LOSE_ANSWER, Answer(429))
    five.delete()
    assert list(client.graphs()) == []


@pytest.mark.parametrize("first", [PASS, Answer(429)], ids=["at once", "after a 429"])
def test_removing_what_never_existed_is_an_error(client, shop, relay, first):
    for remove in (client.graph("other").delete, lambda: shop.erase_agent("nobody")):
        relay.expect(first)
        with pytest.raises(NotFoundError):
            remove()


def test_a_lost_answer_does_not_hide_that_the_graph_is_unknown(client, relay):
    relay.expect(LOSE_ANSWER)
    with pytest.raises(NotFoundError, match="unknown graph 'other'"):
        client.graph("other").erase_agent("a")


def test_a_server_that_is_down_is_named(both_clients, connect):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        client = connect(url, retries=1)
        with pytest.raises(UnavailableError, match=f"no answer from {url}") as caught:
            client.whoami()
        assert (caught.value.status, caught.value.maybe_applied) == (None, False)
        assert not client.is_alive()


def test_a_silent_server_times_out(both_clients, connect, relay):
    over = threading.Event()
    relay.expect(over.wait)
    with pytest.raises(UnavailableError, match=r"(?i)timed? ?out"):
        connect(timeout=0.1, retries=0).whoami()
    over.set()


def test_a_health_check_asks_once(client, relay):
    relay.expect(Answer(503))
    assert [client.is_ready(), client.is_ready()] == [False, True]
