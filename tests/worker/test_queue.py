"""When a job is queued, when it is due, and which goes first."""

import datetime

import pytest

from tests.support.service import PAPER_EDGES, run_jobs
from trustwalk.models.jobs import leases, nightly
from trustwalk.worker.runner import run_unit, take_unit

debounced = pytest.mark.settings(debounce_seconds=100, max_wait_seconds=1000)


def states(graph):
    return [job["state"] for job in graph.get("/jobs")["jobs"]]


@debounced
def test_writes_close_together_share_a_job_that_waits_for_a_pause(new_graph, elapse):
    graph = new_graph()
    for edge in PAPER_EDGES[:3]:
        graph.record([edge])
        elapse(60)
        assert not graph.score()

    elapse(41)
    assert len(graph.score()) == 1
    assert graph.get()["scored_revision"] == 3


@pytest.mark.settings(debounce_seconds=1000, max_wait_seconds=3000)
def test_a_steady_stream_is_scored_after_each_longest_wait(new_graph, elapse):
    graph, scored_at = new_graph(), []
    for second in range(900, 8200, 900):
        graph.record([("a", "b")])
        elapse(900)
        if graph.score():
            scored_at.append(second)

    assert scored_at == [3600, 7200]


@debounced
def test_a_request_hurries_the_waiting_job_and_later_writes_cannot_delay_it(new_graph):
    graph = new_graph()
    graph.record([("a", "b")])
    job = graph.post("/jobs", status=202)
    graph.record([("b", "c")])

    assert [unit.trigger for unit in graph.score()] == ["manual"]
    assert [(j["id"], j["revision"]) for j in graph.get("/jobs")["jobs"]] == [(job["id"], 2)]


@debounced
def test_one_alarm_is_set_for_a_waiting_job_and_another_once_it_has_moved(
    new_graph, database, waker, elapse
):
    graph = new_graph()
    graph.record([("a", "b")])
    take_unit(database, waker)
    elapse(60)
    graph.record([("b", "c")])
    take_unit(database, waker)
    assert len(waker.delays) == 1

    elapse(41)
    take_unit(database, waker)
    first, second = waker.delays
    assert 60 < first <= 100
    assert 0 < second <= 59


def test_a_write_during_a_job_gets_the_next_one_which_waits_its_turn(paper, database):
    paper.record([("a", "b")])
    unit = leases.claim(database, "test")
    paper.record([("b", "c")])

    assert states(paper) == ["queued", "running", "succeeded"]
    assert leases.claim(database, "test") is None
    run_unit(database, unit)
    snapshot = paper.get()["computed_at"]
    # The first job read the graph after the second write, which leaves the second nothing to do.
    assert len(paper.score()) == 1
    assert states(paper) == ["succeeded"] * 3
    assert paper.get()["computed_at"] == snapshot


def test_a_worker_passes_the_wake_up_on_only_while_work_is_left(new_graph, database, waker):
    for name in "ab":
        new_graph(name=name).record(PAPER_EDGES)
    take_unit(database, waker)
    assert waker.delays

    waker.delays.clear()
    take_unit(database, waker)
    assert not waker.delays


def test_a_change_goes_before_the_nightly_jobs_of_other_graphs(new_graph, database):
    for name in "ab":
        new_graph(PAPER_EDGES, name)
    nightly.run_if_due(database, datetime.datetime.now(datetime.UTC))
    new_graph(name="c").record(PAPER_EDGES)

    assert [unit.trigger for unit in run_jobs(database)] == ["change", "nightly", "nightly"]
