"""The whole service for a benchmark: real servers, with durable settings, and real processes."""

import datetime
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import peak_mb
from tests.support.processes import Cluster, Process
from tests.support.servers import Server, execute, running_valkey
from trustwalk.cli._stack.postgres import embedded_postgres
from trustwalk.config.settings import load_settings
from trustwalk.migrations import migrate


@dataclass(frozen=True)
class Service:
    """A running API. Each benchmark starts the workers that it wants."""

    cluster: Cluster
    http: httpx.Client
    database_url: str
    folder: Path

    def call(self, method: str, path: str, **options: Any) -> Any:
        """Call a route under /v1/graphs/, and return its JSON."""
        response = self.http.request(method, f"/v1/graphs/{path}", timeout=3600, **options)
        if response.is_error:
            raise RuntimeError(response.text)
        return response.json()

    def sql(self, statement: str, *parameters: object) -> Any:
        """Run one statement, and return its rows."""
        return execute(self.database_url, statement, parameters or None)

    def load(self, graph: str, file: Path, **settings: object) -> None:
        """Import a file into a new graph, and flag the ten agents with the most ratings."""
        self.call("PUT", graph, json=settings)
        with file.open("rb") as content:
            self.call("POST", f"{graph}/imports", content=content)
        for agent in self.most_rated(graph, 10):
            self.call("PUT", f"{graph}/flags", json={"agent": agent})

    def most_rated(self, graph: str, count: int) -> list[str]:
        """Return the ids of the agents with the most ratings."""
        query = """
            SELECT (SELECT name FROM trustwalk.agents WHERE id = target) FROM trustwalk.edges
            WHERE graph_id = (SELECT id FROM trustwalk.graphs WHERE name = %s)
            GROUP BY target ORDER BY count(*) DESC, target LIMIT %s
        """
        return [name for (name,) in self.sql(query, graph, count)]

    def run_job(self, graph: str) -> tuple[float, dict[str, Any]]:
        """Queue a job and wait for it. Return its seconds from claim to publish, and the job."""
        job = self.call("POST", f"{graph}/jobs")
        while job["finished_at"] is None:
            time.sleep(0.25)
            job = self.http.get(f"/v1/jobs/{job['id']}").json()
        if job["state"] != "succeeded":
            raise RuntimeError(job["error"])
        started, finished = (
            datetime.datetime.fromisoformat(job[name]) for name in ("started_at", "finished_at")
        )
        return (finished - started).total_seconds(), job


@contextmanager
def running_service(**settings: object) -> Iterator[Service]:
    """Start the servers that `trustwalk up` would. Unless told otherwise, jobs run only by hand."""
    with (
        tempfile.TemporaryDirectory(prefix="trustwalk-benchmark-") as name,
        embedded_postgres(Path(name, "postgres")) as postgres,
        running_valkey() as valkey,
    ):
        Server(postgres).start()
        migrate(load_settings(database_url=postgres.url))
        by_hand = {"debounce_seconds": 86_400, "max_wait_seconds": 86_400}
        urls = {"database_url": postgres.url, "broker_url": valkey.url}
        with (
            Cluster(Path(name), **urls, **by_hand | settings) as cluster,
            cluster.api().ready().client() as http,
        ):
            yield Service(cluster, http, postgres.url, Path(name))


def pool_peak_mb(*workers: Process) -> float:
    """Add up the peaks of the processes that ran the jobs."""
    return sum(peak_mb(child.pid) for worker in workers for child in worker.pool())


def write_edges(path: Path, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> Path:
    """Write generated edges as a CSV file."""
    pyarrow.csv.write_csv(pa.table({"source": sources, "target": targets, "weight": weights}), path)
    return path
