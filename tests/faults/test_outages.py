"""A database that is frozen, silent or full: the service says so in time, and recovers unaided."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

from fastapi.testclient import TestClient

from tests.support.disks import small_disk
from tests.support.links import Link
from tests.support.processes import Cluster
from tests.support.servers import ADMIN_KEY, running_postgres
from tests.support.service import Graph, interactions
from tests.support.stack import wait_for
from tests.support.system import hurried
from tests.support.traffic import Address, Traffic
from trustwalk.api.app import create_app
from trustwalk.config.settings import load_settings
from trustwalk.migrations import migrate


def test_a_frozen_database_means_503_until_it_thaws(system, traffic):
    key = system.http.post("/v1/keys", json={"name": "prometheus", "scope": "read"}).json()
    reader = {"Authorization": f"Bearer {key['secret']}"}
    system.postgres.signal_all(signal.SIGSTOP)

    started = time.monotonic()
    assert system.http.get("/readyz").status_code == 503
    assert time.monotonic() - started < 10
    paths = ["/v1/graphs", "/v1/status", f"/v1/graphs/{traffic.graph}/trust/top?source=a"] * 30
    with ThreadPoolExecutor(len(paths)) as clients:
        assert {r.status_code for r in clients.map(system.http.get, paths)} == {503}
    assert "trustwalk_database_up 0" in system.http.get("/metrics", headers=reader).text
    traffic.wait_until(lambda: traffic.refusals["503 to POST"], "a refused write")

    system.postgres.signal_all(signal.SIGCONT)
    traffic.catches_up()
    traffic.finish(outage=True)
    assert all(process.is_running() for process in (system.api, system.beat, *system.workers))


def test_every_process_replaces_connections_that_go_silent(tmp_path, database_url, valkey, sql):
    with (
        Link(database_url) as link,
        Cluster(tmp_path, database_url=link.url, broker_url=valkey.url, **hurried()) as cluster,
    ):
        api, _, _ = cluster.api(), cluster.worker(), cluster.beat()
        with Traffic(Address(api.ready().url, ADMIN_KEY, database_url), "g") as traffic:
            for _ in range(2):
                traffic.catches_up()
                link.silence()
                sql("DELETE FROM trustwalk.nightly_runs")
                wait_for(lambda: sql("TABLE trustwalk.nightly_runs"), "beat to go on")
            traffic.catches_up()
            traffic.finish(outage=True)


def test_a_full_disk_shows_in_the_answer_the_log_the_status_and_the_metrics(valkey, caplog):
    with small_disk(40) as disk, running_postgres() as postgres:
        urls = {"database_url": disk.new_database(postgres), "broker_url": valkey.url}
        settings = load_settings(admin_key=ADMIN_KEY, **urls)
        migrate(settings)
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        with TestClient(create_app(settings), headers=headers) as http:
            graph, rows = Graph(http, "g"), [("a", f"b{n}") for n in range(1000)]
            graph.put("", {}, status=201)

            disk.fill()
            refused = graph.post("/interactions", interactions(rows), status=503)
            for said in (refused["detail"], caplog.text, http.get("/v1/status").text):
                assert "disk is full" in said
            assert "trustwalk_database_writable 0" in http.get("/metrics").text

            disk.free()
            assert graph.record(rows)["revision"] == 1
            assert "disk is full" not in http.get("/v1/status").text
            assert "trustwalk_database_writable 1" in http.get("/metrics").text
