"""What holds for every data command: help, refusals, and what reaches a terminal."""

import dataclasses
import json
import re
import shlex
import sys
from typing import get_args

import pytest
import typer

from tests.support.stack import run_trustwalk
from trustwalk import schemas
from trustwalk.cli._app import app
from trustwalk.cli._commands.graphs import SettingOptions
from trustwalk.files import ReadOptions

ROOT = typer.main.get_command(app)
MARKUP = "[red]:smile:[/nothing]"
ESCAPES = "\x1b]0;title\x07\x9b2J\u202e\nsecond line"


def data_commands(group=ROOT, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from data_commands(command, (*path, name))
        elif "._commands." in command.callback.__module__:
            yield (*path, name), command


COMMANDS = dict(data_commands())


def parameter(path, name):
    return next(found for found in COMMANDS[path].params if found.name == name)


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_help_has_examples_that_parse_and_json_is_offered(path):
    command = COMMANDS[path]
    examples = re.findall(rf"trustwalk {' '.join(path)}\b([^`|)]*)", command.help)
    assert examples
    for example in examples:
        command.make_context("example", [*shlex.split(example), "--format", "json"])


@pytest.mark.parametrize("path", ["score", "import", "flag", "seeds set"])
def test_each_command_that_reads_a_file_has_every_read_option(offline, path):
    help = offline(*path.split(), "--help").out
    for option in dataclasses.fields(ReadOptions):
        assert f"--{option.name.replace('_', '-')} " in help


def test_the_words_repeated_to_keep_help_light_are_those_of_the_schemas():
    for path, name, words in [
        (("export",), "kind", schemas.ExportKind),
        (("jobs",), "state", schemas.JobState),
        (("keys", "create"), "scope", schemas.Scope),
    ]:
        assert tuple(re.findall("`(.*?)`", parameter(path, name).help)) == get_args(words)
    options = {option.name for option in dataclasses.fields(SettingOptions)}
    assert options - {"all_sources"} == set(schemas.GraphSettings.model_fields)


MISTAKES = [
    ("trust nowhere 1", "unknown graph 'nowhere'"),
    ("trust a/b 1", "the name 'a/b' must be"),
    ("trust g ''", "SOURCE: agent id is empty"),
    ("trust g 1 2 \x1b", r"TARGET: agent id '\x1b' contains a control character"),
    ("trust g 1 --wait 301", "--wait: should be less than or equal to 300 (got 301.0)"),
    ("trust g 1 --min-revision -1", "--min-revision: "),
    ("trust g 1 --limit many", "--limit must be a number"),
    ("trust g 1 --cursor nonsense", "cursor"),
    ("explain g 1 2 --limit 0", "--limit: "),
    ("record g 1 2 --weight inf", "--weight: should be a finite number"),
    ("record g 1 2 --at yesterday", "--at: should be a valid datetime"),
    ("graphs create new --evaporation 1", "--evaporation: "),
    ("graphs create new --variant odd", "--variant: should be 'base'"),
    ("graphs set g --half-life-days soon", "--half-life-days: should be a valid number"),
    ("graphs set g --source 1 --all-sources", "not both"),
    ("graphs set g", "give a setting"),
    ("flag g", "name the agents"),
    ("flag g --file f --preview", "not --file"),
    ("flag g 1 --format csv", "--preview"),
    ("flag g --file .", "directory"),
    ("seeds set g s 1 2 --weight 1", "one --weight for each"),
    ("seeds set g s 1 --weight nan", "finite"),
    ("seeds set g s 1 1", "twice"),
    ("keys create k --rate-limit 0", "--rate-limit: "),
    ("keys create k --graph a/b", "--graph: the name 'a/b'"),
    ("keys revoke nothing", "unknown key"),
    ("export g edges --output . --format csv", "Is a directory"),
    ("import g missing.csv", "missing.csv"),
]


def test_a_mistake_gets_one_line_that_names_it_and_changes_nothing(run, paper, subtests):
    for command, cause in MISTAKES:
        with subtests.test(ascii(command)):
            assert cause in run.refusal(*shlex.split(command))
    assert [(g["name"], g["revision"]) for g in run.csv("graphs", "list")] == [("g", "1")]


def test_bytes_that_are_no_text_are_refused_in_every_place(run, paper, paper_file, subtests):
    for template in [
        "import {} paper.csv", "import g {}", "import g paper.csv --encoding {}",
        "import g paper.csv --delimiter {}", "import g paper.csv --source-column {}",
        "trust g {}", "trust g 1 {}", "trust g 1 --avoid {}", "trust g 1 --cursor {}",
        "flag g {}", "flag g 1 --reason {}", "unflag g {}", "flags g {}", "walk visits g 1 {}",
        "record g {} 1", "record g 1 2 --id {}", "edges remove g 1 {}", "agents show g {}",
        "agents list g --prefix {}", "seeds set g {} 1", "seeds set g s {}", "seeds show g {}",
        "graphs create {}", "recompute {}", "keys create {}", "keys revoke {}", "grant {}",
        "grant r --graph {}", "audit --graph {}",
    ]:  # fmt: skip
        with subtests.test(template):
            assert run.refusal(*template.format("\udcff").split()).isprintable()


@pytest.mark.parametrize("format", ["table", "csv", "json"])
def test_stored_text_reaches_a_terminal_as_text(run, new_graph, monkeypatch, format):
    new_graph([(MARKUP, "b")]).flag(MARKUP, ESCAPES)
    run.as_terminal("stdout")
    for width in ("200", "110"):  # the second makes the table fold
        monkeypatch.setenv("COLUMNS", width)
        out = run("flags", "g", "--format", format).out
        assert MARKUP in out
        assert r"\u001b]0;title" in out
        assert re.sub(r"\x1b\[[\d;]*m|\n", "", out).isprintable()
    if format == "json":
        assert json.loads(out)["flags"][0]["reason"] == ESCAPES


def test_a_long_id_is_whole_in_a_pipe_and_folded_on_a_terminal(run, new_graph):
    new_graph([("z" * 256, "漢字")])
    assert run("agents", "list", "g").out.splitlines()[1:] == [
        f"{'z' * 256}  no",
        f"漢字{' ' * 252}  no",
    ]
    run.as_terminal("stdout")
    heading, *lines = run("agents", "list", "g").out.splitlines()
    assert "flagged" in heading
    assert "".join(lines).count("z") == 256
    assert max(map(len, lines)) <= 100


def test_a_narrow_terminal_breaks_neither_words_nor_what_must_be_copied(run, monkeypatch):
    run("graphs", "create", "g")
    job = run.json("recompute", "g")
    run.as_terminal("stdout", "stderr")
    monkeypatch.setenv("COLUMNS", "80")
    assert job["id"] in run("jobs", "g").out
    monkeypatch.setenv("COLUMNS", "30")
    issued = run("keys", "create", "shop")
    assert re.fullmatch(r"tw_\S{50,}\n", issued.out)
    assert max(map(len, issued.err.splitlines())) <= 30
    assert "Its secret is shown only now:" in " ".join(issued.err.splitlines())


def test_csv_keeps_a_formula_from_running(run, new_graph):
    new_graph([("a", "=1+1")])
    assert [row["target"] for row in run.csv("trust", "g", "a")] == ["'=1+1"]


def test_progress_shows_only_on_a_terminal_and_never_in_the_result(run, paper_file):
    assert run("import", "g", paper_file).err == ""
    run.as_terminal("stderr")
    outcome = run("import", "g", paper_file, "--again", "--format", "json")
    assert "Reading" in outcome.err
    assert json.loads(outcome.out)["revision"] == 2


def test_parquet_is_kept_off_a_terminal(offline, paper_file):
    offline.as_terminal("stdout")
    assert "--output" in offline.refusal("score", paper_file, "--format", "parquet")


@pytest.mark.parametrize(
    ("command", "spared"),
    [("keys list", {"celery", "numpy", "pyarrow"}), ("flag g a", {"numba", "scipy"})],
)
def test_a_simple_command_loads_no_solver(run, command, spared):
    run("graphs", "create", "g")
    run("record", "g", "a", "b")
    program = [sys.executable, "-X", "importtime", "-m", "trustwalk.cli"]
    result = run_trustwalk(*command.split(), program=program)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0
    assert "sqlalchemy" in imported
    assert not imported & spared
