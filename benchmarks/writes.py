"""Single writes beside a bare route that commits one INSERT, and writes during an import."""

import asyncio
import itertools
import json
import multiprocessing
import random
import socket
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.synchronize import Event

import numpy as np
import uvicorn
from fastapi import FastAPI
from sqlalchemy import create_engine, make_url, text

from benchmarks.graphs import power_law
from benchmarks.harness import Result, timed
from benchmarks.service import Service, running_service, write_edges
from tests.support.servers import ADMIN_KEY
from trustwalk.cli._stack.ports import LOOPBACK, free_port
from trustwalk.schemas import InteractionBatch

_CLIENTS = 8
_ids = itertools.count()


def run(rows: int = 1_000_000, seconds: float = 3) -> Iterator[Result]:
    with running_service() as service:
        yield from _during_an_import(service, rows)
        service.sql("CHECKPOINT")
        yield from _single_writes(service, rows // 10, seconds)


def _during_an_import(service: Service, rows: int) -> Iterator[Result]:
    """Import into a live graph, whose writes name the very agents that the file brings."""
    order, agents = np.random.default_rng(0).permutation(rows), rows // 10
    columns = [column[order] for column in power_law(agents, rows, seed=0)]
    file = write_edges(service.folder / "edges.csv", *columns).read_bytes()
    service.call("PUT", "g", json={})
    service.call("POST", "g/interactions", json={"interactions": [{"source": "a", "target": "b"}]})

    def write() -> None:
        service.call("POST", "g/interactions", json=_interaction(agents))

    def flag() -> None:
        service.call("PUT", "g/flags", json={"agent": "b", "reason": str(next(_ids))})

    waits: list[float] = []
    with ThreadPoolExecutor() as pool:
        importing = pool.submit(timed, lambda: service.call("POST", "g/imports", content=file))
        while not importing.done():
            waits += [timed(write)[0], timed(flag)[0]]
            time.sleep(0.05)
    took = importing.result()[0]
    yield Result(f"importing {rows:,} rows beside {len(waits)} writes and flags", took)
    yield Result("a write or flag meanwhile, median", statistics.median(waits))
    longest = max(waits)
    yield Result("the longest of them", longest, f"{longest / took:.2f} × the import")


def _single_writes(service: Service, agents: int, seconds: float) -> Iterator[Result]:
    service.sql("CREATE TABLE public.bare (id text, source text, target text, weight float8)")
    with _bare_server(service.database_url) as bare_port:
        ports = (bare_port, service.http.base_url.port or 0)
        # The two take turns, so that a change in the machine's load falls on both.
        rounds = [[_rate(port, agents, seconds) for port in ports] for _ in range(4)][1:]
    bare, ours = map(statistics.median, zip(*rounds, strict=True))
    yield Result(
        f"a bare route that commits one INSERT, {_CLIENTS} clients", None, f"{bare:,.0f}/s"
    )
    yield Result(
        f"one interaction with an id, {_CLIENTS} clients, one graph",
        ratio=f"{ours:,.0f}/s, {ours / bare:.2f} × bare",
        target="0.5 × bare",
        met=ours >= bare / 2,
    )


def _interaction(agents: int) -> dict[str, object]:
    source, target = random.choices(range(agents), k=2)
    return {"interactions": [{"source": source, "target": target, "id": next(_ids)}]}


def _rate(port: int, agents: int, seconds: float) -> float:
    """Post interactions one at a time from each client, and return how many went in a second."""

    async def client() -> int:
        reader, writer = await asyncio.open_connection(LOOPBACK, port)
        count, end = 0, time.perf_counter() + seconds
        while time.perf_counter() < end:
            body = json.dumps(_interaction(agents))
            writer.write(
                "POST /v1/graphs/g/interactions HTTP/1.1\r\nHost: x\r\n"
                f"Authorization: Bearer {ADMIN_KEY}\r\nContent-Type: application/json\r\n"
                f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
            )
            head = await reader.readuntil(b"\r\n\r\n")
            reply = await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            if json.loads(reply).get("accepted") != 1:
                raise RuntimeError(reply.decode())
            count += 1
        writer.close()
        return count

    async def everyone() -> int:
        return sum(await asyncio.gather(*(client() for _ in range(_CLIENTS))))

    took, count = timed(lambda: asyncio.run(everyone()))
    return count / took


@contextmanager
def _bare_server(database_url: str) -> Iterator[int]:
    port, context = free_port(), multiprocessing.get_context("spawn")
    listening = context.Event()
    process = context.Process(target=_serve_bare, args=(database_url, port, listening), daemon=True)
    process.start()
    try:
        listening.wait(60)
        yield port
    finally:
        process.kill()
        process.join()


def _serve_bare(database_url: str, port: int, listening: Event) -> None:
    url = make_url(database_url).set(drivername="postgresql+psycopg2")
    engine = create_engine(url, isolation_level="AUTOCOMMIT", pool_size=_CLIENTS)
    insert = text("INSERT INTO public.bare VALUES (:id, :source, :target, :weight)")
    app = FastAPI()

    @app.post("/v1/graphs/g/interactions")
    def record(batch: InteractionBatch) -> dict[str, int]:
        with engine.connect() as connection:
            return {"accepted": connection.execute(insert, dict(batch.interactions[0])).rowcount}

    listener = socket.create_server((LOOPBACK, port))
    listening.set()
    uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])
