"""How an import or a sync runs beside a graph's other writes.

An import writes its rows without the graph's lock, and takes that only to finish. Meanwhile it
holds an advisory lock, by which other writers know of it. They must never wait for it while they
hold the graph's lock, since flags would queue behind them. So a write that needs what the import
holds rolls back, and is tried again.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

from psycopg2.errorcodes import LOCK_NOT_AVAILABLE
from sqlalchemy import Connection, exc, text

from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database, set_local
from trustwalk.models.db.failures import error_code
from trustwalk.models.store import revisions
from trustwalk.models.store.revisions import GraphRow, Write

P = ParamSpec("P")
T = TypeVar("T")

# The first halves of the advisory locks' keys, "twim" and "twre". The second is the graph's id.
_IMPORTING, _REPLACING = 0x7477696D, 0x74777265
_RETRY_SECONDS = 20

_TAKE = text("SELECT pg_advisory_xact_lock(:kind, :graph)")
#: SQL on a graph's row that is true if no import is under way, and then keeps one from starting.
NO_IMPORT = f"pg_try_advisory_xact_lock_shared({_IMPORTING}, id)"
_IMPORT_STATE = f"""
    CASE WHEN {NO_IMPORT} THEN NULL
         WHEN pg_try_advisory_xact_lock_shared({_REPLACING}, id) THEN 'adding' ELSE 'replacing' END
"""


class ImportUnderWayError(UnavailableError):
    """A write needs something that an import holds. Nothing of it was stored."""

    def __init__(self) -> None:
        super().__init__("an import or a sync is writing the same rows; try again")


def take(connection: Connection, graph: str, *, replacing: bool, wait: str = "20s") -> GraphRow:
    """Become the graph's one import until commit, and return the graph's row.

    No agent is erased meanwhile. If ``replacing``, no other interaction is written either.
    """
    set_local(connection, lock_timeout=wait)
    while True:
        graph_id = revisions.find_graph(connection, graph).id
        for kind in (_IMPORTING, _REPLACING) if replacing else (_IMPORTING,):
            connection.execute(_TAKE, {"kind": kind, "graph": graph_id})
        # The graph may have changed during the wait, or even been deleted and made again.
        row = revisions.find_graph(connection, graph)
        if row.id == graph_id:
            return row


@contextmanager
def writing_beside(database: Database, graph: str) -> Iterator[Write]:
    """Hold the graph's lock to write interactions. Give up on any row that an import holds."""
    with database.transaction() as connection:
        write, state = revisions.lock_and_select(
            connection, graph, database.settings, _IMPORT_STATE
        )
        if state == "replacing":
            raise ImportUnderWayError
        if state:
            set_local(connection, lock_timeout="10ms")
        try:
            yield write
        except exc.OperationalError as error:
            if state and error_code(error) == LOCK_NOT_AVAILABLE:
                raise ImportUnderWayError from error
            raise


@contextmanager
def writing_alone(database: Database, graph: str) -> Iterator[Write]:
    """Hold the graph's lock to delete agents, which cannot be done beside an import."""
    with database.transaction() as connection:
        write, alone = revisions.lock_and_select(connection, graph, database.settings, NO_IMPORT)
        if not alone:
            raise ImportUnderWayError
        yield write


def pauses() -> Iterator[float]:
    """Yield the seconds between the attempts of a write that an import holds up."""
    pause, deadline = 0.02, time.monotonic() + _RETRY_SECONDS
    while time.monotonic() < deadline:
        yield pause
        pause = min(pause * 2, 1)


def retrying(write: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Call a function that writes, again and again for a while if an import holds it up."""
    for pause in pauses():
        try:
            return write(*args, **kwargs)
        except ImportUnderWayError:
            time.sleep(pause)
    return write(*args, **kwargs)
