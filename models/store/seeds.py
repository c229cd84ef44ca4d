"""Seed sets: named groups of weighted agents, whose view of the graph each job scores."""

from collections.abc import Mapping

from sqlalchemy import ColumnElement, Connection, and_, delete, func, insert, select

from trustwalk._limits import MAX_NAMED_AGENTS, MAX_SEED_SETS, check_name
from trustwalk.errors import InvalidInputError, LimitError, NotFoundError
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import agents, revisions
from trustwalk.schemas import Change, Listed, SeedSet, SeedSetList, SeedSetSummary

_sets, _seeds = tables.seed_sets, tables.seeds


def put_seed_set(
    database: Database,
    graph: str,
    name: str,
    weights: Mapping[str, float],
    *,
    skip_unknown: bool = False,
) -> Listed:
    """Create a seed set or replace its seeds."""
    if len(weights) > MAX_NAMED_AGENTS:
        raise LimitError(f"a seed set holds at most {MAX_NAMED_AGENTS:,} agents")
    with revisions.writing(database, graph) as write:
        connection, graph_id = write.connection, write.graph.id
        find = agents.find_known if skip_unknown else agents.find_all
        kept = {
            row.id: weights[agent] for agent, row in find(connection, graph_id, weights).items()
        }
        if not any(kept.values()) or min(kept.values()) < 0:
            raise InvalidInputError(
                "a seed set needs a known agent with a weight above 0, and no weight below 0"
            )

        connection.execute(delete(_sets).where(_named(graph_id, name)))
        others = select(func.count()).where(_sets.c.graph_id == graph_id)
        if connection.execute(others).scalar_one() >= MAX_SEED_SETS:
            raise LimitError(f"a graph holds at most {MAX_SEED_SETS} seed sets")
        connection.execute(
            insert(_sets).values(graph_id=graph_id, name=name, revision=write.next_revision)
        )
        connection.execute(
            insert(_seeds).values(graph_id=graph_id, seed_set=name),
            [{"agent": agent, "weight": weight} for agent, weight in kept.items()],
        )
        revision = write.revise([])
    return Listed(
        revision=revision, changed=True, accepted=len(kept), skipped=len(weights) - len(kept)
    )


def get_seed_set(database: Database, graph: str, name: str) -> SeedSet:
    """Return a seed set with its weights."""
    with database.reading() as connection:
        graph_id = revisions.find_graph(connection, graph).id
        revision = find_seed_set(connection, graph_id, name)
        members = connection.execute(
            select(tables.agents.c.name, _seeds.c.weight)
            .join(tables.agents, tables.agents.c.id == _seeds.c.agent)
            .where(_seeds.c.graph_id == graph_id, _seeds.c.seed_set == name)
            .order_by(tables.agents.c.name)
        )
        weights = {member.name: member.weight for member in members}
    return SeedSet(name=name, size=len(weights), revision=revision, seeds=weights)


def list_seed_sets(database: Database, graph: str) -> SeedSetList:
    """Return a graph's seed sets without their weights."""
    with database.reading() as connection:
        rows = connection.execute(
            select(_sets.c.name, _sets.c.revision, func.count(_seeds.c.agent).label("size"))
            .select_from(_sets.outerjoin(_seeds))
            .where(_sets.c.graph_id == revisions.find_graph(connection, graph).id)
            .group_by(_sets.c.name, _sets.c.revision)
            .order_by(_sets.c.name)
        )
        return SeedSetList(seed_sets=[SeedSetSummary(**row) for row in rows.mappings()])


def delete_seed_set(database: Database, graph: str, name: str) -> Change:
    """Delete a seed set."""
    with revisions.writing(database, graph) as write:
        find_seed_set(write.connection, write.graph.id, name)
        write.connection.execute(delete(_sets).where(_named(write.graph.id, name)))
        return Change(revision=write.revise([]), changed=True)


def find_seed_set(connection: Connection, graph_id: int, name: str) -> int:
    """Raise if a seed set is unknown. Return the revision at which it was last put."""
    revision = connection.scalar(select(_sets.c.revision).where(_named(graph_id, name)))
    if revision is None:
        raise NotFoundError(f"unknown seed set {name!r}")
    return int(revision)


def _named(graph_id: int, name: str) -> ColumnElement[bool]:
    return and_(_sets.c.graph_id == graph_id, _sets.c.name == check_name(name))
