"""A whole service to break: its own PostgreSQL and Valkey, an API, two workers and beat."""

import datetime
import itertools
import random
import signal
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import psutil
import redis

from tests.support.disks import small_disk
from tests.support.gates import Gate, install_gates
from tests.support.links import Link, running_pooler
from tests.support.oracles import transitions_of
from tests.support.processes import Cluster, Process
from tests.support.servers import ADMIN_KEY, execute, running_postgres, running_valkey
from tests.support.service import Graph
from tests.support.stack import wait_for
from tests.support.traffic import TOP_K, Address, Traffic, first_rows
from trustwalk._engine.solver import make_plan
from trustwalk.config.settings import load_settings
from trustwalk.migrations import migrate

#: A graph of this many agents is scored in several blocks, and the usual small one is not.
SPLIT_SIZE = 200


def hurried():
    """Settings under which a fault is over in seconds, and no night falls by itself."""
    far_off = datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=12)
    return {
        "debounce_seconds": 0.05,
        "max_wait_seconds": 0.3,
        "sweep_seconds": 0.3,
        "lease_seconds": 3,
        "retry_seconds": 0,
        "nightly_time": f"{far_off:%H:%M}",
        "worker_processes": 1,
        "worker_threads": 1,
    }


class System:
    """`database_url` is direct. The processes go through `link` and `pooler`, if there are any."""

    def __init__(self, postgres, valkey, cluster, database_url, disk, pooler, link):
        self.postgres, self.valkey, self.cluster = postgres, valkey, cluster
        self.database_url, self.disk, self.pooler, self.link = database_url, disk, pooler, link
        self.api, self.beat = cluster.api(), cluster.beat()
        self.workers = [self.new_worker(), self.new_worker()]
        self.http = self.api.client()
        self.redis = redis.Redis.from_url(valkey.url)
        self._names = (f"graph-{number}" for number in itertools.count(1))

    def new_worker(self, **settings):
        return self.cluster.worker(log_level="debug", **settings)

    def heal(self):
        """Resume or restart whatever a fault has left stopped."""
        if self.disk:
            self.disk.free()
        for server in (self.valkey, self.postgres):
            if server.pid:
                server.signal_all(signal.SIGCONT)
            server.start()
        if self.pooler:
            self.pooler.start()
        for process in (self.api, self.beat, *self.workers):
            process.start().resume()
        self.api.ready()

    @contextmanager
    def only_worker(self, **settings):
        """Leave all jobs to one new worker with these settings, once it has loaded the solver."""
        worker = self.new_worker(**settings)
        try:
            wait_for(lambda: worker.records("the solver is loaded"), "the new worker")
            for usual in self.workers:
                usual.pause()
            yield worker
        finally:
            worker.kill()
            self.heal()

    def sql(self, statement, *parameters):
        return execute(self.database_url, statement, parameters or None)

    def traffic(self, **options):
        address = Address(self.api.url, ADMIN_KEY, self.database_url)
        return Traffic(address, next(self._names), **options)

    def graph(self, edges, **settings):
        """Create a graph that no client disturbs, and wait for its scores."""
        graph = Graph(self.http, next(self._names))
        graph.put("", settings, status=201)
        graph.record(edges)
        wait_for(lambda: not graph.get()["stale"], "the first scores")
        return graph

    def gate(self, moment, graph, agent=None):
        return Gate(self.database_url, moment, graph, agent)

    def jobs(self, graph, state=None):
        """A graph's jobs as the API shows them, newest first."""
        query = {"limit": 1000} | ({"state": state} if state else {})
        return Graph(self.http, graph).get("/jobs", **query)["jobs"]

    def job_when(self, job, **expected):
        """Wait until a job's fields have these values, and return it."""

        def look():
            now = self.http.get(f"/v1/jobs/{job['id']}").raise_for_status().json()
            assert expected.items() <= now.items() or not now["finished_at"], now
            return expected.items() <= now.items() and now

        return wait_for(look, f"a job with {expected}")

    def waiting_at(self, gate):
        """Return the worker that waits at a gate and the process of its pool, or two Nones."""
        ports = gate.ports()
        for proxy in filter(None, (self.pooler, self.link) if ports else ()):
            ports = set(map(proxy.client_ports.get, ports))
        for worker in filter(Process.is_running, self.cluster.processes if ports else ()):
            for child in worker.pool():
                with suppress(psutil.Error):
                    if ports & {link.laddr.port for link in child.net_connections("tcp")}:
                        return worker, child
        return None, None

    def held_at(self, gate):
        """Wait until `waiting_at` finds them."""
        return wait_for(lambda: all(found := self.waiting_at(gate)) and found, "a worker at a gate")

    def expire_leases(self, graph):
        """Spare a test the wait for a dead worker's lease, where that wait is not the point."""
        self.sql(
            """
            UPDATE trustwalk.steps SET lease_until = now() WHERE id IN (
                SELECT s.id FROM trustwalk.steps s JOIN trustwalk.jobs j ON j.id = s.job_id
                JOIN trustwalk.graphs g ON g.id = j.graph_id
                WHERE g.name = %s AND token IS NOT NULL FOR UPDATE OF s SKIP LOCKED
            )
            """,
            graph,
        )

    def orphaned_rows(self):
        """Count the bulk rows whose snapshot is gone. No foreign key would refuse them."""
        counts = [
            f"""(SELECT count(*) FROM trustwalk.{table}
                 WHERE snapshot_id NOT IN (SELECT id FROM trustwalk.snapshots))"""
            for table in ("rankings", "arrays", "centralities", "seed_rankings")
        ]
        return self.sql(f"SELECT {' + '.join(counts)}")[0][0]


@contextmanager
def running_system(folder, *, fragile=False, pooled=False, **settings):
    """Yield a `System`. A `fragile` one has a disk that can fill and a link that can go silent."""
    with ExitStack() as stack:
        disk = stack.enter_context(small_disk(300)) if fragile else None
        postgres = stack.enter_context(running_postgres())
        valkey = stack.enter_context(running_valkey())
        url = disk.new_database(postgres) if disk else postgres.create_database()
        migrate(load_settings(database_url=url))
        install_gates(url)
        seconds = _ranking_seconds(SPLIT_SIZE)
        splitting = {"split_seconds": seconds / 2, "block_seconds": seconds / 4}
        settings = hurried() | splitting | settings
        pooler = stack.enter_context(running_pooler(url)) if pooled else None
        link = stack.enter_context(Link(pooler.url if pooler else url)) if fragile else None
        front = (link or pooler).url if link or pooler else url
        cluster = Cluster(folder, database_url=front, broker_url=valkey.url, **settings)
        system = System(postgres, valkey, stack.enter_context(cluster), url, disk, pooler, link)
        cluster.ready()
        yield system


def _ranking_seconds(size):
    """Ask the planner, so that the sizes above hold however its estimates are tuned."""
    weights = np.zeros((size, size))
    for source, target, weight in first_rows(list(range(size)), random.Random(0)):
        weights[source, target] += weight
    variants = ("base", "blocked")
    plan = make_plan(
        transitions_of(weights), k=TOP_K, flagged=[0], variants=variants, memory_bytes=2**30
    )
    return plan.ranking_seconds
