"""The command within the test's own process, entered through main() as the script is."""

import csv
import functools
import io
import json
import sys
from dataclasses import dataclass

import pytest
import typer.main

from tests.support.service import PAPER_EDGES
from trustwalk.cli import main

# Building the tree of commands takes longer than most of them do.
_built_once = functools.cache(typer.main.get_command)


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str


class Command:
    def __init__(self, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def __call__(self, *arguments, status=0):
        self._monkeypatch.setattr(sys, "argv", ["trustwalk", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        outcome = Outcome(ended.value.code, *self._capsys.readouterr())
        assert outcome.status == status, outcome
        return outcome

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--format", "json", status=status).out)

    def csv(self, *arguments):
        return list(csv.DictReader(io.StringIO(self(*arguments, "--format", "csv").out)))

    def lines(self, *arguments):
        """The words of each line of a table."""
        return [line.split() for line in self(*arguments).out.splitlines()]

    def refusal(self, *arguments):
        """The message of a command that fails with one line, and prints no result."""
        outcome = self(*arguments, status=1)
        assert outcome.out == ""
        *_, line = outcome.err.splitlines()
        assert line.startswith("trustwalk: error: ")
        return line.removeprefix("trustwalk: error: ")

    def as_terminal(self, *streams):
        for stream in streams:
            self._monkeypatch.setattr(getattr(sys, stream), "isatty", lambda: True)


@pytest.fixture
def offline(monkeypatch, capsys, tmp_path):
    """The command with no settings, in an empty folder."""
    monkeypatch.setattr(typer.main, "get_command", _built_once)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOGNAME", "ada")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    return Command(monkeypatch, capsys)


@pytest.fixture
def run(offline, monkeypatch, database_url, valkey):
    """The command on the database of the other fixtures."""
    monkeypatch.setenv("TRUSTWALK_DATABASE_URL", database_url)
    monkeypatch.setenv("TRUSTWALK_BROKER_URL", valkey.url)
    monkeypatch.setenv("TRUSTWALK_DEBOUNCE_SECONDS", "0")
    return offline


@pytest.fixture
def write(tmp_path):
    """Make a file in the command's folder, and return its name."""

    def make(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return name

    return make


@pytest.fixture
def paper_file(write):
    rows = "".join(f"{source},{target},{weight}\n" for source, target, weight in PAPER_EDGES)
    return write("paper.csv", f"source,target,weight\n{rows}")
