"""Clients that write and read one graph throughout a fault, and hold the service to its word."""

import csv
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import httpx
import psycopg2

from tests.support.ledger import VARIANTS, Ledger, Reading
from tests.support.servers import execute
from tests.support.stack import admin_client, wait_for

TOP_K = 8

_WRITERS, _READERS = 3, 2
_VIEW = """
    SELECT revision, variant, source, target, score FROM trustwalk.trust_scores WHERE graph = %s
"""


@dataclass
class Address:
    """Where the service is. Clients follow when `url` or `database_url` changes."""

    url: str
    key: str
    database_url: str


class _AbandonedError(Exception):
    pass


def first_rows(agents, rng):
    """A ring, so that everyone is rated, and three more ratings from each agent."""
    ring = zip(agents, [*agents[1:], agents[0]], strict=True)
    chords = [(source, rng.choice(agents)) for source in agents * 3]
    return [(source, target, rng.randint(1, 5)) for source, target in [*ring, *chords]]


class Traffic:
    """Creates a graph, waits for its first scores, and then keeps clients busy until `finish`.

    A writer sends each batch, with interaction ids, until it is acknowledged. `refusals` counts
    the tries that got a 503 or no answer. With `crossing`, every batch is about the same pairs,
    and writers go through them in opposite orders.
    """

    def __init__(self, address, graph, *, size=30, seed=0, pause=0.1, crossing=False):
        self.address, self.graph = address, graph
        self.ledger = Ledger(graph, size, TOP_K)
        self.readings, self.refusals, self.write_seconds = [], Counter(), []
        #: The highest revisions that any client has been told of.
        self.written = self.scored = 0
        self._rng, self._pause = random.Random(seed), pause
        # A few agents are first named by a later write.
        self._founders = self.ledger.agents[:-5]
        self._crossing = self.random_rows(self._rng, 150) if crossing else None
        self._http = admin_client(address.url, address.key)
        self._lock = threading.Lock()
        self._finishing, self._abandoned = threading.Event(), threading.Event()
        self._pool, self._clients = ThreadPoolExecutor(_WRITERS + _READERS), []

    def __enter__(self):
        self.call("PUT", json={"top_k": TOP_K})
        self.record(self.ledger.new_batch(first_rows(self._founders, self._rng)))
        flag = self.call("PUT", "/flags", json={"agent": self.ledger.flagged}).json()
        self.wait_until(lambda: self.describe()["scored_revision"] >= flag["revision"], "scores")
        turns = [self._write] * _WRITERS + [self._read] * _READERS
        for number, turn in enumerate(turns):
            rng = random.Random(self._rng.random())
            self._clients.append(self._pool.submit(self._repeat, turn, number, rng))
        return self

    def __exit__(self, *_):
        self._finishing.set()
        self._abandoned.set()
        self._pool.shutdown(wait=False)

    def wait_until(self, condition, what):
        """Like `wait_for`, but a client's complaint ends the wait."""

        def check():
            for client in self._clients:
                if client.done():
                    client.result()
            return condition()

        return wait_for(check, what)

    def goes_on(self, turns=5):
        """Wait until so many more writes and reads have been answered."""
        writes, reads = len(self.ledger.batches) + turns, len(self.readings) + turns
        self.wait_until(lambda: len(self.ledger.batches) >= writes, "writes to go on")
        self.wait_until(lambda: len(self.readings) >= reads, "reads to go on")

    def catches_up(self):
        """Wait until a reader has seen the scores of a write that is yet to be made."""
        written = self.written
        self.wait_until(lambda: self.scored > written, "the scores to catch up")

    def stop_clients(self):
        self._finishing.set()
        self.wait_until(lambda: all(c.done() for c in self._clients), "the clients' last answers")
        for client in self._clients:
            client.result()

    def finish(self, *, outage=False):
        """Stop the clients, let the scores catch up unaided, and check everything."""
        self.stop_clients()
        self.wait_until(lambda: not self.describe()["stale"], "the last scores")
        stored = self._read_view()
        assert [reading.revision for reading in stored] == [self.describe()["revision"]] * 2
        self.ledger.check_writes(self.address.database_url)
        self.ledger.check_readings([*self.readings, *stored])
        assert outage or not self.refusals, self.refusals

    def call(self, method, path="", **options):
        """Ask until the service answers. Only a 503 that says when to retry is a fair refusal."""
        while not self._abandoned.is_set():
            url = f"{self.address.url}/v1/graphs/{self.graph}{path}"
            try:
                response = self._http.request(method, url, **options)
            except httpx.TransportError:
                refusal = "no answer"
            else:
                if response.is_success:
                    return response
                assert response.status_code == 503, f"{method} {path}: {response.text}"
                assert response.headers["Retry-After"].isdigit()
                refusal = f"503 to {method}"
            with self._lock:
                self.refusals[refusal] += 1
            time.sleep(0.1)
        raise _AbandonedError

    def describe(self):
        return self.call("GET").json()

    def random_rows(self, rng, count):
        agents = [agent for agent in self.ledger.agents if agent != self.ledger.erasable]
        return [(*rng.choices(agents, k=2), rng.choice((-1, 1, 2, 3))) for _ in range(count)]

    def record(self, batch):
        at = batch.at.isoformat()
        rows = [
            {"source": source, "target": target, "weight": weight, "at": at, "id": f"{at}/{place}"}
            for place, (source, target, weight) in enumerate(batch.rows)
        ]
        return self._send(batch, "/interactions", json={"interactions": rows})

    def import_rows(self, rows):
        """Send a file without ids, which only its digest protects from being counted twice."""
        batch = self.ledger.new_batch(rows)
        lines = [f"{s},{t},{weight},{batch.at.isoformat()}\n" for s, t, weight in rows]
        return self._send(batch, "/imports", content="".join(["source,target,weight,at\n", *lines]))

    def erase(self):
        answer = self.call("DELETE", "/agents", params={"agent": self.ledger.erasable})
        self.ledger.erased_revision = answer.json()["revision"]

    def _send(self, batch, path, **body):
        floor = self.written
        answer = self.call("POST", path, **body).json()
        assert answer["accepted"] in (0, len(batch.rows))
        assert answer["revision"] >= floor + answer["changed"], "a write's revision went back"
        with self._lock:
            self.written = max(self.written, answer["revision"])
            if answer["changed"]:
                assert batch.revision is None, "a retry was counted again"
                batch.revision = answer["revision"]
            if batch not in self.ledger.batches:
                self.ledger.batches.append(batch)
        return answer

    def _repeat(self, turn, number, rng):
        while not self._finishing.wait(rng.uniform(0, 2 * self._pause)):
            turn(number, rng)

    def _write(self, number, rng):
        rows = self._crossing or self.random_rows(rng, rng.randint(1, 4))
        batch = self.ledger.new_batch(rows[::-1] if number % 2 else rows)
        started = time.monotonic()
        self.record(batch)
        self.write_seconds.append(time.monotonic() - started)
        if rng.random() < 0.2:  # as if the answer had been lost
            assert not self.record(batch)["changed"]

    def _read(self, _, rng):
        floor, variant = self.scored, rng.choice(VARIANTS)
        source, target = rng.sample(self._founders[2:], 2)
        found = []
        match rng.choice(("top", "pair", "export", "view")):
            case "top":
                found = [self._read_top(source, variant)]
            case "pair":
                found = [self._read_pair(source, target, variant)]
            case "export":
                found = [self._read_export(variant)]
            case "view":
                with suppress(psycopg2.OperationalError):
                    found = self._read_view()
        with self._lock:
            for reading in found:
                assert reading.revision >= floor, "the scores' revision went back"
                self.scored = max(self.scored, reading.revision)
                self.readings.append(reading)

    def _read_top(self, source, variant):
        query = {"source": source, "variant": variant, "limit": TOP_K}
        answer = self.call("GET", "/trust/top", params=query).json()
        rows = [(source, row["target"], row["score"]) for row in answer["scores"]]
        return Reading(answer["revision"], variant, rows, [source])

    def _read_pair(self, source, target, variant):
        query = {"source": source, "target": target, "variant": variant}
        answer = self.call("GET", "/trust", params=query).json()
        return Reading(answer["revision"], variant, [(source, target, answer["score"])], [])

    def _read_export(self, variant):
        answer = self.call("GET", "/exports/scores", params={"variant": variant, "format": "csv"})
        rows = [(s, t, float(score)) for s, t, score, _ in csv.reader(answer.text.split()[1:])]
        revision = int(answer.headers["Trustwalk-Revision"])
        return Reading(revision, variant, rows, self.ledger.agents)

    def _read_view(self):
        rows = execute(self.address.database_url, _VIEW, [self.graph])
        (revision,) = {row[0] for row in rows}
        return [
            Reading(revision, v, [row[2:] for row in rows if row[1] == v], self.ledger.agents)
            for v in VARIANTS
        ]
