"""The embedded PostgreSQL server."""

import os
import shutil
import signal
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from trustwalk.cli._stack import unprivileged
from trustwalk.cli._stack.child import Child, is_alive, kill_all, run, spawn, wait_for_exit
from trustwalk.cli._stack.ports import LOOPBACK, stored_port
from trustwalk.cli._stack.private_files import stored_secret, sync
from trustwalk.cli._stack.programs import POSTGRES_MAJOR, postgres_home
from trustwalk.errors import ConflictError

_NAME = "trustwalk"  # of the role and of its database

# Synchronous commit, full page writes and checksums keep their defaults: all on.
_TUNING = {
    "shared_buffers": "256MB",
    "work_mem": "32MB",
    "maintenance_work_mem": "256MB",
    "random_page_cost": "1.1",
    # Its tables go in /dev/shm, of which a container has 64 MB.
    "enable_parallel_hash": "off",
    # An import or a snapshot is one large transaction: do not checkpoint in the middle of it.
    "max_wal_size": "4GB",
    "checkpoint_timeout": "15min",
    # Statements and error details can hold passwords and agent ids.
    "log_min_error_statement": "panic",
    "log_error_verbosity": "terse",
    "log_checkpoints": "off",
    # The user has the schema's name, so by default an app's own tables would land among ours.
    "search_path": "public",
    "timezone": "UTC",
    "log_timezone": "UTC",
}

# Text sorts by code point and folds case by Unicode, whatever the C library's version.
_TEXT = ("--encoding=UTF8", "--no-locale", "--locale-provider=builtin", "--builtin-locale=C.UTF-8")

# Not the caller's environment: it holds secrets, and PG* variables that would redirect the server.
_ENVIRONMENT = {"LC_ALL": "C", "TZ": "UTC", "PATH": os.defpath}


@contextmanager
def embedded_postgres(folder: Path, *, durable: bool = True) -> Iterator["Postgres"]:
    """Yield the server for `folder`, not yet launched, making its database on first use.

    A database that is not `durable` survives its processes' deaths, but not the machine's.
    """
    with ExitStack() as cleanup:
        home = postgres_home()
        if os.geteuid() == 0:
            home = cleanup.enter_context(unprivileged.public_copy(home))
        if not folder.exists():
            _create(folder, home, durable)
        _check_version(folder / "data")
        server = Postgres(folder, home)
        cleanup.callback(server.stop)
        yield server


class Postgres(Child):
    """The server process. It listens on loopback only, and asks every client for a password."""

    name = "PostgreSQL"
    stop_signal = signal.SIGINT  # the fast shutdown: roll back, checkpoint, exit
    stop_seconds = 60.0
    start_seconds = 900.0  # recovery may replay gigabytes

    def __init__(self, folder: Path, home: Path) -> None:
        self.log = folder / "server.log"
        self._data = folder / "data"
        self._pid_file = self._data / "postmaster.pid"
        self._home = home
        # The server of a killed stack is shutting down by itself, and holds the port till then.
        wait_for_exit(self._processes_on_data(), 10)
        self.kill()
        self.port = stored_port(folder / "port")
        password = stored_secret(folder / "password")
        self.url = f"postgresql://{_NAME}:{password}@{LOOPBACK}:{self.port}/{_NAME}"

    def _launch(self) -> subprocess.Popen[bytes]:
        self._remove_stale_pid_file()
        account = unprivileged.server_account() if os.geteuid() == 0 else None
        location, options = _launch_options(self._data, account)
        command = [f"{self._home}/bin/postgres", "-D", location]
        network = ["-h", LOOPBACK, "-p", str(self.port), "--unix-socket-directories="]
        return spawn([*command, *network], log=self.log, orphan_signal=self.stop_signal, **options)

    def is_ready(self) -> bool:
        lines = self._read_pid_file()
        return lines[:1] == [str(self.pid)] and lines[-1].strip() == "ready"

    def kill(self) -> None:
        super().kill()
        # Backends leave the server's process group, and a busy one is slow to see that it died.
        kill_all(self._processes_on_data())

    def _processes_on_data(self) -> list[psutil.Process]:
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process.name() == "postgres" and self._data.samefile(process.cwd()):
                    found.append(process)
        return found

    def _read_pid_file(self) -> list[str]:
        try:
            return self._pid_file.read_text(errors="replace").splitlines()
        except FileNotFoundError:
            return []

    def _remove_stale_pid_file(self) -> None:
        """Remove a dead server's pid file.

        PostgreSQL would take any process with that id, even a zombie, for a running server.
        """
        with suppress(IndexError, ValueError, psutil.NoSuchProcess):
            holder = psutil.Process(int(self._read_pid_file()[0]))
            if not is_alive(holder) or holder.name() != "postgres":
                self._pid_file.unlink()


def _create(folder: Path, home: Path, durable: bool) -> None:
    """Create the database in a draft folder and rename that, so that none is ever half made."""
    draft = folder.with_suffix(".new")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700)
    data = draft / "data"
    data.mkdir(mode=0o700)
    location, options = _launch_options(
        data, unprivileged.setup_account() if os.geteuid() == 0 else None
    )

    initdb = [f"{home}/bin/initdb", "-D", location]
    run("run initdb", [*initdb, "-U", _NAME, "--auth=reject", "--no-sync", *_TEXT], **options)
    (data / "pg_hba.conf").write_text(f"host all all {LOOPBACK}/32 scram-sha-256\n")
    settings = _TUNING | {"fsync": "on" if durable else "off"}
    with (data / "postgresql.conf").open("a") as configuration:
        configuration.writelines(f"{name} = '{value}'\n" for name, value in settings.items())

    password = stored_secret(draft / "password")
    single_user = [f"{home}/bin/postgres", "--single", "-D", location, "-F", "--exit-on-error=on"]
    run(
        "create the database",
        [*single_user, "postgres"],
        stdin=f"ALTER ROLE {_NAME} PASSWORD '{password}'\nCREATE DATABASE {_NAME}\n",
        **options,
    )
    if durable:
        run("write the database to disk", [*initdb, "--sync-only"], **options)
    draft.rename(folder)
    sync(folder.parent)


def _launch_options(data: Path, account: unprivileged.Account | None) -> tuple[str, dict[str, Any]]:
    """Return the name by which a program knows `data`, and the options to start it with."""
    options = {"cwd": data, "env": _ENVIRONMENT}
    if account is None:
        return str(data.absolute()), options
    account.take(data)
    return unprivileged.WORKING_DIRECTORY, options | account.process_options()


def _check_version(data: Path) -> None:
    try:
        version = (data / "PG_VERSION").read_text().strip()
    except (FileNotFoundError, NotADirectoryError):
        raise ConflictError(
            f"{data.parent} holds no database made by Trustwalk: choose another --data-dir"
        ) from None
    if version != str(POSTGRES_MAJOR):
        raise ConflictError(
            f"{data} was made by PostgreSQL {version}, and this Trustwalk embeds PostgreSQL "
            f"{POSTGRES_MAJOR}: run `trustwalk backup` with the release that made it, then "
            "`trustwalk restore` into a new --data-dir"
        )
