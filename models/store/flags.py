"""Setting, lifting and listing flags. A lifted flag stays in the table as history."""

from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, Select, func, insert, select, update

from trustwalk._limits import MAX_NAMED_AGENTS, check_note
from trustwalk.errors import LimitError, NotFoundError
from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import agents, audit, events, revisions
from trustwalk.models.store.revisions import Write
from trustwalk.schemas import Change, Flag, FlaggedBatch, FlagPage, FlagQuery, NewFlagBatch

_flags = tables.flags
_in_force = _flags.c.lifted_at.is_(None)


def flag_agents(
    database: Database,
    graph: str,
    reasons: Mapping[str, str],
    actor: str,
    *,
    skip_unknown: bool = False,
) -> FlaggedBatch:
    """Flag agents, all or none. When several are named, those newly flagged form a batch.

    A new reason for an agent already flagged lifts its flag and sets another, so the history keeps
    both reasons.
    """
    if len(reasons) > MAX_NAMED_AGENTS:
        raise LimitError(f"at most {MAX_NAMED_AGENTS:,} agents can be flagged at once")
    with revisions.writing(database, graph) as write:
        find = agents.find_known if skip_unknown else agents.find_all
        found = find(write.connection, write.graph.id, reasons)
        in_force = select(_flags.c.agent, _flags.c.reason)
        in_force = in_force.where(_flags.c.graph_id == write.graph.id, _in_force)
        old_reasons = {row.agent: row.reason for row in write.connection.execute(in_force)}

        new = {
            found[name].id: check_note(reason)
            for name, reason in reasons.items()
            if name in found
            and (not found[name].flagged or reason not in ("", old_reasons[found[name].id]))
        }
        batch = new.keys() - old_reasons.keys() if len(reasons) > 1 else set()
        done = _set(write, new, batch, actor)
    return FlaggedBatch(**done, accepted=len(found), skipped=len(reasons) - len(found))


def flag_batch(database: Database, graph: str, batch: NewFlagBatch, actor: str) -> FlaggedBatch:
    """Flag agents for one reason, all or none. One already flagged keeps its own flag."""
    with revisions.writing(database, graph) as write:
        found = agents.find_all(write.connection, write.graph.id, batch.agents)
        new = {found[name].id: batch.reason for name in batch.agents if not found[name].flagged}
        done = _set(write, new, new, actor)
    return FlaggedBatch(**done, accepted=len(found), skipped=0)


def unflag_agent(database: Database, graph: str, agent: str, actor: str) -> Change:
    """Lift an agent's flag. It stays in the history."""
    with revisions.writing(database, graph) as write:
        row = agents.find_all(write.connection, write.graph.id, [agent])[agent]
        return _lift(write, [row.id] if row.flagged else [], actor)


def lift_batch(database: Database, graph: str, batch: int, actor: str) -> Change:
    """Lift those flags of a batch that are still in force."""
    with revisions.writing(database, graph) as write:
        statement = select(_flags.c.agent, _in_force)
        statement = statement.where(_flags.c.graph_id == write.graph.id, _flags.c.batch == batch)
        rows = write.connection.execute(statement).all()
        if not rows:
            raise NotFoundError(f"the graph {graph!r} has no batch of flags numbered {batch}")
        return _lift(write, [agent for agent, in_force in rows if in_force], actor)


def list_flags(database: Database, graph: str, query: FlagQuery) -> FlagPage:
    """Return flags, newest first."""
    before = cursors.decode(query.cursor, cursors.Before).id
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        statement = _select_flags().where(_flags.c.graph_id == row.id, _flags.c.id < before)
        if not query.history:
            statement = statement.where(_in_force)
        if query.batch is not None:
            statement = statement.where(_flags.c.batch == query.batch)
        if query.agent is not None:
            number = agents.number_of(connection, row.id, query.agent)
            statement = statement.where(_flags.c.agent == number)
        statement = statement.order_by(_flags.c.id.desc()).limit(query.limit + 1)
        rows = connection.execute(statement).mappings().all()
    page, cursor = cursors.cut(rows, query.limit, lambda flag: cursors.Before(flag["id"]))
    return FlagPage(
        flags=[Flag(**flag) for flag in page], revision=row.revision, next_cursor=cursor
    )


def flag_of(connection: Connection, agent: int) -> Flag | None:
    """Return the flag in force on an agent, by its number."""
    statement = _select_flags().where(_flags.c.agent == agent, _in_force)
    row = connection.execute(statement).mappings().first()
    return None if row is None else Flag(**row)


def _select_flags() -> Select[*tuple[Any, ...]]:
    columns = [column for column in _flags.c if column.name != "agent"]
    return select(*columns, tables.agents.c.name.label("agent")).join(
        tables.agents, tables.agents.c.id == _flags.c.agent
    )


def _set(
    write: Write, reasons: Mapping[int, str], batch: Collection[int], actor: str
) -> dict[str, Any]:
    """Flag agents by number, in place of any flags they have, and return the reply's fields.

    The flags on the agents in ``batch`` are numbered by the revision that sets them.
    """
    connection, graph = write.connection, write.graph
    if not reasons:
        return {"revision": graph.revision, "changed": False, "batch": None}
    number = write.next_revision if batch else None
    _end_flags(connection, list(reasons), actor)
    connection.execute(
        insert(_flags).values(graph_id=graph.id, flagged_by=actor),
        [
            {"agent": agent, "reason": reason, "batch": number if agent in batch else None}
            for agent, reason in reasons.items()
        ],
    )
    _mark_agents(connection, list(reasons), flagged=True)
    audit.record_for_agents(connection, actor, "flag.set", graph.name, reasons)
    revision = write.revise([])
    events.record(connection, graph.id, "flag.set", revision, agents=reasons)
    return {"revision": revision, "changed": True, "batch": number}


def _lift(write: Write, numbers: list[int], actor: str) -> Change:
    connection, graph = write.connection, write.graph
    if not numbers:
        return Change(revision=graph.revision, changed=False)
    _end_flags(connection, numbers, actor)
    _mark_agents(connection, numbers, flagged=False)
    audit.record_for_agents(connection, actor, "flag.lift", graph.name, dict.fromkeys(numbers, ""))
    revision = write.revise([])
    events.record(connection, graph.id, "flag.lifted", revision, agents=numbers)
    return Change(revision=revision, changed=True)


def _end_flags(connection: Connection, numbers: list[int], actor: str) -> None:
    connection.execute(
        update(_flags)
        .where(_flags.c.agent.in_(numbers), _in_force)
        .values(lifted_by=actor, lifted_at=func.now())
    )


def _mark_agents(connection: Connection, numbers: list[int], *, flagged: bool) -> None:
    """Set ``agents.flagged``, by which reads hide an agent without a join to the flags."""
    connection.execute(
        update(tables.agents).where(tables.agents.c.id.in_(numbers)).values(flagged=flagged)
    )
