"""What can stand between the service and PostgreSQL: a link that goes silent, and PgBouncer."""

import os
import shutil
import socket
import tempfile
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psycopg2
import pytest
from psycopg2.extras import NamedTupleCursor
from sqlalchemy import make_url

from tests.support.servers import execute, launcher
from tests.support.stack import wait_for
from trustwalk.cli._stack.child import kill_group, spawn
from trustwalk.cli._stack.ports import LOOPBACK, free_port

_NOBODY = 65534


def at_port(url, port):
    return make_url(url).set(port=port).render_as_string(hide_password=False)


class Link:
    """A TCP proxy in front of the server at `url`. Its own `url` leads through it."""

    def __init__(self, url, *, bytes_per_second=None):
        self._upstream = (LOOPBACK, make_url(url).port)
        self._rate = bytes_per_second
        self._listener = socket.create_server((LOOPBACK, free_port()))
        self._open, self._silent = set(), set()
        #: How many of the next connections are silent from the start.
        self.silent_starts = 0
        #: The client's port of each connection, by the port that the server sees.
        self.client_ports = {}
        self.url = at_port(url, self._listener.getsockname()[1])

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for end in (self._listener, *self._open):
            _hang_up(end)
        self._listener.close()

    def silence(self):
        """Swallow all that the open connections send, their closing too. New ones work."""
        self._silent |= self._open

    def drop_silent(self):
        for end in list(self._silent):
            _hang_up(end)

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                if self.silent_starts:
                    self.silent_starts -= 1
                    self._silent.add(client)
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(self._upstream) as server:
            ends = {client, server}
            for end in ends:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._open |= ends
            self.client_ports[server.getsockname()[1]] = client.getpeername()[1]
            replies = threading.Thread(target=self._pass_on, args=[server, client], daemon=True)
            replies.start()
            self._pass_on(client, server)
            replies.join()
            self._open -= ends
            self._silent -= ends

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._silent:
                    sink.sendall(data)
                if self._rate:
                    time.sleep(len(data) / self._rate)
        if source not in self._silent:
            _hang_up(sink)


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)


class Pooler:
    """PgBouncer. It keeps its URL across `kill` and `start`."""

    def __init__(self, folder, url, settings):
        self._folder, self._process = folder, None
        server, port = make_url(url), free_port()
        self.url = at_port(url, port)
        (folder / "users").write_text(f'"{server.username}" "{server.password}"\n')
        settings = {
            "listen_addr": LOOPBACK,
            "listen_port": port,
            "unix_socket_dir": "",
            "auth_type": "scram-sha-256",
            "auth_file": "users",
            "pool_mode": "transaction",
            "server_login_retry": 1,
            "stats_users": server.username,
            **settings,
        }
        lines = ["[databases]", f"* = host={server.host} port={server.port}", "[pgbouncer]"]
        lines += [f"{name} = {value}" for name, value in settings.items()]
        (folder / "pgbouncer.ini").write_text("\n".join(lines))

    def start(self):
        if self._process is None:
            account = {"user": _NOBODY} if os.geteuid() == 0 else {}  # it refuses to run as root
            options = {"cwd": self._folder, "log": self._folder / "log", **account}
            command = [_pgbouncer(), "pgbouncer.ini"]
            self._process = launcher.submit(spawn, command, **options).result()
        wait_for(self._answers, "PgBouncer")

    def kill(self):
        if self._process is not None:
            kill_group(self._process)
            self._process = None

    @property
    def client_ports(self):
        """The client's port of each transaction under way, by the port that the server sees."""
        console = make_url(self.url).set(database="pgbouncer").render_as_string(False)
        with closing(psycopg2.connect(console, cursor_factory=NamedTupleCursor)) as connection:
            connection.autocommit = True
            cursor = connection.cursor()
            cursor.execute("SHOW CLIENTS")
            clients = {client.ptr: client.port for client in cursor}
            cursor.execute("SHOW SERVERS")
            return {server.local_port: clients.get(server.link) for server in cursor}

    def _answers(self):
        with suppress(psycopg2.OperationalError):
            return execute(self.url, "SELECT 1")
        return False


def _pgbouncer():
    return shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")


@contextmanager
def running_pooler(url, **settings):
    if not _pgbouncer():
        pytest.skip("needs pgbouncer")
    with tempfile.TemporaryDirectory(prefix="trustwalk-test-") as name:
        pooler = Pooler(Path(name), url, settings)
        if os.geteuid() == 0:
            os.chown(name, _NOBODY, -1)
        try:
            pooler.start()
            yield pooler
        finally:
            pooler.kill()
