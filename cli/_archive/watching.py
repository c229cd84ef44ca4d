"""A deadline for PostgreSQL's client programs, which would wait for a silent server for ever."""

import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import psutil
import psycopg2

from trustwalk.cli._archive.tools import Server
from trustwalk.errors import UnavailableError

_CHECK_SECONDS = 5.0
_SILENT_SECONDS = 60.0

_BACKEND = "FROM pg_stat_activity WHERE application_name = %s"
_IS_WORKING = f"SELECT {_BACKEND} AND wait_event_type IS DISTINCT FROM 'Client'"
_TERMINATE = f"SELECT pg_terminate_backend(pid) {_BACKEND}"


@contextmanager
def killed_if_silent(process: subprocess.Popen[bytes], server: Server) -> Iterator[None]:
    """Kill a program, and raise, if during the block neither it nor the server does any work."""
    ended, killed = threading.Event(), threading.Event()

    def watch() -> None:
        alive_at, cpu_seconds = time.monotonic(), 0.0
        with suppress(psutil.Error):
            while not ended.wait(_CHECK_SECONDS):
                before, cpu_seconds = cpu_seconds, sum(psutil.Process(process.pid).cpu_times()[:2])
                if cpu_seconds > before or _finds_backend(server, _IS_WORKING):
                    alive_at = time.monotonic()
                elif time.monotonic() - alive_at > _SILENT_SECONDS:
                    killed.set()
                    _finds_backend(server, _TERMINATE)  # or it would keep its locks
                    process.kill()
                    return

    threading.Thread(target=watch, name="watchdog", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
    if killed.is_set():
        raise UnavailableError(f"the database is unavailable: no answer for {_SILENT_SECONDS:g} s")


def _finds_backend(server: Server, query: str) -> bool:
    with suppress(psycopg2.Error), closing(server.watchdog.connect()) as connection:
        cursor = connection.cursor()
        cursor.execute(query, [server.application_name])
        return bool(cursor.rowcount)
    return False
