"""What one caller can do to the rest, and how quickly a large graph answers over HTTP."""

import json
import socket
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import httpx

from benchmarks.graphs import power_law
from benchmarks.harness import Result, peak_mb, timed
from benchmarks.load import latencies
from benchmarks.service import Service, running_service, write_edges
from tests.support.servers import ADMIN_KEY
from trustwalk.cli._stack.ports import LOOPBACK

_FLOOD_CONNECTIONS, _FLOOD_SECONDS = 30, 10
_HEAVY = [f"/v1/graphs/large/trust?source=0&target={n}&avoid=1" for n in range(2, 100)]
_SMALL = "/v1/graphs/tiny/trust?source=a&target=c&avoid=b"
_BAD_BODIES = {
    "8 MB of unknown fields": ("POST", "trust/batch", dict.fromkeys(range(650_000), 0)),
    "800,000 bad seed weights": ("PUT", "seeds/s", {"seeds": dict.fromkeys(range(800_000), -1)}),
    "100,000 bad seed weights": ("PUT", "seeds/s", {"seeds": dict.fromkeys(range(100_000), -1)}),
}


def run(agents: int = 200_000) -> Iterator[Result]:
    with running_service() as service:
        yield from _bad_bodies(service)
        service.cluster.worker(worker_processes=1).ready()
        file = write_edges(service.folder / "edges.csv", *power_law(agents, 10 * agents, seed=0))
        service.load("large", file, method="bounded", sources=["0"])
        service.call("PUT", "tiny", json={})
        edges = [{"source": source, "target": target} for source, target in ("ab", "bc")]
        service.call("PUT", "tiny/edges", json={"edges": edges})
        for graph in ("large", "tiny"):
            service.run_job(graph)

        heavy = _median(service, _HEAVY[:9])
        yield Result(f"a heavy question alone: an exact pair among {agents:,} agents", heavy)
        yield _under_a_flood(service, heavy)
        yield _after_hang_ups(service, heavy)
        yield from _quick_questions(service, heavy)


def _get(service: Service, path: str) -> float:
    return timed(lambda: service.http.get(path, timeout=600).raise_for_status())[0]


def _median(service: Service, paths: list[str]) -> float:
    return statistics.median(_get(service, path) for path in paths)


def _against(work: str, seconds: float, heavy: float, more: str = "") -> Result:
    ratio = f"{seconds / heavy:.2f} heavy questions{more}"
    return Result(work, seconds, ratio, target="3", met=seconds <= 3 * heavy)


def _under_a_flood(service: Service, heavy: float) -> Result:
    key = service.http.post("/v1/keys", json={"name": "flood"}).json()["secret"]
    url, took = str(service.http.base_url), []
    with ThreadPoolExecutor(1) as pool:
        flood = pool.submit(latencies, url, _HEAVY, _FLOOD_SECONDS, _FLOOD_CONNECTIONS, key)
        while not flood.done():
            took.append(_get(service, _SMALL))
        own = statistics.median(flood.result())
    more = f"; median {statistics.median(took) / heavy:.2f}; the flood's own {own / heavy:.0f}"
    return _against("a second key's small question in a flood, at worst", max(took), heavy, more)


def _after_hang_ups(service: Service, heavy: float) -> Result:
    with ExitStack() as connections:
        for path in _HEAVY[:_FLOOD_CONNECTIONS]:
            connection = socket.create_connection((LOOPBACK, service.http.base_url.port))
            head = f"GET {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN_KEY}\r\n\r\n"
            connections.enter_context(connection).sendall(head.encode())
        time.sleep(heavy / 2)
    work = "the same key's small question after 30 heavy ones have hung up"
    return _against(work, _get(service, _SMALL), heavy)


def _quick_questions(service: Service, heavy: float) -> Iterator[Result]:
    def over_sources(question: str) -> float:
        return _median(service, [f"/v1/graphs/large/{question}&source={n}" for n in range(2, 23)])

    def after_a_write(target: int) -> float:
        batch = {"interactions": [{"source": 0, "target": target}]}
        service.call("POST", "large/interactions", json=batch)
        return _get(service, "/v1/graphs/large/trust/top?source=0&fresh=true")

    took = {
        "a bounded pair": over_sources("trust?target=1&method=bounded"),
        "a top 100 with `avoid`": over_sources("trust/top?avoid=1"),
        "a `fresh` top 100, first after a write": statistics.median(map(after_a_write, range(5))),
        "a `fresh` top 100, later": over_sources("trust/top?fresh=true"),
    }
    for work, seconds in took.items():
        yield Result(work, seconds, f"{seconds / heavy:.2f} heavy questions")


def _bad_bodies(service: Service) -> Iterator[Result]:
    api, health = service.cluster.processes[0], str(service.http.base_url.join("/healthz"))
    headers, before = {"Content-Type": "application/json"}, peak_mb(api.pid)
    with ThreadPoolExecutor(1) as pool, httpx.Client(timeout=600) as other:
        for name, (method, path, body) in _BAD_BODIES.items():
            content = json.dumps(body, separators=(",", ":"))
            send = partial(service.http.request, content=content, headers=headers, timeout=600)
            refusal = pool.submit(timed, partial(send, method, f"/v1/graphs/g/{path}"))
            stall = 0.0
            while not (stall and refusal.done()):
                stall = max(stall, timed(partial(other.get, health))[0])
            seconds, response = refusal.result()
            if response.status_code != 422:
                raise RuntimeError(response.text)
            grown = peak_mb(api.pid) - before
            ratio = f"/healthz at worst {stall * 1e3:.0f} ms; peak memory up {grown:.0f} MB"
            yield Result(f"refusing {name}", seconds, ratio)
