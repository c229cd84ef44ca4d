"""Incremental jobs: every stored score keeps to the stated bound, and the rest says what lags."""

import datetime

import numpy as np
import pytest

from tests.support.mirror import Mirror
from trustwalk.models.jobs import nightly
from trustwalk.models.store import loading, revisions, snapshot_arrays, snapshots

TOLERANT = {"tolerance": 0.02, "evaporation": 0.3, "top_k": 12}
BOUNDED = {"method": "bounded", "evaporation": 0.3, "top_k": 12}

RUNS = {
    "exact": TOLERANT,
    "backflow": TOLERANT | {"backflow": 0.5},
    "decay": TOLERANT | {"half_life_days": 0.005, "prior_weight": 3},
    "bounded": BOUNDED,
    "every score": TOLERANT | {"top_k": None, "tolerance": 0.001, "evaporation": 0.5},
    "named sources": TOLERANT | {"sources": [f"a{n:03}" for n in range(0, 120, 3)]},
    "blocked alone": TOLERANT | {"variants": ["blocked"]},
    "bounded, tolerant": BOUNDED | {"tolerance": 0.05},
}


@pytest.fixture
def mirror_of(new_graph, sql):
    def create(settings, **options):
        mirror = Mirror(new_graph(**settings), sql, **options)
        mirror.graph.score()
        return mirror

    return create


@pytest.fixture
def mirror(mirror_of):
    return mirror_of(TOLERANT)


def rate(mirror, rows=(("a010", "a060", 4),)):
    """Write and score, and return the job."""
    mirror.record(rows)
    mirror.graph.score()
    return mirror.last_job()


def run_at_random(mirror, jobs):
    settings, incremental, worst = mirror.settings, 0, 0
    most = settings["tolerance"] + (0.015 if settings["method"] == "bounded" else 0)
    for _ in range(jobs):
        for _ in range(mirror.rng.randint(1, 2)):
            mirror.change_at_random()
        mirror.graph.score()
        job = mirror.last_job()
        assert job["state"] == "succeeded"
        bound, error = mirror.check()
        assert bound <= most
        incremental, worst = incremental + job["incremental"], max(worst, error)
    assert incremental > jobs / 2
    assert worst > 1e-6, "nothing ever lagged, so the bound was not tested"


@pytest.mark.parametrize("run", ["exact", "bounded"])
def test_every_stored_score_keeps_to_the_bound_through_random_changes(mirror_of, run):
    run_at_random(mirror_of(RUNS[run]), jobs=8)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "run"), list(enumerate(RUNS, 1)))
def test_every_stored_score_keeps_to_the_bound_through_a_long_run(mirror_of, seed, run):
    size = 70 if run == "every score" else 210
    run_at_random(mirror_of(RUNS[run], size=size, seed=seed), jobs=40)


def test_small_changes_add_up_until_their_source_is_ranked_again(mirror):
    ranked, bounds = [], []
    for _ in range(5):
        ranked.append(rate(mirror, [("a010", "a060", 0.15)])["sources_ranked"])
        bounds.append(mirror.check()[0])

    first = np.flatnonzero(ranked)[0]
    assert first >= 2
    assert bounds[:first] == sorted(set(bounds[:first]))
    assert "a060" in dict(mirror.graph.top("a010", limit=200, fresh=True))


def test_a_new_agent_gets_a_stored_ranking_under_any_tolerance(mirror_of, sql):
    mirror = mirror_of(TOLERANT | {"tolerance": 1})
    assert rate(mirror, [("new", "a010", 1)])["sources_ranked"] == 1
    assert sql("SELECT trustwalk.trust('g', 'new', 'a010')")[0][0] == pytest.approx(0.7, abs=0.11)


def test_a_graph_without_a_tolerance_stays_exact(mirror_of):
    mirror = mirror_of(TOLERANT | {"tolerance": 0})
    assert not rate(mirror)["incremental"]
    assert mirror.check()[0] == 0


def test_answers_state_the_bound_and_what_is_called_exact_is(mirror):
    job, graph = rate(mirror), mirror.graph
    assert job["incremental"]
    assert 0 < job["sources_ranked"] < 20
    bound, _ = mirror.check()
    truth = mirror.true_scores("blocked", datetime.datetime.now(datetime.UTC))

    for answer in (graph.get(), graph.get("/trust/top", source="a004", limit=5)):
        assert (answer["method"], answer["error_bound"], answer["confidence"]) == (
            "bounded",
            bound,
            1,
        )
    pair = graph.get("/trust", source="a004", target="a060")
    assert (pair["method"], pair["score"]) == ("exact", pytest.approx(truth[4, 60], rel=1e-9))
    solved = graph.get("/trust/top", source="a004", limit=100, method="exact")
    assert solved["method"] == "exact"
    for row in solved["scores"]:
        assert row["score"] == pytest.approx(truth[4, int(row["target"][1:])], rel=1e-9)

    walked = graph.get("/walk/hitting-time", source="a004", target="a060")
    graph.post("/jobs", status=202)
    graph.score()
    assert walked == pytest.approx(graph.get("/walk/hitting-time", source="a004", target="a060"))


def test_what_lags_names_its_revision(mirror, sql):
    graph = mirror.graph
    full = graph.put("/seeds/founders", {"seeds": {"a010": 1}})["revision"]
    graph.score()
    newest = rate(mirror)["revision"]

    for path in ("/leaderboards/global_trust", "/seeds/founders/top"):
        answer = graph.get(path)
        assert (answer["revision"], answer["stale"], answer["method"]) == (full, True, "exact")
    assert graph.get("/seeds/founders/top", min_revision=newest)["revision"] == newest
    for view in ("agent_centralities", "seed_scores"):
        assert sql(f"SELECT DISTINCT revision FROM trustwalk.{view}") == [(full,)]
    assert sql("SELECT scored_revision, full_revision FROM trustwalk.graph_status") == [
        (newest, full)
    ]


@pytest.mark.parametrize(
    "cause",
    ["night", "settings", "many changes"]
    + [
        pytest.param(cause, marks=pytest.mark.slow)
        for cause in ("asked", "nothing new", "sources", "seeds", "conditioned")
    ],
)
def test_a_job_is_full_when_it_has_to_be(mirror_of, database, cause):
    variants = ["base", "conditioned" if cause == "conditioned" else "blocked"]
    mirror = mirror_of(TOLERANT | {"variants": variants})
    graph = mirror.graph
    assert rate(mirror)["incremental"]
    if cause != "nothing new":
        mirror.record([("a020", "a070", 1)])
    match cause:
        case "night":
            nightly.run_if_due(database, datetime.datetime.now(datetime.UTC))
        case "asked" | "nothing new":
            graph.post("/jobs", {"full": cause == "asked"}, status=202)
        case "settings":
            mirror.settings = graph.request("PATCH", json={"top_k": 5})["settings"]
        case "sources":
            mirror.settings = graph.request("PATCH", json={"sources": ["a001"]})["settings"]
        case "seeds":
            graph.put("/seeds/founders", {"seeds": {"a010": 1}})
        case "many changes":
            mirror.record([(agent, "a000", 9) for agent in sorted(mirror.agents)[1:]])
        case "conditioned":
            mirror.toggle_flag("a030")
    graph.score()

    assert not mirror.last_job()["incremental"]
    assert mirror.check()[0] == 0


def test_hurrying_a_job_leaves_it_incremental(mirror):
    mirror.record([("a010", "a060", 4)])
    mirror.graph.post("/jobs", status=202)
    mirror.graph.score()
    assert mirror.last_job()["incremental"]


def test_an_erased_agent_is_gone_at_once_and_its_edges_with_the_next_job(mirror, sql):
    rate(mirror)
    mirror.erase("a011")
    assert not sql("SELECT FROM trustwalk.trust_scores WHERE 'a011' IN (source, target)")
    assert "a011" not in dict(mirror.graph.top("a010"))

    mirror.graph.score()
    mirror.check()
    for table in ("arrays", "rankings", "centralities"):
        assert len(sql(f"SELECT DISTINCT snapshot_id FROM trustwalk.{table}")) == 1


@pytest.mark.settings(keep_snapshots=2)
def test_snapshots_share_rows_and_arrays_and_take_bounded_space(mirror, sql):
    def count(table, what="*"):
        return sql(f"SELECT count({what}) FROM trustwalk.{table}")[0][0]

    def edge_bytes(prefix):
        query = "SELECT sum(length(data)) FROM trustwalk.arrays WHERE name = %s"
        return sql(query, f"{prefix}/transitions/data")[0][0]

    whole = edge_bytes("network")
    for turn in range(6):
        job = rate(mirror, [(f"a0{turn}0", "a100", 4)])
        assert count("rankings") == 120 + job["sources_ranked"]

    assert (count("snapshots"), count("centralities")) == (3, 120)
    assert edge_bytes("network") == whole > 4 * edge_bytes("patch")
    assert mirror.graph.get("/leaderboards/stationary")["revision"] == 1

    for _ in range(2):
        mirror.graph.post("/jobs", status=202)
        mirror.graph.score()
    assert (count("snapshots"), count("arrays", "DISTINCT snapshot_id")) == (2, 2)
    assert count("rankings") == 120


@pytest.mark.parametrize("run", ["backflow", "decay"])
def test_an_incremental_snapshot_loads_as_the_graph_that_it_scored(mirror_of, database, run):
    mirror = mirror_of(RUNS[run])
    rate(mirror, [("a010+", "a060", 1), ("a020", "a021", -30)])
    assert rate(mirror, [("a000+", "a010+", 1)])["incremental"]

    with database.reading() as connection:
        graph = revisions.find_graph(connection, "g")
        snapshot = snapshots.find(connection, graph.snapshot_id)
        stored, read = (
            snapshot_arrays.load_graph_data(connection, snapshot),
            loading.read(connection, graph),
        )
    assert stored.agents == read.agents
    for name, matrix in read.ratings.matrices().items():
        found = stored.ratings.matrices()[name].toarray()
        np.testing.assert_allclose(found, matrix.toarray(), rtol=0.01 if run == "decay" else 1e-14)


def test_blocked_shares_the_base_row_of_sources_who_hardly_meet_a_flag(mirror_of, sql):
    mirror = mirror_of(BOUNDED | {"variants": ["base", "blocked"]})
    mirror.toggle_flag("a030")
    mirror.graph.post("/jobs", {"full": True}, status=202)
    mirror.graph.score()

    assert mirror.check()[0] == 0.015
    own = dict(sql("SELECT variant, count(*) FROM trustwalk.rankings GROUP BY variant"))
    assert own["base"] == 120
    assert 5 < own["blocked"] < 40
    assert mirror.graph.top("a090", limit=12) == mirror.graph.top("a090", limit=12, variant="base")
    assert sql("SELECT count(global_trust) FROM trustwalk.agent_centralities") == [(120,)]


def test_a_variant_that_is_not_stored_is_never_answered_from_the_base_row(mirror_of):
    mirror = mirror_of(TOLERANT | {"variants": ["base"]})
    mirror.toggle_flag("a011")
    mirror.graph.score()

    truth = mirror.true_scores("blocked", datetime.datetime.now(datetime.UTC))
    for target, score in mirror.graph.top("a010", limit=5):
        assert score == pytest.approx(truth[10, int(target[1:])])
