"""`trustwalk score`, against the paper's numbers and chains that can be worked by hand."""

import io
import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet
import pytest

from trustwalk import TrustGraph
from trustwalk.cli._output import tables
from trustwalk.cli._stack.services import TRUSTWALK
from trustwalk.errors import LimitError

HALF = ("--evaporation", 0.5)


def ranking(rows):
    return {row["target"]: float(row["score"]) for row in rows}


def test_the_papers_ranking_with_agent_2_avoided(offline, paper_file):
    rows = offline.csv("score", paper_file, "--source", 4, "--avoid", 2)
    assert [list(row) for row in rows] == [["source", "target", "score", "rank"]] * 3
    assert [(row["target"], row["rank"]) for row in rows] == [("1", "1"), ("5", "2"), ("3", "3")]
    assert ranking(rows) == pytest.approx({"1": 0.5962, "5": 0.5426, "3": 0.3872}, abs=5e-5)


@pytest.mark.parametrize("variant", ["base", "blocked", "conditioned"])
def test_one_source_is_ranked_as_in_the_whole_table(offline, paper_file, variant):
    view = ("--avoid", 2, "--variant", variant)
    whole = [row for row in offline.json("score", paper_file, *view) if row["source"] in "14"]
    named = offline.json("score", paper_file, *view, "--source", 4, "--source", 1)
    assert named == [pytest.approx(row, abs=1e-12) for row in whole]
    assert any(row["target"] == "2" for row in named) == (variant == "base")


def test_json_is_one_array_across_many_batches(offline, paper_file, monkeypatch):
    monkeypatch.setattr("trustwalk._engine.questions.table._BATCH_ROWS", 3)
    rows = offline.json("score", paper_file, "--top", 2)
    assert [(row["source"], row["rank"]) for row in rows] == [
        (s, r) for s in "12345" for r in (1, 2)
    ]
    assert list(rows[0]) == ["source", "target", "score", "rank"]


def test_an_empty_ranking_is_still_valid_output(offline, write):
    arguments = ("score", write("e.csv", "from,to\na,b\n"), "--source", "b")
    assert offline.json(*arguments) == []
    assert offline(*arguments, "-f", "csv").out == "source,target,score,rank\n"
    assert "No scores" in offline(*arguments).err


def test_top_all_goes_past_the_default_hundred(offline, write):
    file = write("star.csv", "from,to\n" + "".join(f"hub,n{i}\n" for i in range(120)))
    assert len(offline.csv("score", file)) == 100
    assert len(offline.csv("score", file, "--top", "all")) == 120


def test_standard_input_is_read_and_its_account_stays_off_the_result(offline, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"from;to\na;b\na;b\nb;b\n")))
    outcome = offline("score", "-", *HALF, "--format", "csv")
    assert outcome.out == "source,target,score,rank\na,b,0.5,1\n"
    assert "semicolons" in outcome.err
    assert "3 rows, 2 agents, 1 repeat, 1 self-rating" in outcome.err


def test_a_closed_standard_input_is_an_empty_file(offline, monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    assert "empty" in offline.refusal("score", "-")
    sys.stdin.close()


def test_read_options_reach_the_reader(offline, write):
    file = write("e.txt", "skip me\nb|a\nc|b\n")
    options = ("--skip-rows", 1, "--no-header", "--delimiter", "|", "--undirected")
    columns = ("--source-column", 2, "--target-column", 1)
    read = offline.json("score", file, "--dry-run", *options, *columns)
    assert read["layout"]["sample"][0][:2] == ["a", "b"]
    assert (read["counts"]["rows"], read["counts"]["interactions"]) == (2, 4)


def test_a_dry_run_shows_the_first_rows_and_writes_nothing(offline, paper_file):
    assert ["1", "2", "0.4", "-"] in offline.lines("score", paper_file, "--dry-run", "-o", "s.csv")
    assert not Path("s.csv").exists()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((), {"b": 0.375, "c": 0.125}),
        (("--combine", "latest"), {"b": 0.25, "c": 0.25}),
        (("--prior-weight", 4), {"b": 0.1875, "c": 0.0625}),
        (("--half-life-days", 1), {"b": 1 / 3, "c": 1 / 6}),
    ],
)
def test_rules_shape_the_edges(offline, write, options, expected):
    rows = "a,b,2,2020-01-01\na,b,1,2020-01-02\na,c,1,2020-01-02\n"
    file = write("e.csv", f"source,target,weight,time\n{rows}")
    assert ranking(offline.csv("score", file, *HALF, *options)) == pytest.approx(expected)


def test_the_distrusted_are_avoided_on_request(offline, write):
    file = write("e.csv", "from,to,value\na,b,1\nb,c,1\nb,d,1\na,d,-5\n")
    rows = offline.csv("score", file, *HALF, "--source", "a", "--avoid-distrusted")
    assert ranking(rows) == pytest.approx({"b": 0.5, "c": 0.125})


def test_a_flags_file_may_name_strangers(offline, paper_file, write):
    flags = write("flags.csv", "agent,reason\n2,fraud\nstranger,spam\n")
    flagged = offline("score", paper_file, "--flags", flags)
    assert flagged.out == offline("score", paper_file, "--avoid", 2).out
    assert "1 agent, and 1 that the file lacks" in flagged.err


def test_estimates_say_so_and_keep_their_bound(offline, paper_file):
    exact = ranking(offline.csv("score", paper_file, "--source", 4))
    outcome = offline("score", paper_file, "--source", 4, "--method", "bounded", "-f", "json")
    assert "bounded method, within 0.015 with 99% confidence" in outcome.err
    assert ranking(json.loads(outcome.out)) == pytest.approx(exact, abs=0.015)


def test_a_ranking_too_costly_alone_comes_from_the_table(offline, paper_file, monkeypatch):
    def refuse(*_, **__):
        raise LimitError("too costly")

    expected = ranking(offline.csv("score", paper_file, "--source", 4))
    monkeypatch.setattr(TrustGraph, "top", refuse)
    assert ranking(offline.csv("score", paper_file, "--source", 4)) == pytest.approx(expected)


def test_the_suffix_chooses_the_format(offline, paper_file):
    assert offline("score", paper_file, "--output", "s.parquet").out == ""
    assert pyarrow.parquet.read_table("s.parquet").to_pylist() == offline.json("score", paper_file)


def test_an_output_keeps_its_link_and_permissions(offline, paper_file):
    Path("real.csv").touch(0o640)
    Path("link.csv").symlink_to("real.csv")
    offline("score", paper_file, "--output", "link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text().startswith("source,")
    assert stat.S_IMODE(Path("real.csv").stat().st_mode) == 0o640


def test_a_named_pipe_is_written_to_and_not_replaced(offline, paper_file):
    os.mkfifo("pipe.csv")
    with open(os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        offline("score", paper_file, "--output", "pipe.csv")
        assert len(pipe.readlines()) == 21


def test_a_long_table_has_one_heading_and_every_row(offline, paper_file, monkeypatch):
    monkeypatch.setattr(tables, "_MEASURED_ROWS", 3)
    heading, *rows = offline.lines("score", paper_file)
    assert heading == ["source", "target", "score", "rank"]
    assert [row[:2] for row in rows] == [
        [row["source"], row["target"]] for row in offline.json("score", paper_file)
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "missing.csv"),
        (["."], "directory"),
        (["paper.csv", "--source", "9"], "unknown agent '9'"),
        (["paper.csv", "--avoid", "\udcff"], r"\udcff"),
        (["paper.csv", "--top", "0"], "--top must be a number from 1"),
        (["paper.csv", "--evaporation", "nan"], "evaporation"),
        (["paper.csv", "--avoid-distrusted"], "needs --source"),
        (["paper.csv", "--flags", "missing.txt"], "missing.txt"),
        (["-", "--flags", "-"], "both be standard input"),
        (["paper.csv", "--output", "paper.csv"], "would overwrite the input"),
        (["paper.csv", "--output", "s.xlsx"], "names no format"),
        (["paper.csv", "--output", "no/s.csv"], "no/s.csv: No such file"),
        (["paper.csv", "--output", "s.csv", "--source", "9"], "unknown agent"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(offline, paper_file, arguments, cause):
    assert cause in offline.refusal("score", *arguments)
    assert os.listdir() == [paper_file]


def test_a_reader_that_stops_early_causes_no_complaint(offline, write):
    file = write("star.csv", "from,to\n" + "".join(f"n{i},hub\n" for i in range(9000)))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*TRUSTWALK, "score", file], **pipes) as process:
        assert process.stdout.readline().split() == ["source", "target", "score", "rank"]
        process.stdout.close()
        labels = [line.partition(":")[0] for line in process.stderr]
    assert [label for label in labels if label != "Note"] == ["Format", "Columns", "Counts"]
