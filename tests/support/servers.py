"""Real PostgreSQL and Valkey servers for tests, started as `trustwalk up` starts them.

`python -m tests.support.servers` runs both, and prints their URLs, until SIGTERM or Ctrl-C.
"""

import itertools
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import psycopg2

from trustwalk.cli._stack.postgres import embedded_postgres
from trustwalk.cli._stack.valkey import Valkey

ADMIN_KEY = "an-admin-key-for-tests"

# A server dies with the thread that launched it, and a test may restart one from any thread.
launcher = ThreadPoolExecutor(1, "server-launcher")


class Server:
    """A server that keeps its URL and its data across `stop`, `kill` and `start`."""

    def __init__(self, child):
        self._child = child
        self.url = child.url
        self.port = child.port
        self.stop = child.stop
        self.kill = child.kill

    @property
    def pid(self):
        return self._child.pid

    def signal_all(self, number):
        """Send a signal to the server and to each process that it has started."""
        server = psutil.Process(self.pid)
        server.send_signal(number)
        for process in server.children():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def start(self):
        """Start the server unless it is running, and wait until it answers."""
        if self.pid is None:
            launcher.submit(self._child.launch).result()
        self._child.wait_until_ready()


class PostgresServer(Server):
    _numbers = itertools.count(1)

    def create_database(self, template=None):
        """Return the URL of a new database: empty, or a copy of the idle one at URL `template`."""
        name = f"test_{next(self._numbers)}"
        original = template.rpartition("/")[2] if template else "template0"
        execute(self.url, f'CREATE DATABASE {name} TEMPLATE "{original}" STRATEGY FILE_COPY')
        return f"{self.url.rpartition('/')[0]}/{name}"

    def drop_database(self, url):
        execute(self.url, f'DROP DATABASE "{url.rpartition("/")[2]}" WITH (FORCE)')


def execute(url, statement, parameters=None):
    """Run one statement on a connection of its own, and return its rows if it has any."""
    with closing(psycopg2.connect(url)) as connection, connection.cursor() as cursor:
        connection.autocommit = True
        cursor.execute(statement, parameters)
        return None if cursor.description is None else cursor.fetchall()


@contextmanager
def running_postgres():
    with (
        tempfile.TemporaryDirectory(prefix="trustwalk-test-") as parent,
        embedded_postgres(Path(parent, "postgres"), durable=False) as child,
    ):
        server = PostgresServer(child)
        server.start()
        yield server


@contextmanager
def running_valkey():
    with tempfile.TemporaryDirectory(prefix="trustwalk-test-") as parent:
        server = Server(Valkey(Path(parent, "valkey")))
        try:
            server.start()
            yield server
        finally:
            server.kill()


def main():
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    signal.signal(signal.SIGINT, lambda *_: sys.exit())
    with running_postgres() as postgres, running_valkey() as valkey:
        print(f"export TRUSTWALK_DATABASE_URL={postgres.url}")
        print(f"export TRUSTWALK_BROKER_URL={valkey.url}", flush=True)
        while True:
            signal.pause()


if __name__ == "__main__":
    main()
