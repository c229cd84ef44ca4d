"""Full and incremental jobs on a real worker, and beside them the questions that need no job."""

import random
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks.harness import BITCOIN_OTC, EPINIONS, Result, data_file, in_d, timed, yardstick
from benchmarks.service import Service, pool_peak_mb, running_service

_QUESTIONS = 9


def run() -> Iterator[Result]:
    yield from _measure("Bitcoin OTC", BITCOIN_OTC, jobs=7, most_d=1 / 6, most_mb=None, share=5)
    yield from _measure("Epinions", EPINIONS, jobs=3, most_d=5, most_mb=2000, share=20)
    yield from incremental()


def incremental() -> Iterator[Result]:
    """Time the jobs that follow random writes to Epinions, which has ten flags."""
    rng = random.Random(0)
    with running_service() as service:
        service.cluster.worker(worker_processes=1).ready()
        service.load("g", data_file(EPINIONS))
        agents = [name for (name,) in service.sql("SELECT name FROM trustwalk.agents ORDER BY 1")]

        def write_and_score(writes: int) -> tuple[float, dict[str, Any]]:
            pairs = [rng.sample(agents, 2) for _ in range(writes)]
            rows = [{"source": source, "target": target} for source, target in pairs]
            service.call("POST", "g/interactions", json={"interactions": rows})
            return service.run_job("g")

        for tolerance, writes, jobs, share in ((0.001, 1, 9, 20), (0.005, 100, 3, 4)):
            service.call("PATCH", "g", json={"tolerance": tolerance})
            full, _ = service.run_job("g")
            # The jobs follow each other, so the later ones also pay for the lag of the earlier.
            runs = [write_and_score(writes) for _ in range(jobs)]
            typical = statistics.median(seconds for seconds, _ in runs)
            bound = service.call("GET", "g")["error_bound"]
            yield Result(
                f"Epinions, tolerance {tolerance}: the job after {writes} random writes; sources "
                f"ranked: {', '.join(str(job['sources_ranked']) for _, job in runs)}",
                typical,
                f"job/{full / typical:.1f}; slowest job/{full / max(s for s, _ in runs):.1f}",
                target=f"job/{share}",
                met=typical <= full / share and bound <= tolerance,
            )


def _measure(
    name: str, file: str, *, jobs: int, most_d: float, most_mb: int | None, share: int
) -> Iterator[Result]:
    most_seconds = most_d * yardstick()
    with running_service() as service:
        worker = service.cluster.worker(worker_processes=1).ready()
        service.load("g", data_file(file))
        job = statistics.median(service.run_job("g")[0] for _ in range(jobs))
        peak = pool_peak_mb(worker)
        yield Result(
            f"{name}: whole job, two variants",
            job,
            in_d(job),
            peak,
            target=in_d(most_seconds) + (f", {most_mb} MB" if most_mb else ""),
            met=job <= most_seconds and peak <= (most_mb or peak),
        )

        # The flagged are left out. Much-rated agents reach the most, so they cost the most.
        agents = service.most_rated("g", 10 + _QUESTIONS + 6)[10:]
        for work, ask in _ASKED.items():
            seconds = [
                timed(partial(ask, service, agents[i : i + 6]))[0] for i in range(_QUESTIONS)
            ]
            typical = statistics.median(seconds)
            yield Result(
                f"{name}: {work}",
                typical,
                f"job/{job / typical:.0f}; slowest job/{job / max(seconds):.1f}",
                target=f"job/{share}",
                met=typical <= job / share,
            )


def _explain(service: Service, agents: list[str]) -> None:
    service.call("GET", "g/trust/explain", params={"source": agents[0], "target": agents[1]})


def _rank_avoiding(service: Service, agents: list[str]) -> None:
    service.call("GET", "g/trust/top", params={"source": agents[0], "avoid": agents[1:]})


def _write_and_read(service: Service, agents: list[str]) -> None:
    pair = {"source": agents[0], "target": agents[1]}
    written = service.call("POST", "g/interactions", json={"interactions": [pair]})
    service.call(
        "GET", "g/trust", params={**pair, "fresh": True, "min_revision": written["revision"]}
    )


_ASKED: dict[str, Callable[[Service, list[str]], None]] = {
    "an explanation over HTTP": _explain,
    "a top 100 that avoids five agents": _rank_avoiding,
    "a write, then a fresh pair": _write_and_read,
}
