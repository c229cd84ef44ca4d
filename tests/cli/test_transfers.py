"""`import` and `export`."""

import json
import os
import signal
from pathlib import Path

import pytest

from tests.support.service import run_jobs
from trustwalk.errors import UnavailableError
from trustwalk.models.store import exports


def weight(run):
    return sum(float(edge["weight"]) for edge in run.csv("edges", "list", "g"))


def test_a_file_counts_once_unless_asked(run, paper_file, write):
    assert "10 rows, 5 agents" in run("import", "g", paper_file).out
    assert "--again" in run("import", "g", paper_file).out
    assert weight(run) == pytest.approx(5)
    run("import", "g", paper_file, "--again")
    assert weight(run) == pytest.approx(10)
    run("import", "g", write("e.csv", "x,y,z\na,b,7\n"), "--replace", "--weight-column", "z")
    assert weight(run) == 7


def test_neither_a_dry_run_nor_a_bad_file_creates_the_graph(run, paper_file, write):
    assert "nothing was stored" in run("import", "g", paper_file, "--dry-run", "--wait").out
    assert "line 3" in run.refusal("import", "g", write("e.csv", "from,to,value\na,b,1\na,c,x\n"))
    assert run.json("graphs", "list")["graphs"] == []


def test_the_report_is_that_of_http(run, new_graph, paper_file):
    over_http = new_graph(name="other").post("/imports", content=Path(paper_file).read_bytes())
    assert run.json("import", "g", paper_file) == over_http


@pytest.mark.parametrize("name", ["e.csv", "e.jsonl", "e.json", "e.parquet"])
def test_an_export_imports_back_to_the_same_scores(run, new_graph, database, name):
    graph = new_graph([("=1+1", "007", 2), ("007", "7"), ("=1+1", "7")])
    assert "revision 1" in run("export", "g", "edges", "--output", name).err
    run("import", "copy", name)
    run_jobs(database)
    copied = run.json("trust", "copy", "=1+1")["scores"]
    assert [(row["target"], row["score"]) for row in copied] == graph.top("=1+1")


def test_standard_output_gets_the_bytes_of_http(run, paper):
    paper.flag("2")
    paper.score()
    for kind in ("scores", "edges", "flags", "centralities"):
        expected = paper.get(f"/exports/{kind}", variant="base")
        assert run("export", "g", kind, "--variant", "base").out.encode() == expected
    assert len(json.loads(run("export", "g", "edges", "--format", "json").out)) == 10


def lose_the_database():
    raise UnavailableError("the database is unavailable")


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        (lose_the_database, 1),
        (lambda: signal.raise_signal(signal.SIGINT), 130),
        (lambda: signal.raise_signal(signal.SIGTERM), 143),
    ],
)
def test_a_broken_export_leaves_the_old_file_alone(run, write, monkeypatch, fault, status):
    def breaking(*_):
        yield b"source,target\n"
        fault()

    run("graphs", "create", "g")
    monkeypatch.setattr(exports, "write_rows", breaking)
    run("export", "g", "edges", "--output", write("e.csv", "old"), status=status)
    assert os.listdir() == ["e.csv"]
    assert Path("e.csv").read_text() == "old"
