import logging
import uuid

import pytest
from fastapi.testclient import TestClient

from tests.support.servers import ADMIN_KEY
from trustwalk.api.app import create_app
from trustwalk.config.settings import load_settings

OPEN = {"/healthz", "/readyz"}
SCOPES = ["read", "write", "admin"]
# Stated here by hand, so that a route cannot vouch for itself.
WRITES_BY_READERS = {
    "seeded_top",
    "seeded_batch",
    "seed_batch",
    "trust_batch",
    "top_by_body",
    "assess",
    "preview_flags",
    "subgraph",
    "sign_in",
    "sign_out",
}
ADMINISTRATION = {"put_graph", "update_graph", "delete_graph", "erase_agent"}
OF_THE_WHOLE_SERVICE = {"list_keys", "create_key", "revoke_key", "list_audit_events"}
FILTERED = {"list_graphs", "get_status", "get_session", "sign_in", "sign_out"}


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def issue(http, scope="read", **fields):
    response = http.post("/v1/keys", json={"name": "app", "scope": scope, **fields})
    assert response.status_code == 201, response.text
    return response.json()


def scope_needed(method, name):
    if name in ADMINISTRATION | OF_THE_WHOLE_SERVICE:
        return "admin"
    return "read" if method == "get" or name in WRITES_BY_READERS else "write"


@pytest.fixture
def stranger(http):
    """The same API, with no key."""
    return TestClient(http.app)


def test_every_route_refuses_no_key_a_revoked_one_a_low_scope_and_another_graphs(
    http, stranger, paper
):
    revoked = issue(http, "admin")
    assert stranger.get("/v1/keys", headers=bearer(revoked["secret"])).status_code == 200
    http.delete(f"/v1/keys/{revoked['id']}")
    keys = {scope: bearer(issue(http, scope)["secret"]) for scope in SCOPES}
    elsewhere = bearer(issue(http, "admin", graphs=["other"])["secret"])
    names = {
        "graph": "g",
        "seed_set": "s",
        "measure": "closeness",
        "kind": "edges",
        "key_id": "k",
        "batch": 1,
        "job_id": paper.get("/jobs")["jobs"][0]["id"],
    }
    operations = [
        (method, path.format(**names), operation["operationId"])
        for path, methods in stranger.get("/openapi.json").json()["paths"].items()
        for method, operation in methods.items()
        if path not in OPEN
    ]
    assert len(operations) > 45

    for method, url, name in operations:

        def status(headers, method=method, url=url):
            # The body is not JSON, so a route that read it before checking the key would say 422.
            headers = {**headers, "content-type": "application/json"}
            return stranger.request(method, url, headers=headers, content="{").status_code

        for headers in ({}, bearer(""), bearer("wrong"), bearer(revoked["secret"])):
            assert status(headers) == 401, name
        stranger.cookies.set("trustwalk_session", "forged")
        assert status({}) == 401, name
        stranger.cookies.clear()
        needed = SCOPES.index(scope_needed(method, name))
        for scope in SCOPES[:needed]:
            assert status(keys[scope]) == 403, name
        if name not in FILTERED:
            assert status(elsewhere) == 403, name
        if name != "delete_graph":
            assert status(keys[SCOPES[needed]]) not in (401, 403), name
        stranger.cookies.clear()
    assert paper.get()["revision"] == 1


def test_a_limited_key_sees_only_its_graphs(http, stranger, new_graph):
    new_graph(name="mine")
    new_graph(name="theirs").record([("a", "b")])
    key = bearer(issue(http, graphs=["mine"])["secret"])
    graphs = stranger.get("/v1/graphs", headers=key).json()["graphs"]
    assert [graph["name"] for graph in graphs] == ["mine"]
    assert stranger.get("/v1/status", headers=key).json()["stale_graphs"] == 0
    assert stranger.get("/v1/graphs/absent", headers=key).status_code == 403


def test_keys_are_stored_hashed_and_their_changes_audited(http, sql):
    key = issue(http, "write", graphs=["g"])
    http.delete(f"/v1/keys/{key['id']}")
    stored = str(sql("SELECT * FROM trustwalk.api_keys")) + http.get("/v1/keys").text
    audit = http.get("/v1/audit")
    assert key["secret"].rpartition(key["id"])[2] not in stored + audit.text
    assert [event["action"] for event in audit.json()["events"]] == ["key.revoke", "key.create"]
    assert http.delete("/v1/keys/absent").status_code == 404


def test_there_is_no_default_key(database_url, valkey):
    app = create_app(load_settings(database_url=database_url, broker_url=valkey.url))
    with TestClient(app) as http:
        for secret in (ADMIN_KEY, "None", "admin"):
            assert http.get("/v1/graphs", headers=bearer(secret)).status_code == 401


def test_a_key_past_its_rate_gets_429_and_others_do_not(http, stranger):
    limited, free = bearer(issue(http, rate_limit=2)["secret"]), bearer(issue(http)["secret"])
    responses = [stranger.get("/v1/graphs", headers=limited) for _ in range(3)]
    assert [response.status_code for response in responses] == [200, 200, 429]
    assert 1 <= int(responses[2].headers["retry-after"]) <= 30
    assert stranger.get("/v1/graphs", headers=free).status_code == 200


def test_a_cookie_has_its_keys_rights_and_writes_need_the_csrf_token(http, stranger, paper):
    key = issue(http, "write")
    response = stranger.post("/v1/session", headers=bearer(key["secret"]))
    cookie = response.headers["set-cookie"].lower()
    assert "httponly" in cookie
    assert "samesite=strict" in cookie
    assert key["secret"].lower() not in cookie
    csrf = {"X-CSRF-Token": stranger.get("/v1/session").json()["csrf_token"]}

    def flag(headers):
        return stranger.put("/v1/graphs/g/flags", json={"agent": "2"}, headers=headers).status_code

    assert [flag({}), flag({"X-CSRF-Token": "guess"}), flag(csrf)] == [403, 403, 200]
    assert paper.get("/flags")["flags"][0]["flagged_by"] == f"app (key {key['id']})"
    assert stranger.delete("/v1/graphs/g", headers=csrf).status_code == 403
    assert stranger.post("/v1/session", headers=csrf).status_code == 403
    http.delete(f"/v1/keys/{key['id']}")
    assert flag(csrf) == 401


def test_a_proxys_basic_header_neither_defeats_a_cookie_nor_stands_for_a_key(stranger):
    basic = {"Authorization": "Basic dXNlcjpwYXNz"}
    assert stranger.get("/v1/session", headers=basic).status_code == 401
    stranger.post("/v1/session", headers=bearer(ADMIN_KEY))
    csrf = {"X-CSRF-Token": stranger.get("/v1/session", headers=basic).json()["csrf_token"]}
    assert stranger.put("/v1/graphs/g", json={}, headers=basic).status_code == 403
    assert stranger.put("/v1/graphs/g", json={}, headers=basic | csrf).status_code == 201
    assert stranger.post("/v1/session", headers=basic | csrf).status_code == 403
    assert stranger.get("/v1/session", headers=bearer("wrong")).status_code == 401


def test_a_sign_in_ends_by_request_with_time_or_with_the_admin_key(settings, stranger, sql):
    def signed_in():
        csrf = stranger.post("/v1/session", headers=bearer(ADMIN_KEY)).json()["csrf_token"]
        return {"Cookie": f"trustwalk_session={stranger.cookies['trustwalk_session']}"}, csrf

    cookie, csrf = signed_in()
    assert stranger.delete("/v1/session", headers={"X-CSRF-Token": csrf}).status_code == 204
    assert stranger.get("/v1/graphs", headers=cookie).status_code == 401

    cookie, _ = signed_in()
    urls = {name: settings.required(name) for name in ("database_url", "broker_url")}
    with TestClient(create_app(load_settings(**urls, admin_key=uuid.uuid4().hex))) as rotated:
        assert rotated.get("/v1/graphs", headers=cookie).status_code == 401
    assert stranger.get("/v1/graphs").status_code == 200
    sql("UPDATE trustwalk.sessions SET expires_at = now()")
    assert stranger.get("/v1/graphs").status_code == 401


def test_request_logs_hold_neither_keys_nor_agents(http, paper, caplog):
    caplog.set_level(logging.DEBUG, "trustwalk.api")
    paper.get("/trust", source="secret-agent", target="1", status=404)
    (record,) = [record for record in caplog.records if record.name == "trustwalk.api"]
    assert record.getMessage() == "GET /v1/graphs/{graph}/trust"
    assert record.fields["key_id"] == "settings"
    assert "secret-agent" not in str(vars(record))
    assert ADMIN_KEY not in str(vars(record))
