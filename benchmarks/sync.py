"""Picking up 100 changes to a table of a million rows, beside the first sync."""

from collections.abc import Iterator
from contextlib import closing

from benchmarks.harness import Result, timed
from benchmarks.service import running_service
from tests.support.servers import execute
from trustwalk.config.settings import load_settings
from trustwalk.files import ReadOptions
from trustwalk.models.db.database import Database
from trustwalk.models.sync import origin
from trustwalk.models.sync.passes import Sync

_ORDERS = """
    CREATE TABLE orders AS
    SELECT id, (random() * %(rows)s / 10)::int AS buyer,
           (random() ^ 3 * %(rows)s / 10)::int AS seller,
           1 + id %% 5 AS stars, made AS created_at, made AS updated_at
    FROM generate_series(1, %(rows)s) AS id,
         LATERAL (SELECT now() - (%(rows)s - id) * interval '1 second' AS made) AS made;
    ALTER TABLE orders ADD PRIMARY KEY (id);
    CREATE INDEX ON orders (updated_at);
    ANALYZE orders
"""
_SOME = "SELECT id FROM orders ORDER BY random() LIMIT %s"
_EDIT = f"UPDATE orders SET stars = stars + 1, updated_at = now() WHERE id IN ({_SOME})"
_DELETE = f"DELETE FROM orders WHERE id IN ({_SOME})"
_INSERT = """
    INSERT INTO orders SELECT (SELECT max(id) FROM orders) + n, n, -n, 5, now(), now()
    FROM generate_series(1, %s) AS n
"""


def run(rows: int = 1_000_000) -> Iterator[Result]:
    with running_service() as service:
        service.sql("CREATE DATABASE shop")
        settings = load_settings(database_url=service.database_url)
        url = service.database_url.rpartition("/")[0] + "/shop"
        execute(url, _ORDERS, {"rows": rows})
        options = ReadOptions(id_column="id", time_column="created_at")
        with (
            closing(Database(settings)) as database,
            closing(origin.open_database(url, settings)) as shop,
        ):

            def one_pass(column: str | None, quick: bool, expected: tuple[int, ...]) -> float:
                sync = Sync(database, "g", shop, origin.Origin("orders", None, options, column))
                seconds, synced = timed(lambda: sync.run(quick=quick))
                if (synced.added, synced.edited, synced.removed) != expected:
                    raise RuntimeError(f"the pass found {synced}")
                return seconds

            first = one_pass("updated_at", False, (rows, 0, 0))
            yield Result(f"the first sync of {rows:,} rows", first)
            service.sql("CHECKPOINT")
            for work, column, quick, changes in [
                ("a quick pass: 50 inserts, 50 edits", "updated_at", True, (50, 50, 0)),
                (
                    "a full pass: 34 inserts, 33 edits, 33 deletions",
                    "updated_at",
                    False,
                    (34, 33, 33),
                ),
                ("the same with no updated column", None, False, (34, 33, 33)),
            ]:
                for sql, count in zip((_DELETE, _EDIT, _INSERT), changes[::-1], strict=True):
                    execute(url, sql, [count])
                seconds = one_pass(column, quick, changes)
                yield Result(
                    work,
                    seconds,
                    f"1/{first / seconds:.0f} of the first",
                    target="1/20" if column else "",
                    met=seconds < first / 20 if column else None,
                )
