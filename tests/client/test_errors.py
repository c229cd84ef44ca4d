import json
import pickle
import traceback

import pytest

from tests.support.relay import Answer
from tests.support.servers import ADMIN_KEY
from trustwalk import errors
from trustwalk.client import AccessError, ApiError


def test_a_refusal_carries_the_explanation_status_and_request_id(both_clients, client, relay):
    with pytest.raises(errors.NotFoundError) as caught:
        client.graph("other").info()
    request_id = relay.requests[0].headers["x-request-id"]
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, ApiError)
        assert not isinstance(error, errors.UnknownAgentError)
        assert (error.detail, error.status) == ("unknown graph 'other'", 404)
        assert str(error) == f"unknown graph 'other' (HTTP 404, request {request_id})"


def test_an_unknown_agent_is_the_error_that_the_library_raises(five):
    for avoid in ([], ["2"] * 1000):
        with pytest.raises(errors.UnknownAgentError, match="unknown agent 'nobody'") as caught:
            five.trust("4", "nobody", avoid=avoid)
        assert pickle.loads(pickle.dumps(caught.value)).agent == "nobody"


def test_the_servers_own_checks_raise_invalid_input(five):
    with pytest.raises(errors.InvalidInputError, match="set twice") as caught:
        five.set_edges([("1", "2"), ("1", "2")])
    assert caught.value.status == 422


def test_a_key_without_the_right_is_told_which_it_lacks(client, connect, shop):
    key = client.create_key("app", graphs=["shop"])
    reader = connect(key=key.secret)
    with pytest.raises(AccessError, match="needs the write scope"):
        reader.graph("shop").flag("a")
    client.revoke_key(key.id)
    with pytest.raises(AccessError, match="revoked") as caught:
        reader.whoami()
    assert caught.value.status == 401


@pytest.mark.parametrize(
    ("answer", "detail"),
    [
        (Answer(502, body=b"<h1>Bad\n gateway</h1>"), "<h1>Bad gateway</h1>"),
        (Answer(500, body=b"[1]"), "[1]"),
        (Answer(500, body=b"\xff" * 10_000), "\ufffd" * 200),
        (Answer(404), "Not Found"),
        (Answer(308, {"Location": "/login"}), "the server redirects to /login: check the URL"),
        (Answer(200, body=b"<html>"), "is not Trustwalk's: check the URL"),
    ],
    ids=["html", "json", "binary", "empty", "redirect", "success"],
)
def test_an_answer_from_something_else_is_described(connect, relay, answer, detail):
    relay.expect(answer)
    with pytest.raises(ApiError) as caught:
        connect(retries=0).whoami()
    assert caught.value.detail.endswith(detail)
    assert (caught.value.status, len(relay.requests)) == (answer.status, 1)


@pytest.mark.parametrize("form", ['{{"detail": "bad {}"}}', "x" * 190 + "{}"], ids=["json", "text"])
def test_the_key_is_in_no_repr_and_no_error_even_if_a_proxy_echoes_it(client, relay, form):
    relay.expect(Answer(400, body=form.format(ADMIN_KEY).encode()))
    with pytest.raises(ApiError) as caught:
        client.whoami()
    shown = [client, vars(client), client.graph("shop"), caught.value, vars(caught.value)]
    text = repr(shown) + "".join(traceback.format_exception(caught.value))
    assert "[key]" in text
    assert ADMIN_KEY[:10] not in text


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: c.graph("../keys"), "the name '../keys' must be"),
        (lambda c: c.graph("g").seeds("a/top"), "the name 'a/top' must be"),
        (lambda c: c.revoke_key("../graphs/g"), "the name '../graphs/g' must be"),
        (lambda c: c.job("7"), "'7' is not a job's id"),
        (lambda c: c.graph("g").leaderboard("fame"), "measure must be one of global_trust"),
        (lambda c: c.graph("g").export("all", "x"), "kind must be one of scores"),
        (lambda c: c.graph("g").top("a", avoid="bob"), "avoid: .* valid list"),
        (lambda c: c.graph("g").top("a", varient="base"), "varient: no such field"),
        (lambda c: c.graph("g").top("a", avoid=["b"] * 1001), "avoid: .* at most 1000"),
        (lambda c: c.graph("g").trusters("a", avoid=["b" * 99] * 999), "too long for a URL"),
        (lambda c: c.graph("g").set_seeds("s", "bob"), "put a single one in a list"),
        (lambda c: c.graph("g").create(evaporation=1), "evaporation: .* 0.99"),
        (lambda c: c.graph("g").unflag("\ud800"), "agent: "),
    ],
)
def test_a_bad_argument_is_refused_before_anything_is_sent(client, relay, call, cause):
    with pytest.raises(errors.InvalidInputError, match=cause):
        call(client)
    assert not relay.requests


def test_fields_that_a_later_server_adds_are_no_error(shop, relay):
    graph = shop.info()
    later = graph.model_dump(mode="json") | {"owner": "someone"}
    later["settings"]["a_later_setting"] = 1
    relay.expect(Answer(200, body=json.dumps(later).encode()))
    assert shop.info() == graph
