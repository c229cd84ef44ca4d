"""Chooses PostgreSQL's client programs for a server, and tells them how to connect."""

import os
import re
import shutil
import subprocess
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import psycopg2
from psycopg2.extensions import make_dsn, parse_dsn

from trustwalk.cli._stack.programs import POSTGRES_MAJOR, postgres_home
from trustwalk.errors import InvalidInputError, UnavailableError
from trustwalk.models.db.tables import SCHEMA


@dataclass(frozen=True)
class Server:
    """A database's version and how to connect to it. The password is only in ``environment``."""

    major: int
    encrypted: bool
    has_schema: bool
    connection_string: str
    environment: dict[str, str]

    def command(self, name: str) -> list[str]:
        """The start of a command line on which the program `name` connects to this database."""
        program = find_program(name, self.major, tls=self.encrypted)
        return [program, "--no-password", f"--dbname={self.connection_string}"]


def inspect_server(url: str) -> Server:
    """Connect once, to learn what the client programs need to know."""
    try:
        # libpq knows nothing of SQLAlchemy's `+driver`.
        parameters = {"connect_timeout": "10", **parse_dsn(re.sub(r"^(\w+)\+\w+:", r"\1:", url))}
    except psycopg2.Error:  # its message may quote the password
        raise InvalidInputError("TRUSTWALK_DATABASE_URL is not a PostgreSQL URL") from None
    try:
        with closing(psycopg2.connect(**parameters)) as connection, connection.cursor() as cursor:
            cursor.execute("SELECT to_regnamespace(%s) IS NOT NULL", [SCHEMA])
            (has_schema,) = cursor.fetchone()
            major, encrypted = connection.server_version // 10_000, connection.info.ssl_in_use
    except psycopg2.OperationalError as error:
        raise UnavailableError(f"cannot reach the database: {error}") from None
    environment = dict(os.environ)
    if "password" in parameters:
        environment["PGPASSWORD"] = parameters.pop("password")
    return Server(major, encrypted, has_schema, make_dsn(**parameters), environment)


def find_program(name: str, server_major: int, *, tls: bool = False) -> str:
    """Return the path of a client program that suits the server.

    The wheel's is preferred, but it has no TLS and cannot dump a server newer than itself.
    """
    if server_major <= POSTGRES_MAJOR and not tls:
        return str(postgres_home() / "bin" / name)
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
    installed = shutil.which(name)
    if installed and _major_of(installed) > POSTGRES_MAJOR:
        return installed
    return find_program(name, POSTGRES_MAJOR)


def _major_of(program: str) -> int:
    banner = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    version = re.search(r"\(PostgreSQL\) (\d+)", banner)
    return int(version[1]) if version else 0


def is_archive(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(5) == b"PGDMP"
