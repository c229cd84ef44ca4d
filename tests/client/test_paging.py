import pytest

from tests.support.relay import PASS, Answer
from tests.support.service import PAPER_EDGES
from trustwalk import TrustGraph
from trustwalk.client import _paging
from trustwalk.errors import ConflictError, InvalidInputError


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(_paging, "_LIST_PAGE_ROWS", 3)
    monkeypatch.setattr(_paging, "MAX_PAGE_ROWS", 2)


def targets(ranking):
    return [row.target for row in ranking.scores]


def best_of(edges):
    return [agent for agent, _ in TrustGraph.from_edges(edges).top("4")]


def test_a_list_fetches_each_page_when_it_is_reached(both_clients, shop, relay):
    shop.record(PAPER_EDGES)
    relay.expect()
    edges = shop.edges()
    first = next(edges)
    assert len(relay.requests) == 1
    assert sorted((e.source, e.target, e.weight) for e in [first, *edges]) == PAPER_EDGES
    assert len(relay.requests) == 4


def test_a_filter_holds_on_every_page(shop):
    shop.record([(f"buyer-{n}", f"seller-{n}") for n in range(7)])
    assert [row.agent for row in shop.agents("seller")] == [f"seller-{n}" for n in range(7)]


def test_a_ranking_is_joined_from_as_many_pages_as_k_needs(five):
    best = best_of(PAPER_EDGES)
    for k in (1, 2, 3, 4, 50, None):
        ranking = five.top("4", k)
        assert [(row.rank, row.target) for row in ranking.scores] == list(enumerate(best[:k], 1))
    assert [row.rank for row in five.leaderboard("stationary", None).agents] == [1, 2, 3, 4, 5]
    assert len(five.trusters("4", None).scores) == 4


def test_a_fresh_ranking_never_mixes_two_revisions(five, connect, server_url, relay):
    five.record([("4", "2", 0.01)])
    relay.expect(PASS, lambda: connect(server_url).graph("shop").record([("4", "2", 50)]))
    ranking = five.top("4", None, fresh=True)
    assert (ranking.revision, targets(ranking)) == (3, best_of([*PAPER_EDGES, ("4", "2", 50.01)]))


def test_a_ranking_starts_again_if_its_snapshot_is_pruned_but_not_for_ever(five, relay):
    relay.expect(PASS, Answer(409))
    assert targets(five.top("4")) == best_of(PAPER_EDGES)
    relay.expect(*[PASS, Answer(409)] * 3)
    with pytest.raises(ConflictError, match="kept changing"):
        five.top("4")


@pytest.mark.parametrize("k", [0, -1, 2.5, True, "3"])
def test_k_is_a_whole_number_from_one(client, k):
    with pytest.raises(InvalidInputError, match="k must be"):
        client.graph("shop").top("a", k)
