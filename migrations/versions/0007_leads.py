"""Add suspects, rings and their dismissals, and number the flags that were set together."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0007"
down_revision = "0006"

# Whoever may read the scores may read the new views, behind the same barrier.
_COPY_ACCESS = """
DO $$
DECLARE
    scores record;
    reader text;
BEGIN
    SELECT * INTO scores FROM pg_class WHERE oid = 'trustwalk.trust_scores'::regclass;
    FOR reader IN
        SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM aclexplode(scores.relacl)
        WHERE privilege_type = 'SELECT' AND grantee <> scores.relowner
    LOOP
        EXECUTE 'GRANT SELECT ON trustwalk.suspects, trustwalk.rings TO ' || reader;
    END LOOP;
    IF 'security_barrier=true' = ANY(scores.reloptions) THEN
        ALTER VIEW trustwalk.suspects SET (security_barrier = true);
        ALTER VIEW trustwalk.rings SET (security_barrier = true);
    END IF;
END $$
"""


def upgrade() -> None:
    op.add_column("flags", sa.Column("batch", sa.BigInteger()), schema="trustwalk")
    _create_leads(
        "suspect_leads",
        sa.Column("agent", sa.Integer(), nullable=False),
        sa.Column("risk", sa.Double(), nullable=False),
        sa.Column("evidence", sa.Double(), nullable=False),
        sa.Column("level", sa.Text(), nullable=False),
        sa.Column("worsening", sa.Boolean(), nullable=False),
        sa.Column("negative_ratings", sa.Integer(), nullable=False),
        sa.Column("positive_ratings", sa.Integer(), nullable=False),
        sa.Column("raters", ARRAY(sa.Integer()), nullable=False),
        sa.Column("ratings", ARRAY(sa.Double()), nullable=False),
        sa.Column("times", ARRAY(sa.Double()), nullable=False),
        sa.Column("weights", ARRAY(sa.Double()), nullable=False),
    )
    _create_leads(
        "ring_leads",
        sa.Column("members", ARRAY(sa.Integer()), nullable=False),
        sa.Column("shape", sa.Text(), nullable=False),
        sa.Column("centre", sa.Integer()),
        sa.Column("suspicion", sa.Double(), nullable=False),
        sa.Column("inner_ratings", sa.Integer(), nullable=False),
        sa.Column("trust_share", sa.Double(), nullable=False),
        sa.Column("burst", sa.Boolean(), nullable=False),
        sa.Column("entry_raters", ARRAY(sa.Integer()), nullable=False),
        sa.Column("entry_members", ARRAY(sa.Integer()), nullable=False),
        sa.Column("entry_ratings", ARRAY(sa.Double()), nullable=False),
    )
    graph = sa.ForeignKey(
        "trustwalk.graphs.id", name=op.f("dismissals_graph_id_fkey"), ondelete="CASCADE"
    )
    op.create_table(
        "dismissals",
        sa.Column("graph_id", sa.Integer(), graph, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("agent", sa.Integer(), nullable=False),
        sa.Column("complainers", ARRAY(sa.Integer()), nullable=False),
        sa.Column("seen_until", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("graph_id", "kind", "agent", name=op.f("dismissals_pkey")),
        schema="trustwalk",
    )
    views = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8")
    op.get_bind().exec_driver_sql(views + _COPY_ACCESS, execution_options={"no_parameters": True})


def _create_leads(table: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        sa.Column("snapshot_id", sa.BigInteger(), nullable=False),
        sa.Column("place", sa.Integer(), nullable=False),
        *columns,
        sa.PrimaryKeyConstraint("snapshot_id", "place", name=op.f(f"{table}_pkey")),
        schema="trustwalk",
    )
