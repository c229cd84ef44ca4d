"""Mix faults at random while clients write and read, then check every answer and every write.

The seed fixes the faults, their order and the clients' data, but not how processes interleave.
"""

import argparse
import os
import random
import shutil
import signal
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from celery import Celery

from tests.support.service import PAPER_EDGES, Graph
from tests.support.system import SPLIT_SIZE, running_system
from trustwalk.worker.celery.config import QUEUE, RECOMPUTE, WORK, WORK_QUEUE

_MOMENTS = ("drafted", "ranking", "publishing", "published")


def _caught_worker(system, traffic, rng, harm):
    with system.gate(rng.choice(_MOMENTS), traffic.graph) as gate:
        harm(*system.held_at(gate))


def kill_worker(system, traffic, rng):
    _caught_worker(system, traffic, rng, lambda worker, _: worker.kill())


def kill_pool_process(system, traffic, rng):
    _caught_worker(system, traffic, rng, lambda _, child: child.kill())


def pause_worker(system, traffic, rng):
    _caught_worker(system, traffic, rng, lambda worker, _: worker.pause())
    traffic.catches_up()


def kill_api_in_an_import(system, traffic, rng):
    with ThreadPoolExecutor(1) as client:
        with system.gate(rng.choice(("importing", "imported")), traffic.graph) as gate:
            retried = client.submit(traffic.import_rows, traffic.random_rows(rng, 100))
            gate.reached()
            system.api.kill()
        system.api.start()
        retried.result()


def delete_graph_in_its_job(system, traffic, rng):
    graph = Graph(system.http, "doomed")
    graph.put("", {}, status=201)
    graph.record(PAPER_EDGES)
    with system.gate("ranking", graph.name) as gate:
        graph.post("/jobs", status=202)
        gate.reached()
        graph.delete(status=204)


def erase_agent_in_a_job(system, traffic, rng):
    with system.gate("ranking", traffic.graph) as gate:
        gate.reached()
        traffic.erase()


def duplicate_messages(system, traffic, rng):
    with Celery(broker=system.valkey.url, set_as_current=False) as app:
        for _ in range(rng.randint(5, 30)):
            app.send_task(WORK, queue=WORK_QUEUE, task_id="same")
            app.send_task(RECOMPUTE, [traffic.graph], queue=QUEUE, task_id="same")


#: Each needs a service that works, and strikes at a chosen moment.
AIMED = {
    fault.__name__: fault
    for fault in (
        kill_worker,
        kill_pool_process,
        pause_worker,
        kill_api_in_an_import,
        delete_graph_in_its_job,
        erase_agent_in_a_job,
        duplicate_messages,
    )
}

#: These strike at any moment, on top of the other faults of their round, in this order.
BLIND = {
    "miss_nights": lambda system: system.sql("DELETE FROM trustwalk.nightly_runs"),
    "flush_broker": lambda system: system.redis.flushall(),
    "silence_broker": lambda system: os.kill(system.valkey.pid, signal.SIGSTOP),
    "kill_broker": lambda system: system.valkey.kill(),
    "kill_database": lambda system: system.postgres.kill(),
    "kill_api": lambda system: system.api.kill(),
    "kill_beat": lambda system: system.beat.kill(),
    "kill_every_worker": lambda system: [worker.kill() for worker in system.workers],
}


def strike(system, traffics, rng):
    """Cause one round of faults, restart what died, and wait for the service to recover."""
    traffic = rng.choice(traffics)
    spent = "erase_agent_in_a_job" if traffic.ledger.erased_revision else None
    aimed = rng.choice([name for name in AIMED if name != spent])
    blind = sorted(rng.sample(list(BLIND), rng.randint(0, 3)), key=list(BLIND).index)
    print(f"  {', '.join([aimed, *blind])}", end="", flush=True)
    # A generator of its own, so that what a fault draws does not change the later rounds.
    AIMED[aimed](system, traffic, random.Random(rng.random()))
    for name in blind:
        BLIND[name](system)
        time.sleep(rng.uniform(0, 2))

    restarted = time.monotonic()
    system.heal()
    for traffic in traffics:
        traffic.catches_up()
    seconds = time.monotonic() - restarted
    print(f": caught up in {seconds:.1f} s", flush=True)
    return [aimed, *blind], seconds


def soak(folder, seed, seconds, rounds):
    rng, faults, recoveries = random.Random(seed), Counter(), []
    with ExitStack() as stack:
        system = stack.enter_context(running_system(folder, recover_seconds=1))
        system.cluster.beat()  # a second one, throughout
        traffics = [
            stack.enter_context(system.traffic(size=size, seed=rng.random(), pause=0.3))
            for size in (30, SPLIT_SIZE)
        ]
        deadline = time.monotonic() + seconds
        while len(recoveries) < rounds and time.monotonic() < deadline:
            names, took = strike(system, traffics, rng)
            faults.update(names)
            recoveries.append(took)
        for traffic in traffics:
            traffic.stop_clients()
        for traffic in traffics:
            traffic.finish(outage=True)
        assert system.orphaned_rows() == 0

        jobs = dict(system.sql("SELECT state, count(*) FROM trustwalk.jobs GROUP BY state"))
        print(
            f"passed: {faults.total()} faults in {len(recoveries)} rounds, "
            f"slowest recovery {max(recoveries, default=0):.1f} s",
            f"  writes checked: {sum(len(t.ledger.batches) for t in traffics)}",
            f"  reads checked: {sum(len(t.readings) for t in traffics)}",
            f"  tries refused: {sum(t.refusals.total() for t in traffics)}",
            f"  jobs: {jobs}",
            f"  snapshots kept: {len(system.sql('SELECT FROM trustwalk.snapshots'))}",
            sep="\n",
        )


def main():
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=300, help="start no round after this")
    parser.add_argument("--rounds", type=int, default=100, help="the most rounds of faults")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="trustwalk-soak-"))
    print(f"seed {options.seed}; after a failure, the logs stay in {folder}", flush=True)
    soak(folder, options.seed, options.seconds, options.rounds)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
