"""Writes that cross each other, or take away what a running job is working on."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import PAPER_EDGES
from tests.support.stack import wait_for

_DELETION_WAITS = """
    SELECT FROM pg_stat_activity waiter, pg_stat_activity holder
    WHERE holder.pid = ANY(pg_blocking_pids(waiter.pid)) AND holder.wait_event = 'advisory'
"""


def test_batches_in_opposite_orders_never_deadlock(system):
    with system.traffic(crossing=True, pause=0) as traffic:
        traffic.goes_on(30)
        traffic.catches_up()
        traffic.finish()


@pytest.mark.parametrize("moment", ["ranking", "publishing"])
def test_a_graph_deleted_during_its_job_leaves_nothing_to_its_namesake(system, traffic, moment):
    graph = system.graph(PAPER_EDGES)
    with ThreadPoolExecutor(1) as client, system.gate(moment, graph.name) as gate:
        job = graph.post("/jobs", status=202)
        worker, _ = system.held_at(gate)
        deleted = client.submit(graph.delete, status=204)
        # A worker that is publishing has the graph's lock, so the deletion comes after it.
        wait_for(lambda: deleted.done() or system.sql(_DELETION_WAITS), "the deletion")
        gate.open()
        deleted.result()
    graph.put("", {}, status=201)
    wait_for(lambda: [r for r in worker.records() if r.get("job_id") == job["id"]], "its job's end")

    assert system.orphaned_rows() == 0
    assert graph.get()["computed_at"] is None
    revision = graph.record([("1", "2")])["revision"]
    assert graph.top("1", min_revision=revision, wait=60) == [("2", pytest.approx(0.85))]
    traffic.finish()


def test_an_agent_erased_during_a_job_is_not_brought_back_by_it(system, traffic):
    agent = traffic.ledger.erasable
    rows = "SELECT FROM trustwalk.trust_scores WHERE graph = %s AND %s IN (source, target)"
    assert system.sql(rows, traffic.graph, agent)
    with system.gate("ranking", traffic.graph) as gate:
        gate.reached()
        (job,) = system.jobs(traffic.graph, "running")
        traffic.erase()
        assert not system.sql(rows, traffic.graph, agent)
    system.job_when(job, state="succeeded")
    assert not system.sql(rows, traffic.graph, agent)

    traffic.catches_up()
    traffic.finish()
    older = "SELECT FROM trustwalk.snapshots WHERE revision < %s"
    wait_for(lambda: not system.sql(older, traffic.ledger.erased_revision), "older snapshots to go")
