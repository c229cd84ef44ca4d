"""Jobs that cannot succeed, and jobs that need several workers or threads."""

import random
import textwrap

import psutil

from tests.support.service import PAPER_EDGES
from tests.support.stack import wait_for
from tests.support.system import SPLIT_SIZE

# OpenBLAS caps its variables at the number of cores, so only a call really gives it four threads.
# The factorisation starts them, which is what a forked child then waits for in vain.
_FOUR_THREADS = """
    import json, sys

    if "semaphore_tracker" not in str(sys.orig_argv):
        import numpy, scipy.linalg, threadpoolctl

        threadpoolctl.threadpool_limits(4, "blas")
        scipy.linalg.lu_factor(numpy.random.default_rng(0).random((300, 300)))
        threads = {library["num_threads"] for library in threadpoolctl.threadpool_info()}
        print(json.dumps({"message": f"BLAS threads: {threads}"}), flush=True)
"""


def add_a_tangle(graph):
    """Import ratings so entangled that the exact method needs over 1 GB for their core."""
    rng = random.Random(0)
    lines = [f"t{rng.randrange(20_000)},t{rng.randrange(20_000)}\n" for _ in range(200_000)]
    graph.post("/imports", content="".join(["source,target\n", *lines]))


def assert_failed_and_still_served(system, graph, scores, reason):
    job, *_ = wait_for(lambda: system.jobs(graph.name, "failed"), "the job to fail")
    assert reason in job["error"]
    assert graph.top("4") == scores
    assert graph.get("/trust/top", source="4")["stale"]
    findings = system.http.get("/v1/status").json()["findings"]
    assert any(graph.name in f["problem"] and reason in f["problem"] for f in findings)
    return job


def test_a_job_that_always_dies_fails_after_three_attempts(system, traffic):
    graph = system.graph(PAPER_EDGES)
    scores = graph.top("4")
    with system.gate("ranking", graph.name) as gate:
        graph.record([("4", "2")])

        def kill_whoever_tries():
            if child := system.waiting_at(gate)[1]:
                child.kill()
                system.expire_leases(graph.name)
            return system.jobs(graph.name, "failed")

        wait_for(kill_whoever_tries, "the job to fail")

    job = assert_failed_and_still_served(system, graph, scores, "killed, ran out of memory")
    traffic.catches_up()
    traffic.finish()
    assert job["attempts"] == 3
    assert system.jobs(graph.name)[0] == job


def test_a_job_over_its_memory_budget_is_refused_at_once(system, traffic):
    graph = system.graph(PAPER_EDGES, method="exact")
    scores = graph.top("4")
    add_a_tangle(graph)

    job = assert_failed_and_still_served(system, graph, scores, "TRUSTWALK_JOB_MEMORY_MB")
    assert job["attempts"] == 1
    traffic.catches_up()
    traffic.finish()


def test_a_worker_outlives_a_memory_error(system, traffic):
    graph = system.graph(PAPER_EDGES, method="exact")
    scores = graph.top("4")
    with system.only_worker(job_memory_mb=4096, max_attempts=1, lease_seconds=60) as worker:
        (child,) = worker.pool()
        # Far too little for the core, and ample for all else. If the core only just fitted, the
        # next request might be OpenBLAS's, which ends the process when it is refused.
        child.rlimit(psutil.RLIMIT_AS, (child.memory_info().vms + 750 * 2**20, -1))
        add_a_tangle(graph)
        assert_failed_and_still_served(system, graph, scores, "ran out of memory: lower")
        traffic.catches_up()
        assert worker.pool() == [child]
        traffic.finish()


def test_a_unit_that_hangs_is_given_up_and_its_process_replaced(system, traffic):
    graph = system.graph(PAPER_EDGES)
    scores = graph.top("4")
    with (
        system.only_worker(job_timeout_seconds=1.5, max_attempts=1) as worker,
        system.gate("ranking", graph.name) as gate,
    ):
        graph.record([("4", "2")])

        def hanging():
            # On a busy machine the time can run out before the gate, and the unit just returns.
            if system.jobs(graph.name)[0]["state"] == "failed" and not gate.ports():
                graph.post("/jobs", status=202)
            return system.waiting_at(gate)[1]

        child = wait_for(hanging, "a unit to hang")
        wait_for(lambda: worker.pool() not in ([], [child]), "the hard limit")
        assert_failed_and_still_served(system, graph, scores, "TRUSTWALK_JOB_TIMEOUT_SECONDS")
    system.expire_leases(traffic.graph)
    traffic.catches_up()
    traffic.finish()


def test_a_job_ends_with_four_blas_threads_forced(system, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(textwrap.dedent(_FOUR_THREADS))
    settings = {
        "worker_threads": 4,
        "split_seconds": 60,
        "lease_seconds": 60,
        "PYTHONPATH": tmp_path,
    }
    with system.only_worker(**settings) as worker, system.traffic(size=500, pause=0.3) as traffic:
        traffic.catches_up()
        traffic.finish()

    assert worker.records("published")
    # Once in the main process, and again in its child, which therefore was not forked.
    assert len(worker.records("BLAS threads: {4}")) == 2
    assert not worker.records("SecurityWarning")


def test_workers_share_a_split_job_and_redo_only_a_lost_block(system):
    with system.traffic(size=SPLIT_SIZE) as traffic:
        with system.gate("ranking", traffic.graph) as gate:
            _, child = system.held_at(gate)
            (job,) = system.jobs(traffic.graph, "running")
            blocks = job["blocks"]
            assert blocks > 2

            # The other worker does all the other blocks, and still has time for a small graph.
            job = system.job_when(job, blocks_done=blocks - 1)
            assert 0.5 < job["progress"] < 1
            system.graph(PAPER_EDGES)
            assert traffic.describe()["scored_revision"] < job["revision"]
            child.kill()
        system.expire_leases(traffic.graph)
        system.job_when(job, state="succeeded")
        traffic.finish()

    ranked = [
        record["message"]
        for process in system.workers
        for record in process.records("ranked block")
        if record["job_id"] == job["id"]
    ]
    assert sorted(ranked) == [f"ranked block {block + 1} of {blocks}" for block in range(blocks)]
