"""Writes a backup."""

from pathlib import Path
from subprocess import PIPE

from trustwalk.cli._archive.tools import inspect_server, is_archive
from trustwalk.cli._archive.watching import killed_if_silent
from trustwalk.cli._stack.child import likely_cause, spawn
from trustwalk.cli._stack.private_files import replacing
from trustwalk.errors import InvalidInputError, NotFoundError, UnavailableError
from trustwalk.models.db.tables import SCHEMA


def write_backup(url: str, path: Path) -> None:
    """Save one consistent moment. An earlier backup at `path` stays until the new one is whole."""
    _check_destination(path)
    server = inspect_server(url)
    if not server.has_schema:
        raise NotFoundError(f"the database has no schema `{SCHEMA}`: there is nothing to back up")
    command = [*server.command("pg_dump"), f"--schema={SCHEMA}", "--format=custom"]
    # Most of the bytes are the digits of scores, on which a higher level gains little.
    command.append("--compress=1")
    with (
        replacing(path.resolve()) as draft,
        spawn([*command, f"--file={draft}"], env=server.environment, stderr=PIPE) as dump,
    ):
        try:
            with killed_if_silent(dump, server):
                errors = dump.communicate()[1]
        finally:
            dump.kill()
        if dump.returncode:
            raise UnavailableError(f"could not back up: {likely_cause(errors)}")


def _check_destination(path: Path) -> None:
    if not path.parent.is_dir():
        raise InvalidInputError(f"there is no folder {path.parent}")
    if not path.exists():
        return
    if not path.is_file() or (path.stat().st_size and not is_archive(path)):
        raise InvalidInputError(f"{path} exists and is not a backup: choose another name")
