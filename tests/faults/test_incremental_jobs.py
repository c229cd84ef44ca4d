"""Incremental jobs whose worker is killed or paused."""

import pytest

from tests.support.mirror import Mirror
from tests.support.service import Graph
from tests.support.stack import wait_for

_SCORES = "SELECT * FROM trustwalk.trust_scores WHERE graph = 'lagging' ORDER BY 2, 3, rank"


@pytest.fixture
def mirror(system):
    """A graph whose published snapshot is incremental, with rankings of its own."""
    graph = Graph(system.http, "lagging")
    graph.put("", {"tolerance": 0.02, "evaporation": 0.3, "top_k": 12}, status=201)
    mirror = Mirror(graph, system.sql)
    wait_for(lambda: not graph.get()["stale"], "the first scores")
    mirror.toggle_flag("a013")
    wait_for(lambda: not graph.get()["stale"], "the flag to be scored")
    assert mirror.last_job()["incremental"]
    return mirror


@pytest.mark.parametrize(
    ("moment", "fault"),
    [
        ("ranking", "kill"),
        ("drafted", "kill"),
        ("publishing", "kill"),
        ("published", "kill"),
        ("drafted", "pause"),
        ("publishing", "pause"),
    ],
)
def test_readers_see_the_old_snapshot_whole_until_the_job_is_redone(system, mirror, moment, fault):
    before = system.sql(_SCORES)
    with system.gate(moment, "lagging", "a010") as gate:
        mirror.record([("a010", "a060", 9)])
        worker, child = system.held_at(gate)
        job = mirror.last_job()
        assert system.sql(_SCORES) == before
        child.kill() if fault == "kill" else worker.pause()

    assert system.job_when(job, state="succeeded")["incremental"]
    worker.resume()
    mirror.check()
    assert "a060" in dict(mirror.graph.top("a010", limit=5))

    mirror.record([("a011", "a070", 9)])
    wait_for(lambda: not mirror.graph.get()["stale"], "the next job")
    assert mirror.last_job()["incremental"]
    mirror.check()


def test_a_graph_is_deleted_during_its_incremental_job(system, mirror):
    with system.gate("ranking", "lagging", "a010") as gate:
        mirror.record([("a010", "a060", 9)])
        worker, _ = system.held_at(gate)
        dropped = len(worker.records("dropped a solve unit"))
        mirror.graph.delete(status=204)

    wait_for(lambda: len(worker.records("dropped a solve unit")) > dropped, "it to give up")
    assert system.orphaned_rows() == 0
