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
                if cpu_seconds > before or _count_sessions(server, _IS_WORKING):
                    alive_at = time.monotonic()
                elif time.monotonic() - alive_at > _SILENT_SECONDS:
                    killed.set()
                    process.kill()
                    return

    threading.Thread(target=watch, name="watchdog", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        if killed.is_set():
            raise _end_session(server)


def _end_session(server: Server) -> UnavailableError:
    """End a killed program's session, which would keep its locks, and return the error to raise."""
    message = f"the database is unavailable: no answer for {_SILENT_SECONDS:g} s"
    if _count_sessions(server, _TERMINATE) is None:
        message += (
            f". The session named '{server.application_name}' may still hold locks: "
            "end it if pg_stat_activity lists it"
        )
    return UnavailableError(message)


def _count_sessions(server: Server, query: str) -> int | None:
    """Run a query on the program's sessions. Return how many it found, or None for no answer."""
    with suppress(psycopg2.Error), closing(server.watchdog.connect_now()) as connection:
        cursor = connection.cursor()
        cursor.execute(query, [server.application_name])
        return int(cursor.rowcount)
    return None
