"""Losing the broker, the database, the API, or all of them at once."""

import os
import random
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.stack import Up, wait_for
from tests.support.system import hurried
from tests.support.traffic import Address, Traffic
from trustwalk.worker.celery.config import WORK_QUEUE


def problems(system):
    findings = system.http.get("/v1/status").raise_for_status().json()["findings"]
    return " ".join(finding["problem"] for finding in findings)


def test_a_flushed_broker_loses_no_job(system, traffic):
    for worker in system.workers:
        worker.pause()
    traffic.goes_on()
    traffic.stop_clients()
    wait_for(lambda: system.redis.llen(WORK_QUEUE), "wake-ups to wait")
    system.beat.pause()
    system.redis.flushall()

    system.heal()
    traffic.finish()


def test_clients_do_not_notice_a_broker_that_dies_in_the_middle_of_a_job(system, traffic):
    pids = [process.pid for process in (system.beat, *system.workers)]
    with system.gate("ranking", traffic.graph) as gate:
        system.held_at(gate)
        system.valkey.kill()
        wait_for(lambda: "broker does not answer" in problems(system), "the status to say so")
    traffic.goes_on()

    system.valkey.start()
    traffic.catches_up()
    # Both workers are back, since one can be held while the other scores another graph.
    with system.gate("ranking", traffic.graph) as gate:
        system.held_at(gate)
        system.graph([("a", "b")])
    traffic.finish()
    assert all(process.is_running() for process in (system.beat, *system.workers))
    assert [process.pid for process in (system.beat, *system.workers)] == pids


def test_clients_do_not_wait_for_a_silent_broker(system, traffic):
    os.kill(system.valkey.pid, signal.SIGSTOP)
    earlier = len(traffic.write_seconds)
    assert "broker does not answer" in problems(system)
    traffic.goes_on(10)
    # A write that waited for the broker would take at least its time-out of a second.
    assert min(traffic.write_seconds[earlier + 3 :]) < 1

    os.kill(system.valkey.pid, signal.SIGCONT)
    traffic.catches_up()
    traffic.finish()


def test_a_killed_database_means_503_until_it_is_back(system, traffic):
    with system.gate("ranking", traffic.graph) as gate:
        system.held_at(gate)
        system.postgres.kill()
    traffic.wait_until(
        lambda: traffic.refusals["503 to POST"] and traffic.refusals["503 to GET"], "refusals"
    )
    assert system.http.get("/readyz").status_code == 503
    assert system.http.get("/healthz").status_code == 200

    system.postgres.start()
    traffic.goes_on()
    traffic.catches_up()
    traffic.finish(outage=True)
    assert all(process.is_running() for process in (system.api, system.beat, *system.workers))


@pytest.mark.parametrize(("moment", "had_landed"), [("importing", False), ("imported", True)])
def test_an_import_cut_off_by_killing_the_api_counts_once(system, traffic, moment, had_landed):
    rows = traffic.random_rows(random.Random(1), 2000)
    with ThreadPoolExecutor(1) as client:
        with system.gate(moment, traffic.graph) as gate:
            retried = client.submit(traffic.import_rows, rows)
            gate.reached()
            system.api.kill()
        system.api.start()
        assert retried.result()["already_imported"] == had_landed

    traffic.catches_up()
    traffic.finish(outage=True)


def test_up_killed_under_load_starts_again_with_every_write(tmp_path):
    variables = {f"TRUSTWALK_{name.upper()}": str(value) for name, value in hurried().items()}
    with Up(tmp_path, variables=variables) as up:
        given = up.start().variables
        address = Address(up.url, given["TRUSTWALK_ADMIN_KEY"], given["TRUSTWALK_DATABASE_URL"])
        with Traffic(address, "g") as traffic:
            traffic.catches_up()
            up.stop(signal.SIGKILL)
            traffic.wait_until(lambda: traffic.refusals["no answer"], "the API to be gone")

            up.start()
            address.url, address.database_url = up.url, up.variables["TRUSTWALK_DATABASE_URL"]
            traffic.catches_up()
            traffic.finish(outage=True)
