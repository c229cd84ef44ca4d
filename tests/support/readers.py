"""An app that reads Trustwalk's views while their definitions change."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psycopg2

from tests.support.servers import execute
from tests.support.stack import wait_for

_READ = "SELECT FROM trustwalk.trust_scores"
_WAITING = """
    SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE NOT granted AND datname = current_database()
"""


@contextmanager
def open_reader(url):
    """Keep a transaction open that has read a view, and yield its process id."""
    with closing(psycopg2.connect(url)) as connection:
        connection.cursor().execute(_READ)
        yield connection.get_backend_pid()
        connection.rollback()


def while_readers_go_on(url, change):
    """Start `change` behind an open reader, check that a new reader gets through, and finish it."""
    with ThreadPoolExecutor(1) as pool:
        with open_reader(url):
            changing = pool.submit(change)
            wait_for(lambda: execute(url, _WAITING), "the change to wait for a lock")
            execute(url, f"SET lock_timeout = '5s'; {_READ}")
            assert not changing.done()
        return changing.result()
