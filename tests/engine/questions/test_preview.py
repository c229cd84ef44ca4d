import numpy as np
import pytest

from tests.support.oracles import edges_of, expected_ranking
from tests.support.questions import Case, close, every_case
from trustwalk import TrustGraph
from trustwalk.results import BatchPreview, Fall, FlagPreview


@every_case
@pytest.mark.parametrize("order", ["share", "amount"])
def test_a_preview_equals_a_recompute_with_the_flag_set(case, order):
    scores = case.scores()
    before = scores.mean(axis=0)
    for suspect in (0, 9, 17, 25):
        after = case.scores(avoided=[suspect]).mean(axis=0)
        amounts = np.where(scores[suspect] > 0, before - after, 0)
        shares = amounts / np.where(before, before, 1)
        worst = expected_ranking(shares if order == "share" else amounts, 4, suspect)
        assert case.graph().preview_flag(case.ids[suspect], 4, order=order) == FlagPreview(
            case.ids[suspect],
            global_trust=close(before[suspect]),
            affected=np.count_nonzero(scores[suspect]) - 1,
            falls=tuple(
                Fall(case.ids[j], *(close(row[j]) for row in (before, after, amounts, shares)))
                for j in worst
            ),
        )


def test_a_preview_finds_the_ring_that_depends_on_an_agent():
    case = Case(0, size=200)
    boss = case.ids[case.scores("base").sum(axis=0).argmax()]
    ring = [f"ring{number}" for number in range(5)]
    edges = edges_of(case.weights)
    edges += [edge for member in ring for edge in [(boss, member, 10), (member, boss, 1)]]
    falls = TrustGraph.from_edges(edges).preview_flag(boss, 5).falls
    assert [fall.agent for fall in falls] == ring


def test_flagging_an_agent_twice_changes_nothing():
    graph = TrustGraph.from_edges([("a", "b"), ("b", "c")], flags=["b"])
    assert graph.preview_flag("b") == FlagPreview("b", 0, 0, ())
    assert graph.preview_flags(["b"]) == BatchPreview(("b",), 0, ())


@every_case
@pytest.mark.parametrize("order", ["share", "amount"])
def test_a_preview_of_several_flags_equals_a_recompute_with_them_all_set(case, order):
    batch = [0, 9, 17, 25]
    scores = case.scores()
    before, after = scores.mean(axis=0), case.scores(avoided=batch).mean(axis=0)
    affected = scores[batch].any(axis=0)
    affected[batch] = False
    amounts = np.where(affected, before - after, 0)
    shares = amounts / np.where(before, before, 1)
    worst = expected_ranking(shares if order == "share" else amounts, 4)
    agents = tuple(case.ids[j] for j in batch)
    assert case.graph().preview_flags(agents, 4, order=order) == BatchPreview(
        agents,
        affected=affected.sum(),
        falls=tuple(
            Fall(case.ids[j], *(close(row[j]) for row in (before, after, amounts, shares)))
            for j in worst
        ),
    )
