"""Jobs beside other jobs, in a database that is not theirs alone."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import PAPER_EDGES
from tests.support.stack import wait_for
from trustwalk.models.jobs import leases
from trustwalk.models.store import loading, results
from trustwalk.worker import analyses, incremental, measures, runner
from trustwalk.worker.drafts import Workload

_OPEN = """
    SELECT query FROM pg_stat_activity
    WHERE datname = current_database() AND state = 'idle in transaction'
      AND starts_with(application_name, 'trustwalk unit')
"""


@pytest.mark.parametrize("method", ["exact", "bounded"])
def test_no_transaction_is_open_while_a_job_computes(new_graph, sql, monkeypatch, method):
    seen = {}

    def watch(owner, name):
        compute = getattr(owner, name)

        def watched(*arguments, **options):
            seen.setdefault(name, []).extend(sql(_OPEN))
            return compute(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)

    computing = {
        loading: ["combine_ratings"],
        Workload: ["plan", "solve"],
        results: ["encode_rankings", "places_in"],
        measures: ["centralities", "global_trust", "rank"],
        analyses: ["run"],
        incremental: ["drift"],
    }
    for owner, names in computing.items():
        for name in names:
            watch(owner, name)
    graph = new_graph(PAPER_EDGES, method=method, tolerance=0.01)
    graph.put("/seeds/founders", {"seeds": {"1": 1}})
    graph.score()
    graph.record([("4", "2")])
    graph.score()

    assert seen == {name: [] for names in computing.values() for name in names}


def test_a_unit_whose_commit_a_crash_has_undone_starts_again(paper, sql, monkeypatch):
    crashes, save = [True], measures.save

    def crash_and_save(*arguments):
        if crashes and crashes.pop():
            sql("DELETE FROM trustwalk.rankings WHERE snapshot_id = %s", arguments[1].id)
            sql("UPDATE trustwalk.steps SET commits = commits - 1")
        save(*arguments)

    monkeypatch.setattr(measures, "save", crash_and_save)
    paper.record([("4", "2")])
    paper.score()

    job = paper.get("/jobs")["jobs"][0]
    assert (job["state"], job["attempts"]) == ("succeeded", 2)
    assert sql("SELECT count(DISTINCT source) FROM trustwalk.trust_scores") == [(5,)]


def test_two_long_jobs_hold_up_a_third_long_one_but_not_a_small_one(
    new_graph, database, waker, monkeypatch, sql
):
    graphs = {name: new_graph(name=name) for name in ("one", "two", "three", "small")}
    solving, release, solve = threading.Semaphore(0), threading.Event(), Workload.solve

    def slowly(workload, *arguments):
        if "long" in workload.graph_data.agents:
            solving.release()
            assert release.wait(60)
        return solve(workload, *arguments)

    monkeypatch.setattr(Workload, "solve", slowly)
    monkeypatch.setattr(runner, "_SMALL_JOB_POLL_SECONDS", 0.05)
    for name in ("one", "two", "three"):
        graphs[name].record([("long", "job")])
    sql("UPDATE trustwalk.graphs SET edges = 60000 WHERE name <> 'small'")
    with ThreadPoolExecutor(2) as processes:
        try:
            units = [processes.submit(runner.take_unit, database, waker) for _ in range(2)]
            assert all(solving.acquire(timeout=60) for _ in units)
            graphs["small"].record(PAPER_EDGES)
            wait_for(lambda: not graphs["small"].get()["stale"], "the small graph's scores")
            assert graphs["three"].get("/jobs")["jobs"][0]["state"] == "queued"
        finally:
            release.set()
        for unit in units:
            unit.result()

    assert leases.claim(database, "test").graph == "three"


def test_a_key_for_other_graphs_does_not_learn_whose_job_it_asked_about(new_graph, http):
    job = new_graph(PAPER_EDGES, "secret-project").get("/jobs")["jobs"][0]
    key = http.post("/v1/keys", json={"name": "k", "scope": "read", "graphs": ["other"]}).json()

    refusal = http.get(
        f"/v1/jobs/{job['id']}", headers={"Authorization": f"Bearer {key['secret']}"}
    )
    assert refusal.status_code == 403
    assert "secret-project" not in refusal.text
