"""Read-only SQL roles, which see the views and nothing else."""

import logging
import re
import secrets
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import psycopg2.extensions
from sqlalchemy import Connection, delete, insert, text

from trustwalk._limits import check_name, quoted
from trustwalk.errors import ConflictError, InvalidInputError, NotFoundError
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database, typed_rows
from trustwalk.models.db.schema_changes import SchemaInUseError, change_schema
from trustwalk.models.store import audit

_log = logging.getLogger(__name__)

VIEWS = (
    "trust_scores",
    "graph_status",
    "agent_centralities",
    "seed_scores",
    "assessments",
    "suspects",
    "rings",
)

_ROLE = re.compile(r"(?!pg_|public$|none$)[A-Za-z_][A-Za-z0-9_-]{0,62}")
_RIGHTS = (
    "USAGE ON SCHEMA trustwalk",
    "SELECT ON " + ", ".join(f"trustwalk.{view}" for view in VIEWS),
    "EXECUTE ON FUNCTION trustwalk.trust(text, text, text, text)",
)
_LOCK_SECONDS = 10
_VERBATIM = {"no_parameters": True}  # a renamed role's name may hold any character
_roles = tables.sql_roles

# The row that a role holds now, or else those that were granted under its name: its own if it has
# since been dropped or renamed.
_GRANTS = text("""
    SELECT r.marker, CAST(CAST(g.role AS regrole) AS text) AS holder,
           coalesce(g.role = to_regrole(quote_ident(:role)), false) AS current
    FROM trustwalk.sql_roles r LEFT JOIN trustwalk._granted_roles g USING (marker)
    WHERE g.role = to_regrole(quote_ident(:role)) OR r.name = :role
""")
_HAS_VIEWS = text("""
    SELECT EXISTS (SELECT FROM pg_class, aclexplode(relacl) AS acl
                   WHERE oid = 'trustwalk.trust_scores'::regclass AND acl.grantee <> relowner
                     AND acl.grantee = to_regrole(quote_ident(:role)))
""")
_WRONG_BARRIERS = text("""
    SELECT relname, limited
    FROM pg_class, (SELECT count(graphs) > 0 FROM trustwalk._granted_roles) AS roles(limited)
    WHERE relnamespace = 'trustwalk'::regnamespace AND relname = ANY(:views)
      AND limited <> coalesce('security_barrier=true' = ANY(reloptions), false)
""")


class _Grant(NamedTuple):
    """A row of ``sql_roles`` that was found by a role's name."""

    marker: str
    #: The role that holds it, quoted for SQL, or None if that has been dropped.
    holder: str | None
    #: Whether the holder still has the name.
    current: bool


def grant_views(
    database: Database, role: str, graphs: Sequence[str] | None, actor: str
) -> str | None:
    """Let a role read the views, for all graphs or only some.

    A role that does not exist is created with a new password, which is returned.
    """
    names = None if graphs is None else [check_name(graph) for graph in graphs]
    identifier = _identifier(role)

    def grant(connection: Connection) -> str | None:
        password = None if _exists(connection, role) else _create(connection, role)
        _refuse_insider(connection, role)
        for earlier in _grants(connection, role):
            if earlier.current or earlier.holder is None:
                _forget(connection, earlier)
        marker = f"_role_{secrets.token_hex(8)}"
        connection.execute(text(f"CREATE DOMAIN trustwalk.{marker} AS boolean"))
        for right in (*_RIGHTS, f"USAGE ON DOMAIN trustwalk.{marker}"):
            connection.execute(text(f"GRANT {right} TO {identifier}"))
        connection.execute(insert(_roles).values(name=role, graphs=names, marker=marker))
        if names is not None:
            _set_barriers(connection)
        scope = "all graphs" if names is None else ", ".join(names)
        audit.record(connection, actor, "role.grant", detail=f"{role}: {scope}")
        return password

    password = change_schema(database, grant, seconds=_LOCK_SECONDS)
    _lift_barriers(database)
    return password


def revoke_views(database: Database, role: str, actor: str) -> None:
    """Take back what was granted, by the role's present or former name. The role itself stays."""
    identifier = _identifier(role)

    def revoke(connection: Connection) -> None:
        grants = _grants(connection, role)
        holders = [grant.holder for grant in grants if grant.holder]
        if connection.execute(_HAS_VIEWS, {"role": role}).scalar_one():
            holders, grants = [identifier], [grant for grant in grants if grant.current]
        elif not grants:
            raise NotFoundError(f"the role {role!r} was not granted the views")
        for holder, right in product(holders, _RIGHTS):
            connection.exec_driver_sql(f"REVOKE {right} FROM {holder}", execution_options=_VERBATIM)
        for grant in grants:
            _forget(connection, grant)
        audit.record(connection, actor, "role.revoke", detail=role)

    change_schema(database, revoke, seconds=_LOCK_SECONDS)
    _lift_barriers(database)


def _grants(connection: Connection, role: str) -> list[_Grant]:
    return typed_rows(_Grant, connection.execute(_GRANTS, {"role": role}))


def _forget(connection: Connection, grant: _Grant) -> None:
    connection.execute(delete(_roles).where(_roles.c.marker == grant.marker))
    connection.execute(text(f"DROP DOMAIN IF EXISTS trustwalk.{grant.marker}"))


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
    """Make the views security barriers if any role is limited, and plain views if none is.

    A barrier keeps a limited role's own conditions from running on the rows of other graphs, but
    also stops PostgreSQL from pushing join conditions into a view.
    """
    for view, limited in connection.execute(_WRONG_BARRIERS, {"views": list(VIEWS)}).all():
        connection.execute(text(f"ALTER VIEW trustwalk.{view} SET (security_barrier = {limited})"))


def _lift_barriers(database: Database) -> None:
    """Remove barriers that no role needs. They only cost speed, so an open reader may keep them."""
    try:
        change_schema(database, _set_barriers, seconds=1)
    except SchemaInUseError:
        _log.warning("the views are in use, and stay security barriers until a grant or revoke")
