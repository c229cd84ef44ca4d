"""Chooses PostgreSQL's client programs for a server, and tells them how to connect."""

import os
import re
import secrets
import shutil
import subprocess
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psycopg2.extensions import make_dsn

from trustwalk.cli._stack.programs import POSTGRES_MAJOR, postgres_home
from trustwalk.errors import ConflictError, UnavailableError
from trustwalk.models.db.connections import WatchedConnection
from trustwalk.models.db.failures import translate_errors
from trustwalk.models.db.tables import SCHEMA
from trustwalk.models.db.urls import connection_arguments
from trustwalk.models.db.watchdog import Watchdog


@dataclass(frozen=True)
class Server:
    """A database's version and how to connect to it. The password is only in ``environment``."""

    major: int
    encrypted: bool
    has_schema: bool
    watchdog: Watchdog
    #: The name, unique to this run, under which a client program appears on the server.
    application_name: str
    connection_string: str
    environment: dict[str, str]

    def command(self, name: str) -> list[str]:
        """The start of a command line on which the program `name` connects to this database."""
        program = find_program(name, self.major, tls=self.encrypted)
        return [program, "--no-password", f"--dbname={self.connection_string}"]


def inspect_server(url: str) -> Server:
    """Connect, to learn what the client programs need to know and to refuse a shared session."""
    arguments = connection_arguments(url)
    watchdog = Watchdog(arguments)
    with translate_errors(), closing(watchdog.connect()) as connection:
        if _shares_sessions(connection, watchdog):
            raise ConflictError(
                "TRUSTWALK_DATABASE_URL leads to a pooler in transaction mode, where PostgreSQL's "
                "programs would leave their settings on your app's connections: give a direct URL"
            )
        has_schema = _value(connection, f"SELECT to_regnamespace('{SCHEMA}') IS NOT NULL")
        major, encrypted = connection.server_version // 10_000, connection.info.ssl_in_use
    name = f"trustwalk archive {secrets.token_hex(8)}"
    arguments, environment = arguments | {"application_name": name}, dict(os.environ)
    if "password" in arguments:
        environment["PGPASSWORD"] = arguments.pop("password")
    return Server(major, encrypted, has_schema, watchdog, name, make_dsn(**arguments), environment)


def _shares_sessions(first: WatchedConnection, watchdog: Watchdog) -> bool:
    """Say whether a pooler passes server processes from client to client between transactions."""
    query = "SELECT pg_backend_pid()"
    if _value(first, query) == first.get_backend_pid():  # a pooler makes the latter up
        return False
    with closing(watchdog.connect()) as second:
        # Twice each, so that a pool that hands two processes out in turn shows too.
        seen = {(id(each), _value(each, query)) for each in [first, first, second, second] * 5}
    return len(seen) > 2 or len({pid for _, pid in seen}) < 2


def _value(connection: WatchedConnection, query: str) -> Any:
    connection.autocommit = True
    cursor = connection.cursor()
    cursor.execute(query)
    return cursor.fetchone()[0]


def find_program(name: str, server_major: int, *, tls: bool = False) -> str:
    """Return the path of a client program that suits the server.

    The wheel's is preferred, but it has no TLS and cannot dump a server newer than itself.
    """
    if server_major <= POSTGRES_MAJOR and not tls and (embedded := _embedded(name)):
        return embedded
    installed = shutil.which(name)
    if installed and _major_of(installed) >= server_major:
        return installed
    reason = "the connection uses TLS" if tls else f"the server is PostgreSQL {server_major}"
    raise UnavailableError(
        f"{reason}, so this needs {name} {server_major} or later on PATH: "
        "install PostgreSQL's client programs"
    )


def newest_program(name: str) -> str:
    """The program of that name that can read the most archives."""
    found = [program for program in (_embedded(name), shutil.which(name)) if program]
    if not found:
        raise UnavailableError(f"this needs {name} on PATH: install PostgreSQL's client programs")
    return max(found, key=_major_of)


def _embedded(name: str) -> str | None:
    try:
        return str(postgres_home() / "bin" / name)
    except UnavailableError:
        return None


def _major_of(program: str) -> int:
    banner = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    version = re.search(r"\(PostgreSQL\) (\d+)", banner)
    return int(version[1]) if version else 0


def is_archive(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(5) == b"PGDMP"
