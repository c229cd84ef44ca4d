"""What a new user gets: the committed tree, installed far from this checkout and its .venv."""

import json
import os
import pwd
import re
import shutil
import stat
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

import pytest

from tests.support.data import ROOT
from tests.support.installing import build_wheel, clone_into, install, run
from tests.support.stack import CHAIN_SCORE, Up, processes_in, score_a_chain

pytestmark = pytest.mark.packaging


@pytest.fixture(scope="module", autouse=True)
def no_borrowed_imports():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        yield


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return clone_into(tmp_path_factory.mktemp("source"))


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    """Built from the sdist, as a release is."""
    return build_wheel(source, tmp_path_factory.mktemp("dist"))


def packaged_files(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def test_the_wheel_holds_every_file_of_every_part_and_nothing_else(source, wheel):
    project = tomllib.loads((source / "pyproject.toml").read_text())
    expected = {
        f"{package.replace('.', '/')}/{name}"
        for package, folder in project["tool"]["setuptools"]["package-dir"].items()
        for name in run("git", "ls-files", cwd=source / folder).splitlines()
    }
    assert {".py", ".sql", ".typed"} <= {Path(name).suffix for name in expected}
    assert any(name.startswith("trustwalk/migrations/versions/") for name in expected)
    assert packaged_files(wheel) == expected


def test_a_wheel_built_straight_from_the_tree_is_the_same(wheel, tmp_path):
    direct = build_wheel(clone_into(tmp_path), tmp_path, "--wheel")
    assert packaged_files(direct) == packaged_files(wheel)


def test_the_constraints_are_exact_versions_without_urls():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert [
        line for line in lines if not re.fullmatch(r"#.*|[\w.-]+==[\w.]+(;[^/@]+)?", line)
    ] == []


def check_score_and_up(programs, home, **user):
    (home / "edges.csv").write_text("source,target\na,b\nb,c\n")
    (home / "edges.csv").chmod(0o644)
    with Up(home, program=[programs / "trustwalk"], **user) as up:
        scored = up.run("score", "edges.csv", "--source=a", "--evaporation=0.5", "--format=csv")
        assert scored.returncode == 0, scored.stderr
        rows = [line.split(",") for line in scored.stdout.splitlines()[1:]]
        assert [(row[1], float(row[2])) for row in rows] == [("b", 0.5), ("c", CHAIN_SCORE)]

        with up.start().api() as api:
            assert score_a_chain(api, "installed") == pytest.approx(CHAIN_SCORE)
            assert "text/html" in api.get("/", follow_redirects=True).headers["content-type"]
        assert up.run("backup", "saved.dump").returncode == 0
        assert up.run("restore", "saved.dump", "--replace").returncode == 0
        assert up.stop() == 0
        assert up.processes() == []


def test_the_wheel_runs_from_a_private_folder_and_installs_one_package(wheel, tmp_path):
    tmp_path.chmod(0o700)
    programs = install(sys.executable, tmp_path, wheel)
    names = [
        "api",
        "cli",
        "client",
        "config",
        "migrations",
        "models",
        "queries",
        "trustwalk",
        "worker",
    ]
    find = f"import json, importlib.util as u; print(json.dumps([*filter(u.find_spec, {names})]))"
    assert json.loads(run(programs / "python", "-I", "-c", find)) == ["trustwalk"]

    accounts = pwd.getpwall()
    check_score_and_up(programs, tmp_path)
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o700
    assert pwd.getpwall() == accounts


def python_for(user):
    """Find an interpreter that the user may run: root's own often lies in its home."""
    usable = "import sys, ensurepip; assert sys.version_info >= (3, 11)"
    for python in filter(None, [sys._base_executable, shutil.which("python3", path=os.defpath)]):
        check = ["sh", "-c", '"$0" -c "$1"', python, usable]
        if subprocess.run(check, capture_output=True, **user).returncode == 0:
            return python
    pytest.skip("no Python 3.11 or later here may be run by an ordinary user")


def test_an_install_from_git_runs_for_an_ordinary_user_who_cannot_write_to_it(source):
    nobody = pwd.getpwnam("nobody")
    as_nobody = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
    user = as_nobody if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="trustwalk-test-", dir="/tmp") as name:
        folder = Path(name)
        folder.chmod(0o755)
        programs = install(python_for(user), folder, f"git+{source.as_uri()}")
        (folder / "home").mkdir()
        os.chown(folder / "home", user.get("user", -1), user.get("group", -1))
        check_score_and_up(programs, folder / "home", **user)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Run scripts/demo of a fresh clone, from another folder that holds the given edges."""
    clone = clone_into(tmp_path_factory.mktemp("demo"))

    def run_demo(edges=None):
        here = tmp_path_factory.mktemp("here")
        command = [clone / "scripts/demo"]
        if edges is not None:
            (here / "my edges.csv").write_text(edges)
            command.append("my edges.csv")
        environment = {
            **os.environ,
            "TMPDIR": str(here),
            "TRUSTWALK_DATABASE_URL": "not for the demo",
        }
        result = subprocess.run(command, cwd=here, env=environment, capture_output=True, text=True)
        assert processes_in(here) == []
        assert not list(here.glob("trustwalk-*"))
        assert run("git", "status", "--porcelain", cwd=clone) == ""
        return result

    return run_demo


def rows_of(result):
    assert result.returncode == 0, result.stderr
    return [line.split() for line in result.stdout.splitlines()]


def test_the_demo_shows_the_papers_scores_before_and_after_its_flag(demo):
    rows = rows_of(demo())
    assert ["scammer", "risky"] in [row[:2] for row in rows]
    assert ["1", "5", "0.6573"] in rows
    assert ["1", "1", "0.5962", "0.5962", "up", "1"] in rows
    assert ["2", "5", "0.6573", "0.5426", "down", "1"] in rows
    assert ["3", "3", "0.5332", "0.3872"] in rows
    assert ["-", "2", "0.2913", "0.0000", "flagged"] in rows


def test_the_demo_takes_any_file(demo):
    rows = rows_of(demo("source,target,weight\nx,y,-1\n[b]ann,bob,1\nbob,[/cy],1\n"))
    assert ["-", "bob", "0.8500", "0.0000", "flagged"] in rows
    assert ["-", "[/cy]", "0.7225", "0.0000", "dropped", "out"] in rows


def test_the_demo_copes_with_a_file_without_trust(demo):
    result = demo("source,target,weight\na,a,1\na,b,-1\n")
    assert result.returncode == 0, result.stderr
    assert "nothing to rank" in result.stdout


def test_the_demo_names_what_is_wrong_with_a_file(demo):
    result = demo("source,target,weight\na,b,1\nb,c,much\n")
    assert result.returncode == 1
    assert "much" in result.stderr
    assert "Traceback" not in result.stderr
