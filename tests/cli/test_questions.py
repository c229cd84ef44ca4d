"""Every read: the JSON is that of HTTP, and the table tells the same."""

import pytest

from trustwalk.cli import _service

SAME_AS_HTTP = [
    ("trust g 4", "/trust/top?source=4"),
    ("trust g 4 --top 2 --avoid 1", "/trust/top?source=4&limit=2&avoid=1"),
    ("trust g 4 3 --variant base", "/trust?source=4&target=3&variant=base"),
    ("trust g 4 5 --avoid-distrusted", "/trust?source=4&target=5&avoid_distrusted=true"),
    ("trust g 4 --min-score 0.4 --unrated", "/trust/top?source=4&min_score=0.4&unrated=true"),
    ("trust g 4 3 --method bounded", "/trust?source=4&target=3&method=bounded"),
    ("rank g 4 3 --prefix 3", "/trust/rank?source=4&target=3&prefix=3"),
    ("seeds top g core --prefix 5", "/seeds/core/top?prefix=5"),
    ("trusters g 3 --avoid 1", "/trust/trusters?target=3&avoid=1"),
    ("explain g 4 3 -n 1", "/trust/explain?source=4&target=3&limit=1"),
    ("history g 4 3", "/trust/history?source=4&target=3"),
    ("leaderboard g", "/leaderboards/global_trust"),
    ("leaderboard g closeness --variant base", "/leaderboards/closeness?variant=base"),
    ("walk pseudoinverse g --row 1", "/walk/pseudoinverse?row=1"),
    ("walk visits g 4 1 3", "/walk/visits?source=4&via=1&target=3"),
    ("walk passage g 4 1 --avoid 3", "/walk/passage?source=4&via=1&avoid=3"),
    ("walk hitting-time g 4 3 --avoid 2", "/walk/hitting-time?source=4&target=3&avoid=2"),
    ("walk commute-time g 4 3", "/walk/commute-time?source=4&target=3"),
    ("flag g 5 --preview --order amount", "/flags/preview?agent=5&order=amount"),
    ("flags g --history", "/flags?history=true"),
    ("seeds list g", "/seeds"),
    ("seeds show g core", "/seeds/core"),
    ("seeds top g core --measure pagerank", "/seeds/core/top?measure=pagerank"),
    ("seeds trust g core 3 --avoid 1", "/seeds/core/trust?target=3&avoid=1"),
    ("seeds top g core --avoid-distrusted", "/seeds/core/top?avoid_distrusted=true"),
    ("edges list g --source 4", "/edges?source=4"),
    ("agents list g --prefix 2", "/agents?prefix=2"),
    ("agents show g 2", "/agents/profile?agent=2"),
    ("jobs g --state succeeded", "/jobs?state=succeeded"),
    ("graphs show g", ""),
]


def close_to(value):
    """The same JSON, with each number allowed its rounding error."""
    if isinstance(value, dict):
        return {key: close_to(item) for key, item in value.items()}
    if isinstance(value, list):
        return [close_to(item) for item in value]
    return pytest.approx(value, abs=1e-12) if isinstance(value, float) else value


def test_every_read_gives_the_json_of_its_route_and_prints_as_a_table(run, paper, http, subtests):
    paper.record([("4", "3", -1)])
    paper.flag("2")
    paper.put("/seeds/core", {"seeds": {"1": 3, "4": 1}})
    paper.score()
    for command, path in SAME_AS_HTTP:
        with subtests.test(command):
            expected = http.get(f"/v1/graphs/g{path}").raise_for_status().json()
            assert run.json(*command.split()) == close_to(expected)
            assert ("Revision 4 (current), exact." in run(*command.split()).out) == (
                "confidence" in expected and "settings" not in expected
            )


def test_batches_for_seeds_and_seeds_on_the_command_line_are_those_of_http(run, paper):
    seeds = {"seeds": {"1": 3, "4": 1}}
    paper.put("/seeds/core", seeds)
    paper.score()
    given = "seeds ask g 1 4 --weight 3 --weight 1"
    for command, path, body in [
        ("seeds trust g core 3 x", "/seeds/core/batch", {"targets": ["3", "x"]}),
        (f"{given} --target 3", "/trust/seeded/batch", {**seeds, "targets": ["3"]}),
        (f"{given} --min-score 0.6", "/trust/seeded/top", {**seeds, "min_score": 0.6}),
    ]:
        assert run.json(*command.split()) == close_to(paper.post(path, body))
        assert "target" in run(*command.split()).out


def test_a_ranking_shows_the_papers_scores_and_its_revision(run, paper):
    assert run("trust", "g", 4, "--avoid", 2).out == (
        "rank  target     score\n"
        "   1  1       0.596209\n"
        "   2  5       0.542611\n"
        "   3  3       0.387191\n"
        "Revision 1 (current), exact.\n"
    )


def test_csv_holds_only_rows_at_full_precision(run, paper):
    outcome = run("trust", "g", 4, "--top", 1, "--format", "csv")
    assert outcome.out == f"source,target,score,rank\n4,5,{paper.top('4')[0][1]!r},1\n"
    assert "Revision 1" in outcome.err
    assert "more rows" in outcome.err


def test_an_unknown_target_spoils_a_pair_but_only_its_row_of_a_batch(run, paper):
    assert run.refusal("trust", "g", 4, "nobody") == "unknown agent 'nobody'"
    batch = paper.post("/trust/batch", {"source": "4", "targets": ["3", "nobody"]})
    assert run.json("trust", "g", 4, 3, "nobody") == close_to(batch)
    assert "unknown agent 'nobody'" in run("trust", "g", 4, 3, "nobody").out


def test_a_stale_answer_says_so_and_a_fresh_one_needs_no_job(run, paper):
    paper.flag("2")
    assert "Revision 1 (stale" in run("trust", "g", 4, 3).out
    assert run.lines("trust", "g", 4, 3, "--fresh")[1] == ["4", "3", "0.387191"]
    assert "not yet 2" in run.refusal("trust", "g", 4, "--min-revision", 2)


def test_an_estimate_shows_its_method_and_bound(run, new_graph):
    new_graph([("a", "b"), ("b", "c")], method="bounded")
    promise = "bounded method, within 0.015 with 99% confidence"
    assert promise in run("trust", "g", "a").out
    assert promise in run("graphs", "show", "g").out


def test_pages_are_joined_up_to_the_limit(run, paper, monkeypatch):
    monkeypatch.setattr(_service, "MAX_PAGE_ROWS", 3)
    edges = paper.get("/edges")["edges"]
    assert run.json("edges", "list", "g", "--limit", "all")["edges"] == edges
    first = run.json("edges", "list", "g", "--limit", 7)
    rest = run.json("edges", "list", "g", "--cursor", first["next_cursor"])
    assert (first["edges"], rest["edges"]) == (edges[:7], edges[7:])
    assert [row["rank"] for row in run.csv("leaderboard", "g")] == list("12345")


def test_an_explanation_keeps_objections_apart_from_the_score(run, new_graph):
    new_graph([("a", "b"), ("b", "c"), ("c", "d"), ("b", "d", -4)], evaporation=0.5)
    lines = run.lines("explain", "g", "a", "d")
    assert lines[0][-1] == "0.125000."
    assert lines[1][0] == "Disputed:"
    assert ["0.125000", *"a>b>c>d"] in lines
    assert ["b", "-4", "0.500000", "2.000000"] in lines


def test_a_preview_names_those_who_fall_and_flags_nobody(run, new_graph):
    graph = new_graph([("a", "b"), ("b", "c"), ("d", "a")], evaporation=0.5)
    (fall,) = run.csv("flag", "g", "b", "--preview")
    assert (fall["agent"], float(fall["before"]), float(fall["after"])) == ("c", 0.46875, 0.25)
    assert graph.get()["flags"] == 0
