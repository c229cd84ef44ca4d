"""What is kept of jobs and snapshots, and that it takes bounded space."""

import datetime
import random

import pytest

from tests.support.oracles import agent_ids
from tests.support.service import PAPER_EDGES
from tests.support.traffic import first_rows
from trustwalk.models.jobs import leases, nightly, retention
from trustwalk.worker.runner import take_unit


def revisions_in(sql, table):
    rows = sql(f"""
        SELECT DISTINCT s.revision FROM trustwalk.{table} t
        LEFT JOIN trustwalk.snapshots s ON s.id = t.snapshot_id ORDER BY 1
    """)
    return [revision for (revision,) in rows]


def rewrite(graph, times):
    for _ in range(times):
        graph.record([("1", "2")])
        graph.score()


@pytest.mark.settings(keep_snapshots=4)
def test_older_snapshots_keep_ever_less(paper, sql):
    rewrite(paper, 5)

    assert revisions_in(sql, "rankings") == [6]
    assert revisions_in(sql, "centralities") == [5, 6]
    assert revisions_in(sql, "arrays") == [3, 4, 5, 6]


@pytest.mark.settings(keep_snapshots=1, keep_nightly_snapshots=2)
def test_the_last_nightly_snapshots_outlive_the_others_until_an_erasure(paper, database, sql):
    for day in (2, 3, 4):
        nightly.run_if_due(database, datetime.datetime(2025, 1, day, 12, tzinfo=datetime.UTC))
        paper.score()
        rewrite(paper, 2)
    assert revisions_in(sql, "arrays") == [3, 5, 7]

    paper.delete("/agents", agent="3")
    paper.score()
    assert revisions_in(sql, "arrays") == [8]


def test_pruning_an_idle_graph_writes_nothing(paper, database, sql):
    rewrite(paper, 3)
    versions = "SELECT id, CAST(xmin AS text), CAST(xmax AS text) FROM trustwalk.snapshots"
    before = sorted(sql(versions))
    retention.prune_snapshots(database)

    assert sorted(sql(versions)) == before


@pytest.mark.settings(keep_jobs_days=1)
def test_old_jobs_go_but_for_each_graphs_last(paper, new_graph, database, elapse):
    quiet = new_graph(PAPER_EDGES, "quiet")
    rewrite(paper, 2)
    elapse(2 * 86_400)
    rewrite(paper, 2)
    retention.prune_records(database)

    assert [job["revision"] for job in paper.get("/jobs")["jobs"]] == [5, 4]
    assert len(quiet.get("/jobs")["jobs"]) == 1


def test_the_log_of_changes_is_cut_once_they_are_scored_and_old(paper, sql, elapse):
    rewrite(paper, 2)
    elapse(3600)
    rewrite(paper, 1)

    assert sql("SELECT revision FROM trustwalk.changes") == [(4,)]


@pytest.mark.settings(betweenness_agents=0)
def test_a_stream_of_writes_reuses_the_space_of_old_snapshots(new_graph, database, sql, waker):
    agents, rng = agent_ids(150), random.Random(0)
    graph = new_graph(first_rows(agents, rng))
    tables = ["rankings", "centralities", "arrays"]
    size = "SELECT sum(pg_total_relation_size('trustwalk.' || t)) FROM unnest(%s) AS t"
    sizes = []
    for _ in range(24):
        graph.record([(agents[0], agents[1])])
        take_unit(database, waker)
        sizes.append(sql(size, tables)[0][0])

    assert not leases.is_work_due(database)
    # Without reuse, 24 snapshots would take nearly four times the space of six.
    assert sizes[-1] < sizes[5] * 2
