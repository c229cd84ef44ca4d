"""Stopping a real process at a chosen moment, with nothing added to the product.

Triggers in the test's database take a shared advisory lock, and a closed gate is its exclusive one.
"""

import psycopg2

from tests.support.servers import execute
from tests.support.stack import wait_for

# Each moment's event, the column that says whose it is, and whether it comes within COMMIT.
_MOMENTS = {
    "drafted": ("INSERT ON trustwalk.snapshots", "graph_id", True),
    "ranking": ("INSERT ON trustwalk.rankings", "source", False),
    "publishing": ("UPDATE OF computed_at ON trustwalk.snapshots", "graph_id", False),
    "published": ("UPDATE OF computed_at ON trustwalk.snapshots", "graph_id", True),
    "importing": ("INSERT ON trustwalk.imports", "graph_id", False),
    "imported": ("INSERT ON trustwalk.imports", "graph_id", True),
}

_WAITING = """
    SELECT client_port FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND NOT granted AND classid = %s AND objid = %s
      AND datname = current_database()
"""


def install_gates(url):
    for number, (moment, (event, column, in_commit)) in enumerate(_MOMENTS.items()):
        execute(
            url,
            f"""
            CREATE FUNCTION public.gate_{moment}() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN PERFORM pg_advisory_xact_lock_shared({number}, NEW.{column}); RETURN NULL; END $$;
            CREATE CONSTRAINT TRIGGER gate_{moment} AFTER {event}
            {"INITIALLY DEFERRED" if in_commit else ""}
            FOR EACH ROW EXECUTE FUNCTION public.gate_{moment}()
            """,
        )


class Gate:
    """Holds whoever reaches a graph's moment until `open`, or the end of a `with` block.

    A process killed at a moment within COMMIT has committed without hearing so. "ranking" holds
    the step that stores one agent's list: by default the graph's first agent.
    """

    def __init__(self, url, moment, graph, agent=None):
        owner = "SELECT id FROM trustwalk.graphs WHERE name = %(graph)s"
        if moment == "ranking":
            owner = f"""
                SELECT id FROM trustwalk.agents
                WHERE graph_id = ({owner}) AND name = coalesce(%(agent)s, name) ORDER BY name
            """
        number = execute(url, owner, {"graph": graph, "agent": agent})[0][0]
        self._url, self._moment, self._key = url, moment, (list(_MOMENTS).index(moment), number)
        self._holder = psycopg2.connect(url)
        self._holder.autocommit = True
        self._holder.cursor().execute("SELECT pg_advisory_lock(%s, %s)", self._key)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.open()

    def open(self):
        self._holder.close()

    def ports(self):
        """The client ports of the connections that are waiting here."""
        return {port for (port,) in execute(self._url, _WAITING, self._key)}

    def reached(self):
        wait_for(self.ports, f"the moment {self._moment!r}")
