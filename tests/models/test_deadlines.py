"""A wait on the database ends when it shows no sign of life, and only then."""

import io
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg2
import pytest
from sqlalchemy import text

from tests.support.links import Link, running_pooler
from tests.support.stack import wait_for
from trustwalk.config.settings import load_settings
from trustwalk.errors import UnavailableError
from trustwalk.models.db import bulk, watchdog
from trustwalk.models.db.connections import NoAnswerError
from trustwalk.models.db.database import Database

#: Longer than the hurried deadline below.
LONG = 1.5


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(watchdog, "_TICK_SECONDS", 0.05)
    monkeypatch.setattr(watchdog, "_ASK_AFTER_SECONDS", 0.2)
    monkeypatch.setattr(watchdog, "_USUAL_SECONDS", 0.7)


@pytest.fixture
def connect():
    with ExitStack() as cleanup:
        yield lambda url: cleanup.enter_context(closing(Database(load_settings(database_url=url))))


@pytest.fixture
def link(database_url):
    with Link(database_url) as opened:
        yield opened


def in_transaction(database, statement):
    with database.transaction() as connection:
        return connection.exec_driver_sql(statement).all()


def test_pooled_connections_that_went_silent_are_replaced_unnoticed(link, connect):
    database = connect(link.url)
    uses = [database.fetch, lambda statement: in_transaction(database, statement)]
    before = [use("SELECT pg_backend_pid()") for use in uses]
    link.silence()
    with ThreadPoolExecutor() as pool:
        after = list(pool.map(lambda use: use("SELECT pg_backend_pid()"), uses))
    assert all(new not in before for new in after)


def _stream_rows(connection, silence):
    query = text("SELECT generate_series(1, 1000)")
    for _ in connection.execute(query, execution_options={"yield_per": 10}):
        silence()


WAITS = {
    "statement": lambda c, silence: (silence(), c.exec_driver_sql("SELECT 1")),
    "commit": lambda _, silence: silence(),
    "copy": lambda c, silence: (silence(), bulk.copy_out(c, "SELECT 1")),
    "cursor": _stream_rows,
}


@pytest.mark.parametrize("wait", WAITS)
def test_a_transaction_that_goes_silent_fails_and_frees_its_locks(wait, link, connect, sql):
    def work():
        with connect(link.url).transaction() as connection:
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(1)")
            WAITS[wait](connection, link.silence)

    with pytest.raises(UnavailableError, match="no answer"):
        work()
    wait_for(lambda: sql("SELECT pg_try_advisory_lock(1)")[0][0], "the lock to be free")


def test_a_copy_that_goes_silent_halfway_fails(link, connect):
    class Rows(io.BytesIO):
        def read(self, size):
            link.silence()
            return super().read(size)

    def work():
        with connect(link.url).transaction() as connection:
            connection.exec_driver_sql("CREATE TABLE t (n integer)")
            bulk.copy(connection, "COPY t FROM STDIN", Rows(b"1\n"))

    with pytest.raises(UnavailableError, match="no answer"):
        work()


def test_honest_waits_may_be_long(database_url, connect, sql):
    database = connect(database_url)
    sql("CREATE TABLE locked (); CREATE TABLE t (line text)")

    class SlowFile(io.BytesIO):
        def read(self, size):
            time.sleep(LONG if self.tell() == 0 else 0)
            return super().read(size)

    def copy(database, stream):
        with database.transaction() as connection:
            bulk.copy(connection, "COPY t FROM STDIN", stream)

    with (
        Link(database_url, bytes_per_second=2e6 / LONG) as slow,
        closing(psycopg2.connect(database_url)) as holder,
        closing(watchdog.Watchdog(database.connection_arguments()).connect()) as bare,
        ThreadPoolExecutor(7) as pool,
    ):
        holder.cursor().execute("LOCK locked")
        waits = [
            pool.submit(database.fetch, f"SELECT pg_sleep({LONG})"),
            pool.submit(in_transaction, database, f"SELECT pg_sleep({LONG})"),
            pool.submit(database.fetch, "TABLE locked"),
            pool.submit(in_transaction, database, "SELECT FROM locked UNION ALL SELECT"),
            pool.submit(bare.cursor().execute, f"SELECT pg_sleep({LONG})"),
            pool.submit(copy, database, SlowFile(b"a\n")),
            pool.submit(in_transaction, connect(slow.url), "SELECT repeat('x', 2000000)"),
        ]
        waits[0].result()
        holder.rollback()
        for wait in waits:
            wait.result()
    assert sql("TABLE t") == [("a",)]


@pytest.mark.parametrize("pool_size", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_a_long_statement_runs_behind_a_pooler(pool_size, database_url, connect):
    with running_pooler(database_url, default_pool_size=pool_size) as pooler:
        database, slow = connect(pooler.url), "SELECT 1 FROM pg_sleep({})"
        if pool_size == 1:  # the watchdog cannot ask, and gives a transaction the benefit
            assert in_transaction(database, slow.format(4)) == [(1,)]
        else:
            assert database.fetch(slow.format(LONG)) == [(1,)]


@pytest.fixture
def set_for_database(sql):
    name = sql("SELECT current_database()")[0][0]
    return lambda setting: sql(f"BEGIN READ WRITE; ALTER DATABASE {name} SET {setting}; COMMIT")


def test_the_servers_timeouts_do_not_end_a_transaction(database_url, connect, set_for_database):
    timeouts = {"transaction": 900, "idle_in_transaction_session": 400, "statement": 400}
    for name, milliseconds in timeouts.items():
        set_for_database(f"{name}_timeout = {milliseconds}")
    database = connect(database_url)
    with database.transaction() as writing, database.reading() as reading:
        for connection in (writing, reading):
            connection.exec_driver_sql("SELECT pg_sleep(0.5)")
    with pytest.raises(UnavailableError, match=r"cancelled.*statement timeout"):
        database.fetch("SELECT pg_sleep(5)")


def test_writes_work_at_once_when_the_database_is_writable_again(
    database_url, connect, set_for_database
):
    database, write = connect(database_url), "DELETE FROM trustwalk.processes RETURNING 1"
    uses = [database.fetch, lambda statement: in_transaction(database, statement)]
    set_for_database("default_transaction_read_only = on")
    for use in uses:
        with pytest.raises(UnavailableError, match="is read-only"):
            use(write)
        assert use("SHOW transaction_read_only") == [("on",)]
    set_for_database("default_transaction_read_only = off")
    assert [use(write) for use in uses] == [[], []]


@pytest.mark.parametrize("frozen", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_statement_can_be_cancelled_even_if_the_server_is_frozen(
    frozen, postgres, database_url, sql
):
    arguments = {"dsn": database_url, "connect_timeout": 2}
    sleeping = (
        "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_catalog"
    )
    with ThreadPoolExecutor(1) as pool, closing(watchdog.Watchdog(arguments).connect()) as opened:
        statement = pool.submit(opened.cursor().execute, "SELECT pg_sleep(600)")
        wait_for(lambda: sql(sleeping), "the statement to start")
        try:
            postgres.signal_all(signal.SIGSTOP if frozen else signal.SIGCONT)
            opened.cancel()
            with pytest.raises(NoAnswerError):
                statement.result(60)
        finally:
            postgres.signal_all(signal.SIGCONT)
    if not frozen:
        wait_for(lambda: not sql(sleeping), "the server to stop")


def test_the_watchdog_outlives_a_failed_check(link, connect, monkeypatch, caplog):
    database = connect(link.url)
    with monkeypatch.context() as patch:
        patch.setattr(watchdog, "_is_quiet", lambda *_: 1 / 0)
        slow = "SELECT pg_sleep(0.1)"
        wait_for(lambda: database.fetch(slow) and "ZeroDivision" in caplog.text, "a check to fail")
    link.silence()
    assert database.fetch("SELECT 1") == [(1,)]


def test_a_connection_that_has_just_lost_its_socket_can_be_checked(database_url, monkeypatch):
    with closing(watchdog.Watchdog({"dsn": database_url}).connect()) as connection:
        monkeypatch.setattr(connection, "fileno", lambda: -1)
        assert connection.bytes_moved() is None
