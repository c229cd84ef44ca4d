"""Bodies that are huge, deep or broken."""

import json
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trustwalk._limits import MAX_BATCH, MAX_JSON_VALUES, MAX_NAMED_AGENTS
from trustwalk.api import bodies
from trustwalk.errors import LimitError

JSON = {"Content-Type": "application/json"}
TOO_MANY = f"more than {MAX_JSON_VALUES:,} values"


def refusal(http, method, path, body, status=422):
    response = http.request(method, path, content=body, headers=JSON)
    assert response.status_code == status, response.text
    return response.json()["detail"]


def test_every_route_with_a_json_body_refuses_a_huge_or_deep_one(http):
    wide = json.dumps(dict.fromkeys(range(MAX_JSON_VALUES + 1), 0))
    tried = 0
    for path, operations in http.app.openapi()["paths"].items():
        for method, operation in operations.items():
            if "application/json" in operation.get("requestBody", {}).get("content", ()):
                url = path.replace("{", "").replace("}", "")
                assert TOO_MANY in refusal(http, method, url, wide)
                assert "nested" in refusal(http, method, url, "[" * 500_000, 400)
                assert "nested" in refusal(http, method, url, '{"a":' * 40 + "1" + "}" * 40, 400)
                tried += 1
    assert tried > 10
    assert TOO_MANY in refusal(http, "POST", "/v1/keys", wide.encode("utf-16"))


def test_a_large_body_is_validated_in_a_thread_and_refused_in_the_usual_words(http, monkeypatch):
    threads, parse = [], bodies._parse
    monkeypatch.setattr(
        bodies, "_parse", lambda body: threads.append(threading.get_ident()) or parse(body)
    )
    small, large = (
        refusal(http, "PUT", "/v1/graphs/g/seeds/s", json.dumps({"seeds": seeds}))
        for seeds in (dict.fromkeys(range(6), -1), dict.fromkeys(range(5000), -1))
    )
    assert small.startswith("seeds.0: Input should be greater than or equal to 0 (got -1); ")
    assert large == small.replace("and 1 more", "and 4,995 more")
    assert threads[0] == http.portal.call(threading.get_ident) != threads[1]


def test_a_body_with_very_many_errors_is_told_its_first(http):
    body = json.dumps({"source": "a", "targets": [], **dict.fromkeys(range(20_000))})
    detail = refusal(http, "POST", "/v1/graphs/g/trust/batch", body)
    assert detail == "0: no such field; and 19,999 more"


@pytest.mark.parametrize("padding", [b"", b" " * 10_000], ids=["small", "large"])
@pytest.mark.parametrize(
    ("body", "status"),
    [(b'{"name": ', 422), (b'{"name": "\xff"}', 400), (b"[" + b"1" * 5000 + b"]", 400)],
    ids=["cut short", "not text", "too many digits"],
)
def test_what_is_not_json_is_called_so(http, body, status, padding):
    detail = refusal(http, "POST", "/v1/keys", body + padding, status)
    assert detail.startswith("the body is not JSON: ")


def test_the_largest_valid_bodies_pass_whatever_their_ids_hold(new_graph):
    ids = [f'{number}[[{{,,"\\' for number in range(MAX_NAMED_AGENTS)]
    row = {"source": ids[0], "target": ids[1], "weight": 1, "at": "2026-01-01T00:00:00Z", "id": "1"}
    graph = new_graph()
    assert graph.post("/interactions", {"interactions": [row] * MAX_BATCH})["accepted"] == 1
    assert graph.put("/seeds/s", {"seeds": dict.fromkeys(ids, 1)}, status=404)["agent"] == ids[2]


def count_values(value):
    members = list(value.values()) if isinstance(value, dict) else value
    return max(len(members), 1) + sum(map(count_values, members)) if type(members) is list else 0


TEXT = st.text('\\",[]{}é', max_size=6)
VALUES = st.recursive(TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(VALUES, max_size=3), st.integers(1, 9))
def test_the_scan_counts_values_rightly_wherever_its_pieces_end(value, piece):
    text = json.dumps(value, ensure_ascii=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bodies, "_SCAN_BYTES", piece)
        patch.setattr(bodies, "MAX_JSON_VALUES", count_values(value))
        bodies._check_shape(text)
        patch.setattr(bodies, "MAX_JSON_VALUES", count_values(value) - 1)
        with pytest.raises(LimitError):
            bodies._check_shape(text)
