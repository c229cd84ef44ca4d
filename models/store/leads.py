"""Storing and listing the suspects and rings that a job finds, and dismissing them.

The private views ``_suspects`` and ``_rings`` give the stored leads their names, leave out flagged
and erased agents, and say which are dismissed. The public views are built on them too.
"""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from sqlalchemy import Connection, RowMapping, delete, insert, text

from trustwalk.errors import NotFoundError
from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import agents, audit, graphs, neighbours, revisions, snapshots
from trustwalk.models.store.revisions import GraphRow
from trustwalk.results import Reason, Ring, RingEntry, Suspect
from trustwalk.schemas import (
    Change,
    Dismissal,
    LeadKind,
    LeadName,
    LeadQuery,
    RingPage,
    SuspectPage,
)

if TYPE_CHECKING:
    from trustwalk.models.store.loading import GraphData

#: How many leads of each kind a job stores.
MOST_STORED = 1_000

_VIEWS: dict[LeadKind, str] = {"suspect": "trustwalk._suspects", "ring": "trustwalk._rings"}

_PAGE = """
    SELECT * FROM {view}
    WHERE snapshot_id = :snapshot AND place > :after AND dismissed = :dismissed
      AND (CAST(:agent AS integer) IS NULL OR :agent = ANY(numbers))
    ORDER BY place LIMIT :limit
"""
_FIND = (
    "SELECT numbers, dismissed FROM {view} WHERE snapshot_id = :snapshot AND :agent = ANY(numbers)"
)

# Release 1 looked for no leads. Its snapshots are known by having no assessments either.
_WAS_SEARCHED = text(
    "SELECT EXISTS (SELECT FROM trustwalk.agent_assessments WHERE snapshot_id = :snapshot)"
)

# Whatever complaints there are now count as seen, even those dated in the future.
_DISMISS = """
    INSERT INTO trustwalk.dismissals (graph_id, kind, agent, complainers, seen_until)
    SELECT :graph, :kind, member, coalesce(array_agg(source) FILTER (WHERE sign < 0), '{{}}'),
           greatest(now(), max(at) FILTER (WHERE sign < 0))
    FROM unnest(CAST(:numbers AS integer[])) AS member
    LEFT JOIN ({edges}) AS e ON e.target = member
    GROUP BY member
    ON CONFLICT (graph_id, kind, agent) DO UPDATE
    SET complainers = excluded.complainers, seen_until = excluded.seen_until
"""


class _Position(NamedTuple):
    snapshot_id: int | None = None
    place: int = 0


def save(
    connection: Connection,
    snapshot_id: int,
    data: "GraphData",
    suspects: Sequence[Suspect],
    rings: Sequence[Ring],
) -> None:
    """Store a snapshot's leads, which were found in ``data``."""

    def number(agent: str) -> int:
        return int(data.numbers[bisect_left(data.agents, agent)])

    suspect_rows = [
        vars(suspect)
        | {
            "agent": number(suspect.agent),
            "raters": [number(reason.rater) for reason in suspect.reasons],
            "ratings": [reason.rating for reason in suspect.reasons],
            "times": [reason.at and reason.at.timestamp() for reason in suspect.reasons],
            "weights": [reason.weight for reason in suspect.reasons],
        }
        for suspect in suspects
    ]
    ring_rows = [
        vars(ring)
        | {
            "members": [number(member) for member in ring.members],
            "centre": None if ring.centre is None else number(ring.centre),
            "entry_raters": [number(entry.rater) for entry in ring.entries],
            "entry_members": [number(entry.member) for entry in ring.entries],
            "entry_ratings": [entry.rating for entry in ring.entries],
        }
        for ring in rings
    ]
    for table, rows in ((tables.suspect_leads, suspect_rows), (tables.ring_leads, ring_rows)):
        placed = [row | {"snapshot_id": snapshot_id, "place": i} for i, row in enumerate(rows, 1)]
        if placed:
            connection.execute(
                insert(table), [{c.name: r[c.name] for c in table.c} for r in placed]
            )


def list_suspects(database: Database, graph: str, query: LeadQuery) -> SuspectPage:
    """Return a page of suspects, worst first."""
    rows, page = _page(database, graph, "suspect", query)
    return SuspectPage(suspects=[_suspect(row) for row in rows], **page)


def list_rings(database: Database, graph: str, query: LeadQuery) -> RingPage:
    """Return a page of rings, most suspicious first."""
    rows, page = _page(database, graph, "ring", query)
    return RingPage(rings=[_ring(row) for row in rows], **page)


def dismiss(database: Database, graph: str, dismissal: Dismissal, actor: str) -> Change:
    """Set a lead aside until there is new evidence. No score changes, so nor does the revision."""
    with revisions.writing(database, graph) as write:
        connection, row = write.connection, write.graph
        numbers, dismissed = _find(connection, row, dismissal)
        if not dismissed:
            edges = neighbours.select_edges(row, "target = ANY(:numbers)")
            connection.execute(
                text(_DISMISS.format(edges=edges)),
                {"graph": row.id, "kind": dismissal.kind, "numbers": numbers},
            )
            details = dict.fromkeys(numbers, dismissal.reason)
            audit.record_for_agents(connection, actor, f"{dismissal.kind}.dismiss", graph, details)
    return Change(revision=row.revision, changed=not dismissed)


def reopen(database: Database, graph: str, lead: LeadName, actor: str) -> Change:
    """Bring a dismissed lead back."""
    stored = tables.dismissals.c
    with revisions.writing(database, graph) as write:
        connection, row = write.connection, write.graph
        numbers, dismissed = _find(connection, row, lead)
        if dismissed:
            connection.execute(
                delete(tables.dismissals).where(
                    stored.graph_id == row.id, stored.kind == lead.kind, stored.agent.in_(numbers)
                )
            )
            details = dict.fromkeys(numbers, "")
            audit.record_for_agents(connection, actor, f"{lead.kind}.reopen", graph, details)
    return Change(revision=row.revision, changed=dismissed)


def _page(
    database: Database, graph: str, kind: LeadKind, query: LeadQuery
) -> tuple[Sequence[RowMapping], dict[str, Any]]:
    """Return a page's rows, and its other fields."""
    position = cursors.decode(query.cursor, _Position)
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        agent = None if query.agent is None else agents.number_of(connection, row.id, query.agent)
        snapshot = _searched(connection, row, position.snapshot_id)
        revision = snapshot.revision if snapshot else 0
        graphs.require_revision(graph, revision, query.min_revision)
        fields = {"revision": revision, "stale": row.revision > revision}
        if snapshot is None:
            return [], fields
        found = connection.execute(
            text(_PAGE.format(view=_VIEWS[kind])),
            {
                "snapshot": snapshot.id,
                "after": position.place,
                "dismissed": query.dismissed,
                "agent": agent,
                "limit": query.limit + 1,
            },
        )
        rows, cursor = cursors.cut(
            found.mappings().all(), query.limit, lambda lead: _Position(snapshot.id, lead["place"])
        )
    return rows, fields | {"next_cursor": cursor}


def _searched(
    connection: Connection, graph: GraphRow, snapshot_id: int | None
) -> snapshots.Snapshot | None:
    """Return the snapshot that holds the leads: the one that a cursor names, or the newest."""
    snapshot = snapshots.find_for_page(connection, graph, snapshot_id)
    if snapshot is None:
        return None
    snapshot = snapshots.base_of(connection, snapshot)
    if not snapshot.detailed:
        raise snapshots.outlived_cursor()
    return snapshot if connection.scalar(_WAS_SEARCHED, {"snapshot": snapshot.id}) else None


def _find(connection: Connection, graph: GraphRow, lead: LeadName) -> tuple[list[int], bool]:
    """Return the numbers of a lead's agents, and whether it is dismissed."""
    agent = agents.number_of(connection, graph.id, lead.agent)
    snapshot = _searched(connection, graph, None)
    found = connection.execute(
        text(_FIND.format(view=_VIEWS[lead.kind])),
        {"snapshot": snapshot and snapshot.id, "agent": agent},
    ).first()
    if found is None:
        listed = "is not a suspect" if lead.kind == "suspect" else "is in no ring"
        raise NotFoundError(f"the agent {lead.agent!r} {listed}")
    return found.numbers, found.dismissed


def _suspect(row: RowMapping) -> Suspect:
    complaints = zip(row["raters"], row["ratings"], row["times"], row["weights"], strict=True)
    return Suspect(
        agent=row["agent"],
        risk=row["risk"],
        evidence=row["evidence"],
        level=row["level"],
        worsening=row["worsening"],
        negative_ratings=row["negative_ratings"],
        positive_ratings=row["positive_ratings"],
        reasons=tuple(
            Reason(rater, rating, None if at is None else datetime.fromtimestamp(at, UTC), weight)
            for rater, rating, at, weight in complaints
            if rater is not None
        ),
    )


def _ring(row: RowMapping) -> Ring:
    entries = zip(row["entry_raters"], row["entry_members"], row["entry_ratings"], strict=True)
    return Ring(
        members=tuple(row["members"]),
        shape=row["shape"],
        centre=row["centre"],
        suspicion=row["suspicion"],
        inner_ratings=row["inner_ratings"],
        entries=tuple(RingEntry(*entry) for entry in entries if None not in entry),
        trust_share=row["trust_share"],
        burst=row["burst"],
    )
