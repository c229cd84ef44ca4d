"""The nightly run: once a night, at the set time in the set zone."""

import datetime
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import PAPER_EDGES
from trustwalk.config.settings import load_settings
from trustwalk.models.jobs import nightly

MINUTE, DAY = datetime.timedelta(minutes=1), datetime.timedelta(days=1)


def utc(text):
    return datetime.datetime.fromisoformat(f"{text}Z")


@pytest.mark.parametrize(
    ("zone", "time", "runs"),
    [
        ("UTC", "03:00", ["2025-06-01T03:00", "2025-06-02T03:00"]),
        ("Asia/Kolkata", "00:15", ["2025-06-01T18:45", "2025-06-02T18:45"]),
        # 02:30 does not occur on 30 March, and occurs twice on 26 October.
        ("Europe/Berlin", "02:30", ["2025-03-29T01:30", "2025-03-30T01:30", "2025-03-31T00:30"]),
        ("Europe/Berlin", "02:30", ["2025-10-25T00:30", "2025-10-26T00:30", "2025-10-27T01:30"]),
        # Here the clocks change at midnight, so the date itself jumps ahead, or back.
        ("America/Santiago", "00:00", ["2025-09-06T04:00", "2025-09-07T04:00", "2025-09-08T03:00"]),
        ("America/Santiago", "23:30", ["2025-04-05T02:30", "2025-04-06T02:30", "2025-04-07T03:30"]),
    ],
)
def test_each_night_falls_due_once_at_its_local_time(zone, time, runs):
    settings, runs = load_settings(timezone=zone, nightly_time=time), list(map(utc, runs))
    now, changes = runs[0] - 60 * MINUTE, []
    while (now := now + MINUTE) < runs[-1] + 120 * MINUTE:
        night, before = (nightly.last_night(settings, moment) for moment in (now, now - MINUTE))
        if night != before:
            assert night == before + DAY
            assert nightly.next_run(settings, now - MINUTE) == now
            changes.append(now)

    assert changes == runs


@pytest.mark.settings(timezone="America/New_York", nightly_time="22:00")
def test_every_graph_is_rescored_once_a_night_and_once_after_downtime(new_graph, database):
    graphs = [new_graph(PAPER_EDGES, name) for name in "ab"]
    ticks = {
        "2025-01-02T03:00": 2,
        "2025-01-02T03:01": None,
        "2025-01-03T02:59": None,
        "2025-01-03T03:00": 2,
        "2025-01-09T15:00": 2,
        "2025-01-09T15:01": None,
    }
    for now, queued in ticks.items():
        before = graphs[0].get()["computed_at"]
        assert nightly.run_if_due(database, utc(now)) == queued
        assert len(graphs[0].score()) == (queued or 0)
        assert (graphs[0].get()["computed_at"] != before) == bool(queued)
    assert [graph.get()["revision"] for graph in graphs] == [1, 1]


def test_beats_that_tick_together_make_one_run(paper, database):
    together = threading.Barrier(6)

    def tick(_):
        together.wait()
        return nightly.run_if_due(database, utc("2025-01-02T04:00"))

    with ThreadPoolExecutor(6) as pool:
        assert [queued for queued in pool.map(tick, range(6)) if queued] == [1]


@pytest.mark.settings(betweenness_agents=5)
def test_a_large_graph_carries_its_betweenness_over_until_the_night(paper, database, sql):
    def betweenness():
        rows = sql("SELECT agent, betweenness FROM trustwalk.agent_centralities")
        return dict(rows), paper.get("/agents/profile", agent="1")["betweenness_revision"]

    first, _ = betweenness()
    for edge in (("5", "6"), ("6", "2")):
        paper.record([edge])
        paper.score()
        assert betweenness() == ({**first, "6": None}, 1)

    nightly.run_if_due(database, utc("2025-01-02T04:00"))
    paper.score()
    values, revision = betweenness()
    assert revision == 3
    assert values["6"] > 0
    assert values["2"] != first["2"]


@pytest.mark.settings(betweenness_agents=0)
@pytest.mark.parametrize(
    ("estimate", "setting"),
    [("seconds", "TRUSTWALK_JOB_TIMEOUT_SECONDS"), ("bytes", "TRUSTWALK_JOB_MEMORY_MB")],
)
def test_betweenness_that_would_overrun_the_job_does_not_cost_it_its_scores(
    paper, monkeypatch, caplog, estimate, setting
):
    monkeypatch.setattr(f"trustwalk.worker.measures.betweenness_{estimate}", lambda *_: 10**12)
    paper.record([("5", "6")])
    paper.post("/jobs", {"betweenness": True}, status=202)
    paper.score()

    profile = paper.get("/agents/profile", agent="6")
    assert (profile["revision"], profile["betweenness_revision"]) == (2, None)
    assert setting in caplog.text
