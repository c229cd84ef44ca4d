"""One real `trustwalk up`, as a reader of the manual would have."""

import os
import sysconfig

import pytest

from tests.support.servers import execute
from tests.support.stack import Up
from trustwalk.client import Client


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("manual")) as stack:
        yield stack.start()


@pytest.fixture
def reader(up, tmp_path, monkeypatch):
    """An empty folder and the stack's variables. What a test leaves in the stack is removed."""
    for name, value in up.variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.chdir(tmp_path)
    yield
    with Client(up.url, up.variables["TRUSTWALK_ADMIN_KEY"]) as client:
        for graph in client.graphs():
            client.graph(graph.name).delete()
    database_url = up.variables["TRUSTWALK_DATABASE_URL"]
    execute(database_url, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
