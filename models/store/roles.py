"""Read-only SQL roles, which see the views and nothing else."""

import re
import secrets
from collections.abc import Sequence

import psycopg2.extensions
from sqlalchemy import Connection, delete, exists, select, text
from sqlalchemy.dialects.postgresql import insert

from trustwalk._limits import check_name, quoted
from trustwalk.errors import ConflictError, InvalidInputError, NotFoundError
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import audit

VIEWS = ("trust_scores", "graph_status", "agent_centralities", "seed_scores")

_ROLE = re.compile(r"(?!pg_|public$|none$)[A-Za-z_][A-Za-z0-9_-]{0,62}")
_RIGHTS = (
    "USAGE ON SCHEMA trustwalk",
    "SELECT ON " + ", ".join(f"trustwalk.{view}" for view in VIEWS),
    "EXECUTE ON FUNCTION trustwalk.trust(text, text, text, text)",
)
_roles = tables.sql_roles


def grant_views(
    database: Database, role: str, graphs: Sequence[str] | None, actor: str
) -> str | None:
    """Let a role read the views, for all graphs or only some.

    A role that does not exist is created with a new password, which is returned.
    """
    names = None if graphs is None else [check_name(graph) for graph in graphs]
    identifier = _identifier(role)
    with database.transaction() as connection:
        password = None if _exists(connection, role) else _create(connection, role)
        _refuse_insider(connection, role)
        for right in _RIGHTS:
            connection.execute(text(f"GRANT {right} TO {identifier}"))
        statement = insert(_roles).values(name=role, graphs=names)
        connection.execute(
            statement.on_conflict_do_update(index_elements=["name"], set_={"graphs": names})
        )
        _set_barriers(connection)
        scope = "all graphs" if names is None else ", ".join(names)
        audit.record(connection, actor, "role.grant", detail=f"{role}: {scope}")
    return password


def revoke_views(database: Database, role: str, actor: str) -> None:
    """Take back what was granted. The role itself stays."""
    identifier = _identifier(role)
    with database.transaction() as connection:
        if not connection.execute(delete(_roles).where(_roles.c.name == role)).rowcount:
            raise NotFoundError(f"the role {role!r} was not granted the views")
        if _exists(connection, role):
            for right in _RIGHTS:
                connection.execute(text(f"REVOKE {right} FROM {identifier}"))
        _set_barriers(connection)
        audit.record(connection, actor, "role.revoke", detail=role)


def _identifier(role: str) -> str:
    if not _ROLE.fullmatch(role):
        raise InvalidInputError(
            f"the role {quoted(role)} must be up to 63 letters, digits, dashes or underscores, "
            "start with a letter, and not be one of PostgreSQL's own"
        )
    return f'"{role}"'


def _exists(connection: Connection, role: str) -> bool:
    query = text("SELECT FROM pg_roles WHERE rolname = :role")
    return connection.execute(query, {"role": role}).rowcount > 0


def _create(connection: Connection, role: str) -> str:
    password = secrets.token_urlsafe(24)
    # Only the verifier is sent, so the password cannot turn up in the server's log.
    verifier = psycopg2.extensions.encrypt_password(
        password, role, connection.connection.dbapi_connection, "scram-sha-256"
    )
    create = text(f"CREATE ROLE {_identifier(role)} LOGIN PASSWORD :verifier")
    connection.execute(create, {"verifier": verifier})
    return password


def _refuse_insider(connection: Connection, role: str) -> None:
    query = text("SELECT has_table_privilege(:role, 'trustwalk.graphs', 'SELECT')")
    if connection.execute(query, {"role": role}).scalar_one():
        raise ConflictError(f"the role {role!r} can already read Trustwalk's tables: use another")


def _set_barriers(connection: Connection) -> None:
    """Keep a limited role's own conditions from running on the rows of other graphs.

    A barrier also stops PostgreSQL from pushing join conditions into a view, so it stands only
    while some role is limited.
    """
    limited = connection.execute(select(exists().where(_roles.c.graphs.is_not(None)))).scalar_one()
    for view in VIEWS:
        connection.execute(text(f"ALTER VIEW trustwalk.{view} SET (security_barrier = {limited})"))
