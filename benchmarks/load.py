"""A light HTTP load generator, and the bare FastAPI route that reads are compared with."""

import asyncio
import itertools
import multiprocessing
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.synchronize import Event
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI
from sqlalchemy import create_engine, make_url, text

from tests.support.servers import ADMIN_KEY
from trustwalk.cli._stack.ports import LOOPBACK, free_port


def latencies(
    url: str, paths: Sequence[str], seconds: float, connections: int, key: str = ADMIN_KEY
) -> list[float]:
    """GET the paths in turn for a while, and return how long each answer took."""
    requests = itertools.cycle(
        f"GET {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\n\r\n".encode()
        for path in paths
    )
    took: list[float] = []

    async def connection() -> None:
        reader, writer = await asyncio.open_connection(LOOPBACK, urlsplit(url).port)
        end = time.perf_counter() + seconds
        while (started := time.perf_counter()) < end:
            writer.write(next(requests))
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            if not head.startswith(b"HTTP/1.1 200"):
                raise RuntimeError(body.decode())
            took.append(time.perf_counter() - started)
        writer.close()

    async def everyone() -> None:
        await asyncio.gather(*(connection() for _ in range(connections)))

    asyncio.run(everyone())
    return took


@contextmanager
def bare_server(database_url: str) -> Iterator[str]:
    """Serve GET /agents/{id}, one primary-key query and nothing else, from another process."""
    port, context = free_port(), multiprocessing.get_context("spawn")
    listening = context.Event()
    process = context.Process(target=_serve_bare, args=(database_url, port, listening), daemon=True)
    process.start()
    try:
        listening.wait(60)
        yield f"http://{LOOPBACK}:{port}"
    finally:
        process.kill()
        process.join()


def _serve_bare(database_url: str, port: int, listening: Event) -> None:
    url = make_url(database_url).set(drivername="postgresql+psycopg2")
    engine = create_engine(url, isolation_level="AUTOCOMMIT", pool_size=10)
    query = text("SELECT name FROM trustwalk.agents WHERE id = :id")
    app = FastAPI()

    @app.get("/agents/{number}")
    def agent(number: int) -> dict[str, str]:
        with engine.connect() as connection:
            return {"name": connection.execute(query, {"id": number}).scalar_one()}

    listener = socket.create_server((LOOPBACK, port))
    listening.set()
    uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])
