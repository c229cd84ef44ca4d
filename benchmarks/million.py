"""A million agents and ten million edges through the service, with every top 100 stored.

``BENCHMARK_AGENTS`` sets another size, of 10,000 or more, with edges, flags and writes in
proportion. The targets are those of the million.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import sleep

import numpy as np
from scipy.sparse import csr_array

from benchmarks.graphs import power_law
from benchmarks.harness import Result, in_d, timed, yardstick
from benchmarks.service import Service, pool_peak_mb, running_service, write_edges
from trustwalk._arrays import Indices
from trustwalk._engine.solver.approximate import approximate_rows
from trustwalk._engine.walk import Walk

_AGENTS = int(os.environ.get("BENCHMARK_AGENTS", 1_000_000))
_FLAGS, _WRITES, _CHECKED_SOURCES = _AGENTS // 10_000, _AGENTS // 1000, 3
_BOUND = 0.015


def run() -> Iterator[Result]:
    agents, rng = _AGENTS, np.random.default_rng(1)
    edges, flagged = power_law(agents, 10 * agents, seed=0), rng.choice(agents, _FLAGS, False)
    writes = (*rng.integers(agents, size=(2, _WRITES)), rng.integers(1, 11, _WRITES))
    yardstick()
    with running_service() as service:
        service.call("PUT", "g", json={"method": "auto" if agents >= 10**6 else "bounded"})
        with write_edges(service.folder / "edges.csv", *edges).open("rb") as content:
            service.call("POST", "g/imports", content=content)
        for agent in flagged.tolist():
            service.call("PUT", "g/flags", json={"agent": agent})
        yield from _full_job(service, agents)

        names = ("source", "target", "weight")
        rows = [dict(zip(names, row, strict=True)) for row in np.transpose(writes).tolist()]
        service.call("POST", "g/interactions", json={"interactions": rows})
        seconds, job = service.run_job("g")
        yield Result(
            f"the job after {_WRITES:,} random writes: {job['sources_ranked']:,} sources ranked",
            seconds,
            in_d(seconds),
            target="2 D",
            met=seconds <= 2 * yardstick(),
        )

        sources, targets, weights = (np.append(*parts) for parts in zip(edges, writes, strict=True))
        weights[sources == targets] = 0
        chances = 0.85 * weights / np.bincount(sources, weights)[sources]
        walk = Walk(csr_array((chances, (sources, targets)), shape=(agents, agents)))
        # Those who rate a writer lag the most, unless they were ranked again.
        checked = rng.choice(sources[np.isin(targets, writes[0])], _CHECKED_SOURCES)
        checked = np.setdiff1d([*checked, *writes[0][:_CHECKED_SOURCES]], flagged)
        yield _check_whole_rows(service, walk.without(flagged), checked)

        ask = partial(service.call, "GET", "g/trust", params={"source": 1, "target": 2})
        yield Result("an exact pair over HTTP", timed(ask, repeats=3)[0])


def _full_job(service: Service, agents: int) -> Iterator[Result]:
    service.call("PUT", "small", json={})
    service.call("POST", "small/interactions", json={"interactions": [{"source": 1, "target": 2}]})
    worker = service.cluster.worker().ready()
    with ThreadPoolExecutor(1) as pool:
        big = pool.submit(service.run_job, "g")
        while not big.done() and not service.call("GET", "g/jobs")["jobs"][0]["blocks_done"]:
            sleep(1)
        waited, _ = timed(lambda: service.run_job("small"))
        seconds, job = big.result()
    peak = pool_peak_mb(worker)
    ((lists, rows, size),) = service.sql("""
        SELECT count(*) FILTER (WHERE variant = 'base'), count(*),
               pg_total_relation_size('trustwalk.rankings')
        FROM trustwalk.rankings r JOIN trustwalk.graphs g USING (snapshot_id) WHERE g.name = 'g'
    """)
    yield Result(
        f"{agents:,} agents, {_FLAGS} flagged at random: {job['method']} job in {job['blocks']} "
        f"blocks; two variants of {lists:,} sources in {rows:,} rows and {size / 1e6:,.0f} MB",
        seconds,
        in_d(seconds),
        peak,
        target="60 D, 6000 MB",
        met=seconds <= 60 * yardstick() and peak <= 6000 and lists == agents,
    )
    yield Result("a small graph's job meanwhile, from request to publish", waited)


def _check_whole_rows(service: Service, walk: Walk, sources: Indices) -> Result:
    """Compare stored lists with whole rows of N, taking a target that is not listed as 0.

    A score is at most N_ij, so only where that or the stored score passes the bound can the two
    differ by more. For those targets N_jj is solved too, to five digits.
    """
    errors: list[float] = []
    for source, visits in zip(sources.tolist(), walk.rows(sources), strict=True):
        stored = np.zeros(walk.size)
        rows = service.sql(
            "SELECT target, score FROM trustwalk.trust_scores "
            "WHERE graph = 'g' AND variant = 'blocked' AND source = %s",
            str(source),
        )
        stored[[int(target) for target, _ in rows]] = [score for _, score in rows]
        targets = np.setdiff1d(np.flatnonzero(np.maximum(visits, stored) > _BOUND), source)
        diagonal = approximate_rows(walk, targets)[np.arange(len(targets)), targets]
        errors += np.abs(visits[targets] / diagonal - stored[targets]).tolist()
    return Result(
        f"then, {len(sources)} sources' stored scores against their whole rows; error of the "
        f"{len(errors)} that could pass the bound",
        error=max(errors),
        target=str(_BOUND),
        met=max(errors) <= _BOUND,
    )
