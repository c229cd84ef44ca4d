import asyncio
from contextlib import closing
from types import SimpleNamespace as Row

import pytest

from trustwalk.models.db.async_pool import AsyncPool

BACKEND = "SELECT pg_backend_pid() AS pid, %(given)s AS given"


@pytest.fixture
def pool(database):
    with closing(AsyncPool(database)) as opened:
        yield opened


def test_many_reads_at_once_share_a_few_connections_and_get_their_own_rows(pool):
    async def read():
        return await asyncio.gather(
            *(pool.fetch_one(BACKEND, {"given": n}, into=Row) for n in range(50))
        )

    rows = asyncio.run(read())
    assert [row.given for row in rows] == list(range(50))
    assert 1 < len({row.pid for row in rows}) <= 8


def test_a_cancelled_read_leaves_its_answer_to_nobody_else(pool):
    async def read():
        await pool.fetch_one(BACKEND, {"given": 1}, into=Row)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(
                pool.fetch_one("SELECT pg_sleep(2), 1 AS given", {}, into=Row), 0.05
            )
        return await pool.fetch_one(BACKEND, {"given": 2}, into=Row)

    assert asyncio.run(read()).given == 2


def test_a_ranking_outlives_the_loss_of_every_connection(paper, sql):
    before = paper.top("4")
    sql("""
        SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
        WHERE datname = current_database() AND pid <> pg_backend_pid()
    """)
    assert paper.top("4") == paper.top("4") == before
