"""Brokers other than one plain server."""

import subprocess
from contextlib import suppress

import pytest
import redis

from tests.support.brokers import Brokers
from tests.support.processes import Cluster
from tests.support.service import Graph
from tests.support.stack import refusal, run_trustwalk, wait_for
from tests.support.system import hurried
from trustwalk.cli._stack.ports import free_port
from trustwalk.config.settings import load_settings
from trustwalk.errors import InvalidInputError
from trustwalk.worker.celery import broker
from trustwalk.worker.celery.config import WORK_QUEUE
from trustwalk.worker.celery.wake import Waker


@pytest.fixture
def brokers(tmp_path):
    with Brokers(tmp_path) as started:
        yield started


def waker(url):
    return Waker(load_settings(broker_url=url))


def test_a_certificate_is_checked_when_asked_and_otherwise_warned_of(
    brokers, tmp_path, database_url
):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    files = (f"tls-cert-file {certificate}", f"tls-key-file {key}")
    port = brokers.start("port 0", "tls-port {port}", "tls-auth-clients no", *files)
    url = f"rediss://127.0.0.1:{port}/0"
    strict = f"{url}?ssl_cert_reqs=required"

    assert waker(url).broker_problem() is None
    assert "certificate" in waker(strict).broker_problem().problem
    assert waker(f"{strict}&ssl_ca_certs={certificate}").broker_problem() is None
    with pytest.raises(InvalidInputError, match="must be required or none"):
        waker(f"{url}?ssl_cert_reqs=yes")

    assert not broker.url_warnings(load_settings(broker_url=f"{url}?ssl_cert_reqs=none"))
    variables = {"TRUSTWALK_DATABASE_URL": database_url, "TRUSTWALK_BROKER_URL": url}
    assert "certificate is not checked" in run_trustwalk("status", variables=variables).stdout
    assert "certificate is not checked" in run_trustwalk("migrate", variables=variables).stderr


def test_cluster_mode_is_refused(brokers, database_url):
    port = brokers.start("cluster-enabled yes", f"cluster-port {free_port()}")
    url = f"redis://127.0.0.1:{port}"
    assert waker(url).broker_problem() is broker.CLUSTER
    with redis.Redis(port=port) as server:
        server.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
    assert waker(url).broker_problem() is waker(f"{url}/1").broker_problem() is broker.CLUSTER
    variables = {"TRUSTWALK_DATABASE_URL": database_url, "TRUSTWALK_BROKER_URL": url}
    assert "cluster mode" in refusal(run_trustwalk("worker", variables=variables))


def test_the_settings_of_the_users_own_celery_stay_out(brokers, monkeypatch):
    port = brokers.start()
    monkeypatch.setenv("CELERY_RESULT_BACKEND", "django-db")
    monkeypatch.setenv("CELERY_BROKER_WRITE_URL", f"redis://127.0.0.1:{port}/5")
    waker(f"redis://127.0.0.1:{port}").wake()
    with redis.Redis(port=port) as server:
        assert server.llen(WORK_QUEUE) == 1


def scores_a_write(http):
    graph = Graph(http, "g")
    http.put("/v1/graphs/g", json={})
    graph.record([("a", "b")])
    wait_for(lambda: not graph.get()["stale"], "the scores")


@pytest.mark.slow
def test_a_worker_and_beat_outlive_their_broker_becoming_a_replica(brokers, tmp_path, database_url):
    port, other = brokers.start(), brokers.start()
    urls = {"database_url": database_url, "broker_url": f"redis://127.0.0.1:{port}"}
    with Cluster(tmp_path, **urls, **hurried(), CELERY_RESULT_BACKEND="django-db") as cluster:
        api, worker, beat = cluster.api(), cluster.worker(), cluster.beat()
        with api.ready().client() as http, redis.Redis(port=port) as server:
            scores_a_write(http)
            server.replicaof("127.0.0.1", other)
            wait_for(lambda: worker.records("read-only replica"), "the worker to say so")
            assert "read-only replica" in http.get("/v1/status").text
            server.replicaof("NO", "ONE")
            scores_a_write(http)
        assert worker.is_running()
        assert beat.is_running()


@pytest.mark.slow
def test_sentinel_leads_to_the_primary_before_and_after_a_failover(brokers, tmp_path, database_url):
    secured = ("requirepass data-secret", "masterauth data-secret", "repl-diskless-sync-delay 0")
    first = brokers.start(*secured)
    second = brokers.start(*secured, f"replicaof 127.0.0.1 {first}")
    watching = (f"sentinel monitor shop 127.0.0.1 {first} 1", "sentinel auth-pass shop data-secret")
    port = brokers.start("requirepass sentinel-secret", *watching, sentinel=True)
    url = (
        f"sentinel://:data-secret@127.0.0.1:{free_port()};sentinel://127.0.0.1:{port}/2"
        "?master_name=shop&sentinel_password=sentinel-secret"
    )
    with (
        Cluster(tmp_path, database_url=database_url, broker_url=url, **hurried()) as cluster,
        redis.Redis(port=port, password="sentinel-secret") as sentinel,
        redis.Redis(port=first, password="data-secret") as old,
    ):
        api, worker, _ = cluster.api(), cluster.worker(), cluster.beat()

        def fails_over():
            with suppress(redis.ResponseError):  # until it knows the replica
                return sentinel.execute_command("SENTINEL FAILOVER", "shop")

        with api.ready().client() as http:
            scores_a_write(http)
            wait_for(fails_over, "a failover")
            wait_for(lambda: old.info().get("master_port") == second, "the old primary to follow")
            scores_a_write(http)
        assert worker.is_running()
    assert "-secret" not in "".join(process.output() for process in cluster.processes)
