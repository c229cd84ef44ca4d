import subprocess
import sys

import pytest

RUN = """
import sys
from trustwalk.cli import main
for command in sys.argv[1:]:
    sys.argv[1:] = command.split()
    try:
        main()
    except SystemExit as exit:
        assert not exit.code, command
print("loaded:", *sorted({"numba", "scipy"} & set(sys.modules)))
"""
STORED_READS = [
    "trust g 4",
    "trust g 4 --prefix 3 --unrated",
    "trust g 4 3 --format csv",
    "leaderboard g",
    "seeds top g core",
    "seeds trust g core 1 2",
    "agents show g 4",
    *(f"export g {kind}" for kind in ("scores", "edges", "flags", "centralities")),
]


def loaded_by(commands):
    done = subprocess.run([sys.executable, "-c", RUN, *commands], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.rpartition("loaded:")[2].split()


@pytest.fixture
def scored(run, paper):
    paper.put("/seeds/core", {"seeds": {"1": 1}})
    paper.score()


def test_commands_that_read_stored_scores_never_load_the_solver(scored):
    assert loaded_by(STORED_READS) == []


@pytest.mark.slow
def test_a_question_that_needs_a_solve_loads_it(scored):
    assert loaded_by(["trust g 4 --avoid 2"]) == ["numba", "scipy"]
