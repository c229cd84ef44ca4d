"""Setting, lifting and listing flags. A lifted flag stays in the table as history."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Select, func, insert, select, update

from trustwalk._limits import MAX_NAMED_AGENTS, check_note
from trustwalk.errors import LimitError
from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import agents, audit, events, revisions
from trustwalk.schemas import Change, Flag, FlagPage, FlagQuery, Listed

_flags = tables.flags
_in_force = _flags.c.lifted_at.is_(None)


def flag_agents(
    database: Database,
    graph: str,
    reasons: Mapping[str, str],
    actor: str,
    *,
    skip_unknown: bool = False,
) -> Listed:
    """Flag agents, all or none.

    A new reason for an agent already flagged lifts its flag and sets another, so the history keeps
    both reasons.
    """
    if len(reasons) > MAX_NAMED_AGENTS:
        raise LimitError(f"at most {MAX_NAMED_AGENTS:,} agents can be flagged at once")
    with revisions.writing(database, graph) as write:
        connection, graph_id = write.connection, write.graph.id
        find = agents.find_known if skip_unknown else agents.find_all
        found = find(connection, graph_id, reasons)
        in_force = select(_flags.c.agent, _flags.c.reason)
        in_force = in_force.where(_flags.c.graph_id == graph_id, _in_force)
        old_reasons = {row.agent: row.reason for row in connection.execute(in_force)}

        new = {
            found[name].id: check_note(reason)
            for name, reason in reasons.items()
            if name in found
            and (not found[name].flagged or reason not in ("", old_reasons[found[name].id]))
        }
        revision = write.graph.revision
        if new:
            _lift(connection, [agent for agent in new if agent in old_reasons], actor)
            connection.execute(
                insert(_flags).values(graph_id=graph_id, flagged_by=actor),
                [{"agent": agent, "reason": reason} for agent, reason in new.items()],
            )
            _mark_agents(connection, list(new), flagged=True)
            audit.record_for_agents(connection, actor, "flag.set", graph, new)
            revision = write.revise([])
            events.record(connection, graph_id, "flag.set", revision, agents=new)
    return Listed(
        revision=revision, changed=bool(new), accepted=len(found), skipped=len(reasons) - len(found)
    )


def unflag_agent(database: Database, graph: str, agent: str, actor: str) -> Change:
    """Lift an agent's flag. It stays in the history."""
    with revisions.writing(database, graph) as write:
        row = agents.find_all(write.connection, write.graph.id, [agent])[agent]
        if not row.flagged:
            return Change(revision=write.graph.revision, changed=False)
        _lift(write.connection, [row.id], actor)
        _mark_agents(write.connection, [row.id], flagged=False)
        audit.record_for_agents(write.connection, actor, "flag.lift", graph, {row.id: ""})
        revision = write.revise([])
        events.record(write.connection, write.graph.id, "flag.lifted", revision, agents=[row.id])
        return Change(revision=revision, changed=True)


def list_flags(database: Database, graph: str, query: FlagQuery) -> FlagPage:
    """Return flags, newest first."""
    before = cursors.decode(query.cursor, cursors.Before).id
    with database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        statement = _select_flags().where(_flags.c.graph_id == row.id, _flags.c.id < before)
        if not query.history:
            statement = statement.where(_in_force)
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


def _lift(connection: Connection, numbers: list[int], actor: str) -> None:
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
