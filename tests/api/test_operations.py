import re
import socket

import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from tests.support.data import ROOT
from tests.support.servers import ADMIN_KEY
from tests.support.service import PAPER_EDGES, Graph
from trustwalk.api.app import create_app
from trustwalk.config.settings import load_settings
from trustwalk.models.store import graphs, health


def metrics(http):
    families = text_string_to_metric_families(http.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return {(sample.name, *sample.labels.values()): sample.value for sample in samples}


@pytest.fixture
def closed_port():
    """A port of this test's own that refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.mark.settings(max_stored_scores=20)
def test_metrics_show_staleness_waiting_jobs_durations_and_failures(http, new_graph, sql):
    new_graph([("a", "b")], "fine")
    new_graph(PAPER_EDGES, "broken")
    new_graph(name="waiting").record([("a", "b")])
    sql("UPDATE trustwalk.jobs SET run_at = now() - interval '90 s' WHERE state = 'queued'")
    found = metrics(http)
    assert found["trustwalk_graph_staleness_seconds", "fine"] == 0
    assert found["trustwalk_graph_staleness_seconds", "waiting"] > 0
    assert found["trustwalk_oldest_queued_job_seconds",] >= 90
    assert found["trustwalk_job_duration_seconds_count", "succeeded"] == 1
    assert found["trustwalk_job_failures_total",] == found["trustwalk_graph_failing", "broken"] == 1
    assert (
        found["trustwalk_http_request_duration_seconds_count", "PUT", "/v1/graphs/{graph}", "201"]
        == 3
    )


def test_the_example_alerts_name_real_metrics(http, paper):
    named = set(re.findall(r"trustwalk_[a-z_]+", (ROOT / "docs" / "alerts.yml").read_text()))
    assert named
    assert named <= {key[0] for key in metrics(http)}


@pytest.mark.settings(max_stored_scores=20)
def test_status_says_what_is_wrong_and_what_to_do(http, database, new_graph):
    def remedies():
        return " ".join(finding["remedy"] for finding in http.get("/v1/status").json()["findings"])

    assert "`trustwalk worker`" in remedies()
    assert "`trustwalk beat`" in remedies()
    health.check_in(database, "worker", 600)
    health.check_in(database, "beat", 600)
    assert http.get("/v1/status").json()["healthy"]
    graph = new_graph(PAPER_EDGES)
    assert "`trustwalk recompute g`" in remedies()
    graph.put("", {"top_k": 2})
    graph.score()
    assert remedies() == ""


def test_status_sums_a_backlog_up(http, sql):
    for number in range(30):
        Graph(http, f"g{number}").put("", {}, status=201)
        http.post(f"/v1/graphs/g{number}/jobs")
    sql("UPDATE trustwalk.jobs SET run_at = now() - interval '900 s'")
    sql("UPDATE trustwalk.jobs SET state = 'failed', error = 'no', finished_at = now() "
        "WHERE id IN (SELECT id FROM trustwalk.jobs LIMIT 10)")  # fmt: skip
    *others, failed, waiting = (f["problem"] for f in http.get("/v1/status").json()["findings"])
    assert len(others) == 2 + 5  # no worker, no beat, and the first failures
    assert failed.endswith("and 4 more.")
    assert waiting.endswith("and 19 more.")


@pytest.mark.parametrize(("version", "advice"), [("0000", "migrate"), ("9999", "upgrade")])
def test_readiness_reflects_the_schema(http, sql, version, advice):
    assert http.get("/readyz").status_code == 200
    sql("UPDATE trustwalk.alembic_version SET version_num = %s", version)
    response = http.get("/readyz")
    assert (response.status_code, advice in response.json()["detail"]) == (503, True)
    assert http.get("/healthz").status_code == 200


def test_without_its_servers_the_api_says_to_retry_and_shows_no_password(closed_port):
    settings = load_settings(
        database_url=f"postgres://user:hunter2-hunter2@127.0.0.1:{closed_port}/db",
        broker_url=f"redis://127.0.0.1:{closed_port}",
        admin_key=ADMIN_KEY,
    )
    with TestClient(create_app(settings), headers={"Authorization": f"Bearer {ADMIN_KEY}"}) as http:
        for path in ("/readyz", "/v1/graphs", "/v1/graphs/g/trust/top?source=a", "/v1/status"):
            response = http.get(path)
            assert (response.status_code, response.headers["retry-after"]) == (503, "1")
            assert "hunter2" not in response.text
        assert http.get("/readyz").json()["detail"] == "the database is unavailable"
        assert metrics(http)["trustwalk_database_up",] == 0
        http.headers["Authorization"] = "Bearer a-key-that-cannot-be-checked"
        assert metrics(http) == {("trustwalk_database_up",): 0}
        del http.headers["Authorization"]
        assert http.get("/metrics").status_code == 401


def test_a_json_body_past_ten_megabytes_is_refused_chunked_or_not(http, new_graph):
    new_graph()
    chunks = [b'{"interactions": []', *[b" " * 2**20] * 10, b"}"]
    headers = {"content-type": "application/json"}
    for content in (b"".join(chunks), iter(chunks)):
        response = http.post("/v1/graphs/g/interactions", content=content, headers=headers)
        assert (response.status_code, "10,485,760" in response.json()["detail"]) == (413, True)


@pytest.mark.parametrize(
    ("method", "path", "content", "status", "cause"),
    [
        ("GET", "/v1/nothing", None, 404, "no route"),
        ("POST", "/v1/graphs/g", None, 405, "Method"),
        ("GET", "/v1/graphs/a%00b", None, 422, "name"),
        ("GET", "/v1/graphs/g/trust?source=a%00&target=b", None, 422, "control character"),
        ("GET", "/v1/graphs/g/trust/top?source=a&varient=base", None, 422, "varient"),
        ("GET", "/v1/graphs/absent/trust/top?source=a", None, 404, "'absent'"),
        ("PUT", "/v1/graphs/g", b"{nope", 422, "not JSON"),
        ("PUT", "/v1/graphs/g", b"\xff\xfe\xfd", 400, "body"),
        ("PUT", "/v1/graphs/g", b"[" * 100_000, 400, "body"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_every_error_is_a_problem_that_names_its_cause(http, method, path, content, status, cause):
    response = http.request(
        method, path, content=content, headers={"content-type": "application/json"}
    )
    assert response.headers["content-type"] == "application/problem+json"
    assert (response.status_code, response.json()["status"]) == (status, status)
    assert cause in response.json()["detail"]
    assert response.json()["request_id"] == response.headers["x-request-id"]


def test_a_bug_is_logged_under_the_request_id_and_not_shown(http, monkeypatch, caplog):
    monkeypatch.setattr(graphs, "get_graph", lambda *_: 1 / 0)
    response = http.get("/v1/graphs/g", headers={"X-Request-ID": "mine-1"})
    assert (response.status_code, response.json()["request_id"]) == (500, "mine-1")
    assert "ZeroDivisionError" in caplog.text
    assert "ZeroDivisionError" not in response.text
