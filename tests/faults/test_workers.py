"""Workers that are killed, paused or stopped in the middle of a job."""

import psutil
import pytest

from tests.support.stack import wait_for
from trustwalk.cli._stack.child import is_alive


def running_job(system, traffic):
    (job,) = system.jobs(traffic.graph, "running")
    return job


@pytest.mark.parametrize(
    ("moment", "victim"),
    [("drafted", "all"), ("ranking", "child"), ("publishing", "main"), ("publishing", "child")],
)
def test_a_job_is_redone_when_its_worker_is_killed(system, traffic, moment, victim):
    with system.gate(moment, traffic.graph) as gate:
        worker, child = system.held_at(gate)
        job = running_job(system, traffic)
        main = psutil.Process(worker.pid)
        family = [child] if victim == "child" else main.children(recursive=True)
        {"all": worker, "main": main, "child": child}[victim].kill()
        wait_for(lambda: not any(map(is_alive, family)), "no orphan to be left")

    assert system.job_when(job, state="succeeded")["attempts"] >= 2
    if victim == "child":
        wait_for(worker.pool, "a new process in the pool")
    traffic.catches_up()
    traffic.finish()


def test_a_worker_killed_as_it_commits_has_published_once(system, traffic):
    with system.gate("published", traffic.graph) as gate:
        _, child = system.held_at(gate)
        job = running_job(system, traffic)
        child.kill()

    revision = system.job_when(job, state="succeeded")["revision"]
    assert [job["revision"] for job in system.jobs(traffic.graph)].count(revision) == 1
    traffic.catches_up()
    traffic.finish()


@pytest.mark.parametrize(
    "moment",
    [
        pytest.param("drafted", id="between transactions"),
        pytest.param("publishing", id="holding the graph's lock"),
    ],
)
def test_a_worker_paused_past_its_lease_changes_nothing_when_it_resumes(system, traffic, moment):
    with system.gate(moment, traffic.graph) as gate:
        worker, _ = system.held_at(gate)
        job = running_job(system, traffic)
        worker.pause()
    redone = system.job_when(job, state="succeeded")
    traffic.catches_up()

    dropped = len(worker.records("dropped a solve unit"))
    worker.resume()
    wait_for(lambda: len(worker.records("dropped a solve unit")) > dropped, "it to give up")

    assert system.job_when(job, state="succeeded") == redone
    assert not [r for r in worker.records("published") if r["job_id"] == job["id"]]
    traffic.finish()


def test_sigterm_lets_the_running_unit_finish_and_leaves_nothing_behind(system, traffic):
    with system.gate("ranking", traffic.graph) as gate:
        worker, _ = system.held_at(gate)
        job, pid = running_job(system, traffic), worker.pid
        children = psutil.Process(pid).children(recursive=True)
        stops = len(worker.records("worker stopping"))
        worker.terminate()
        wait_for(lambda: len(worker.records("worker stopping")) > stops, "the signal to arrive")

    assert worker.wait() == 0
    assert [r for r in worker.records("published") if r["job_id"] == job["id"]]
    wait_for(lambda: not any(map(is_alive, children)), "the pool to end")
    assert not system.sql(
        "SELECT FROM trustwalk.processes WHERE pid = %s AND alive_until > now()", pid
    )
    traffic.catches_up()
    traffic.finish()
