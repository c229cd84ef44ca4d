"""Loads a backup in one transaction.

pg_restore only turns the archive into SQL. psql runs before.sql, which empties the schema, then
that SQL, then after.sql, which commits. It gets after.sql only once the whole archive is read.
"""

import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import IO

from trustwalk.cli._archive.tools import inspect_server, is_archive, newest_program
from trustwalk.cli._archive.watching import killed_if_silent
from trustwalk.cli._stack.child import likely_cause
from trustwalk.errors import ConflictError, InvalidInputError
from trustwalk.models.db.tables import SCHEMA, SCHEMA_VERSION

_VERSION_ROW = re.compile(rb"FROM stdin;\n(\w+)\n")
_PRIVILEGE_ENTRY = re.compile(rb"^\d+; \d+ \d+ ACL (?:- SCHEMA )?%s .*\n" % SCHEMA.encode(), re.M)
_PRIVILEGE_STATEMENT = re.compile(rb"^(?:GRANT|REVOKE) .*;$", re.M)
_MISSING_ROLE = re.compile(r"WARNING: +missing role: (.*)")


def restore_backup(url: str, path: Path, *, replace: bool) -> list[str]:
    """Replace the schema with the archive's, or change nothing.

    Return the server's remark on each role that had privileges and that it does not know.
    """
    archive = _Archive(path)
    if (version := archive.schema_version()) > SCHEMA_VERSION:
        raise ConflictError(
            f"{path} has schema {version}, newer than this release's {SCHEMA_VERSION}: "
            "upgrade Trustwalk"
        )
    server = inspect_server(url)
    command = [*server.command("psql"), "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"]
    command += ["--set=VERBOSITY=terse", f"--set=replace={replace}"]
    with tempfile.TemporaryFile() as messages:
        psql = subprocess.Popen(
            command, env=server.environment, stdin=PIPE, stdout=DEVNULL, stderr=messages
        )
        assert psql.stdin is not None
        # psql hangs up at its first error, and its own message says what that was.
        with killed_if_silent(psql, server), suppress(BrokenPipeError), psql:
            psql.stdin.write(_script("before.sql"))
            archive.write_objects(psql.stdin, server.major, _knows_restrict(command[0]))
            psql.stdin.write(archive.privileges() + _script("after.sql"))
        messages.seek(0)
        output = messages.read()
    if psql.wait():
        cause = likely_cause(output).rpartition("ERROR:")[2].strip()
        raise ConflictError(f"could not restore {path}: {cause}")
    return sorted(set(_MISSING_ROLE.findall(output.decode(errors="replace"))))


def _knows_restrict(psql: str) -> bool:
    r"""Say whether a psql has \restrict, which pg_restore writes since August 2025."""
    return rb"\restrict" in subprocess.run([psql, "--help=commands"], capture_output=True).stdout


def _script(name: str) -> bytes:
    return files(__package__).joinpath(name).read_bytes()


class _Archive:
    """A file made by pg_dump that holds Trustwalk's schema. Other schemas in it are ignored."""

    def __init__(self, path: Path) -> None:
        if not is_archive(path):
            raise InvalidInputError(f"{path} is not a backup made by `trustwalk backup`")
        self._path = path
        self._command = [newest_program("pg_restore"), "--no-owner", str(path.absolute())]

    def schema_version(self) -> str:
        only = ("--data-only", f"--schema={SCHEMA}", "--table=alembic_version")
        if row := _VERSION_ROW.search(self._read("--file=-", *only)):
            return row[1].decode()
        raise InvalidInputError(f"{self._path} is a PostgreSQL archive, but not one of Trustwalk")

    def write_objects(self, sink: IO[bytes], server_major: int, restrict: bool) -> None:
        """Stream the SQL for tables, rows, views and functions."""
        command = [*self._command, "--file=-", f"--schema={SCHEMA}", "--no-acl", "--no-tablespaces"]
        with subprocess.Popen(command, stdout=PIPE, stderr=PIPE) as reader:
            assert reader.stdout is not None
            assert reader.stderr is not None
            closing_line = None
            for line in reader.stdout:
                if line.startswith(b"-- Name: "):  # the settings at the top end here
                    break
                if not restrict and line.startswith(rb"\restrict "):
                    closing_line = line.replace(b"restrict", b"unrestrict", 1)
                elif server_major >= 17 or not line.startswith(b"SET transaction_timeout"):
                    sink.write(line)
            if closing_line is None:
                shutil.copyfileobj(reader.stdout, sink)
            else:
                sink.writelines(line for line in reader.stdout if line != closing_line)
            errors = reader.stderr.read()
        if reader.returncode:
            raise self._unreadable(errors)

    def privileges(self) -> bytes:
        """The SQL for privileges. Roles belong to a server, so any of them may be missing here."""
        with tempfile.NamedTemporaryFile() as entries:
            entries.writelines(_PRIVILEGE_ENTRY.findall(self._read("--list")))
            entries.flush()
            script = self._read("--file=-", f"--use-list={entries.name}")
        return b"".join(
            b"DO $privilege$ BEGIN %s EXCEPTION WHEN undefined_object THEN "
            b"RAISE WARNING 'missing role: %%', SQLERRM; END $privilege$;\n" % statement
            for statement in _PRIVILEGE_STATEMENT.findall(script)
        )

    def _read(self, *options: str) -> bytes:
        result = subprocess.run([*self._command, *options], capture_output=True)
        if result.returncode:
            raise self._unreadable(result.stderr)
        return result.stdout

    def _unreadable(self, errors: bytes) -> InvalidInputError:
        cause = likely_cause(errors).removeprefix("pg_restore: error: ")
        return InvalidInputError(f"cannot read {self._path}, so nothing was restored: {cause}")
