import numpy as np
import pytest

from tests.support import oracles
from trustwalk import TrustGraph
from trustwalk.errors import InvalidInputError
from trustwalk.results import PairRank

IDS = oracles.agent_ids(40)
PREFIX = IDS[10][:-1]


@pytest.mark.parametrize("variant", ["base", "blocked", "conditioned"])
@pytest.mark.parametrize("seed", range(3))
def test_ranks_and_filters_equal_a_dense_inverse(seed, variant):
    weights = oracles.random_weights(seed)
    dense = oracles.dense_scores(oracles.transitions_of(weights), variant, [5])
    source = int(np.argmax((dense > 0).sum(axis=1)))
    scores = dense[source]
    order = [int(index) for index in oracles.expected_ranking(scores, exclude=source)]
    view = {"avoid": [IDS[5]], "variant": variant}
    graph = TrustGraph.from_edges([*oracles.edges_of(weights), *zip(IDS, IDS, strict=True)])

    for place, target in enumerate(order, 1):
        found = graph.rank(IDS[source], IDS[target], **view)
        assert (found.rank, found.reached) == (place, len(order))
        assert found.score == pytest.approx(scores[target], abs=1e-12)
        no_higher = np.mean(scores[order] <= scores[target] * (1 + 1e-10))
        assert found.percentile == pytest.approx(100 * no_higher)

    least = scores[order[len(order) // 2]]
    kept = [IDS[i] for i in order if IDS[i].startswith(PREFIX) and scores[i] >= least * (1 - 1e-10)]
    for k in (2, None):
        found = graph.top(IDS[source], k, prefix=PREFIX, min_score=least, **view)
        assert [agent for agent, _ in found] == kept[:k]


def test_tied_agents_have_their_own_ranks_and_one_percentile():
    graph = TrustGraph.from_edges([("s", "a", 1), ("s", "b", 1), ("s", "c", 2), ("z", "s", 1)])
    found = [graph.rank("s", target) for target in "cab"]
    assert [row.rank for row in found] == [1, 2, 3]
    assert [row.percentile for row in found] == pytest.approx([100, 200 / 3, 200 / 3])
    assert graph.rank("s", "z") == PairRank(0, None, 3, None)
    assert graph.rank("s", "s") == PairRank(1, None, 3, None)


def test_unrated_leaves_out_the_liked_and_the_disliked_but_walks_through_them():
    edges = [("s", "a", 1), ("s", "b", -1), ("a", "b", 1), ("b", "c", 1)]
    graph = TrustGraph.from_edges(edges, evaporation=0.5)
    assert graph.top("s", 1, unrated=True) == [("c", 0.125)]


@pytest.mark.parametrize("measure", ["pht", "pagerank"])
def test_filters_change_no_seeded_score(measure):
    graph = TrustGraph.from_edges(oracles.edges_of(oracles.random_weights(1)))
    whole = graph.seeded(graph.agents[:3], None, measure)
    least = whole[15][1]
    kept = [row for row in whole if row[0].startswith(PREFIX) and row[1] >= least]
    assert graph.seeded(graph.agents[:3], None, measure, prefix=PREFIX, min_score=least) == kept
    assert kept


@pytest.mark.parametrize("bad", [{"prefix": 7}, {"min_score": 2}, {"min_score": float("nan")}])
def test_a_bad_filter_is_named(bad):
    with pytest.raises(InvalidInputError, match=next(iter(bad))):
        TrustGraph.from_edges([("a", "b")]).top("a", **bad)
