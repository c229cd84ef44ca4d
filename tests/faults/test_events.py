"""The feed of events across crashes."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.servers import ADMIN_KEY
from tests.support.service import PAPER_EDGES
from tests.support.stack import wait_for
from trustwalk.client import Client


@pytest.mark.parametrize(
    ("moment", "victim"),
    [
        ("published", "worker"),
        ("publishing", "worker"),
        ("published", "api"),
        ("published", "postgres"),
    ],
)
def test_a_follower_sees_each_event_once_across_a_crash(system, moment, victim):
    graph, finishing, seen = system.graph(PAPER_EDGES), threading.Event(), []

    def follow():
        for event in remote.events():
            seen.append(event)
            if event.agent == "last":
                return

    def moderate():
        for agent in itertools.cycle("2345"):
            remote.flag(agent)
            remote.unflag(agent)
            if finishing.wait(0.05):
                return

    def published():
        return [event.revision for event in seen if event.type == "snapshot.published"]

    with Client(system.api.url, ADMIN_KEY, retries=30) as client, ThreadPoolExecutor() as pool:
        remote = client.graph(graph.name)
        remote.record([("1", "last")])
        follower, moderator = pool.submit(follow), pool.submit(moderate)
        try:
            with system.gate(moment, graph.name) as gate:
                _, worker = system.held_at(gate)
                {"worker": worker, "api": system.api, "postgres": system.postgres}[victim].kill()
            system.heal()
            before = len(published())
            wait_for(lambda: len(published()) > before + 1 or follower.done(), "more snapshots")
        finally:
            finishing.set()
            moderator.result()
            remote.wait()
            revision = remote.flag("last").revision
        follower.result()
        flags, jobs = list(remote.flags(history=True)), list(remote.jobs("succeeded"))

    assert [event.id for event in seen] == list(range(1, len(seen) + 1))
    # A job that finds its revision already scored succeeds without publishing it again.
    assert published() == sorted({job.revision for job in jobs if job.revision < revision})
    assert [(event.type, event.agent) for event in seen if event.agent] == [
        (kind, flag.agent) for flag in flags[::-1] for kind in ("flag.set", "flag.lifted")
    ][:-1]
