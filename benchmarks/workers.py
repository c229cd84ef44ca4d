"""One split job on one single-threaded worker, and on two."""

from collections.abc import Iterator

from benchmarks.graphs import power_law
from benchmarks.harness import Result
from benchmarks.service import Service, running_service, write_edges
from tests.support.stack import wait_for

_AGENTS, _EDGES = 200_000, 2_000_000


def run() -> Iterator[Result]:
    settings = {"worker_processes": 1, "worker_threads": 1, "split_seconds": 20, "block_seconds": 3}
    with running_service(**settings) as service:
        file = write_edges(service.folder / "edges.csv", *power_law(_AGENTS, _EDGES, seed=0))
        service.load("g", file, method="bounded")
        _add_worker(service)
        alone, job = service.run_job("g")
        work = f"{_AGENTS:,} agents, two variants, {job['blocks']} blocks"
        yield Result(f"{work}: one worker", alone)
        _add_worker(service)
        together, _ = service.run_job("g")
        ratio = f"{alone / together:.2f} × faster"
        yield Result(f"{work}: two", together, ratio, target="1.6 ×", met=alone >= 1.6 * together)


def _add_worker(service: Service) -> None:
    """Start a worker, and keep its start-up out of the job's time."""
    worker = service.cluster.worker(log_level="debug")
    wait_for(lambda: worker.records("the solver is loaded"), "the worker to warm up")
