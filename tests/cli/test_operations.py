"""Jobs, waiting, status, keys and SQL roles."""

import os
import signal
import threading
import time
from types import SimpleNamespace

import pytest

from tests.support.servers import execute
from tests.support.service import run_jobs
from tests.support.stack import wait_for
from trustwalk.cli import _waiting
from trustwalk.cli._stack.ports import free_port
from trustwalk.errors import LimitError
from trustwalk.models.store import health


@pytest.fixture
def worker(monkeypatch, database):
    """Run the jobs whenever the command pauses to wait for them."""
    clock = SimpleNamespace(monotonic=time.monotonic, sleep=lambda _: run_jobs(database))
    monkeypatch.setattr(_waiting, "time", clock)


def test_waiting_ends_with_the_scores_published(run, worker, paper_file):
    assert "Revision 1 is scored" in run("import", "g", paper_file, "--wait").err
    run("flag", "g", 2)
    assert run.lines("trust", "g", 4, 3, "--wait", 60)[1] == ["4", "3", "0.387191"]
    job = run.json("recompute", "g", "--wait", "--betweenness")
    assert (job["state"], job["revision"], job["trigger"]) == ("succeeded", 2, "manual")
    assert run.json("jobs", "g", job["id"]) == job
    assert ["progress", "100%"] in run.lines("jobs", "g", job["id"])
    assert "not 'other'" in run.refusal("jobs", "other", job["id"])


def test_a_failed_job_fails_the_wait_with_its_reason(run, worker, paper_file, monkeypatch):
    def refuse(*_):
        raise LimitError("it does not fit")

    monkeypatch.setattr("trustwalk.models.store.loading.check_memory", refuse)
    assert "failed: it does not fit" in run("import", "g", paper_file, "--wait", status=1).err
    assert "failed: it does not fit" in run("recompute", "g", "--wait", status=1).err
    assert "it does not fit" in run("jobs", "g").out
    assert "trustwalk recompute g" in run("status", status=1).out


def test_a_wait_with_no_worker_says_so_and_ends_at_its_timeout(run, paper_file):
    assert "No worker is running" in run("import", "g", paper_file, "--timeout", 0.01, status=1).err
    assert "has not ended" in run.refusal("recompute", "g", "--timeout", 0.01)
    assert "not yet 1" in run.refusal("export", "g", "scores", "--wait", 0.01)
    assert "is queued" in run("recompute", "g").out


def test_ctrl_c_cancels_the_statement_that_is_running(run, sql, monkeypatch):
    slow = "DO $$ BEGIN PERFORM pg_sleep(30); CREATE TABLE public.finished (); END $$"
    sleeping = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"

    def press():
        wait_for(lambda: sql(sleeping), "the statement to start")
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(
        "trustwalk.models.store.keys.list_keys", lambda database: database.fetch(slow)
    )
    threading.Thread(target=press).start()
    assert run("keys", "list", status=130).err == ""
    assert sql(sleeping) == []
    assert sql("SELECT to_regclass('public.finished')") == [(None,)]


def test_status_is_healthy_only_with_worker_beat_and_broker(run, paper, http, monkeypatch):
    assert "Start `trustwalk worker`" in run("status", status=1).out
    health.check_in(paper.database, "worker", 60)
    health.check_in(paper.database, "beat", 60)
    assert run.json("status") == http.get("/v1/status").json() | {"graphs": [paper.get()]}
    assert ["g", "5", "10", "0", "1", "1", "no", "exact"] in run.lines("status")
    monkeypatch.delenv("TRUSTWALK_BROKER_URL")
    assert "TRUSTWALK_BROKER_URL" in run("status", status=1).out


def test_status_lists_only_the_first_graphs(run, new_graph, monkeypatch):
    monkeypatch.setattr("trustwalk.cli._commands.status._MOST_GRAPHS", 1)
    new_graph(name="settled")
    new_graph(name="unscored").record([("a", "b")])
    shown = run("status", status=1).out
    assert ("unscored" in shown, "settled" in shown, "And 1 more" in shown) == (True, False, True)
    assert len(run.json("status", status=1)["graphs"]) == 2


def test_status_knows_what_to_do_when_the_database_cannot_be_asked(offline, postgres, monkeypatch):
    def finding(url):
        monkeypatch.setenv("TRUSTWALK_DATABASE_URL", url)
        report = offline.json("status", status=1)
        (found,) = report["findings"]
        assert not report["healthy"]
        assert found["remedy"] in offline("status", status=1).out
        assert "hunter2" not in str(report)
        return found

    assert finding("")["remedy"] == "Set it, or start `trustwalk up`."
    assert "is not a URL" in finding("hunter2")["problem"]
    down = finding(f"postgresql://me:hunter2@127.0.0.1:{free_port()}/db")
    assert down["remedy"].startswith("Start PostgreSQL")
    empty = postgres.create_database()
    assert finding(empty)["remedy"] == "Run `trustwalk migrate`."
    assert "trustwalk migrate" in offline.refusal("graphs", "list")
    postgres.drop_database(empty)


def test_a_keys_secret_is_printed_alone_and_once(run, paper, http):
    (secret,) = run("keys", "create", "shop", "--graph", "g").out.splitlines()
    headers = {"Authorization": f"Bearer {secret}"}
    assert http.get("/v1/session", headers=headers).json()["graphs"] == ["g"]
    assert run.json("keys", "list") == http.get("/v1/keys").json()
    assert secret not in run("keys", "list").out
    assert secret not in run("keys", "revoke", secret).out
    assert http.get("/v1/session", headers=headers).status_code == 401
    assert run.json("audit") == http.get("/v1/audit").json()


def test_a_granted_url_reads_its_graphs_and_is_no_use_to_the_command(
    run, paper, new_graph, monkeypatch
):
    new_graph([("a", "b")], name="other")
    (url,) = run("grant", "cli_analyst", "--graph", "g").out.splitlines()
    assert execute(url, "SELECT graph FROM trustwalk.graph_status") == [("g",)]
    assert run.json("grant", "cli_analyst") == {"role": "cli_analyst", "graphs": None, "url": None}
    with monkeypatch.context() as patch:
        patch.setenv("TRUSTWALK_DATABASE_URL", url)
        assert "permission denied" in run.refusal("graphs", "list")
    run("revoke", "cli_analyst")
    assert execute(url, "SELECT has_schema_privilege('trustwalk', 'USAGE')") == [(False,)]
