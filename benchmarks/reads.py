"""Stored reads: their rate, their latency as graphs grow and publish, and the space they take."""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import numpy as np
import psycopg2

from benchmarks.harness import BITCOIN_OTC, EPINIONS, Result, data_file, timed
from benchmarks.load import bare_server, latencies
from benchmarks.service import Service, running_service

_ROUNDS, _ROUND_SECONDS, _CONNECTIONS = 5, 2, 8
_STREAM_SECONDS = 60

_VIEW = """
    SELECT target, score, rank FROM trustwalk.trust_scores
    WHERE graph = %s AND variant = 'blocked' AND source = %s
"""
# Only full lists, so that both graphs return as many rows.
_SOURCES = """
    SELECT a.name FROM trustwalk.graphs g JOIN trustwalk.agents a ON a.graph_id = g.id
    JOIN trustwalk.rankings r ON r.snapshot_id = g.snapshot_id AND r.source = a.id
    WHERE g.name = %s AND r.variant = 'blocked' AND cardinality(r.targets) = 100
    ORDER BY md5(a.name) LIMIT 2000
"""
_STORAGE = """
    SELECT sum(pg_total_relation_size('trustwalk.' || name)) / 1e6
    FROM unnest(ARRAY['rankings', 'arrays', 'centralities', 'seed_rankings']) AS name
"""


def run() -> Iterator[Result]:
    with running_service() as service:
        service.cluster.worker(worker_processes=1).ready()
        sources = {}
        for graph, file in (("otc", BITCOIN_OTC), ("epinions", EPINIONS)):
            service.load(graph, data_file(file))
            service.run_job(graph)
            sources[graph] = [name for (name,) in service.sql(_SOURCES, graph)]
        yield from _rates(service, sources["otc"])
        yield from _latencies(service, sources)
        yield _export(service)
        plan = service.sql(f"EXPLAIN (COSTS OFF) {_VIEW}", "epinions", sources["epinions"][0])
        print("\n".join(line for (line,) in plan))
    yield _storage_under_a_stream()


def _paths(graph: str, sources: list[str], limit: int = 100) -> list[str]:
    return [f"/v1/graphs/{graph}/trust/top?source={source}&limit={limit}" for source in sources]


def _rates(service: Service, sources: list[str]) -> Iterator[Result]:
    """The rounds alternate, so that a noisy moment hits both sides."""
    key = service.http.post("/v1/keys", json={"name": "benchmark"}).json()["secret"]
    url = str(service.http.base_url)
    with bare_server(service.database_url) as bare_url:
        loads = {
            0: (bare_url, [f"/agents/{number}" for number in range(1, 2001)]),
            10: (url, _paths("otc", sources, 10)),
            100: (url, _paths("otc", sources, 100)),
        }
        counts: dict[int, list[int]] = {limit: [] for limit in loads}
        for _ in range(_ROUNDS):
            for limit, load in loads.items():
                counts[limit].append(len(latencies(*load, _ROUND_SECONDS, _CONNECTIONS, key)))
    rates = {limit: statistics.median(found) / _ROUND_SECONDS for limit, found in counts.items()}
    yield Result("bare FastAPI route, one primary-key query", ratio=f"{rates[0]:,.0f} a second")
    for limit in (10, 100):
        share = rates[limit] / rates[0]
        ratio = f"{rates[limit]:,.0f} a second, {share:.2f} × bare"
        yield Result(f"stored top {limit} over HTTP", None, ratio, target="0.5 ×", met=share >= 0.5)


def _latencies(service: Service, sources: dict[str, list[str]]) -> Iterator[Result]:
    for way, sample in (("HTTP", _over_http), ("SQL view", _through_the_view)):
        took: dict[str, list[float]] = {graph: [] for graph in sources}
        for _ in range(_ROUNDS):
            for graph in sources:
                took[graph] += sample(service, graph, sources[graph])
        small, large = statistics.median(took["otc"]), statistics.median(took["epinions"])
        yield Result(f"{way}: median top 100, Bitcoin OTC", small)
        ratio = f"{large / small:.2f} × Bitcoin OTC"
        yield Result(
            f"{way}: median top 100, Epinions",
            large,
            ratio,
            target="1.25 ×",
            met=large <= 1.25 * small,
        )

        with ThreadPoolExecutor(1) as pool:
            job, during = pool.submit(service.run_job, "epinions"), []
            while not job.done():
                during += sample(service, "epinions", sources["epinions"])
            job.result()
        # The old snapshot is pruned just after the publish.
        during += sample(service, "epinions", sources["epinions"])
        typical, slow = statistics.median(during), np.percentile(during, 99)
        tail = f"p99 {slow * 1e3:.0f} ms, worst {max(during) * 1e3:.0f} ms"
        ratio = f"{typical / large:.1f} × idle; {tail}"
        yield Result(f"{way}: the same during a job and its publish", typical, ratio)


def _over_http(service: Service, graph: str, sources: list[str]) -> list[float]:
    return latencies(str(service.http.base_url), _paths(graph, sources), 1, connections=1)


def _through_the_view(service: Service, graph: str, sources: list[str]) -> list[float]:
    with closing(psycopg2.connect(service.database_url)) as connection:
        connection.autocommit = True
        execute = connection.cursor().execute
        return [timed(partial(execute, _VIEW, (graph, source)))[0] for source in sources[:1000]]


def _export(service: Service) -> Result:
    started = time.perf_counter()
    with service.http.stream("GET", "/v1/graphs/epinions/exports/scores", timeout=600) as response:
        arrivals = [time.perf_counter() - started for _ in response.raise_for_status().iter_raw()]
    # The first piece may hold only the heading.
    ratio = f"the first rows after {arrivals[1]:.2f} s"
    return Result("exporting the scores of Epinions", arrivals[-1], ratio)


def _storage_under_a_stream() -> Result:
    with running_service(debounce_seconds=0) as service:
        service.cluster.worker(worker_processes=1).ready()
        service.load("g", data_file(BITCOIN_OTC))
        rng, sizes, end = np.random.default_rng(0), [], time.monotonic() + _STREAM_SECONDS
        while time.monotonic() < end:
            source, target = rng.integers(1, 5000, 2).tolist()
            batch = {"interactions": [{"source": source, "target": target}]}
            service.call("POST", "g/interactions", json=batch)
            sizes.append(float(service.sql(_STORAGE)[0][0]))
            time.sleep(0.1)
        ((snapshots,),) = service.sql("SELECT max(id) FROM trustwalk.snapshots")
    half, whole = max(sizes[: len(sizes) // 2]), max(sizes)
    return Result(
        f"snapshot storage under a stream of writes, {snapshots} snapshots",
        ratio=f"{half:.0f} MB halfway, {whole:.0f} MB at the end",
        target="bounded (1.2 ×)",
        met=whole <= 1.2 * half,
    )
