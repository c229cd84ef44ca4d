"""Ranks, filters and weighted sources over HTTP, against a dense inverse."""

from functools import partial

import numpy as np
import pytest

from tests.support import oracles
from trustwalk.queries.reader import Reader

IDS = oracles.agent_ids(30)
PREFIX = IDS[10][:-1]
WEIGHTS = oracles.random_weights(5, size=30)
FLAGGED = 3
TRANSITIONS = oracles.transitions_of(WEIGHTS)
SCORES = oracles.dense_scores(TRANSITIONS, "blocked", [FLAGGED])
SEEDS = {IDS[0]: 3, IDS[17]: 1}
LAG = """
    UPDATE trustwalk.snapshots SET method = 'bounded', error_bound = 0.02;
    UPDATE trustwalk.rankings SET targets = array_replace(
        targets,
        (SELECT id FROM trustwalk.agents WHERE name = %s),
        (SELECT id FROM trustwalk.agents WHERE name = %s)
    )
"""
SEEDED = (3 * SCORES[0] + SCORES[17]) / 4


@pytest.fixture
def scored(new_graph):
    def make(**settings):
        graph = new_graph(oracles.edges_of(WEIGHTS), **settings)
        graph.put("/seeds/mods", {"seeds": SEEDS})
        graph.flag(IDS[FLAGGED])
        graph.score()
        return graph

    return make


def read_all(ask, between_pages=lambda: None, limit=3):
    rows, cursor = [], ""
    while cursor is not None:
        page = ask(limit=limit, cursor=cursor)
        rows, cursor = rows + page["scores"], page["next_cursor"]
        between_pages()
    assert [row["rank"] for row in rows] == list(range(1, len(rows) + 1))
    return [row["target"] for row in rows]


def once(*changes):
    """Return a function that makes the next of the changes, while there is one."""
    waiting = iter(changes)
    return lambda: next(waiting, lambda: None)()


def expected(scores, own=None, prefix="", min_score=0, unrated=False):
    rated = {target for source, target, _ in oracles.edges_of(WEIGHTS) if source == IDS[own or 0]}
    return [
        IDS[index]
        for index in oracles.expected_ranking(scores, exclude=own)
        if IDS[index].startswith(prefix) and scores[index] >= min_score
        if not (unrated and IDS[index] in rated)
    ]


FILTERS = [{"prefix": PREFIX}, {"min_score": 0.1}, {"prefix": PREFIX, "min_score": 0.05}]


@pytest.mark.parametrize("top_k", [9, None])
def test_filtered_pages_join_up_whether_stored_or_solved(scored, top_k):
    graph = scored(top_k=top_k)
    for filters in [*FILTERS, {"unrated": True}, {"unrated": True, "prefix": PREFIX}]:
        for own in (0, 17):
            query = {"source": IDS[own], **filters}
            found = read_all(partial(graph.get, "/trust/top", **query))
            assert found == expected(SCORES[own], own, **filters)
            assert 0 < len(found) < len(expected(SCORES[own], own))


def test_a_stored_list_answers_a_filtered_page_with_no_solve(scored, monkeypatch):
    graph = scored(top_k=12)
    monkeypatch.delattr(Reader, "solving")
    found = graph.top(IDS[0], prefix=PREFIX, unrated=True, limit=2)
    assert [agent for agent, _ in found] == expected(SCORES[0], 0, PREFIX, unrated=True)[:2]
    fifth = graph.top(IDS[0], limit=5)
    assert graph.top(IDS[0], min_score=fifth[-1][1]) == fifth
    assert graph.post("/seeds/mods/batch", {"targets": IDS})["scores"]


@pytest.mark.parametrize("top_k", [1, None])
def test_ratings_flags_and_erasures_between_pages_skip_and_repeat_nobody(scored, top_k):
    graph = scored(top_k=top_k)
    order = expected(SCORES[0], 0, PREFIX, unrated=True)
    erased = next(agent for agent in order[2:4] if agent != IDS[10])
    changes = once(
        lambda: graph.record([(IDS[0], order[0], 0), (IDS[0], order[-1], 0)]),
        lambda: (graph.flag(order[1]), graph.delete("/agents", agent=erased)),
    )
    query = {"source": IDS[0], "prefix": PREFIX, "unrated": True}
    found = read_all(
        lambda **page: graph.get("/trust/top", **query, **page),
        changes,
        limit=2,
    )
    assert found == order[:-1]


def test_a_rank_is_the_place_in_the_whole_ranking(scored):
    graph = scored(top_k=2)
    order = expected(SCORES[0], 0)
    graph.flag(order.pop(1))
    for among in ({}, {"prefix": PREFIX}):
        listed = [agent for agent in order if agent.startswith(among.get("prefix", ""))]
        for place in (0, 2, len(listed) - 1):
            found = graph.get("/trust/rank", source=IDS[0], target=listed[place], **among)
            assert (found["rank"], found["reached"]) == (place + 1, len(listed))
            assert found["percentile"] == pytest.approx(100 * (1 - place / len(listed)))
            assert found["score"] == pytest.approx(SCORES[0, IDS.index(listed[place])])


def test_those_outside_the_ranking_have_a_score_but_no_rank(paper):
    paper.record([("new", "1")])
    paper.flag("2")
    for source, target, score, reached in [
        ("4", "4", 1, 3),
        ("4", "2", 0, 3),
        ("4", "new", 0, 3),
        ("2", "2", 0, 0),
        ("new", "new", 1, 0),
    ]:
        found = paper.get("/trust/rank", source=source, target=target)
        assert (found["score"], found["reached"]) == (pytest.approx(score), reached)
        assert found["rank"] is found["percentile"] is None
    assert paper.get("/trust/rank", source="4", target="x", status=404)["agent"] == "x"


def test_seeds_in_the_query_answer_as_the_stored_set_does(scored):
    graph = scored()
    for filters in [{}, *FILTERS]:
        body = {"seeds": SEEDS, **filters}
        given = read_all(lambda b=body, **page: graph.post("/trust/seeded/top", b | page), limit=8)
        stored = read_all(partial(graph.get, "/seeds/mods/top", **filters))
        assert given == stored == expected(SEEDED, **filters)
    for path, body in [
        ("/trust/seeded/batch", {"seeds": SEEDS}),
        ("/seeds/mods/batch", {}),
        ("/seeds/mods/batch", {"avoid": [IDS[FLAGGED]]}),
    ]:
        *rows, unknown = graph.post(path, {"targets": [*IDS, IDS[0], "x"], **body})["scores"]
        assert [row["score"] for row in rows] == pytest.approx(np.append(SEEDED, SEEDED[0]))
        assert unknown == {"target": "x", "score": None, "error": "unknown agent 'x'"}


def test_a_flag_silences_a_seed_in_the_query_and_a_target_at_once(paper):
    paper.put("/seeds/mods", {"seeds": {"1": 1}})
    paper.score()
    paper.flag("4")
    assert paper.post("/trust/seeded/top", {"seeds": {"4": 1}})["scores"] == []
    assert paper.post("/seeds/mods/batch", {"targets": ["4"]})["scores"][0]["score"] == 0


@pytest.mark.parametrize(
    ("seeds", "status"), [({}, 422), ({"1": 0}, 422), ({"1": -1}, 422), ({"x": 1}, 404)]
)
def test_useless_seeds_are_refused(paper, seeds, status):
    paper.post("/trust/seeded/top", {"seeds": seeds}, status=status)


@pytest.mark.parametrize("filters", [{}, {"prefix": PREFIX}, {"variant": "base"}])
def test_pages_past_a_stored_list_that_lags_skip_and_repeat_nobody(scored, sql, filters):
    graph = scored(top_k=6)
    scores = SCORES if "variant" not in filters else oracles.dense_scores(TRANSITIONS)
    whole = expected(scores[0], 0, filters.get("prefix", ""))
    sixth, seventh = expected(scores[0], 0)[5:7]
    # The stored list now has the wrong agent in its last place, as a job within its tolerance may.
    sql(LAG, sixth, seventh)
    ask = partial(graph.get, "/trust/top", source=IDS[0], **filters)

    def publish():
        graph.put("/seeds/other", {"seeds": SEEDS})
        graph.score()

    for between_pages in (lambda: None, once(publish)):
        assert sorted(read_all(ask, between_pages, limit=2)) == sorted(whole)


def test_a_question_chooses_between_an_estimate_and_the_exact_score(scored):
    graph = scored(method="bounded", top_k=3)
    best, *_, last = expected(SCORES[0], 0)
    for more in ({}, {"avoid": [IDS[FLAGGED]]}):
        query = {"source": IDS[0], **more}
        for method, pair, others in [
            ("auto", "exact", "bounded"),
            ("bounded", "bounded", "bounded"),
            ("exact", "exact", "exact"),
        ]:
            for target in (best, last):
                found = graph.get("/trust", target=target, method=method, **query)
                assert found["method"] == pair
                error = abs(found["score"] - SCORES[0, IDS.index(target)])
                assert error <= found["error_bound"] + 1e-12
            for found in (
                graph.get("/trust/top", limit=2, method=method, **query),
                graph.post("/trust/batch", {"targets": IDS, "method": method, **query}),
            ):
                assert found["method"] == others
                for row in found["scores"]:
                    error = abs(row["score"] - SCORES[0, IDS.index(row["target"])])
                    assert error <= found["error_bound"] + 1e-12
