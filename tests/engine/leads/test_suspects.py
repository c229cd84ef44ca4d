import pytest

from tests.support.rings import fakes, market, ring
from trustwalk import TrustGraph

DAY = 86_400
SEEDS = [f"trader-{number:02}" for number in range(0, 60, 3)]


def rated(target, good, bad, day=0):
    """Ratings of ``target`` by the traders numbered in ``good`` and ``bad``."""
    return [(f"trader-{n:02}", target, 1 if n in good else -1, day * DAY) for n in [*good, *bad]]


def suspects(edges, **options):
    dated = [(*edge, 0)[:4] for edge in market() + edges]
    return TrustGraph.from_edges(dated, **options).suspects(seeds=SEEDS)


def test_suspects_come_worst_first_with_the_complaints_that_count_most():
    edges = rated("crook", [1], range(2, 20)) + rated("sloppy", range(16), range(16, 20))
    edges += rated("honest", range(20), [])
    crook, sloppy = suspects(edges)
    assert (crook.agent, crook.level) == ("crook", "risky")
    assert (sloppy.agent, sloppy.level) == ("sloppy", "mixed")
    assert (crook.negative_ratings, crook.positive_ratings) == (18, 1)
    assert {reason.rater for reason in sloppy.reasons} == {f"trader-{n}" for n in range(16, 20)}
    weights = [reason.weight for reason in crook.reasons]
    assert (len(weights), weights) == (5, sorted(weights, reverse=True))

    graph = TrustGraph.from_edges([(*edge, 0)[:4] for edge in market() + edges])
    (assessed,) = graph.assess(None, ["crook"], SEEDS)
    assert (crook.risk, crook.evidence) == (assessed.risk, assessed.evidence)
    assert graph.suspects(1, SEEDS) == [crook]


def test_fakes_complain_no_louder_than_their_owner():
    owner, crowd = "trader-10", fakes(100)
    edges = rated("victim", range(4), []) + ring("star", [owner, *crowd], entry=None)
    (alone,) = suspects([*edges, (owner, "victim", -1)])
    (slandered,) = suspects(edges + [(rater, "victim", -1) for rater in [owner, *crowd]])
    assert slandered.risk == pytest.approx(alone.risk)
    assert [reason.rater for reason in slandered.reasons] == [owner]
    assert suspects(rated("victim", range(4), []) + [(f, "victim", -1) for f in crowd]) == []


def test_only_a_recent_change_for_the_worse_is_marked():
    edges = rated("turned", range(10), [], day=50) + rated("turned", [], range(10, 15), day=99)
    edges += rated("always", [], range(10), day=50) + rated("always", [], range(10, 15), day=99)
    edges += rated("mended", [], range(10), day=50) + rated("mended", range(10, 15), [], day=99)
    marks = {suspect.agent: suspect.worsening for suspect in suspects(edges)}
    assert marks == {"turned": True, "always": False, "mended": False}
    assert not suspects(rated("crook", [], range(5), day=3))[0].worsening


def test_the_flagged_are_neither_suspects_nor_complainers():
    edges = rated("crook", [], [3]) + rated("other", [], [6])
    assert [found.agent for found in suspects(edges, flags=["other"])] == ["crook"]
    assert [found.agent for found in suspects(edges, flags=["trader-03"])] == ["other"]
    assert TrustGraph.from_edges([]).suspects() == []
