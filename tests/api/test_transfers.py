import csv
import gzip
import io

import numpy as np
import pytest

from tests.support.data import shared_file
from trustwalk import TrustGraph
from trustwalk.models.store import loading

FILE = b"from,to,value\na,b,1\na,b,3\na,c,4\nc,c,1\nc,a,-2\n"


def weights(graph):
    return {(e["source"], e["target"]): e["weight"] for e in graph.get("/edges")["edges"]}


def test_an_import_reports_how_it_read_the_file_and_a_dry_run_stops_there(new_graph):
    graph = new_graph()
    dry = graph.post("/imports", content=FILE, dry_run=True)
    assert dry["layout"]["columns"] == {"source": "from", "target": "to", "weight": "value"}
    assert dry["counts"] == {
        "rows": 5,
        "interactions": 5,
        "agents": 3,
        "repeats": 1,
        "self_ratings": 1,
        "non_positive_edges": 1,
    }
    assert (dry["accepted"], graph.get()["revision"], weights(graph)) == (0, 0, {})
    real = graph.post("/imports", content=FILE)
    assert (real["counts"], real["accepted"], real["revision"]) == (dry["counts"], 5, 1)


def test_the_same_rows_twice_double_the_weights_only_when_asked(new_graph):
    graph = new_graph()
    graph.post("/imports", content=FILE)
    assert graph.post("/imports", content=FILE, dry_run=True)["already_imported"]
    repeat = graph.post("/imports", content=gzip.compress(FILE))
    assert (repeat["already_imported"], repeat["revision"]) == (True, 1)
    assert weights(graph)["a", "b"] == 4
    graph.post("/imports", content=FILE, again=True)
    assert weights(graph)["a", "b"] == 8


@pytest.mark.parametrize("dry_run", [True, False])
def test_a_dry_run_refuses_a_reused_id_just_when_the_import_would(new_graph, dry_run):
    def send(rows, **options):
        file = b"source,target,interaction_id\n" + rows
        return graph.post("/imports", content=file, dry_run=dry_run, **options)

    graph = new_graph([("a", "b", 1, None, "order-1")])
    assert "'order-1'" in send(b"a,c,order-1\n", status=409)["detail"]
    assert "'order-2'" in send(b"a,b,order-2\na,c,order-2\n", replace=True, status=409)["detail"]
    assert weights(graph) == {("a", "b"): 1}
    assert send(b"a,b,order-1\n")["accepted"] == 0
    assert send(b"a,c,order-1\n", replace=True)["counts"]["rows"] == 1


def test_replace_swaps_the_edges_and_keeps_flags(new_graph):
    graph = new_graph([("a", "b", 9), ("old", "bad")])
    graph.flag("bad")
    graph.post("/imports", content=FILE, replace=True)
    assert weights(graph) == {("a", "b"): 4, ("a", "c"): 4, ("c", "a"): -2, ("c", "c"): 1}
    assert [row["agent"] for row in graph.get("/agents")["agents"]] == ["a", "b", "bad", "c"]
    assert (graph.get()["agents"], graph.get()["edges"], graph.get()["flags"]) == (4, 4, 1)
    assert graph.top("a") == [("b", 0.85)]
    assert graph.top("a", fresh=True) == [("b", 0.425), ("c", 0.425)]
    graph.score()
    history = graph.get("/trust/history", source="a", target="b")["scores"]
    assert [past["score"] for past in history] == [0.85, 0.425]


def test_a_bad_row_far_into_a_file_is_named_and_nothing_changes(new_graph):
    graph = new_graph([("a", "b")])
    rows = b"".join(b"%d,%d,1\n" % (i, i + 1) for i in range(150_000))
    refusal = graph.post("/imports", content=rows + b"x,y,abc\n", replace=True, status=422)
    assert "150001" in refusal["detail"].replace(",", "")
    assert "'abc'" in refusal["detail"]
    assert (graph.get()["revision"], weights(graph)) == (1, {("a", "b"): 1})


@pytest.mark.parametrize("combine", ["sum", "latest"])
def test_large_imports_merge_into_what_the_library_makes_of_the_same_rows(new_graph, combine):
    rng = np.random.default_rng(1)
    rows = np.column_stack(
        [
            rng.integers(150, size=(24_000, 2)),
            rng.integers(-3, 9, 24_000),
            rng.integers(5, size=24_000),
        ]
    )
    rows[:, 3] += 1_600_000_000
    rows[12_000:, :2] += 20
    graph = new_graph(combine=combine)
    for half in np.split(rows, 2):
        lines = "".join(f"{s},{t},{w},{at}\n" for s, t, w, at in half)
        graph.post("/imports", content=f"source,target,weight,time\n{lines}".encode())
    graph.score()
    expected = TrustGraph.from_edges(rows.tolist(), combine=combine)
    assert graph.get()["edges"] == len(np.unique(rows[:, :2], axis=0))
    assert dict(graph.top("30")) == pytest.approx(dict(expected.top("30", 100)), abs=1e-12)


def test_read_options_travel_in_the_query(new_graph):
    graph = new_graph()
    options = {"source_column": "y", "target_column": "x", "id_column": "n", "delimiter": "|"}
    graph.post("/imports", content=b"x|y|n\na|b|1\n", **options)
    overlap = graph.post("/imports", content=b"x|y|n\na|b|1\nc|b|2\n", **options)
    assert (overlap["duplicates"], weights(graph)) == (1, {("b", "a"): 1, ("b", "c"): 1})


@pytest.mark.settings(max_import_bytes=1000)
def test_a_file_past_the_limit_is_refused_compressed_or_not(new_graph):
    graph, file = new_graph(), b"a,b,1\n" * 200
    for content in (file, gzip.compress(file), iter([file[:600], file[600:]])):
        assert "1,000" in graph.post("/imports", content=content, status=413)["detail"]


def test_a_form_is_refused_rather_than_read_as_a_file(http, new_graph):
    new_graph()
    response = http.post("/v1/graphs/g/imports", files={"file": FILE})
    assert (response.status_code, "--data-binary" in response.text) == (422, True)


@pytest.mark.parametrize(
    ("name", "agents", "rows"),
    [("soc-advogato.edges", 6551, 51332), ("gephi-marvel-edges.csv", 327, 9891)],
)
def test_the_service_counts_a_real_file_as_the_library_does(new_graph, name, agents, rows):
    path = shared_file(name)
    counts = new_graph().post("/imports", content=path.read_bytes(), dry_run=True)["counts"]
    assert (counts["agents"], counts["rows"]) == (agents, rows)
    assert counts == vars(TrustGraph.from_file(path).file_counts)


def test_a_list_of_flags_is_all_or_none_unless_told_to_skip(paper):
    file = b"agent,reason\n2,spam\nz,spam\n"
    assert "'z'" in paper.post("/flags/imports", content=file, status=404)["detail"]
    assert paper.get()["flags"] == 0
    listed = paper.post("/flags/imports", content=file, skip_unknown=True)
    assert (listed["accepted"], listed["skipped"], paper.get()["flags"]) == (1, 1, 1)


@pytest.mark.parametrize("file_format", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize("rules", [{}, {"combine": "latest"}, {"half_life_days": 30}])
def test_an_exported_graph_imports_back_to_the_same_scores(new_graph, file_format, rules):
    ids = ["s", "=1+1", "'quoted", "007", " a,b ", "-5", "#x"]
    rng = np.random.default_rng(0)
    edges = [
        (ids[i], ids[j], rng.normal(1), 1.7e9 + rng.uniform(0, 1e7))
        for i, j in rng.integers(len(ids), size=(60, 2))
    ]
    original, copy = new_graph(edges, **rules), new_graph(name="copy", **rules)
    original.flag("-5", "=HYPERLINK()")
    original.score()
    copy.post("/imports", content=original.get("/exports/edges", format=file_format))
    copy.post("/flags/imports", content=original.get("/exports/flags", format=file_format))
    copy.score()
    assert copy.get("/flags")["flags"][0]["reason"] == "=HYPERLINK()"
    for source in ids:
        assert dict(copy.top(source)) == pytest.approx(dict(original.top(source)), abs=1e-9)
    assert len(copy.top("s")) == 5


def test_exported_scores_and_centralities_are_the_stored_ones_and_no_formula(http, new_graph):
    graph = new_graph([("a", "=1+1"), ("=1+1", "c")], evaporation=0.5)
    response = http.get("/v1/graphs/g/exports/scores")
    assert response.headers["trustwalk-revision"] == "1"
    assert list(csv.reader(io.StringIO(response.text))) == [
        ["source", "target", "score", "rank"],
        ["'=1+1", "c", "0.5", "1"],
        ["a", "'=1+1", "0.5", "1"],
        ["a", "c", "0.25", "2"],
    ]
    rows = list(csv.DictReader(io.StringIO(graph.get("/exports/centralities").decode())))
    assert [row["agent"] for row in rows] == ["'=1+1", "a", "c"]
    assert [float(row["global_trust"]) for row in rows] == pytest.approx([0.5, 1 / 3, 1.75 / 3])


def test_an_export_that_cannot_be_made_is_refused_before_its_first_byte(paper):
    refusal = paper.get("/exports/scores", variant="conditioned", status=409)
    assert "conditioned" in refusal["detail"]
    for _ in range(6):
        paper.get("/exports/scores", min_revision=9, status=503)
    assert paper.get("/exports/scores").startswith(b"source,")


@pytest.mark.parametrize(
    ("header", "row"),
    [("source,target", "a{0},b"), ("source,target,at", "a{0},b,2024-01-1{0}")],
    ids=["untimed", "timed"],
)
def test_a_longer_export_without_ids_gets_a_warning_whose_remedy_works(new_graph, header, row):
    def warnings(numbers, **options):
        file = "\n".join([header, *map(row.format, numbers)])
        notes = graph.post("/imports", content=file, **options)["layout"]["notes"]
        return [note for note in notes if "twice" in note]

    graph = new_graph()
    assert not warnings(range(5))
    assert not warnings(range(5, 9), dry_run=True)
    (warning,) = warnings(range(7), dry_run=True)
    assert "about 5 of" in warning
    assert "--replace" in warning
    assert warnings(range(7)) == [warning]
    assert weights(graph)["a0", "b"] == 2
    assert not warnings(range(7), replace=True)
    assert weights(graph) == {(f"a{number}", "b"): 1 for number in range(7)}


def test_new_dealings_of_the_same_pairs_and_rows_with_known_ids_get_no_warning(new_graph):
    graph = new_graph()
    for file in [
        "source,target,at\na,b,2024-01-01\n",
        "source,target,at\na,b,2024-02-01\n",
        "source,target,interaction_id\nc,d,1\n",
        "source,target,interaction_id\nc,d,1\nc,d,2\n",
    ]:
        assert "twice" not in str(graph.post("/imports", content=file)["layout"]["notes"])


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("buyer,seller,rating_value,note\nann,bob,3,x\nann,cy,1,y\n", {}),
        ('[{"source": "ann", "target": "bob", "data": {"weight": 3}},'
         ' {"source": "ann", "target": "cy", "data": {"weight": 1}}]', {"skip_bad_rows": True}),
    ],
)  # fmt: skip
def test_a_file_that_release_1_read_otherwise_is_still_recognised(new_graph, sql, file, options):
    graph = new_graph([("ann", "bob"), ("ann", "cy")])
    # Release 1 missed the weights of both files, and stored this.
    digest = "009779389ae93cc1b635c02fbdbd10bacf2206f75399f593929dcc661daf10c6"
    sql("INSERT INTO trustwalk.imports SELECT id, %s FROM trustwalk.graphs", digest)
    repeat = graph.post("/imports", content=file, **options)
    assert (repeat["already_imported"], repeat["changed"]) == (True, False)
    assert "--replace" in repeat["layout"]["notes"][-1]

    other = graph.post("/imports", content=file.replace("cy", "di"), dry_run=True)
    assert not other["already_imported"]
    graph.post("/imports", content=file, replace=True, **options)
    assert weights(graph) == {("ann", "bob"): 3, ("ann", "cy"): 1}
    assert graph.post("/imports", content=file, **options)["already_imported"]


def test_agents_are_read_in_parts(new_graph, monkeypatch):
    monkeypatch.setattr(loading, "_AGENTS_PER_VALUE", 2)
    for name, last in (("even", "d"), ("odd", "e")):
        graph = new_graph([("c", "a"), ("a", "b"), ("b", "d"), ("d", last)], name)
        assert graph.top("c")[:2] == [("a", pytest.approx(0.85)), ("b", pytest.approx(0.85**2))]
        assert graph.top("c")[-1][0] == last
