"""Every `python`, `sql` and `bash` block of the manual runs, and so does the example.

A page's blocks run in order, in one namespace, one database session and one shell. What must not
run, such as an install or a server in the foreground, is tagged `sh`, `console` or `text`.
"""

import os
import re
import runpy
import select
import shlex
import subprocess
from contextlib import ExitStack, closing
from functools import cached_property

import psycopg2
import pytest

from tests.support.pages import PAGES, ROOT, blocks_of
from tests.support.stack import PATIENCE_SECONDS
from trustwalk.cli._stack.child import kill_group

RUN = ("python", "sql", "bash")
SHOWN = ("sh", "console", "text", "json", "yaml", "toml", "ini", "csv", "mermaid")


class Session(ExitStack):
    """What one page's blocks share."""

    def __init__(self, page, scratch):
        super().__init__()
        self.page, self.scratch = page, scratch
        self.namespace = {"__name__": "__main__"}

    def python(self, block):
        # The padding makes a traceback name the page's own line.
        exec(compile("\n" * block.line + block.code, str(self.page), "exec"), self.namespace)

    def sql(self, block):
        try:
            self.database.cursor().execute(block.code)
        except psycopg2.Error as error:
            self.fail(block, error)

    def bash(self, block):
        script, output = self.scratch / "block.sh", self.scratch / "output"
        script.write_text(block.code)
        run = f"source {shlex.quote(str(script))} </dev/null &>{shlex.quote(str(output))}"
        self.shell.stdin.write(f"{run}; echo done\n".encode())
        answered = select.select([self.shell.stdout], [], [], PATIENCE_SECONDS)[0]
        if not answered or not self.shell.stdout.readline():
            self.fail(block, output.read_text(errors="replace")[-3000:])

    def fail(self, block, cause):
        pytest.fail(f"{self.page.name}:{block.line}: the block failed\n{cause}", pytrace=False)

    @cached_property
    def database(self):
        connection = psycopg2.connect(os.environ["TRUSTWALK_DATABASE_URL"])
        connection.autocommit = True
        return self.enter_context(closing(connection))

    @cached_property
    def shell(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        shell = subprocess.Popen(["bash", "-euo", "pipefail"], start_new_session=True, **pipes)
        self.enter_context(shell)
        self.callback(kill_group, shell)
        return shell


def run(page, scratch):
    with Session(page, scratch) as session:
        for block in blocks_of(page):
            if block.language in RUN:
                getattr(session, block.language)(block)


def has_examples(page):
    return any(block.language in RUN for block in blocks_of(page))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples_run(reader, page, tmp_path_factory):
    run(page, tmp_path_factory.mktemp("scratch"))


def test_no_example_escapes_by_a_missing_or_misspelt_tag():
    tagged = [(page.name, block) for page in PAGES for block in blocks_of(page)]
    assert not [(name, block.line) for name, block in tagged if block.language not in RUN + SHOWN]


@pytest.mark.parametrize(
    ("language", "first", "second", "cause"),
    [
        ("python", "kept = 'its value'", "raise KeyError(kept)", "its value"),
        (
            "sql",
            "SET app.kept = 'its value'",
            "SELECT current_setting('app.kept')::int",
            "its value",
        ),
        ("bash", "kept='its value'", 'ls "$kept" | cat\necho after', r"(?s)md:4.*its value"),
    ],
    ids=RUN,
)
def test_a_block_sees_the_one_before_and_can_fail(reader, tmp_path, language, first, second, cause):
    page = tmp_path / "page.md"
    page.write_text(f"```{language}\n{first}\n```\n```{language}\n{second}\n```\n")
    with pytest.raises((KeyError, pytest.fail.Exception), match=cause):
        run(page, tmp_path)


def test_the_marketplace_drops_the_fraudster_and_its_second_shop(reader, capsys):
    outputs = []
    for _ in range(2):
        runpy.run_path(str(ROOT / "examples" / "marketplace.py"), run_name="__main__")
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1]

    for_buyer, before, _, after = (
        {seller: rest.split() for seller, rest in re.findall(r"^  seller-(\d) (.*)", part, re.M)}
        for part in outputs[0].split("\n\n")
    )
    levels = {seller: words[0] for seller, words in for_buyer.items()}
    assert [levels[seller] for seller in "1234"] == ["trusted", "trusted", "trusted", "risky"]
    # Four steps, each survived with probability 0.85, and one of them taken two times in three.
    assert (before["4"][-2], before["5"][-1]) == ("risky", "0.348")
    assert (after["4"][-2:], after["5"][-2:]) == (["flagged", "0.000"], ["unknown", "0.000"])
