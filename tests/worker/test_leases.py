"""Leases, the fence, retries, and what the sweep does about them."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import PAPER_EDGES
from tests.support.stack import wait_for
from trustwalk.errors import UnavailableError
from trustwalk.models.jobs import leases, lifecycle, queue
from trustwalk.worker.lease import Lease
from trustwalk.worker.runner import run_unit
from trustwalk.worker.sweep import sweep


def last_job(graph):
    return graph.get("/jobs")["jobs"][0]


def claim(database):
    return leases.claim(database, "test")


def test_workers_that_claim_at_once_never_share_a_unit(new_graph, database):
    for name in "abcde":
        new_graph(name=name).record(PAPER_EDGES)
    together = threading.Barrier(8)

    def claim_all(_):
        together.wait()
        return list(iter(lambda: claim(database), None))

    with ThreadPoolExecutor(8) as pool:
        claimed = [unit.graph for found in pool.map(claim_all, range(8)) for unit in found]
    assert sorted(claimed) == list("abcde")


def test_a_unit_is_taken_back_only_when_its_heartbeats_have_stopped(paper, database, elapse):
    paper.record([("a", "b")])
    unit = claim(database)
    for _ in range(4):
        elapse(10)
        assert not leases.reclaim_expired(database)
        assert leases.heartbeat(database, unit, "solving", 0.25)
    assert (last_job(paper)["stage"], last_job(paper)["progress"]) == ("solving", 0.25)

    elapse(31)
    assert leases.reclaim_expired(database) == [unit]
    assert not leases.heartbeat(database, unit, "solving", 0.5)


def test_a_worker_that_lost_its_lease_cannot_touch_its_successors_unit(paper, database, elapse):
    paper.record([("a", "b")])
    lost = claim(database)
    elapse(31)
    leases.reclaim_expired(database)
    successor = claim(database)
    assert successor.id == lost.id

    run_unit(database, lost)
    assert not leases.heartbeat(database, lost, "solving", 0.5)
    assert paper.get()["stale"]
    assert (last_job(paper)["state"], last_job(paper)["attempts"]) == ("running", 2)

    run_unit(database, successor)
    assert not paper.get()["stale"]
    assert (last_job(paper)["state"], last_job(paper)["error"]) == ("succeeded", None)


def test_a_transaction_that_never_asks_about_its_lease_cannot_commit_without_it(
    paper, database, elapse, sql
):
    paper.record([("a", "b")])
    unit = claim(database)

    def write(night):
        with leases.transaction(database, unit) as connection:
            connection.exec_driver_sql(f"INSERT INTO trustwalk.nightly_runs VALUES ('{night}')")

    write("2001-01-01")
    elapse(31)
    leases.reclaim_expired(database)
    with pytest.raises(leases.LeaseLostError):
        write("2002-02-02")
    assert sql("SELECT CAST(night AS text) FROM trustwalk.nightly_runs") == [("2001-01-01",)]


@pytest.mark.settings(lease_seconds=0.2)
def test_a_thread_renews_the_lease_and_stops_the_work_once_it_is_lost(paper, database):
    paper.record([("a", "b")])
    with Lease(database, claim(database)) as lease:
        lease.report("ranking", 0.5)
        wait_for(lambda: last_job(paper)["stage"] == "ranking", "a heartbeat")
        paper.delete(status=204)
        with pytest.raises(leases.LeaseLostError):
            wait_for(lambda: lease.report("ranking", 0.6), "the loss to be noticed")


def test_a_stalled_publisher_cannot_hold_up_writers_even_without_beat(paper, database, monkeypatch):
    paper.record([("a", "b")])
    unit = claim(database)
    monkeypatch.setattr(queue, "_LONGEST_STALL", "300ms")
    written = []

    def stall():
        with leases.transaction(database, unit) as connection:
            leases.hold(connection, unit, publishing=True)
            written.append(paper.record([("b", "c")])["revision"])

    with pytest.raises(UnavailableError):
        stall()
    assert written == [3]


@pytest.mark.settings(retry_seconds=100)
def test_retries_wait_ever_longer_and_end(paper, database, elapse):
    paper.record([("a", "b")])
    for delay in (100, 200):
        assert leases.fail(database, claim(database), "no luck") == delay
        assert last_job(paper)["error"] == "no luck"
        elapse(delay - 50)
        assert claim(database) is None
        elapse(51)

    assert leases.fail(database, claim(database), "no luck again") is None
    job = last_job(paper)
    assert (job["state"], job["attempts"], job["error"]) == ("failed", 3, "no luck again")


@pytest.mark.settings(max_attempts=1)
def test_a_graph_left_stale_gets_three_more_jobs_ever_further_apart(paper, database, elapse):
    paper.record([("a", "b")])
    for wait in (300, 1200, 4800):
        leases.fail(database, claim(database), "no luck")
        elapse(wait - 100)
        lifecycle.queue_neglected(database)
        assert not leases.is_work_due(database)
        elapse(101)
        lifecycle.queue_neglected(database)
    leases.fail(database, claim(database), "no luck")

    elapse(10**6)
    lifecycle.queue_neglected(database)
    assert not leases.is_work_due(database)

    paper.record([("b", "c")])
    assert paper.score()
    assert not paper.get()["stale"]


@pytest.mark.settings(job_memory_mb=1)
def test_a_job_that_crosses_a_limit_is_not_tried_again(new_graph, database, elapse):
    graph = new_graph([(f"{i}", f"{i + 1}") for i in range(5000)])
    job = last_job(graph)
    assert (job["state"], job["attempts"]) == ("failed", 1)
    assert "TRUSTWALK_JOB_MEMORY_MB" in job["error"]

    elapse(10**6)
    lifecycle.queue_neglected(database)
    assert not leases.is_work_due(database)


def test_an_error_while_writing_leaves_a_reason_and_no_rows(paper, sql):
    scores, kept = paper.top("4"), sql("SELECT count(*) FROM trustwalk.arrays")
    sql("ALTER TABLE trustwalk.rankings ADD CONSTRAINT refuse_all CHECK (false) NOT VALID")
    paper.record([("4", "2")])

    assert len(paper.score()) == 3
    assert "refuse_all" in last_job(paper)["error"]
    assert paper.top("4") == scores
    assert sql("SELECT count(*) FROM trustwalk.snapshots") == [(1,)]
    assert sql("SELECT count(*) FROM trustwalk.arrays") == kept


def test_the_job_of_a_deleted_graph_leaves_its_namesake_alone(paper, database, new_graph):
    paper.record([("a", "b")])
    unit = claim(database)
    paper.delete(status=204)
    namesake = new_graph()
    namesake.record([("x", "y")])

    run_unit(database, unit)
    assert namesake.get()["scored_revision"] == 0
    assert last_job(namesake)["state"] == "queued"


def test_the_sweep_wakes_a_worker_only_for_work_that_is_due(paper, database, waker):
    sweep(database, waker)
    assert [unit.trigger for unit in paper.score()] == ["nightly"]
    waker.delays.clear()

    sweep(database, waker)
    assert not waker.delays
    paper.record([("a", "b")])
    sweep(database, waker)
    assert waker.delays == [0]


def test_a_duty_that_cannot_get_its_lock_does_not_end_the_sweep(
    paper, database, waker, elapse, monkeypatch
):
    paper.record([("a", "b")])
    paper.score()
    elapse(10**7)
    monkeypatch.setattr(queue, "_LONGEST_STALL", "300ms")
    with database.transaction() as connection:
        connection.exec_driver_sql("LOCK TABLE trustwalk.nightly_runs")
        sweep(database, waker)

    assert len(paper.get("/jobs")["jobs"]) == 1
