"""Mix faults at random while clients write and read, then check every answer and every write.

The seed fixes the faults, their order and the clients' data, but not how processes interleave.
"""

import argparse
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


def fill_disk_in_an_import(system, traffic, rng):
    with ThreadPoolExecutor(1) as client:
        system.disk.fill()
        refused = traffic.refusals["503 to POST"]
        retried = client.submit(traffic.import_rows, traffic.random_rows(rng, 100))
        traffic.wait_until(
            lambda: traffic.refusals["503 to POST"] > refused or retried.done(), "a refusal"
        )
        system.disk.free()
        retried.result()


def silence_a_job(system, traffic, rng):
    _caught_worker(system, traffic, rng, lambda *_: silence_connections(system))


def silence_an_import(system, traffic, rng):
    with ThreadPoolExecutor(1) as client:
        with system.gate(rng.choice(("importing", "imported")), traffic.graph) as gate:
            retried = client.submit(traffic.import_rows, traffic.random_rows(rng, 100))
            gate.reached()
            silence_connections(system)
        retried.result()


def silence_connections(system):
    system.link.drop_silent()  # of the time before, or the server would run out of connections
    system.link.silence()


def turn_read_only(system):
    for value in ("on", "off"):
        system.sql(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
        system.sql("SELECT pg_reload_conf(), pg_sleep(0.5)")


def end_connections(system):
    others = "FROM pg_stat_activity WHERE application_name LIKE 'trustwalk%'"
    system.sql(f"SELECT pg_terminate_backend(pid) {others}")


def freeze_database_past_the_deadlines(system):
    system.postgres.signal_all(signal.SIGSTOP)
    time.sleep(12)


# Each fault has a weight. Those that take seconds to get over are drawn less often.

#: Each needs a service that works, and strikes at a chosen moment.
AIMED = {
    kill_worker: 1,
    kill_pool_process: 1,
    pause_worker: 2,
    kill_api_in_an_import: 1,
    delete_graph_in_its_job: 2,
    erase_agent_in_a_job: 1,
    duplicate_messages: 2,
    fill_disk_in_an_import: 3,
    silence_a_job: 2,
    silence_an_import: 1,
}

#: These strike at any moment, in this order, and most last to the end of their burst. The weight
#: is the chance of being in a burst.
BLIND = {
    "miss_nights": (0.6, lambda system: system.sql("DELETE FROM trustwalk.nightly_runs")),
    "turn_read_only": (0.4, turn_read_only),
    "end_connections": (0.6, end_connections),
    "flush_broker": (0.6, lambda system: system.redis.flushall()),
    "fill_disk": (0.6, lambda system: system.disk.fill()),
    "silence_broker": (0.5, lambda system: system.valkey.signal_all(signal.SIGSTOP)),
    "kill_broker": (0.4, lambda system: system.valkey.kill()),
    "kill_api": (0.08, lambda system: system.api.kill()),
    "kill_beat": (0.08, lambda system: system.beat.kill()),
    "kill_every_worker": (0.05, lambda system: [worker.kill() for worker in system.workers]),
    "silence_connections": (0.3, silence_connections),
    "kill_pooler": (0.4, lambda system: system.pooler.kill()),
    "freeze_database": (0.5, lambda system: system.postgres.signal_all(signal.SIGSTOP)),
    "freeze_database_for_long": (0.05, freeze_database_past_the_deadlines),
    "kill_database": (0.2, lambda system: system.postgres.kill()),
}


#: Those that clients get over within a second or so. They strike again while jobs still recover.
_BRIEF = [name for name, (chance, _) in BLIND.items() if chance >= 0.4]
_MORE_BURSTS = 3


def burst(system, rng, choices):
    """Cause some of the blind faults, one on top of another, and return their names."""
    names = [name for name in choices if rng.random() < BLIND[name][0]]
    names = [name for name in names if system.pooler or name != "kill_pooler"]
    if "freeze_database_for_long" in names and "freeze_database" in names:
        names.remove("freeze_database")
    print(f"; {', '.join(names)}", end="", flush=True)
    for name in names:
        BLIND[name][1](system)
        time.sleep(rng.uniform(0.1, 0.9))
    return names


def strike(system, traffics, rng):
    """Cause one round of faults, restart what died, and wait for the service to recover."""
    traffic = rng.choice(traffics)
    weights = AIMED | ({erase_agent_in_a_job: 0} if traffic.ledger.erased_revision else {})
    (aimed,) = rng.choices(list(weights), list(weights.values()))
    print(f"  {aimed.__name__}", end="", flush=True)
    # A generator of its own, so that what a fault draws does not change the later rounds.
    aimed(system, traffic, random.Random(rng.random()))
    names = [aimed.__name__, *burst(system, rng, BLIND)]
    for _ in range(_MORE_BURSTS):
        system.heal()
        traffic.goes_on(1)
        names += burst(system, rng, _BRIEF)

    restarted = time.monotonic()
    system.heal()
    for traffic in traffics:
        traffic.catches_up()
    seconds = time.monotonic() - restarted
    print(f": caught up in {seconds:.1f} s", flush=True)
    return names, seconds


def soak(folder, options):
    rng, faults, recoveries = random.Random(options.seed), Counter(), []
    with ExitStack() as stack:
        system = stack.enter_context(
            running_system(folder, fragile=True, pooled=not options.direct, recover_seconds=1)
        )
        system.cluster.beat()  # a second one, throughout
        traffics = [
            stack.enter_context(system.traffic(size=size, seed=rng.random(), pause=0.5))
            for size in (30, SPLIT_SIZE)
        ]
        deadline = time.monotonic() + options.seconds
        while (
            len(recoveries) < options.rounds
            and faults.total() < options.faults
            and time.monotonic() < deadline
        ):
            names, took = strike(system, traffics, rng)
            faults.update(names)
            recoveries.append(took)
        for traffic in traffics:
            traffic.stop_clients()
        for traffic in traffics:
            traffic.finish(outage=True)
        assert system.orphaned_rows() == 0
        for process in system.cluster.processes:
            assert "Exception in thread" not in process.output(), process.log
            assert not process.records("could not check the waits"), process.log

        jobs = dict(system.sql("SELECT state, count(*) FROM trustwalk.jobs GROUP BY state"))
        print(
            f"passed: {faults.total()} faults in {len(recoveries)} rounds, "
            f"slowest recovery {max(recoveries, default=0):.1f} s",
            f"  writes checked: {sum(len(t.ledger.batches) for t in traffics)}",
            f"  reads checked: {sum(len(t.readings) for t in traffics)}",
            f"  tries refused: {sum(t.refusals.total() for t in traffics)}",
            f"  jobs: {jobs}",
            f"  faults: {dict(faults.most_common())}",
            f"  snapshots kept: {len(system.sql('SELECT FROM trustwalk.snapshots'))}",
            sep="\n",
        )


def main():
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=300, help="start no round after this")
    parser.add_argument("--rounds", type=int, default=100, help="the most rounds of faults")
    parser.add_argument("--faults", type=int, default=1000, help="start no round after so many")
    parser.add_argument("--direct", action="store_true", help="leave PgBouncer out")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="trustwalk-soak-"))
    print(f"seed {options.seed}; after a failure, the logs stay in {folder}", flush=True)
    soak(folder, options)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
