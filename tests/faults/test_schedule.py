"""Messages that are doubled, foreign or never taken, two beats, and a missed night."""

from celery import Celery

from tests.support.service import PAPER_EDGES
from tests.support.stack import wait_for
from trustwalk.worker.celery.config import QUEUE, RECOMPUTE, WORK, WORK_QUEUE


def foreign_app(system):
    """Another application's Celery, which knows only the documented names."""
    return Celery("shop", broker=system.valkey.url, set_as_current=False)


def with_trigger(system, graph, trigger):
    return [job for job in system.jobs(graph) if job["trigger"] == trigger]


def test_any_celery_client_can_queue_a_job_and_a_bad_request_harms_nothing(system):
    graph = system.graph(PAPER_EDGES)
    with foreign_app(system) as app:
        for arguments in (["no-such-graph"], [7], [graph.name, "yes"], []):
            app.send_task("trustwalk.recompute", args=arguments, queue="trustwalk")
        options = {"graph": graph.name, "betweenness": True}
        app.send_task("trustwalk.recompute", kwargs=options, queue="trustwalk")

    (job,) = wait_for(lambda: with_trigger(system, graph.name, "manual"), "the job")
    assert system.job_when(job, state="succeeded")["revision"] == 1
    assert all(worker.is_running() for worker in system.workers)


def test_a_message_delivered_many_times_runs_no_job_twice(system, traffic):
    with foreign_app(system) as app:
        for _ in range(3):
            for _ in range(15):
                app.send_task(WORK, queue=WORK_QUEUE, task_id="same")
                app.send_task(RECOMPUTE, [traffic.graph], queue=QUEUE, task_id="same")
            traffic.catches_up()
    traffic.finish()

    published = [
        record["job_id"]
        for worker in system.workers
        for record in worker.records("published")
        if record["graph"] == traffic.graph
    ]
    assert len(published) == len(set(published)) > 3


def test_wake_ups_do_not_pile_up_while_no_worker_takes_them(system):
    with system.traffic(pause=0.01) as traffic:
        for worker in system.workers:
            worker.pause()
        traffic.wait_until(lambda: system.redis.llen(WORK_QUEUE) >= 16, "wake-ups to wait")
        traffic.goes_on(40)
        # Two senders that look at the same moment may each add one.
        assert system.redis.llen(WORK_QUEUE) + system.redis.llen(QUEUE) <= 18

        system.heal()
        traffic.finish()


def test_two_beats_make_up_for_missed_nights_with_one_run(system, traffic):
    idle = system.graph(PAPER_EDGES)
    second = system.cluster.beat(sweep_seconds=0.05).ready()
    try:
        wait_for(lambda: system.http.get("/v1/status").json()["beats"] == 2, "both beats")
        system.sql("UPDATE trustwalk.nightly_runs SET night = night - 3, at = at - interval '3d'")
        (job,) = wait_for(lambda: with_trigger(system, idle.name, "nightly"), "the nightly run")
        system.job_when(job, state="succeeded")
        traffic.catches_up()
        traffic.catches_up()
    finally:
        assert second.stop() == 0

    traffic.finish()
    assert len(with_trigger(system, idle.name, "nightly")) == 1
    assert len(with_trigger(system, traffic.graph, "nightly")) == 1


def test_the_sweep_goes_on_while_every_worker_is_busy(system):
    graphs = [system.graph(PAPER_EDGES) for _ in system.workers]
    with system.gate("ranking", graphs[0].name) as a, system.gate("ranking", graphs[1].name) as b:
        for graph, gate in zip(graphs, (a, b), strict=True):
            graph.post("/jobs", status=202)
            gate.reached()
        system.sql("DELETE FROM trustwalk.nightly_runs")
        wait_for(lambda: with_trigger(system, graphs[0].name, "nightly"), "the nightly run")
