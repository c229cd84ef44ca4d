import pickle

import httpx
import pytest

from tests.support.relay import PASS, Answer
from trustwalk.client import JobFailedError, WaitTimeoutError
from trustwalk.errors import InvalidInputError, UnavailableError
from trustwalk.models.jobs import leases


@pytest.fixture
def fail_job(served_database):
    """Do what a worker does with a job that crosses a limit."""

    def fail():
        unit = leases.claim(served_database, "test")
        leases.fail(served_database, unit, "the core needs 9 GB", refused=True)

    return fail


def test_waiting_ends_once_the_revision_is_scored(both_clients, shop, relay, score):
    revision = shop.record([("a", "b")]).revision
    relay.expect(PASS, PASS, PASS, score)
    assert shop.wait(revision).scored_revision == revision
    assert not shop.trust("a", "b").stale


def test_later_writes_do_not_prolong_a_wait(five):
    five.record([("a", "b")])
    assert five.wait(1, timeout=0).stale


def test_a_wait_that_runs_out_says_what_the_job_is_doing(shop):
    shop.record([("a", "b")])
    with pytest.raises(WaitTimeoutError, match=r"0\.1 s, .* not yet 1; job .* is still queued"):
        shop.wait(timeout=0.1)


def test_a_revision_that_was_never_written_is_refused_at_once(five):
    with pytest.raises(InvalidInputError, match="no revision 2: its newest is 1"):
        five.wait(2, timeout=None)


def test_a_failed_job_ends_the_wait_with_its_reason(shop, fail_job):
    shop.record([("a", "b")])
    fail_job()
    with pytest.raises(
        JobFailedError, match="of graph 'shop' failed: the core needs 9 GB"
    ) as caught:
        shop.wait(timeout=30)
    assert pickle.loads(pickle.dumps(caught.value)).job == next(shop.jobs("failed"))


def test_an_old_failure_does_not_end_the_wait_for_a_new_job(shop, relay, fail_job, score):
    shop.record([("a", "b")])
    fail_job()
    shop.recompute()
    relay.expect(PASS, PASS, PASS, PASS, score)
    assert not shop.wait().stale


def test_a_failure_is_seen_behind_the_job_of_a_later_write(
    shop, connect, server_url, relay, fail_job
):
    def fail_and_write():
        fail_job()
        connect(server_url).graph("shop").record([("b", "c")])

    shop.record([("a", "b")])
    relay.expect(PASS, PASS, fail_and_write)
    with pytest.raises(JobFailedError):
        shop.wait(timeout=5)


def test_a_failure_after_the_revision_was_scored_does_not_count(
    shop, connect, server_url, relay, score, fail_job
):
    def score_then_fail():
        score()
        connect(server_url).graph("shop").recompute()
        fail_job()

    shop.record([("a", "b")])
    relay.expect(PASS, score_then_fail)
    assert shop.wait().scored_revision == 1


def test_a_job_is_followed_to_its_end(client, five, relay, score, fail_job):
    job = five.recompute(betweenness=True)
    with pytest.raises(WaitTimeoutError, match="still queued"):
        client.wait_for_job(job, timeout=0)
    relay.expect(PASS, score)
    assert client.wait_for_job(str(job.id)).progress == 1

    job = five.recompute()
    fail_job()
    with pytest.raises(JobFailedError, match="9 GB"):
        client.wait_for_job(job.id)


def test_a_read_may_wait_beyond_the_timeout_and_waits_only_once(shop, connect):
    read_timeouts = []

    class Watching(httpx.HTTPTransport):
        def handle_request(self, request):
            read_timeouts.append(request.extensions["timeout"]["read"])
            return super().handle_request(request)

    shop.record([("a", "b")])
    watched = connect(timeout=30, transport=Watching()).graph("shop")
    with pytest.raises(UnavailableError, match="scored up to revision 0, not yet 1"):
        watched.trust("a", "b", min_revision=1, wait=0.25)
    assert read_timeouts == [30.25]


def test_a_repeated_read_gets_what_is_left_of_its_wait(five, relay):
    relay.expect(Answer(503))
    five.trust_many("4", ["1"], min_revision=1, wait=60)
    first, second = (float(request.url.params["wait"]) for request in relay.requests)
    assert 0 < second < first == 60
