"""Changing tables and views that an app may be reading.

A statement that waits for an exclusive lock makes every later reader queue behind it. So a change
waits only briefly, and if that is not enough it lets go of everything and starts again.
"""

import time
from collections.abc import Callable
from typing import TypeVar

from psycopg2.errorcodes import LOCK_NOT_AVAILABLE
from sqlalchemy import Connection, text

from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database, set_local
from trustwalk.models.db.failures import error_code

_Result = TypeVar("_Result")

# The longest stays under PostgreSQL's deadlock_timeout, so that the app is never the one to fail.
_FIRST_WAIT_MS, _LONGEST_WAIT_MS = 50, 400

_TAKE_TURNS = text("""
    SET LOCAL lock_timeout = 0;
    SELECT pg_advisory_xact_lock(hashtextextended('trustwalk migrations', 0))
""")
_OLDEST_HOLDER = """
    SELECT a.pid, a.usename FROM pg_locks l
    JOIN pg_class c ON c.oid = l.relation JOIN pg_stat_activity a ON a.pid = l.pid
    WHERE l.granted AND l.database = a.datid AND a.datname = current_database()
      AND c.relnamespace = to_regnamespace('trustwalk')
    ORDER BY a.xact_start NULLS FIRST LIMIT 1
"""


class SchemaInUseError(UnavailableError):
    """A change never got its locks, and nothing of it was made."""


def change_schema(
    database: Database, change: Callable[[Connection], _Result], *, seconds: float
) -> _Result:
    """Run ``change`` in a transaction, trying for ``seconds`` to get its locks.

    Changes that are started at once take turns.
    """
    deadline, wait_ms = time.monotonic() + seconds, _FIRST_WAIT_MS
    while True:
        try:
            with database.transaction() as connection:
                connection.execute(_TAKE_TURNS)
                set_local(connection, lock_timeout=f"{wait_ms}ms")
                return change(connection)
        except UnavailableError as error:
            if error_code(error) != LOCK_NOT_AVAILABLE:
                raise
        if time.monotonic() >= deadline:
            holders = database.fetch(_OLDEST_HOLDER)
            who = "".join(f" (process {pid}, of {user or 'the server'})" for pid, user in holders)
            raise SchemaInUseError(
                f"an open transaction{who} is using Trustwalk's tables or views: "
                "try again once it has ended"
            )
        time.sleep(3 * wait_ms / 1000)
        wait_ms = min(2 * wait_ms, _LONGEST_WAIT_MS)
