"""Writes that share a commit, and writes beside an import."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psycopg2
import pytest

from tests.support.service import interactions
from tests.support.stack import wait_for
from trustwalk.errors import ConflictError, InvalidInputError
from trustwalk.models.store import import_locks
from trustwalk.models.store.interactions import record, record_together
from trustwalk.schemas import InteractionBatch

CONTENTS = """
    SELECT s.name, t.name, e.interactions, e.total, e.magnitude, e.latest_weight, e.latest_at, (
        SELECT array_agg(weight ORDER BY weight) FROM trustwalk.interactions i
        WHERE (i.graph_id, i.source, i.target) = (e.graph_id, e.source, e.target)
    )
    FROM trustwalk.edges e JOIN trustwalk.graphs g ON g.id = e.graph_id
    LEFT JOIN trustwalk.agents s ON s.id = e.source LEFT JOIN trustwalk.agents t ON t.id = e.target
    WHERE g.name = %s ORDER BY 1, 2
"""
WAITS = (
    "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
)


def batch(*rows):
    return InteractionBatch(**interactions(rows))


def random_rows(rng, count, agents):
    day = "2024-01-0{}T00:00:00Z".format
    return [
        (*rng.choices(agents, k=2), rng.choice([-1, 1, 2]), day(rng.randint(1, 3)))
        for _ in range(count)
    ]


def as_file(rows):
    names = ["source", "target", "weight", "at", "interaction_id"][: len(rows[0])]
    return "".join(",".join(map(str, row)) + "\n" for row in [names, *rows])


def size(graph):
    return [graph.get()[name] for name in ("revision", "agents", "edges")]


@pytest.fixture
def importing(database_url, sql):
    """Hold an import that has written all its rows, one of which weighs 77, but not finished."""
    sql("""
        CREATE FUNCTION public.hold() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN PERFORM pg_advisory_xact_lock_shared(77); RETURN NULL; END $$;
        CREATE TRIGGER hold AFTER INSERT ON trustwalk.interactions
        FOR EACH ROW WHEN (NEW.weight = 77) EXECUTE FUNCTION public.hold()
    """)

    @contextmanager
    def hold(graph, rows, **query):
        with ThreadPoolExecutor() as pool, closing(psycopg2.connect(database_url)) as holder:
            holder.cursor().execute("SELECT pg_advisory_lock(77)")
            imported = pool.submit(graph.post, "/imports", content=as_file(rows), **query)
            wait_for(lambda: imported.done() or sql(WAITS), "the import")
            yield imported, pool
        imported.result()

    return hold


@pytest.mark.parametrize("seed", range(3))
def test_batches_that_share_a_commit_end_as_if_one_came_after_another(
    new_graph, database, sql, seed
):
    rng = random.Random(seed)
    known = [(*row, f"id-{n}") for n, row in enumerate(random_rows(rng, 8, "abcdefgh"))]
    batches = [
        batch(*rng.sample(known + random_rows(rng, 4, "abcdefgh"), rng.randrange(4)))
        for _ in range(20)
    ]
    together, apart = new_graph(name="together"), new_graph(name="apart")
    assert record_together(database, "together", batches) == [
        record(database, "apart", one) for one in batches
    ]
    assert sql(CONTENTS, "together") == sql(CONTENTS, "apart")
    assert size(together) == size(apart)
    history = """
        SELECT c.revision,
               ARRAY(SELECT name FROM trustwalk.agents WHERE id = ANY(sources) ORDER BY 1),
               ARRAY(SELECT name FROM trustwalk.agents a
                     WHERE (a.graph_id, a.revision) = (g.id, c.revision) ORDER BY 1)
        FROM trustwalk.changes c JOIN trustwalk.graphs g ON g.id = graph_id
        WHERE name = %s ORDER BY 1
    """
    assert sql(history, "together") == sql(history, "apart")


def test_a_refused_batch_does_not_fail_those_that_share_its_commit(new_graph, database):
    graph = new_graph()
    first, reused, second, overflowing, third = record_together(
        database,
        "g",
        [
            batch(("a", "b", 1e308, None, "one")),
            batch(("x", "y"), ("a", "c", 1, None, "one")),
            batch(("b", "c")),
            batch(("x", "y"), ("a", "b", 1e308)),
            batch(("c", "a")),
        ],
    )
    assert (type(reused), type(overflowing)) == (ConflictError, InvalidInputError)
    assert (first.revision, second.revision, third.revision) == (1, 2, 3)
    assert size(graph) == [3, 3, 3]


def test_writes_that_arrive_during_a_commit_share_the_next(new_graph, http, database_url, sql):
    graph, queues = new_graph(), http.app.state.service.writers._queues
    with ThreadPoolExecutor(6) as pool, closing(psycopg2.connect(database_url)) as holder:
        holder.cursor().execute("SELECT FROM trustwalk.graphs FOR UPDATE")
        replies = [pool.submit(graph.record, [("a", "b")])]
        wait_for(lambda: sql(WAITS), "the first write")
        replies += [pool.submit(graph.record, [("a", target)]) for target in "cdefg"]
        wait_for(lambda: len(queues["g"]) == 5, "the other writes")
    assert sorted(reply.result()["revision"] for reply in replies) == [1, 2, 3, 4, 5, 6]
    assert sql("SELECT count(DISTINCT xmin::text) FROM trustwalk.interactions") == [(2,)]


@pytest.mark.parametrize("seed", range(3))
def test_writes_and_flags_go_on_during_an_import(new_graph, importing, sql, seed):
    rng = random.Random(seed)
    live, serial = new_graph([("old", "bad", 1, 0)], "live"), new_graph([("old", "bad", 1, 0)])
    rows = [*random_rows(rng, 60, [*"abcdefg", "old"]), ("only", "a", 77, "2024-01-01")]
    rows = [row for row in rows if row[:2] != ("old", "old")]
    written = [[row] for row in random_rows(rng, 15, "abcdxy")] + [[("old", "a", 1, 0)]]

    with importing(live, rows) as (imported, _):
        assert live.flag("bad")["revision"] == 2
        assert live.trust("old", "bad") == 0
        for one in written:
            live.record(one)
        live.score()
        live.get("/agents/profile", agent="only", status=404)
    # The import's agents are newer than the snapshot that was published while it ran.
    assert (live.top("only"), live.trust("only", "a")) == ([], 0)
    assert live.trust("only", "a", fresh=True) == pytest.approx(0.85)

    serial.flag("bad")
    for one in written:
        serial.record(one)
    assert imported.result() == serial.post("/imports", content=as_file(rows)) | {
        "layout": imported.result()["layout"]
    }
    assert sql(CONTENTS, "live") == sql(CONTENTS, "g")
    assert size(live) == size(serial)


@pytest.mark.parametrize(
    ("replace", "write", "edges"),
    [
        (False, lambda graph: graph.record([("a", "b", 1)]), {"ab": 79, "cd": 1}),
        (False, lambda graph: graph.record([("a", "b", 77, None, "one")]), {"ab": 78, "cd": 1}),
        (False, lambda graph: graph.delete("/edges", source="a", target="b"), {"cd": 1}),
        (False, lambda graph: graph.delete("/agents", agent="a"), {"cd": 1}),
        (True, lambda graph: graph.record([("x", "y", 1)]), {"ab": 77, "xy": 1}),
    ],
    ids=["edge", "id", "removal", "erasure", "replacement"],
)
def test_a_write_that_needs_an_imports_rows_follows_it_and_holds_up_no_flag(
    new_graph, importing, monkeypatch, replace, write, edges
):
    graph, retries = new_graph([("a", "b"), ("c", "d")]), []
    pauses = import_locks.pauses
    monkeypatch.setattr(import_locks, "pauses", lambda: (retries.append(p) or p for p in pauses()))
    with importing(graph, [("a", "b", 77, "2024-01-01", "one")], replace=replace) as (_, pool):
        writes = [pool.submit(write, graph)]
        wait_for(lambda: len(retries) > 2, "the write to be tried again")
        assert graph.flag("c")["revision"] == 2
        assert not writes[0].done()
    writes[0].result()
    assert {e["source"] + e["target"]: e["weight"] for e in graph.get("/edges")["edges"]} == edges
    assert graph.get()["edges"] == len(edges)


def test_an_import_that_fails_at_the_end_leaves_only_the_other_writes(new_graph, importing, sql):
    graph = new_graph()
    rows = [("a", "b", 77, 0, "one"), ("a", "c", 1e308, 0, "two")]
    with importing(graph, rows, status=422):
        graph.record([("a", "c", 1e308, 0)])
    assert size(graph) == [1, 2, 1]
    assert sql("SELECT count(*) FROM trustwalk.interactions") == [(1,)]
