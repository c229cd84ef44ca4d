from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.oracles import dense_scores, transitions_of
from tests.support.questions import Case, close, every_case, every_variant
from trustwalk import TrustGraph
from trustwalk._engine.graph import accuracy_of
from trustwalk.errors import InvalidInputError, LimitError

PAPER = [
    (1, 2, 0.4), (1, 4, 0.6), (2, 1, 0.2), (2, 3, 0.5), (2, 4, 0.3),
    (3, 5, 1.0), (4, 1, 0.5), (4, 5, 0.5), (5, 1, 0.2), (5, 3, 0.8),
]  # fmt: skip


@pytest.mark.parametrize(
    ("variant", "expected"),
    [
        ("base", [0.5962, 0.2913, 0.5332, 1, 0.6573]),
        ("blocked", [0.5962, 0, 0.3872, 1, 0.5426]),
        ("conditioned", [0.4303, 0, 0.4549, 1, 0.6149]),
    ],
)
def test_the_papers_example_holds_by_flag_and_by_avoiding(variant, expected):
    graph = TrustGraph.from_edges(PAPER)
    flagged = graph.with_flags(["2"]).trust_many("4", graph.agents, variant=variant)
    avoiding = [graph.trust("4", agent, avoid=["2"], variant=variant) for agent in graph.agents]
    assert flagged == pytest.approx(expected, abs=5e-5)
    assert avoiding == pytest.approx(expected, abs=5e-5)


@every_case
@every_variant
@pytest.mark.parametrize("avoided", [(), (7,), (3, 5, 8, 20, 21, 33)])
def test_every_question_equals_a_dense_recompute(case, variant, avoided):
    graph, scores = case.graph(), case.scores(variant, avoided)
    options = {"variant": variant, "avoid": case.names(avoided)}
    for index in range(0, case.size, 3):
        agent, other = case.ids[index], (index * 7) % case.size
        assert graph.top(agent, 3, **options) == case.ranking(scores[index], 3, index)
        assert graph.trusters(agent, 5, **options) == case.ranking(scores[:, index], 5, index)
        assert graph.trust(agent, case.ids[other], **options) == close(scores[index, other])
    for index in (0, 3, 5, 14):
        agent = case.ids[index]
        assert graph.trust_many(agent, case.ids, **options) == close(scores[index].tolist())
        assert graph.top(agent, None, **options) == case.ranking(scores[index], None, index)


@pytest.mark.parametrize("stored", [False, True])
def test_tiny_scores_keep_their_digits_when_agents_are_avoided(stored):
    case = Case(5, stored, extreme=True)
    graph, scores = case.graph(), case.scores(avoided=[6, 9])
    assert 0 < scores[scores > 0].min() < 1e-30
    for index, source in enumerate(case.ids):
        found = graph.trust_many(source, case.ids, avoid=case.names([6, 9]))
        assert found == close(scores[index].tolist())


@every_case
def test_avoiding_the_distrusted_shuts_out_whom_the_source_rated_negatively(case):
    graph = case.graph()
    for source in np.flatnonzero((case.weights < 0).any(axis=1))[:8]:
        scores = case.scores(avoided=[1, *np.flatnonzero(case.weights[source] < 0)])
        found = graph.top(case.ids[source], avoid=[case.ids[1]], avoid_distrusted=True)
        assert found == case.ranking(scores[source], 10, source)


def test_threads_can_share_a_graph_that_is_still_finding_its_diagonal():
    case = Case(7, size=200)
    graph, scores = case.graph(), case.scores()
    with ThreadPoolExecutor(4) as pool:
        rankings = list(pool.map(graph.top, case.ids))
    assert rankings == [case.ranking(row, 10, source) for source, row in enumerate(scores)]


def test_a_flag_never_raises_a_blocked_score():
    case = Case(6)
    graph = case.graph()
    for source in case.ids:
        base = np.array(graph.trust_many(source, case.ids, variant="base"))
        assert (graph.trust_many(source, case.ids) <= base * (1 + 1e-12)).all()


def test_a_lone_id_is_avoided_whole_and_not_letter_by_letter():
    graph = TrustGraph.from_edges([("a", "bc"), ("bc", "d"), ("a", "b"), ("a", "c")])
    assert [target for target, _ in graph.top("a", avoid="bc")] == ["b", "c"]


def test_a_thousand_agents_may_be_named_and_the_distrusted_do_not_count():
    others = [f"x{number}" for number in range(1001)]
    edges = [("a", other, -1) for other in others] + [("b", other) for other in others]
    graph = TrustGraph.from_edges([*edges, ("a", "b")])
    assert graph.top("b", avoid=others[:1000]) == [("x1000", close(0.85 / 1001))]
    assert graph.top("a", avoid_distrusted=True) == [("b", close(0.85))]
    with pytest.raises(LimitError, match="1,000"):
        graph.top("b", avoid=others)


@pytest.mark.parametrize("k", [1, 7, 31])
def test_ties_on_demand_fall_as_in_the_table(k):
    hubs = [("hub", f"{group}{leaf}") for group in "ba" for leaf in range(20)]
    rings = [
        (f"{group}{leaf}", f"{group}{(leaf + 1) % 20}") for group in "ab" for leaf in range(20)
    ]
    edges = [*hubs, *rings, *[(leaf, hub) for hub, leaf in hubs]]
    table = TrustGraph.from_edges(edges).table(k)
    for source in ("hub", "a3", "b19"):
        on_demand = TrustGraph.from_edges(edges).top(source, k)
        assert on_demand == [(target, close(score)) for target, score in table[source]]
    assert [target for target, _ in table["hub"]] == sorted(leaf for _, leaf in hubs)[:k]


@every_variant
def test_a_bounded_graph_samples_rankings_and_large_batches_within_its_bound(variant):
    case = Case(0)
    graph, scores = case.graph(bounded=True), case.scores(variant)
    source = int((scores > 0).sum(axis=1).argmax())
    for targets in (None, case.size):
        method, bound, confidence = accuracy_of(graph, targets, variant)
        assert (method, bound > 0, confidence >= 0.99) == ("bounded", True, True)
    batch = graph.trust_many(case.ids[source], case.ids, variant=variant)
    assert batch == pytest.approx(scores[source].tolist(), abs=bound)
    ranking = graph.top(case.ids[source], 5, variant=variant)
    assert len(ranking) == 5
    for target, score in ranking:
        assert score == pytest.approx(scores[source, case.ids.index(target)], abs=bound)


@every_variant
def test_any_graph_answers_within_the_bound_on_request(variant):
    case = Case(0)
    graph, source = case.graph(), int((case.scores() > 0).sum(axis=1).argmax())
    asker, avoided = case.ids[source], [graph.top(case.ids[source], 6)[-1][0]]
    assert accuracy_of(graph, 1, variant, "bounded") == ("bounded", 0.015, 0.99)
    for options in ({"variant": variant, "avoid": avoided}, {"variant": variant}):
        exact = graph.trust_many(asker, case.ids, **options)
        batch = graph.trust_many(asker, case.ids, method="bounded", **options)
        assert sum(score > 0 for score in exact) > 5
        assert batch != exact
        assert batch == pytest.approx(exact, abs=0.015)
        assert not any(found for found, true in zip(batch, exact, strict=True) if not true)
        for target, score in graph.top(asker, 3, method="bounded", **options):
            assert graph.trust(asker, target, method="bounded", **options) == close(score)


def test_a_source_that_is_shut_out_samples_nothing():
    graph = TrustGraph.from_edges([("a", "b")], flags=["a"])
    assert graph.top("a", method="bounded") == []
    assert graph.trust_many("a", ["a", "b"], method="bounded") == [0, 0]


def test_a_bounded_graph_ranks_exactly_on_request_and_refuses_an_unknown_method():
    case = Case(0)
    graph = case.graph(bounded=True)
    assert graph.top(case.ids[0], method="exact") == case.ranking(case.scores()[0], 10, 0)
    with pytest.raises(InvalidInputError, match="method"):
        graph.trust(case.ids[0], case.ids[1], method="quick")


def test_a_bounded_graph_keeps_pairs_trusters_and_small_batches_exact():
    case = Case(0)
    graph, scores = case.graph(bounded=True), case.scores()
    assert accuracy_of(graph, 8) == ("exact", 0, 1)
    for index, agent in enumerate(case.ids):
        assert graph.trust(agent, case.ids[0]) == close(scores[index, 0])
        assert graph.trust_many(agent, case.ids[:8]) == close(scores[index, :8].tolist())
        assert graph.trusters(agent) == case.ranking(scores[:, index], 10, index)


@pytest.mark.parametrize("seed", range(30))
def test_no_agent_can_raise_its_own_score_by_its_edges_or_new_accounts(seed):
    rng = np.random.default_rng(seed)
    case = Case(seed, size=20, flagged=(3,))
    attacker = int(rng.choice(np.flatnonzero((case.weights > 0).any(axis=0))))
    fakes = [f"fake{number}" for number in range(rng.integers(0, 12))]
    owned, everyone = [case.ids[attacker], *fakes], [*case.ids, *fakes]
    edges = [(agent, agent, 1) for agent in everyone]
    edges += [
        (case.ids[i], case.ids[j], case.weights[i, j])
        for i, j in np.argwhere(case.weights)
        if i != attacker
    ]
    edges += [
        (str(rng.choice(owned)), str(rng.choice(everyone + owned * 3)), 100 * rng.normal(1))
        for _ in range(rng.integers(0, 60))
    ]
    attacked = TrustGraph.from_edges(edges, flags=[case.ids[3]])
    for variant in ("base", "blocked"):
        after = [attacked.trust(source, owned[0], variant=variant) for source in case.ids]
        assert after == close(case.scores(variant)[:, attacker].tolist())


def test_an_agent_can_lower_a_rival_and_move_its_own_conditioned_score():
    def scores(weights):
        graph = TrustGraph.from_scipy(np.array(weights), flags=["3"])
        found = graph.trust("0", "2"), graph.trust("0", "1", variant="conditioned")
        steps = transitions_of(weights)
        assert found[1] == close(dense_scores(steps, "conditioned", [3])[0, 1])
        return found

    rival, own = scores([[0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0]])
    lowered, raised = scores([[0, 1, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
    assert lowered < rival
    assert raised > own
