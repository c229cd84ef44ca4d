"""The feed of events, through HTTP and NOTIFY."""

import asyncio
import select
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import psycopg2
import pytest

from tests.support.servers import ADMIN_KEY
from tests.support.service import PAPER_EDGES
from tests.support.stack import wait_for
from trustwalk.api.app import create_app
from trustwalk.cli._archive import restore_backup, write_backup
from trustwalk.models.jobs import retention
from trustwalk.models.store import events, flags


def told(graph, **query):
    found = graph.get("/events", **query)["events"]
    return [(event["type"], event["revision"], event["agent"]) for event in found]


def test_the_feed_tells_of_flags_and_snapshots_in_order_and_in_pages(paper):
    paper.post("/flags/imports", content=b"agent\n2\n3\n")
    paper.flag("2", "")
    paper.delete("/flags", agent="3")
    paper.put("/flags", {"agent": "nobody"}, status=404)
    paper.score()
    assert told(paper) == [
        ("snapshot.published", 1, None),
        ("flag.set", 2, "2"),
        ("flag.set", 2, "3"),
        ("flag.lifted", 3, "3"),
        ("snapshot.published", 3, None),
    ]
    pages = [paper.get("/events", limit=2)]
    while pages[-1]["events"]:
        pages.append(paper.get("/events", limit=2, after=pages[-1]["next_cursor"]))
    assert [[event["id"] for event in page["events"]] for page in pages] == [
        [1, 2],
        [3, 4],
        [5],
        [],
    ]
    assert pages[-1]["next_cursor"] == paper.get("/events", after="now")["next_cursor"]
    assert told(paper, after=pages[0]["events"][0]["cursor"]) == told(paper)[1:]


@pytest.mark.settings(max_stored_scores=3)
def test_a_failed_job_is_told_with_its_id(new_graph):
    graph = new_graph(PAPER_EDGES)
    (job,), (event,) = graph.get("/jobs")["jobs"], graph.get("/events")["events"]
    assert (event["type"], event["revision"], event["job"]) == ("job.failed", 1, job["id"])


def test_an_erased_agent_is_gone_from_its_events(paper):
    paper.flag("2")
    paper.delete("/agents", agent="2")
    paper.record([("2", "1")])
    assert told(paper)[1] == ("flag.set", 2, None)


def test_a_key_reads_only_its_own_graphs_feed(paper, new_graph, http):
    other = new_graph(name="other")
    key = http.post("/v1/keys", json={"name": "k", "scope": "read", "graphs": ["other"]}).json()
    cursor = paper.get("/events")["next_cursor"]
    http.headers["Authorization"] = f"Bearer {key['secret']}"
    paper.get("/events", status=403)
    assert told(other) == []
    other.get("/events", after=cursor, status=409)
    other.get("/events", after="yesterday", status=422)


def test_a_cursor_is_refused_once_events_after_it_are_pruned(new_graph, database, sql):
    graph = new_graph()
    start = graph.get("/events")["next_cursor"]
    graph.record(PAPER_EDGES)
    for agent in "123":
        graph.flag(agent)
    first, *_ = (event["cursor"] for event in graph.get("/events")["events"])
    retention.prune_records(database)
    assert len(told(graph, after=start)) == 3

    sql("UPDATE trustwalk.events SET at = at - interval '8 days'")
    last = graph.get("/events")["next_cursor"]
    retention.prune_records(database)
    for cursor in (start, first):
        assert "too old" in graph.get("/events", after=cursor, status=409)["detail"]
    graph.flag("4")
    assert told(graph, after=last) == [("flag.set", 5, "4")]


def test_a_cursor_from_a_history_that_was_rolled_back_is_refused(paper, sql, new_graph):
    before = paper.get("/events")["next_cursor"]
    paper.flag("2")
    lost = paper.get("/events")["next_cursor"]
    # What a restore of a backup from before the flag leaves.
    sql("DELETE FROM trustwalk.events WHERE id = 2; UPDATE trustwalk.feeds SET last_event = 1")
    for agent in "34":
        assert "restore" in paper.get("/events", after=lost, status=409)["detail"]
        paper.flag(agent)
    assert [agent for *_, agent in told(paper, after=before)] == ["3", "4"]

    paper.delete(status=204)
    assert sql("TABLE trustwalk.events") == sql("TABLE trustwalk.feeds") == []
    new_graph(PAPER_EDGES).get("/events", after=before, status=409)


def test_an_event_that_commits_late_is_not_overtaken(paper, database, sql):
    waits = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with ThreadPoolExecutor() as pool:
        with database.transaction() as connection:
            events.record(connection, sql("SELECT id FROM trustwalk.graphs")[0][0], "job.failed", 1)
            flagged = pool.submit(paper.flag, "2")
            wait_for(lambda: sql(waits), "the flag to wait")
            cursor = paper.get("/events")["next_cursor"]
        flagged.result()
    assert [kind for kind, *_ in told(paper, after=cursor)] == ["job.failed", "flag.set"]


def test_many_readers_wait_on_a_few_threads_and_all_are_woken(paper, new_graph, settings, database):
    new_graph(name="doomed")
    cursor, app = paper.get("/events")["next_cursor"], create_app(settings)
    service = app.state.service

    async def run():
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        transport, base = httpx.ASGITransport(app), "http://api/v1/graphs"
        async with httpx.AsyncClient(transport=transport, headers=headers, base_url=base) as http:
            assert (await http.get("/g/events", params={"after": cursor, "wait": 0.05})).json() == {
                "events": [],
                "next_cursor": cursor,
            }
            threads, readers = threading.active_count(), []
            for path in ["/doomed/events?wait=60"] + [f"/g/events?wait=60&after={cursor}"] * 60:
                readers.append(asyncio.create_task(http.get(path)))
                while len(service.feeds._waiting) < len(readers):
                    await asyncio.sleep(0.001)
            assert threading.active_count() < threads + 10
            assert service.database._transactions.pool.checkedout() == 0
            flags.flag_agents(database, "g", {"2": ""}, "test")
            await http.delete("/doomed")
            return await asyncio.wait_for(asyncio.gather(*readers), 30)

    with closing(service):
        doomed, *answers = asyncio.run(run())
    assert doomed.status_code == 404
    assert [answer.json()["events"][0]["agent"] for answer in answers] == ["2"] * 60


def test_a_commit_with_events_notifies_with_the_graphs_name(paper, database_url):
    with closing(psycopg2.connect(database_url)) as app:
        app.autocommit = True
        app.cursor().execute("LISTEN trustwalk_events")
        paper.flag("2")
        assert select.select([app], [], [], 60)[0]
        app.poll()
        assert [notice.payload for notice in app.notifies] == ["g"]


@pytest.mark.slow
def test_after_a_restore_only_cursors_from_before_the_backup_go_on(paper, database_url, tmp_path):
    before = paper.get("/events")["next_cursor"]
    write_backup(database_url, tmp_path / "saved")
    paper.flag("2")
    lost = paper.get("/events")["next_cursor"]
    restore_backup(database_url, tmp_path / "saved", replace=True)
    paper.flag("3")
    assert "restore" in paper.get("/events", after=lost, status=409)["detail"]
    assert told(paper, after=before) == [("flag.set", 2, "3")]
