import pytest

from tests.support.processes import Cluster


@pytest.fixture(scope="session")
def cluster(tmp_path_factory, postgres, migrated_template, valkey):
    """A real API and a real worker. No beat runs, so only the API's wake-ups start jobs."""
    urls = {
        "database_url": postgres.create_database(migrated_template),
        # The other tests leave their wake-ups in Valkey's first database.
        "broker_url": valkey.url.rpartition("/")[0] + "/9",
    }
    folder = tmp_path_factory.mktemp("acceptance")
    with Cluster(folder, **urls, debounce_seconds=0.2, worker_processes=1) as running:
        running.api()
        running.worker()
        yield running.ready()


@pytest.fixture(scope="session")
def api(cluster):
    return cluster.processes[0]
