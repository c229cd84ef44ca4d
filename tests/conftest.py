"""Fixtures for the whole suite, and its isolation from the developer's own Trustwalk."""

import os
import signal
import tempfile

import pytest

from tests.support.servers import running_postgres, running_valkey

pytest_plugins = ["tests.support.service"]

SLOW_FOLDERS = ("acceptance", "faults")


def pytest_configure(config):
    """Hide the user's settings and any running `up`, before a test module is even imported."""
    patch = pytest.MonkeyPatch()
    config.add_cleanup(patch.undo)
    for name in list(os.environ):
        if name.startswith("TRUSTWALK_") and name != "TRUSTWALK_TEST_DATA":
            patch.delenv(name)
    home = tempfile.TemporaryDirectory(prefix="trustwalk-test-")
    config.add_cleanup(home.cleanup)
    patch.setenv("XDG_DATA_HOME", os.path.join(home.name, "data"))
    patch.setenv("XDG_STATE_HOME", os.path.join(home.name, "state"))
    # A script's background job starts with Ctrl-C ignored, and some tests press it.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each folder on one process, so that what its tests share starts once."""
    # The fault tests take the longest, so the other folders run beside them and not before them.
    items.sort(key=lambda item: item.path.parent.name != "faults")
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))
        if item.path.parent.name in SLOW_FOLDERS:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def postgres():
    """A PostgreSQL server. A test that stops or kills it must start it again."""
    with running_postgres() as server:
        yield server


@pytest.fixture(scope="session")
def valkey():
    """A Valkey server. A test that stops or kills it must start it again."""
    with running_valkey() as server:
        yield server
