"""One running system serves all these tests. Each starts with it healed and without graphs."""

import re

import pytest

from tests.support.system import running_system


@pytest.fixture(scope="session")
def shared_system(tmp_path_factory):
    with running_system(tmp_path_factory.mktemp("system"), job_memory_mb=100) as system:
        yield system


@pytest.fixture
def system(shared_system):
    shared_system.heal()
    processes = shared_system.cluster.processes
    earlier = {process: len(process.output()) for process in processes}
    yield shared_system

    for process in processes:  # shown only if the test has failed
        lines = process.output()[earlier.get(process, 0) :].splitlines()
        notable = [line for line in lines if not re.search('"level": "(info|debug)"', line)]
        print(f"--- {process.log.name}", *notable[-20:], sep="\n")
    shared_system.heal()
    for (name,) in shared_system.sql("SELECT name FROM trustwalk.graphs"):
        shared_system.http.delete(f"/v1/graphs/{name}").raise_for_status()
    assert shared_system.orphaned_rows() == 0


@pytest.fixture
def traffic(system):
    with system.traffic() as running:
        yield running
