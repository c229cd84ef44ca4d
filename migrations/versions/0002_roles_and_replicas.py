"""Tie a SQL role's graphs to the role and not to its name, and let interactions be replicated."""

import logging
import secrets

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_log = logging.getLogger("trustwalk.migrations")

_VIEWS = """
CREATE VIEW trustwalk._granted_roles AS
SELECT r.marker, r.graphs, acl.grantee AS role
FROM trustwalk.sql_roles r
CROSS JOIN LATERAL (
    SELECT typacl, typowner FROM pg_catalog.pg_type
    WHERE typname = CAST(r.marker AS name) AND typnamespace = 'trustwalk'::regnamespace OFFSET 0
) AS t
CROSS JOIN LATERAL pg_catalog.aclexplode(t.typacl) AS acl
WHERE acl.grantee NOT IN (0, t.typowner);

CREATE OR REPLACE VIEW trustwalk._readable_graphs AS
SELECT g.* FROM trustwalk.graphs g
WHERE (
    -- current_user would name the owner within trust(), which runs with the owner's rights.
    SELECT has_table_privilege(caller, 'trustwalk.graphs', 'SELECT') OR NOT EXISTS (
        SELECT FROM trustwalk._granted_roles r WHERE pg_has_role(caller, r.role, 'MEMBER')
    )
    FROM coalesce(nullif(current_setting('role'), 'none'), session_user) AS caller
) OR EXISTS (
    SELECT FROM trustwalk._granted_roles r
    WHERE pg_has_role(coalesce(nullif(current_setting('role'), 'none'), session_user), r.role, 'MEMBER')
      AND (r.graphs IS NULL OR g.name = ANY(r.graphs))
    OFFSET 0
);
"""  # noqa: E501


def upgrade() -> None:
    # Under a publication FOR ALL TABLES, a table with no key refuses updates and deletes.
    op.execute("ALTER TABLE trustwalk.interactions REPLICA IDENTITY FULL")

    op.add_column("sql_roles", sa.Column("marker", sa.Text()), schema="trustwalk")
    roles = "SELECT name, graphs, to_regrole(quote_ident(name)) FROM trustwalk.sql_roles"
    for name, graphs, role in op.get_bind().execute(sa.text(roles)).all():
        marker = f"_role_{secrets.token_hex(8)}"
        op.execute(f"CREATE DOMAIN trustwalk.{marker} AS boolean")
        mark = sa.text("UPDATE trustwalk.sql_roles SET marker = :marker WHERE name = :name")
        op.execute(mark.bindparams(marker=marker, name=name))
        if role is not None:
            op.execute(f"GRANT USAGE ON DOMAIN trustwalk.{marker} TO {role}")
        elif graphs is not None:
            _log.warning(
                "the role %r is gone. If it was renamed, it can read all graphs: "
                "run `trustwalk grant` with its new name",
                name,
            )
    op.drop_constraint("sql_roles_pkey", "sql_roles", schema="trustwalk")
    op.create_primary_key("sql_roles_pkey", "sql_roles", ["marker"], schema="trustwalk")
    op.execute(_VIEWS)
