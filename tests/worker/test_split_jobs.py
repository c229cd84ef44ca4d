"""A job in blocks stores what a job in one piece stores."""

import random
import time
from contextlib import closing

import pytest

from tests.support.oracles import agent_ids
from tests.support.service import PAPER_EDGES, run_jobs
from tests.support.traffic import first_rows
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import leases, retention
from trustwalk.worker import recent_drafts
from trustwalk.worker.drafts import Workload
from trustwalk.worker.runner import run_unit, take_unit

AGENTS = agent_ids(8)
EDGES = first_rows(AGENTS, random.Random(0))

_CONTENTS = (
    "SELECT variant, source, rank, target, score FROM trustwalk.trust_scores",
    "SELECT seed_set, variant, measure, rank, target, score FROM trustwalk.seed_scores",
    """SELECT agent, global_trust, base_global_trust, stationary, closeness, mean_commute_time,
              betweenness, betweenness_revision FROM trustwalk.agent_centralities""",
    """SELECT DISTINCT a.name FROM trustwalk.arrays a
       JOIN trustwalk.graphs g USING (snapshot_id)""",
)


@pytest.fixture
def splitting(settings):
    """The database as seen by a worker that makes a block of every source."""
    changed = settings.model_copy(update={"split_seconds": 0, "block_seconds": 1e-12})
    with closing(Database(changed)) as database:
        yield database


@pytest.fixture
def solves(monkeypatch):
    """The number of agents in each graph that has been solved."""
    sizes, solve = [], Workload.solve

    def counted(workload, *arguments):
        sizes.append(len(workload.graph_data.agents))
        return solve(workload, *arguments)

    monkeypatch.setattr(Workload, "solve", counted)
    return sizes


def contents(sql):
    return [sorted(sql(query)) for query in _CONTENTS]


def run_one(database, *, afresh=False):
    """Take a unit. `afresh`, it is as another worker would, which has nothing in memory."""
    if afresh:
        recent_drafts.clear()
    if unit := leases.claim(database, "test"):
        run_unit(database, unit)
    return unit


def last_job(graph):
    return graph.get("/jobs")["jobs"][0]


def full_graph(new_graph, **settings):
    graph = new_graph(top_k=5, variants=["base", "blocked", "conditioned"], **settings)
    graph.record(EDGES)
    graph.flag(AGENTS[3])
    graph.put("/seeds/founders", {"seeds": {AGENTS[0]: 1, AGENTS[5]: 2}})
    return graph


@pytest.mark.parametrize("method", ["exact", "bounded"])
@pytest.mark.parametrize("sources", [None, AGENTS[2:6]], ids=["all", "named"])
def test_blocks_store_the_same_rows_as_one_unit(new_graph, splitting, sql, method, sources):
    graph = full_graph(new_graph, method=method, sources=sources)
    assert [unit.kind for unit in graph.score()] == ["solve"]
    whole = contents(sql)
    assert all(whole)

    graph.post("/jobs", status=202)
    taken = [unit.kind for unit in iter(lambda: run_one(splitting, afresh=True), None)]

    assert taken == ["solve", *["block"] * len(sources or AGENTS), "publish"]
    assert (last_job(graph)["state"], last_job(graph)["method"]) == ("succeeded", method)
    assert contents(sql) == whole


def test_progress_rises_block_by_block_and_the_scores_change_only_at_the_end(
    new_graph, splitting, sql
):
    graph = new_graph(EDGES)
    before = contents(sql)
    graph.record([(AGENTS[0], AGENTS[7], 50)])
    progress = []
    while run_one(splitting).kind != "publish":
        retention.prune_snapshots(splitting)
        assert contents(sql) == before
        progress.append(last_job(graph)["progress"])

    assert progress == sorted(set(progress))
    assert len(progress) == len(AGENTS) + 1
    assert last_job(graph)["progress"] == 1
    assert graph.top(AGENTS[0])[0][0] == AGENTS[7]


def test_a_small_graph_goes_between_blocks_without_making_them_solve_again(
    new_graph, database, splitting, solves, waker
):
    big, small = new_graph(name="big"), new_graph(name="small")
    big.record(EDGES)
    for _ in range(3):
        take_unit(splitting, waker)
    small.record(PAPER_EDGES)
    take_unit(database, waker)
    assert (small.get()["stale"], big.get()["stale"]) == (False, True)

    run_jobs(splitting)
    assert not big.get()["stale"]
    assert solves == [len(AGENTS), 5]


def test_busy_graphs_cannot_starve_a_split_job(new_graph, database, splitting, waker, monkeypatch):
    big, busy = new_graph(name="big"), new_graph(name="busy")
    big.record(EDGES)
    run_one(splitting)
    busy.record(PAPER_EDGES)
    monkeypatch.setattr("trustwalk.worker.runner._yielding_since", time.monotonic() - 61)

    take_unit(database, waker)
    assert (last_job(big)["blocks_done"], busy.get()["stale"]) == (1, True)
    take_unit(database, waker)
    assert (last_job(big)["blocks_done"], busy.get()["stale"]) == (1, False)


def test_two_split_jobs_take_turns(new_graph, splitting, solves):
    for name in "ab":
        new_graph(name=name).record(PAPER_EDGES)

    assert "".join(s.graph for s in run_jobs(splitting) if s.kind == "block") == "ab" * 5
    assert len(solves) == 2


def test_a_draft_gives_way_when_the_next_job_needs_its_memory(new_graph, splitting):
    new_graph().record(EDGES)
    job_id = run_one(splitting).job_id
    draft = recent_drafts.take(job_id)
    for room, stays in ((draft.plan.memory_bytes, True), (draft.plan.memory_bytes - 1, False)):
        recent_drafts.keep(job_id, draft)
        recent_drafts.shrink_to(room)
        assert (recent_drafts.take(job_id) is draft) == stays


def test_a_block_that_keeps_failing_fails_the_job_and_fences_the_others(paper, splitting, sql):
    before = contents(sql)
    paper.record([("4", "2")])
    run_one(splitting)
    run_one(splitting)
    slow = leases.claim(splitting, "test")
    for _ in range(3):
        leases.fail(splitting, leases.claim(splitting, "test"), "no luck")
    run_unit(splitting, slow)
    retention.prune_snapshots(splitting)

    job = last_job(paper)
    assert (job["state"], job["blocks_done"], job["error"]) == ("failed", 1, "no luck")
    assert contents(sql) == before
    assert sql("SELECT count(DISTINCT snapshot_id) FROM trustwalk.rankings") == [(1,)]


@pytest.mark.parametrize(
    ("kind", "last_write"),
    [("block", "models.jobs.leases.finish_block"), ("publish", "models.store.snapshots.publish")],
)
def test_a_unit_that_fails_after_storing_its_rows_can_be_tried_again(
    new_graph, splitting, sql, monkeypatch, kind, last_write
):
    graph = full_graph(new_graph)
    graph.score()
    whole = contents(sql)
    graph.post("/jobs", status=202)
    with monkeypatch.context() as patch:
        patch.setattr(f"trustwalk.{last_write}", lambda *_: 1 / 0)
        while run_one(splitting).kind != kind:
            pass
    run_jobs(splitting)

    assert (last_job(graph)["state"], last_job(graph)["attempts"]) == ("succeeded", 2)
    assert contents(sql) == whole


@pytest.mark.parametrize("method", ["exact", "bounded"])
def test_blocks_score_their_own_revision_whatever_is_written_meanwhile(
    new_graph, splitting, sql, method
):
    graph = full_graph(new_graph, method=method)
    graph.score()
    graph.post("/jobs", status=202)
    run_one(splitting)
    graph.delete("/agents", agent=AGENTS[5])
    graph.record([("a newcomer", AGENTS[0]), (AGENTS[0], AGENTS[7], 50)])
    graph.request("PATCH", json={"evaporation": 0.5, "top_k": 2})
    before = contents(sql)

    while run_one(splitting, afresh=True).kind != "publish":
        pass
    assert graph.get("/jobs")["jobs"][1]["state"] == "succeeded"
    assert contents(sql) == before
