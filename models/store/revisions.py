"""How a graph changes: lock it, write, raise its revision and queue a job.

Writers of a graph take turns on its row. So revisions commit in order, and two writers cannot
deadlock by locking edges in opposite orders. Small batches of interactions raise the revision
within the SQL function ``_add_interactions`` instead of :meth:`Write.revise`.
"""

import datetime
import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, TextClause, text

from trustwalk._limits import check_name
from trustwalk.config.settings import Settings
from trustwalk.errors import NotFoundError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import queue

# A writer that stalls loses its connection rather than hold the graph for ever. An acknowledged
# write is on disk even where the database's owner has made asynchronous commits the default.
_GUARD = """
    SELECT set_config('lock_timeout', '20s', true),
           set_config('idle_in_transaction_session_timeout', '60s', true),
           set_config('jit', 'off', true),
           CASE current_setting('synchronous_commit')
               WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END
"""

_REVISE = text("""
    WITH logged AS (
        INSERT INTO trustwalk.changes (graph_id, revision, sources)
        VALUES (:graph, :revision, CAST(:sources AS integer[]))
    )
    UPDATE trustwalk.graphs
    SET revision = :revision, agents = agents + :agents, edges = edges + :edges
    WHERE id = :graph
""")


class GraphRow(NamedTuple):
    """A row of the ``graphs`` table."""

    id: int
    name: str
    #: The fields of ``GraphSettings``, as they were stored.
    settings: dict[str, Any]
    revision: int
    scored_revision: int
    removed_revision: int
    erased_revision: int
    agents: int
    edges: int
    snapshot_id: int | None
    created_at: datetime.datetime
    #: Changes with each restore, after which an old id and revision may mean something else.
    tableoid: int


_FIND = f"SELECT {', '.join(GraphRow._fields)} FROM trustwalk.graphs WHERE name = :name"


@dataclass
class Write:
    """A transaction that holds a graph's lock. ``graph`` is the row as it was when locked."""

    connection: Connection
    graph: GraphRow
    settings: Settings

    @property
    def next_revision(self) -> int:
        """The revision that this write makes if it changes anything."""
        return self.graph.revision + 1

    def revise(self, sources: Sequence[int] | None, *, agents: int = 0, edges: int = 0) -> int:
        """Raise the revision, once per write, and queue its job.

        ``sources`` are the agents whose ratings changed, or None if any may have. ``agents`` and
        ``edges`` are added to the graph's counts.
        """
        self.connection.execute(
            _REVISE,
            {
                "graph": self.graph.id,
                "revision": self.next_revision,
                "sources": None if sources is None else list(sources),
                "agents": agents,
                "edges": edges,
            },
        )
        queue.after_change(self.connection, self.graph.id, self.settings)
        return self.next_revision


@contextmanager
def writing(database: Database, graph: str) -> Iterator[Write]:
    """Open a transaction that holds the graph's lock."""
    with database.transaction() as connection:
        yield lock(connection, graph, database.settings)


def lock(connection: Connection, graph: str, settings: Settings) -> Write:
    """Take the graph's lock within a transaction that is already open."""
    return lock_and_select(connection, graph, settings, "NULL")[0]


def lock_and_select(
    connection: Connection, graph: str, settings: Settings, also: str, **parameters: object
) -> tuple[Write, Any]:
    """Take the graph's lock, and in the same round trip evaluate ``also``, SQL on its row."""
    row = connection.execute(_locking(also), {"name": check_name(graph), **parameters}).first()
    if row is None:
        raise unknown_graph(graph)
    return Write(connection, GraphRow(*row[:-1]), settings), row[-1]


def find_graph(connection: Connection, name: str) -> GraphRow:
    """Return a graph's row."""
    row = connection.execute(text(_FIND), {"name": check_name(name)}).first()
    if row is None:
        raise unknown_graph(name)
    return GraphRow(*row)


def unknown_graph(name: str) -> NotFoundError:
    """Return the error for a graph that does not exist."""
    return NotFoundError(f"unknown graph {name!r}")


@functools.cache
def _locking(also: str) -> TextClause:
    # FOR NO KEY UPDATE lets a worker add rows that refer to the graph meanwhile.
    return text(f"{_GUARD}; SELECT *, {also} FROM ({_FIND} FOR NO KEY UPDATE) AS graph")
