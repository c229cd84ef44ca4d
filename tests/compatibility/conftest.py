"""The code of each release, taken from git, for today's code to be compared with."""

import io
import os
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

import pytest

from tests.support.pages import ROOT

#: Each release's commit. Add a line for every release.
RELEASES = {"release-1": "246839a"}


class Code:
    """One version of Trustwalk, run in a process of its own: a release, or else today's."""

    def __init__(self, path=None):
        self._variables = {"PYTHONPATH": str(path)} if path else {}

    def run(self, script, *arguments, **variables):
        """Run a script of this folder, and return what it printed."""
        done = subprocess.run(
            [sys.executable, "-P", Path(__file__).with_name(script), *arguments],
            env={**os.environ, **self._variables, **variables},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="session")
def today():
    return Code()


@pytest.fixture(scope="session", params=RELEASES.values(), ids=RELEASES)
def release(request):
    """A release, laid out as installed. It stays in pytest's cache, with its compiled kernels."""
    folder = request.config.cache.mkdir(request.param)
    if not (folder / "trustwalk").exists():
        archive = subprocess.run(["git", "archive", request.param], cwd=ROOT, capture_output=True)
        assert archive.returncode == 0, "these tests need the history: git fetch --unshallow"
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder / "tree", filter="data")
        _lay_out(folder / "tree", folder / "trustwalk")
    return Code(folder)


def _lay_out(tree, package):
    project = tomllib.loads((tree / "pyproject.toml").read_text())
    folders = project["tool"]["setuptools"]["package-dir"]
    root = tree / folders.pop("trustwalk")
    for name, folder in folders.items():
        (tree / folder).rename(root / name.removeprefix("trustwalk."))
    root.rename(package)
