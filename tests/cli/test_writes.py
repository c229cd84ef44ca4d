"""Commands that change a graph, checked through HTTP."""

import io
import socket
import sys

import pytest
import redis

from trustwalk.worker.celery.config import WORK_QUEUE


def test_flags_name_the_user_and_stay_in_the_history(run, paper):
    assert "now at revision 2" in run("flag", "g", 2, 3, "--reason", "ring").out
    assert "stays at revision 2" in run("flag", "g", 2).out
    assert run.json("unflag", "g", 3) == {"revision": 3, "changed": True}
    assert "is not flagged" in run("unflag", "g", 3).out
    assert [row["agent"] for row in run.csv("flags", "g")] == ["2"]
    (lifted,) = run.csv("flags", "g", 3, "--history")
    assert lifted["reason"] == "ring"
    assert lifted["flagged_by"] == lifted["lifted_by"] == "ada (command)"
    assert {row["actor"] for row in run.csv("audit", "--graph", "g")} == {"ada (command)"}


def test_a_list_of_flags_is_all_or_none_unless_strangers_are_skipped(run, paper, write):
    arguments = ("flag", "g", "--file", write("f.csv", "agent,reason\n2,fraud\n3,\n9,spam\n"))
    assert run.refusal(*arguments) == "unknown agent '9'"
    assert paper.get()["flags"] == 0
    assert "Skipped 1 unknown agent" in run(*arguments, "--skip-unknown", "--reason", "listed").out
    reasons = {flag["agent"]: flag["reason"] for flag in paper.get("/flags")["flags"]}
    assert reasons == {"2": "fraud", "3": "listed"}


def test_interactions_add_up_once_and_an_edge_replaces_them(run, new_graph):
    graph = new_graph()
    order = ("record", "g", "a", "b", "--weight", 2, "--at", "2024-05-01T12:00+02:00", "--id", "o1")
    run(*order)
    assert "recorded before" in run(*order).out
    run("record", "g", "a", "b", "--at", "2024-01-01")
    (edge,) = graph.get("/edges")["edges"]
    assert (edge["weight"], edge["at"]) == (3, "2024-05-01T10:00:00Z")
    run("edges", "set", "g", "a", "b", "--weight", -2)
    assert [(e["weight"], e["interactions"]) for e in graph.get("/edges")["edges"]] == [(-2, 1)]
    run("edges", "remove", "g", "a", "b")
    assert run("edges", "list", "g").out == "No edges.\n"
    assert run("edges", "list", "g", "-f", "csv").out == "source,target,weight,at,interactions\n"


def test_seeds_come_from_arguments_or_a_file(run, paper, write):
    run("seeds", "set", "g", "core", 1, 4, "--weight", 3, "--weight", 1)
    assert paper.get("/seeds/core")["seeds"] == {"1": 3, "4": 1}
    run("seeds", "set", "g", "core", "--file", write("s.csv", "agent,weight\n5,2\n"))
    assert paper.get("/seeds/core")["seeds"] == {"5": 2}
    run("seeds", "delete", "g", "core")
    assert paper.get("/seeds")["seed_sets"] == []


def test_set_changes_only_the_named_settings_and_can_switch_them_off(run):
    given = ("--evaporation", 0.3, "--half-life-days", 7, "--source", "a", "--variant", "base")
    created = run.json("graphs", "create", "g", *given)["settings"]
    assert (created["half_life_days"], created["sources"]) == (7, ["a"])
    off = ("--half-life-days", "off", "--top-k", "all", "--all-sources")
    changed = run.json("graphs", "set", "g", *off)["settings"]
    assert changed == created | {"half_life_days": None, "top_k": None, "sources": None}


def test_create_can_be_repeated_but_never_resets_a_graph(run):
    run("graphs", "create", "g", "--evaporation", 0.3)
    run("graphs", "create", "g", "--evaporation", 0.3)
    assert "exists with other settings" in run.refusal("graphs", "create", "g")
    assert run.json("graphs", "list")["graphs"][0]["settings"]["evaporation"] == 0.3


def test_nothing_is_destroyed_without_consent(run, paper, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\ny\n"))
    assert "--yes" in run.refusal("graphs", "delete", "g")
    assert "--yes" in run.refusal("agents", "erase", "g", 2)
    run.as_terminal("stdin")
    assert "5 agents and 10 edges" in run("graphs", "delete", "g", status=1).err
    run("agents", "erase", "g", 2, "--yes")
    assert paper.get()["agents"] == 4
    run("graphs", "delete", "g")
    paper.get(status=404)


@pytest.mark.parametrize("broker", ["", "amqp://127.0.0.1", "redis://127.0.0.1:{port}"])
def test_a_missing_wrong_or_silent_broker_fails_no_write(run, monkeypatch, broker):
    run("graphs", "create", "g")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("TRUSTWALK_BROKER_URL", broker.format(port=silent.getsockname()[1]))
        assert run.json("record", "g", "a", "b")["revision"] == 1
    assert [job["state"] for job in run.csv("jobs", "g")] == ["queued"]


def test_a_write_wakes_a_worker(run, valkey):
    run("graphs", "create", "g")
    with redis.Redis.from_url(valkey.url) as broker:
        broker.delete(WORK_QUEUE)
        run("record", "g", "a", "b")
        assert broker.llen(WORK_QUEUE) == 1
