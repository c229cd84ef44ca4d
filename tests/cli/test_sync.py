"""`sync`, from a real second database."""

import csv
import random
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg2
import pytest

from tests.support.servers import execute
from tests.support.service import Graph
from tests.support.stack import wait_for
from trustwalk.cli._commands import sync as command
from trustwalk.cli._stack.services import TRUSTWALK
from trustwalk.files import ReadOptions
from trustwalk.models.sync import origin
from trustwalk.models.sync.passes import Sync

ORDERS = """
    CREATE TABLE orders (
        id serial, buyer text, seller text, stars numeric, created_at timestamptz DEFAULT now(),
        note text, updated_at timestamptz DEFAULT clock_timestamp()
    )
"""
BY_ID = ("--id-column", "id", "--time-column", "created_at", "--updated-column", "updated_at")
CONTENTS = """
    SELECT a.name, (
        SELECT array_agg(concat_ws(' ', t.name, interactions, total, magnitude, latest_weight,
                                   latest_at) ORDER BY t.name)
        FROM trustwalk.edges e JOIN trustwalk.agents t ON t.id = e.target WHERE e.source = a.id
    ), (SELECT count(*) FROM trustwalk.interactions WHERE source = a.id), g.agents, g.edges
    FROM trustwalk.agents a JOIN trustwalk.graphs g ON g.id = a.graph_id
    WHERE g.name = %s ORDER BY 1
"""


class Shop:
    """An app's own database."""

    def __init__(self, url):
        self.url = url
        self(ORDERS)

    def __call__(self, statement, *parameters):
        return execute(self.url, statement, parameters or None)

    def order(self, *rows):
        values = ", ".join(["%s"] * len(rows))
        self(f"INSERT INTO orders (buyer, seller, stars) VALUES {values}", *rows)

    def change_at_random(self, rng, changes):
        agents, statements = [*"abcdefghijkl", 'o\'neil, "jr"', None], []
        for _ in range(changes):
            some = f"(SELECT id FROM orders ORDER BY md5(id || '{rng.random()}') LIMIT 1)"
            row = [rng.choice(agents), rng.choice(agents), rng.choice([-2, -1, 1, 2, 0.5, None])]
            statement, values = rng.choice(
                [("INSERT INTO orders (buyer, seller, stars, created_at) "
                  "VALUES (%s, %s, %s, clock_timestamp())", row)] * 3
                + [(f"UPDATE orders SET stars = -stars, updated_at = now() WHERE id = {some}", []),
                   (f"UPDATE orders SET seller = %s WHERE id = {some}", row[:1]),
                   (f"DELETE FROM orders WHERE id = {some}", [])]
            )  # fmt: skip
            statements.append((statement, values))
        self("; ".join(s for s, _ in statements), *(v for _, values in statements for v in values))


@pytest.fixture
def shop(postgres):
    url = postgres.create_database()
    yield Shop(url)
    postgres.drop_database(url)


@pytest.fixture
def sync(run, shop):
    def one_pass(*options, rows=("--table", "orders")):
        return run.json("sync", "g", "--from", shop.url, *rows, *options)

    return one_pass


@pytest.fixture
def graph(http, database):
    return Graph(http, "g", database)


@pytest.fixture
def following(database, shop, settings):
    """What `--every` makes its passes with."""
    options = ReadOptions(id_column="id", time_column="created_at")
    with closing(origin.open_database(shop.url, settings)) as source:
        yield lambda: Sync(
            database, "g", source, origin.Origin("orders", None, options, "updated_at")
        )


@pytest.fixture
def equals_a_fresh_import(run, shop, sql, tmp_path):
    def check():
        rows = shop("SELECT buyer, seller, stars, created_at FROM orders")
        with (tmp_path / "orders.csv").open("w", newline="") as file:
            csv.writer(file).writerows([("buyer", "seller", "stars", "created_at"), *rows])
        run("import", "fresh", tmp_path / "orders.csv", "--replace", "--skip-bad-rows")
        return sql(CONTENTS, "g") == sql(CONTENTS, "fresh") != []

    return check


def weights(graph):
    return {e["source"] + e["target"]: e["weight"] for e in graph.get("/edges")["edges"]}


def counts(synced):
    return [synced[name] for name in ("added", "edited", "removed", "skipped", "revision")]


def test_inserts_edits_and_deletions_are_picked_up_and_nothing_else_revises(sync, shop, graph):
    shop.order(("a", "b", 1), ("a", "b", 2), ("a", "c", 3), ("d", None, 1))
    first = sync(*BY_ID)
    assert counts(first) == [3, 0, 0, 1, 1]
    assert first["bad_rows"] == ["id '4': target is empty"]
    graph.record([("x", "a", 9)])

    shop("UPDATE orders SET note = 'shipped', updated_at = now()")
    assert counts(sync(*BY_ID)) == [0, 0, 0, 0, 2]

    shop("UPDATE orders SET stars = -1 WHERE id = 1; DELETE FROM orders WHERE id = 3")
    shop("UPDATE orders SET seller = 'a' WHERE id = 4")
    assert counts(sync(*BY_ID)) == [1, 1, 1, 0, 3]
    assert weights(graph) == {"ab": 1, "da": 1, "xa": 9}
    graph.get("/agents/profile", agent="c", status=404)

    shop("DELETE FROM orders")
    assert counts(sync(*BY_ID)) == [0, 0, 3, 0, 4]
    assert (weights(graph), graph.get()["agents"]) == ({"xa": 9}, 2)


def test_a_query_without_ids_keeps_count_of_equal_rows(sync, shop, graph):
    query = ("--query", "SELECT buyer, seller FROM orders WHERE buyer LIKE '%' -- :all\n;")
    shop.order(*[("a", "b", 1)] * 3, ("b", "c", 1))
    sync(rows=query)
    graph.score()
    shop("DELETE FROM orders WHERE id = 1")
    shop.order(("b", "d", 1))
    sync(rows=query)
    assert weights(graph) == {"ab": 2, "bc": 1, "bd": 1}
    assert graph.trust("b", "d", fresh=True) == pytest.approx(0.425)


@pytest.mark.parametrize("options", [BY_ID, ("--time-column", "created_at")], ids=["ids", "none"])
def test_random_changes_leave_what_a_fresh_import_would(sync, shop, equals_a_fresh_import, options):
    rng = random.Random(0)
    for changes in (40, 1, 10, 30):
        shop.change_at_random(rng, changes)
        sync(*options)
        assert equals_a_fresh_import()


def test_quick_passes_and_two_syncs_at_once_come_to_the_same(
    following, shop, equals_a_fresh_import
):
    rng, syncs = random.Random(1), [following(), following()]
    with ThreadPoolExecutor() as pool:
        for _ in range(8):
            passes = [pool.submit(one.run, quick=rng.random() < 0.7) for one in syncs]
            shop.change_at_random(rng, 12)
            for one in passes:
                one.result()
    syncs[0].run()
    assert equals_a_fresh_import()
    assert not syncs[1].run().changed


def test_a_row_that_commits_late_is_found(following, shop, graph):
    sync = following()
    with closing(psycopg2.connect(shop.url)) as slow, closing(psycopg2.connect(shop.url)) as slower:
        slower.cursor().execute("INSERT INTO orders (buyer, seller, stars) VALUES ('s', 'y', 1)")
        shop.order(("a", "b", 1))
        sync.run()
        slow.cursor().execute("INSERT INTO orders (buyer, seller, stars) VALUES ('s', 'x', 1)")
        shop.order(("a", "c", 1))
        assert sync.run(quick=True).added == 1
        slow.commit()
        slower.commit()
    sync.run(quick=True)
    assert set(weights(graph)) == {"ab", "ac", "sx"}
    sync.run()
    assert set(weights(graph)) == {"ab", "ac", "sx", "sy"}


def test_an_erased_agent_stays_erased_and_no_table_holds_its_id(sync, shop, graph, sql):
    shop.order(("a", "forget-me", 1), ("a", "b", 1))
    sync(*BY_ID)
    graph.delete("/agents", agent="forget-me")
    shop.order(("b", "a", 1))
    assert counts(sync(*BY_ID))[:3] == [1, 0, 0]
    assert set(weights(graph)) == {"ab", "ba"}

    shop("DELETE FROM orders WHERE seller = 'forget-me'")
    assert not sync(*BY_ID)["changed"]
    assert sql("SELECT sum(length(fingerprints)) / 8 FROM trustwalk.synced_rows") == [(2,)]
    graph.delete(status=204)
    assert sql("TABLE trustwalk.syncs") == sql("TABLE trustwalk.synced_rows") == []


def test_rows_imported_before_are_taken_over_by_id_or_warned_of(sync, shop, graph, run):
    shop.order(("a", "b", 2), ("a", "c", 1))
    graph.put("", {}, status=201)
    graph.record([("a", "b", 1, None, "1")])
    assert counts(sync(*BY_ID))[:3] == [1, 1, 0]
    assert weights(graph) == {"ab": 2, "ac": 1}

    graph.post("/imports", content="a,b,2\na,c,1\n", replace=True)
    untimed = ("--time-column", "none")
    assert "--replace" in sync(*untimed)["notes"][-1]
    sync(*untimed, "--replace")
    assert weights(graph) == {"ab": 2, "ac": 1}


def test_another_origin_is_refused_unless_asked_for(sync, shop, graph, run):
    shop.order(("a", "b", 1), ("c", "d", 1))
    sync(*BY_ID)
    graph.record([("x", "y")])
    query = ("--query", "SELECT * FROM orders WHERE buyer = 'a'")
    assert "--switch" in run.refusal("sync", "g", "--from", shop.url, *query, *BY_ID)
    assert counts(sync(*BY_ID, "--switch", rows=query))[:3] == [0, 0, 1]
    assert set(weights(graph)) == {"ab", "xy"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "either --table or --query"),
        (("--table", "order"), 'relation "order" does not exist'),
        (("--table", "orders", "--weight-column", "price"), "the columns are"),
        (("--table", "orders", *BY_ID, "--updated-column", "changed"), '"changed" does not exist'),
        (("--table", "orders", *BY_ID, "--id-column", "note"), "two rows have the id 'same'"),
        (("--query", "SELECT buyer, seller, random() AS weight FROM orders"), "different rows"),
        (("--query", "SELECT nextval('orders_id_seq') AS source, 1 AS target"), "read-only"),
    ],
)
def test_a_sync_that_cannot_work_says_why_and_leaves_nothing(run, shop, graph, options, cause):
    shop.order(("a", "b", 1), ("a", "c", 1))
    shop("UPDATE orders SET note = 'same'")
    assert cause in run.refusal("sync", "g", "--from", shop.url, *options)
    graph.get(status=404)


def test_an_id_that_a_later_row_repeats_is_refused(sync, run, shop):
    shop.order(("a", "b", 1))
    sync(*BY_ID)
    shop("INSERT INTO orders (id, buyer, seller, stars) VALUES (1, 'a', 'c', 1)")
    arguments = ("sync", "g", "--from", shop.url, "--table", "orders", *BY_ID)
    assert "two rows have the id '1'" in run.refusal(*arguments)


def test_a_dry_run_reads_trustwalks_own_database_and_stores_nothing(run, sql, graph):
    sql("""CREATE TABLE public."Review" AS SELECT 7 AS rater, 8 AS ratee, 1.500 AS rating""")
    assert ["7", "8", "1.5"] in [
        line[:3] for line in run.lines("sync", "g", "--table", "public.Review", "--dry-run")
    ]
    graph.get(status=404)


def test_the_password_is_neither_printed_nor_stored(run, shop, sql):
    shop.order(("a", "b", 1))
    shop("DROP ROLE IF EXISTS syncer; CREATE ROLE syncer LOGIN PASSWORD 'hunter2-secret'")
    shop("GRANT SELECT ON orders TO syncer")
    place = shop.url.rpartition("@")[2]
    said = ""
    for url, status in [
        (f"postgresql://syncer:hunter2-secret@{place}", 0),
        (f"postgresql://syncer:hunter2-secret@{place}_missing", 1),
        (f"postgresql://syncer:x@hunter2-secret@{place}", 1),
        (f"mysql://syncer:hunter2-secret@{place}", 1),
    ]:
        said += str(run("sync", "g", "--from", url, "--table", "orders", *BY_ID, status=status))
    assert "hunter2" not in said + str(sql("TABLE trustwalk.syncs"))


def test_following_waits_out_a_database_that_is_down(run, shop, graph, sql, monkeypatch):
    name = shop.url.rpartition("/")[2]

    def refuse_connections():
        sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        sql(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = %s", name
        )

    def come_back():
        sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        shop.order(("a", "c", 1))

    def interrupt():
        raise KeyboardInterrupt

    steps = iter([refuse_connections, come_back, lambda: None, interrupt])
    monkeypatch.setattr(command, "sleep", lambda _: next(steps)())
    shop.order(("a", "b", 1))
    arguments = ("sync", "g", "--from", shop.url, "--table", "orders", *BY_ID, "--every", 1)
    outcome = run(*arguments, status=130)
    assert "Will keep trying: cannot read the rows to sync" in outcome.err
    assert outcome.out.count("Interactions: 1 added") == 2


@pytest.mark.slow
def test_kills_at_random_moments_leave_what_a_fresh_import_would(
    run, sync, shop, sql, equals_a_fresh_import
):
    rng = random.Random(2)
    arguments = ["sync", "g", "--from", shop.url, "--table", "orders", *BY_ID]
    arguments += ["--every", "0", "--full-every", "0.2"]
    for _ in range(8):
        shop.change_at_random(rng, 20)
        with subprocess.Popen([*TRUSTWALK, *arguments], stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline()
                for _ in range(rng.randint(1, 8)):
                    shop.change_at_random(rng, 5)
                # With no pause between passes, one is always under way.
                wait_for(lambda: sql("SELECT FROM pg_locks WHERE locktype = 'advisory'"), "a pass")
            finally:
                process.send_signal(signal.SIGKILL)
    sync(*BY_ID)
    assert equals_a_fresh_import()
