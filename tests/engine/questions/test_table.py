import pytest

from tests.support.questions import Case, every_case, every_variant
from trustwalk import TrustGraph
from trustwalk._engine.questions import table as module
from trustwalk.errors import LimitError


@every_case
@every_variant
@pytest.mark.parametrize("k", [4, None])
def test_the_table_equals_a_dense_recompute(case, variant, k):
    graph, scores = case.graph(), case.scores(variant, [5])
    table = graph.table(k, variant=variant, avoid=[case.ids[5]])
    assert dict(table) == {
        agent: case.ranking(scores[index], k, index) for index, agent in enumerate(case.ids)
    }
    assert (table.method, table.error_bound, table.confidence) == ("exact", 0, 1)


@every_variant
def test_questions_after_a_table_are_still_right(variant):
    case = Case(0)
    graph = case.graph()
    graph.table(variant=variant)
    for asked in ("base", "blocked"):
        scores = case.scores(asked)
        for index, agent in enumerate(case.ids[:10]):
            assert graph.top(agent, variant=asked) == case.ranking(scores[index], 10, index)


def test_rows_batches_and_the_mapping_agree(monkeypatch):
    monkeypatch.setattr(module, "_BATCH_ROWS", 7)
    table = Case(0).graph().table(5)
    expected = [
        (source, target, score, rank)
        for source, ranking in table.items()
        for rank, (target, score) in enumerate(ranking, 1)
    ]
    assert list(table.rows()) == expected
    assert table.row_count == len(expected) > 7
    assert table.to_arrow().to_pylist() == [
        dict(zip(("source", "target", "score", "rank"), row, strict=True)) for row in expected
    ]


def test_a_table_of_some_sources_holds_only_those():
    graph = TrustGraph.from_edges([("a", "b"), ("b", "c"), ("c", "d")], evaporation=0.5)
    table = graph.table(1, sources=["c", "a", "c"])
    assert list(table.items()) == [("a", [("b", 0.5)]), ("c", [("d", 0.5)])]
    assert [table.get(absent) for absent in ("b", "d", "z", None)] == [None] * 4


def test_a_bounded_table_states_a_bound_that_holds():
    case = Case(0)
    table, scores = case.graph().table(method="bounded"), case.scores()
    assert table.method == "bounded"
    errors = [
        abs(score - scores[case.ids.index(source), case.ids.index(target)])
        for source, target, score, _ in table.rows()
    ]
    assert 0 < max(errors) <= table.error_bound


def test_a_table_too_long_for_the_budget_is_refused_before_it_is_computed():
    graph = TrustGraph.from_edges([(agent, (agent + 1) % 3000) for agent in range(3000)])
    assert len(graph.table(1, memory_bytes=200 * 2**20)) == 3000
    with pytest.raises(LimitError, match="budget is 200 MB"):
        graph.table(None, memory_bytes=200 * 2**20)


def test_an_exact_table_past_the_memory_budget_is_refused():
    with pytest.raises(LimitError, match="budget"):
        Case(0).graph().table(method="exact", memory_bytes=100)
