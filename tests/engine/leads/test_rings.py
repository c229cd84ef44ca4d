import itertools
import random

import numpy as np
import pytest
from scipy.sparse import csr_array

from benchmarks import leads
from benchmarks.harness import BITCOIN_OTC
from tests.support.data import shared_file
from tests.support.rings import fakes, market, ring
from trustwalk import TrustGraph
from trustwalk._engine.leads.isolation import LEAST_MEMBERS_PER_ENTRY, isolated_from
from trustwalk.errors import InvalidInputError, UnknownAgentError
from trustwalk.results import RingEntry

DAY = 86_400


def members_of(edges, **options):
    return [list(found.members) for found in TrustGraph.from_edges(edges).rings(**options)]


@pytest.mark.parametrize("cover", [0, 2])
@pytest.mark.parametrize("shape", ["star", "mesh", "chain", "swarm"])
def test_a_ring_is_found_with_its_shape_and_its_way_in(shape, cover):
    members = fakes(40)
    graph = TrustGraph.from_edges(market() + ring(shape, members, cover=cover))
    (found,) = graph.rings()
    assert (list(found.members), found.shape) == (members, shape)
    assert found.centre == ("fake-00" if shape in ("star", "swarm") else None)
    assert found.entries == (RingEntry("trader-01", "fake-00", 1),)
    assert found.inner_ratings == len(ring(shape, members, entry=None))


@pytest.mark.parametrize("seed", range(5))
def test_an_honest_market_has_no_rings(seed):
    assert members_of(market(300, seed)) == []


@pytest.mark.parametrize("seed", range(20))
def test_the_isolated_agents_are_the_best_of_all_subsets(seed):
    rated = (np.random.default_rng(seed).random((10, 10)) < 0.17) & ~np.eye(10, dtype=bool)
    body = np.arange(10) < 2

    def gain(inside):
        return inside.sum() - LEAST_MEMBERS_PER_ENTRY * rated[~inside][:, inside].sum()

    subsets = [np.array([False, False, *s]) for s in itertools.product([False, True], repeat=8)]
    best = max(subsets, key=lambda inside: (gain(inside), -inside.sum()))
    assert isolated_from(body, csr_array(rated.astype(float)))[0].tolist() == best.tolist()


def test_a_rings_share_of_trust_is_its_members_pagerank_from_the_seeds():
    graph = TrustGraph.from_edges(market() + ring("star", fakes(10), cover=1))
    seeds = {"trader-00": 3, "trader-07": 1}
    (found,) = graph.rings(seeds=seeds)
    assert found.trust_share == pytest.approx(sum(graph.seeded_many(seeds, fakes(10), "pagerank")))


def test_throwaway_raters_do_not_pass_for_outsiders():
    props = fakes(20, "prop")
    edges = ring("mesh", fakes(10)) + [(p, fakes(10)[i % 10], 1) for i, p in enumerate(props)]
    assert members_of(market() + edges) == [fakes(10) + props]


def test_rating_a_ring_can_make_a_member_but_being_rated_by_it_cannot():
    edges = market() + ring("mesh", fakes(10))
    edges += [edge for fake in fakes(3) for edge in [("helper", fake, 1), (fake, "victim", 1)]]
    assert members_of(edges) == [[*fakes(10), "helper"]]


def test_a_community_that_outsiders_rate_is_no_ring():
    friends = fakes(8, "friend")
    entries = [(f"trader-{number:02}", friend, 1) for number, friend in enumerate(friends)]
    assert members_of(market() + ring("mesh", friends, entry=None) + entries[:2]) == [friends]
    assert members_of(market() + ring("mesh", friends, entry=None) + entries) == []


def test_seeds_are_never_members_and_their_ratings_are_entries():
    edges = market() + ring("mesh", fakes(8))
    assert members_of(edges, seeds=["trader-00"]) == [fakes(8)]
    assert members_of(edges, seeds=["trader-00", "fake-07"]) == [fakes(7)]
    assert members_of(edges, seeds=["trader-00", "fake-03", "fake-07"]) == []


def test_a_ring_made_in_a_burst_comes_before_one_that_grew():
    draw = random.Random(0)
    grown = [(*edge, draw.uniform(0, 1000 * DAY)) for edge in market() + ring("mesh", fakes(9))]
    burst = [(*edge, 500 * DAY + draw.uniform(0, DAY)) for edge in ring("mesh", fakes(8, "new"))]
    rings = TrustGraph.from_edges(grown + burst).rings()
    assert [(r.members[0], r.burst) for r in rings] == [("new-00", True), ("fake-00", False)]


def test_where_only_buyers_rate_a_swarm_is_told_by_its_one_off_raters():
    draw = random.Random(0)
    edges = [
        (f"buyer-{buyer}", f"seller-{seller}", 1)
        for buyer in range(600)
        for seller in draw.sample(range(30), draw.randint(1, 4))
    ]
    assert members_of(edges) == []
    assert members_of(edges + ring("swarm", fakes(25), entry="buyer-1")) == [fakes(25)]


def test_a_ring_is_found_within_a_second_community():
    abroad = [(f"far-{source}", f"far-{target}", 1) for source, target, _ in market(250)]
    inside = [*ring("star", fakes(20), entry="far-trader-01"), ("fake-03", "far-trader-09", 1)]
    assert fakes(20) in members_of(market(600) + abroad + inside)


def test_only_real_positive_ratings_by_agents_not_flagged_count():
    edges = market() + ring("star", fakes(10), cover=2)
    edges += [(f"trader-{number}", "fake-01", -1) for number in range(20, 40)]
    graph = TrustGraph.from_edges(edges, backflow=1)
    assert [(len(found.members), len(found.entries)) for found in graph.rings()] == [(10, 1)]
    assert graph.with_flags(["trader-01"]).rings()[0].entries == ()
    assert graph.with_flags(fakes(10)).rings() == []


@pytest.mark.parametrize("edges", [[], [("a", "b", -1)], [("a", "a", 1)], [("a", "b"), ("b", "a")]])
def test_a_tiny_graph_has_no_rings(edges):
    assert members_of(edges) == []


def test_a_bad_count_or_seed_is_refused():
    graph = TrustGraph.from_edges(market())
    for question in (graph.rings, graph.suspects):
        with pytest.raises(InvalidInputError, match="k"):
            question(0)
        with pytest.raises(UnknownAgentError, match="nobody"):
            question(seeds=["nobody"])


def test_rings_planted_in_bitcoin_otc_are_among_the_first_thirty():
    edges = leads.read_edges(shared_file(BITCOIN_OTC))
    assert leads.mean_found(edges, ["star", "mesh"], plantings=2) >= 18
