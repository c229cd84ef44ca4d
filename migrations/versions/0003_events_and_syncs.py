"""Add each graph's feed of events, and what imports and syncs remember."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _add_feeds()
    _add_syncs()
    op.add_column("imports", sa.Column("rows", sa.Integer()), schema="trustwalk")
    op.add_column("imports", sa.Column("revision", sa.BigInteger()), schema="trustwalk")


def _add_feeds() -> None:
    op.create_table(
        "events",
        _graph_id("events"),
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("agent", sa.Integer()),
        sa.Column("job", sa.Uuid()),
        sa.PrimaryKeyConstraint("graph_id", "id", name=op.f("events_pkey")),
        schema="trustwalk",
    )
    op.create_index(op.f("events_at_idx"), "events", ["at"], schema="trustwalk")
    op.create_table(
        "feeds",
        _graph_id("feeds"),
        sa.Column("last_event", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("graph_id", name=op.f("feeds_pkey")),
        schema="trustwalk",
    )


def _add_syncs() -> None:
    op.create_table(
        "syncs",
        _graph_id("syncs"),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("updated_up_to", sa.Text()),
        sa.PrimaryKeyConstraint("graph_id", name=op.f("syncs_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "synced_rows",
        _graph_id("synced_rows", "syncs.graph_id"),
        sa.Column("part", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("fingerprints", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("graph_id", "part", name=op.f("synced_rows_pkey")),
        schema="trustwalk",
    )
    # Hashes do not compress.
    op.execute("ALTER TABLE trustwalk.synced_rows ALTER fingerprints SET STORAGE EXTERNAL")
    op.add_column("interactions", sa.Column("fingerprint", sa.BigInteger()), schema="trustwalk")
    op.create_index(
        op.f("interactions_graph_id_fingerprint_idx"),
        "interactions",
        ["graph_id", "fingerprint"],
        schema="trustwalk",
        postgresql_where=sa.text("fingerprint IS NOT NULL"),
    )


def _graph_id(table: str, owner: str = "graphs.id") -> sa.Column[int]:
    name = op.f(f"{table}_graph_id_fkey")
    key = sa.ForeignKey(f"trustwalk.{owner}", name=name, ondelete="CASCADE")
    return sa.Column("graph_id", sa.Integer(), key, autoincrement=False, nullable=False)
