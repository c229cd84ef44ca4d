"""Fixtures for the service within the test's own process, on a real database and broker."""

from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from tests.support.servers import ADMIN_KEY, execute
from trustwalk.api.app import create_app
from trustwalk.config.settings import load_settings
from trustwalk.migrations import migrate
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import leases, retention
from trustwalk.worker.runner import run_unit

#: The trust network of Boley, Buendia and Golnari's paper.
PAPER_EDGES = [
    ("1", "2", 0.4), ("1", "4", 0.6), ("2", "1", 0.2), ("2", "3", 0.5), ("2", "4", 0.3),
    ("3", "5", 1.0), ("4", "1", 0.5), ("4", "5", 0.5), ("5", "1", 0.2), ("5", "3", 0.8),
]  # fmt: skip


def interactions(edges):
    """Return the body that records tuples of (source, target[, weight[, at[, id]]])."""
    names = ("source", "target", "weight", "at", "id")
    return {"interactions": [dict(zip(names, edge, strict=False)) for edge in edges]}


def run_jobs(database):
    """Do here what workers would: run every unit that is due. Return the units."""
    taken = []
    while unit := leases.claim(database, "test"):
        run_unit(database, unit)
        taken.append(unit)
    retention.prune_snapshots(database)
    return taken


class Graph:
    """One graph's routes. Each call asserts the status, 200 unless given, and returns the JSON."""

    def __init__(self, http, name, database=None):
        self.http, self.name, self.database = http, name, database

    def request(self, method, /, path="", json=None, *, status=200, content=None, **query):
        url = f"/v1/graphs/{self.name}{path}"
        response = self.http.request(method, url, params=query, json=json, content=content)
        assert response.status_code == status, response.text
        is_json = response.headers.get("content-type", "").endswith(("/json", "+json"))
        return response.json() if is_json and response.content else response.content

    def get(self, path="", **query):
        return self.request("GET", path, **query)

    def post(self, path, json=None, **query):
        return self.request("POST", path, json, **query)

    def put(self, path, json, **query):
        return self.request("PUT", path, json, **query)

    def delete(self, path="", **query):
        return self.request("DELETE", path, **query)

    def record(self, edges, **query):
        return self.post("/interactions", interactions(edges), **query)

    def flag(self, agent, reason="fraud"):
        return self.put("/flags", {"agent": agent, "reason": reason})

    def trust(self, source, target, **query):
        return self.get("/trust", source=source, target=target, **query)["score"]

    def top(self, source, **query):
        scores = self.get("/trust/top", source=source, **query)["scores"]
        return [(row["target"], row["score"]) for row in scores]

    def score(self):
        return run_jobs(self.database)


@pytest.fixture(scope="session")
def migrated_template(postgres):
    url = postgres.create_database()
    migrate(load_settings(database_url=url))
    return url


@pytest.fixture
def database_url(postgres, migrated_template):
    """A new database with the schema and no rows."""
    url = postgres.create_database(migrated_template)
    yield url
    postgres.drop_database(url)


@pytest.fixture
def settings(request, database_url, valkey):
    """Settings under which a job is due at once. `@pytest.mark.settings(...)` changes them."""
    marks = reversed(list(request.node.iter_markers("settings")))
    changed = {name: value for mark in marks for name, value in mark.kwargs.items()}
    usual = {"admin_key": ADMIN_KEY, "debounce_seconds": 0, "retry_seconds": 0}
    return load_settings(database_url=database_url, broker_url=valkey.url, **usual | changed)


@pytest.fixture
def database(settings):
    with closing(Database(settings)) as opened:
        yield opened


@pytest.fixture
def sql(database_url):
    """Run a statement as the database's owner, and return its rows."""
    return lambda statement, *parameters: execute(database_url, statement, parameters or None)


@pytest.fixture
def http(settings):
    """The API, called with the admin key."""
    headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
    with TestClient(create_app(settings), headers=headers) as client:
        yield client


@pytest.fixture
def new_graph(http, database):
    """Create a graph with these settings and, if given edges, record and score them."""

    def create(edges=(), name="g", **settings):
        graph = Graph(http, name, database)
        graph.put("", settings, status=201)
        if edges:
            graph.record(edges)
            graph.score()
        return graph

    return create


@pytest.fixture
def paper(new_graph):
    """The paper's five agents, scored."""
    return new_graph(PAPER_EDGES)
