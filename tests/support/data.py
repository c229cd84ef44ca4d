"""The real networks, which live outside the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def shared_file(name):
    """Return a file of the test data, or skip the test where it is absent."""
    folder = Path(os.environ.get("TRUSTWALK_TEST_DATA", ROOT.parent / "shared" / "data"))
    path = folder / name
    if not path.exists():
        pytest.skip(f"{name} is not in {folder}; set TRUSTWALK_TEST_DATA")
    return path.resolve()
