"""Following the feed with the blocking and the async client."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.stack import wait_for
from trustwalk.errors import ConflictError, InvalidInputError
from trustwalk.models.store import flags


def test_the_iterator_resumes_from_any_event_and_ends_when_it_is_quiet(both_clients, five):
    cursor = five.event_cursor()
    five.flag("2")
    five.unflag("2")
    published, flagged, lifted = five.events(wait=0)
    assert (published.cursor, flagged.type, lifted.agent) == (cursor, "flag.set", "2")
    assert list(five.events(flagged.cursor, wait=0.05)) == [lifted]

    five.delete()
    five.create()
    with pytest.raises(ConflictError):
        next(five.events(cursor))
    with pytest.raises(InvalidInputError, match="wait"):
        next(five.events(wait=-1))


def test_the_iterator_waits_for_the_next_event(both_clients, five, relay, served_database):
    def flag_once_the_client_waits():
        wait_for(lambda: len(relay.requests) == 2, "the request that waits")
        flags.flag_agents(served_database, "shop", {"3": ""}, "test")

    relay.expect()
    with ThreadPoolExecutor() as pool:
        pool.submit(flag_once_the_client_waits)
        assert next(five.events("now")).agent == "3"
    assert len(relay.requests) == 2
