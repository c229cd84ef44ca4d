"""A million agents and ten million edges through the service, with every top 100 stored."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import sleep

import numpy as np

from benchmarks.graphs import power_law
from benchmarks.harness import Result, in_d, timed, yardstick
from benchmarks.service import Service, pool_peak_mb, running_service, write_edges

_CHECKED_SOURCES, _CHECKED_RANKS = 4, (1, 10, 100)


def run(agents: int = 1_000_000, edges: int = 10_000_000) -> Iterator[Result]:
    most_seconds = 250 * yardstick()
    with running_service() as service:
        file = write_edges(service.folder / "edges.csv", *power_law(agents, edges, seed=0))
        service.call("PUT", "g", json={})
        with file.open("rb") as content:
            service.call("POST", "g/imports", content=content)
        service.call("PUT", "small", json={})
        service.call(
            "POST", "small/interactions", json={"interactions": [{"source": 1, "target": 2}]}
        )

        worker = service.cluster.worker().ready()
        with ThreadPoolExecutor(1) as pool:
            big = pool.submit(service.run_job, "g")
            while not big.done() and not service.call("GET", "g/jobs")["jobs"][0]["blocks_done"]:
                sleep(1)
            waited, _ = timed(lambda: service.run_job("small"))
            seconds, job = big.result()
        peak = pool_peak_mb(worker)
        ((lists, scores, size),) = service.sql("""
            SELECT count(*), sum(cardinality(targets)), pg_total_relation_size('trustwalk.rankings')
            FROM trustwalk.rankings r JOIN trustwalk.graphs g USING (snapshot_id) WHERE g.name = 'g'
        """)
        yield Result(
            f"{agents:,} agents: {job['method']} job in {job['blocks']} blocks, "
            f"{scores:,} scores of {lists:,} sources in {size / 1e6:,.0f} MB",
            seconds,
            in_d(seconds),
            peak,
            target="250 D, 8000 MB",
            met=seconds <= most_seconds and peak <= 8000 and lists == agents,
        )
        yield Result("a small graph's job meanwhile, from request to publish", waited)
        yield _check_against_exact_pairs(service, agents)


def _check_against_exact_pairs(service: Service, agents: int) -> Result:
    errors, seconds = [], []
    for source in np.random.default_rng(1).integers(agents, size=_CHECKED_SOURCES).tolist():
        stored = service.call("GET", "g/trust/top", params={"source": source})
        for row in stored["scores"]:
            if row["rank"] in _CHECKED_RANKS:
                pair = {"source": source, "target": row["target"]}
                took, exact = timed(partial(service.call, "GET", "g/trust", params=pair))
                errors.append(abs(row["score"] - exact["score"]))
                seconds.append(took)
    return Result(
        f"an exact pair over HTTP; error of {len(errors)} stored scores against these",
        float(np.median(seconds)),
        error=max(errors),
        target="0.015",
        met=max(errors) <= 0.015,
    )
