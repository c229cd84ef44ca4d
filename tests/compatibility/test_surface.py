"""A program written against a release keeps working: the public surface only grows."""

import pytest


def broken_promises(released, today):
    """List what has gone or changed, and what an old call is now required to give."""
    subjects = {fact.partition(": ")[0] for fact in released}
    gone = [fact for fact in released - today if ": requires " not in fact]
    demanded = [
        fact
        for fact in today - released
        if ": requires " in fact and fact.partition(": ")[0] in subjects
    ]
    return sorted([*(f"no longer {fact}" for fact in gone), *(f"now {fact}" for fact in demanded)])


@pytest.fixture
def surface_of(postgres, valkey):
    def describe(code):
        url = postgres.create_database()
        printed = code.run(
            "surface.py", TRUSTWALK_DATABASE_URL=url, TRUSTWALK_BROKER_URL=valkey.url
        )
        postgres.drop_database(url)
        return set(printed.splitlines())

    return describe


def test_the_public_surface_has_only_grown(release, today, surface_of):
    released = surface_of(release)
    assert released >= {
        "trustwalk.TrustGraph.top: k defaults to 10",
        "trustwalk.TrustGraph.from_edges: takes evaporation",
        "trustwalk.TrustChain.hitting_time: exists",
        "trustwalk.errors.LimitError: is caught as ValueError",
        "trustwalk.client.AsyncGraphClient.trust: takes avoid",
        "GET /v1/graphs/{graph}/trust 200 application/json.score: exists",
        "trustwalk keys create: exists",
        "trustwalk score: --variant may be conditioned",
        "TRUSTWALK_KEEP_SNAPSHOTS: defaults to 5",
        "metric trustwalk_graph_edges: has label graph",
        "view trust_scores: column 1 is graph text",
        "task trustwalk.recompute: takes betweenness",
        "queue trustwalk: exists",
    }, "surface.py has stopped seeing one part of the surface"
    broken = broken_promises(released, surface_of(today))
    assert not broken, "\n".join(broken)


def test_only_additions_that_old_calls_can_ignore_are_allowed():
    released = {"f: takes a", "f: requires a", "f: takes b"}
    assert not broken_promises(released, {"f: takes a", "f: takes b", "g: requires c"})
    assert broken_promises(released, {"f: takes a", "f: requires c"}) == [
        "no longer f: takes b",
        "now f: requires c",
    ]
