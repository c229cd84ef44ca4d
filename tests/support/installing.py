"""Building and installing the committed tree, far from this checkout and its .venv."""

import subprocess
import sys

from tests.support.data import ROOT


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def clone_into(folder):
    run("git", "clone", "--quiet", ROOT, folder / "trustwalk")
    return folder / "trustwalk"


def build_wheel(source, folder, *options):
    run(sys.executable, "-m", "build", *options, "--outdir", folder, source, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return wheel


def install(python, folder, requirement):
    """Install into a new environment, pinned so that a release elsewhere cannot fail the test."""
    run(python, "-m", "venv", folder / "venv", umask=0o022)
    pins = ("--constraint", ROOT / "constraints.txt")
    run(folder / "venv/bin/pip", "install", *pins, requirement, cwd=folder, umask=0o022)
    return folder / "venv/bin"
