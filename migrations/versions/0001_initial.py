"""Create the tables, views and functions."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_tables()
    interface = Path(__file__).with_name("0001_interface.sql").read_text(encoding="utf-8")
    op.get_bind().exec_driver_sql(interface, execution_options={"no_parameters": True})


def _create_tables() -> None:
    op.create_table(
        "agents",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("flagged", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("name", sa.Text(collation="C"), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("agents_pkey")),
        sa.UniqueConstraint("graph_id", "name", name=op.f("agents_graph_id_name_key")),
        schema="trustwalk",
    )
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("scope", sa.Text(), nullable=False),
        sa.Column("graphs", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column("rate_limit", sa.Integer(), nullable=True),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "scope IN ('read', 'write', 'admin')", name=op.f("api_keys_scope_check")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("api_keys_pkey")),
        sa.UniqueConstraint("digest", name=op.f("api_keys_digest_key")),
        schema="trustwalk",
    )
    op.create_table(
        "arrays",
        sa.Column("snapshot_id", sa.BigInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("part", sa.Integer(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("snapshot_id", "name", "part", name=op.f("arrays_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "audit_events",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column(
            "at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("graph", sa.Text(), nullable=True),
        sa.Column("agent", sa.Integer(), nullable=True),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("audit_events_pkey")),
        schema="trustwalk",
    )
    op.create_index(
        op.f("audit_events_graph_id_idx"), "audit_events", ["graph", "id"], schema="trustwalk"
    )
    op.create_table(
        "centralities",
        sa.Column("snapshot_id", sa.BigInteger(), nullable=False),
        sa.Column("agent", sa.Integer(), nullable=False),
        sa.Column("global_trust", sa.Double(), nullable=True),
        sa.Column("base_global_trust", sa.Double(), nullable=True),
        sa.Column("stationary", sa.Double(), nullable=True),
        sa.Column("closeness", sa.Double(), nullable=True),
        sa.Column("mean_commute_time", sa.Double(), nullable=True),
        sa.Column("betweenness", sa.Double(), nullable=True),
        sa.Column("global_trust_place", sa.Integer(), nullable=True),
        sa.Column("base_global_trust_place", sa.Integer(), nullable=True),
        sa.Column("stationary_place", sa.Integer(), nullable=True),
        sa.Column("closeness_place", sa.Integer(), nullable=True),
        sa.Column("mean_commute_time_place", sa.Integer(), nullable=True),
        sa.Column("betweenness_place", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("snapshot_id", "agent", name=op.f("centralities_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "edges",
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Integer(), nullable=False),
        sa.Column("target", sa.Integer(), nullable=False),
        sa.Column("interactions", sa.Integer(), nullable=False),
        sa.Column("total", sa.Double(), nullable=False),
        sa.Column("magnitude", sa.Double(), nullable=False),
        sa.Column("latest_weight", sa.Double(), nullable=False),
        sa.Column("latest_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint("abs(magnitude) < 'Infinity'", name=op.f("edges_magnitude_check")),
        sa.PrimaryKeyConstraint("graph_id", "source", "target", name=op.f("edges_pkey")),
        schema="trustwalk",
    )
    op.create_index(op.f("edges_target_idx"), "edges", ["target"], schema="trustwalk")
    op.create_table(
        "graphs",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("settings", postgresql.JSONB(), nullable=False),
        sa.Column("revision", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("scored_revision", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("removed_revision", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("erased_revision", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("agents", sa.Integer(), server_default="0", nullable=False),
        sa.Column("edges", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("snapshot_id", sa.BigInteger(), nullable=True),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("graphs_pkey")),
        sa.UniqueConstraint("name", name=op.f("graphs_name_key")),
        schema="trustwalk",
    )
    op.create_table(
        "interactions",
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Integer(), nullable=False),
        sa.Column("target", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("external_id", sa.Text(collation="C"), nullable=True),
        sa.CheckConstraint("abs(weight) < 'Infinity'", name=op.f("interactions_weight_check")),
        schema="trustwalk",
    )
    op.create_index(
        op.f("interactions_graph_id_external_id_idx"),
        "interactions",
        ["graph_id", "external_id"],
        unique=True,
        schema="trustwalk",
        postgresql_where=sa.text("external_id IS NOT NULL"),
    )
    op.create_index(
        op.f("interactions_graph_id_source_target_idx"),
        "interactions",
        ["graph_id", "source", "target"],
        schema="trustwalk",
    )
    op.create_table(
        "job_totals",
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("up_to_seconds", sa.Double(), nullable=False),
        sa.Column("jobs", sa.BigInteger(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("state", "up_to_seconds", name=op.f("job_totals_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "nightly_runs",
        sa.Column("night", sa.Date(), nullable=False),
        sa.Column(
            "at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.PrimaryKeyConstraint("night", name=op.f("nightly_runs_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "processes",
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("pid", sa.Integer(), nullable=False),
        sa.Column("alive_until", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("role", "host", "pid", name=op.f("processes_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "rankings",
        sa.Column("snapshot_id", sa.BigInteger(), nullable=False),
        sa.Column("variant", sa.Text(), nullable=False),
        sa.Column("source", sa.Integer(), nullable=False),
        sa.Column("complete", sa.Boolean(), nullable=False),
        sa.Column("targets", postgresql.ARRAY(sa.Integer()), nullable=False),
        sa.Column("scores", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.PrimaryKeyConstraint("snapshot_id", "variant", "source", name=op.f("rankings_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "seed_rankings",
        sa.Column("snapshot_id", sa.BigInteger(), nullable=False),
        sa.Column("seed_set", sa.Text(), nullable=False),
        sa.Column("variant", sa.Text(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("place", sa.Integer(), nullable=False),
        sa.Column("agent", sa.Integer(), nullable=False),
        sa.Column("score", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint(
            "snapshot_id",
            "seed_set",
            "variant",
            "measure",
            "place",
            name=op.f("seed_rankings_pkey"),
        ),
        schema="trustwalk",
    )
    op.create_index(
        op.f("seed_rankings_agent_snapshot_id_idx"),
        "seed_rankings",
        ["agent", "snapshot_id"],
        schema="trustwalk",
    )
    op.create_table(
        "sessions",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("seal", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("sessions_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "sql_roles",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("graphs", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.PrimaryKeyConstraint("name", name=op.f("sql_roles_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "changes",
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("sources", postgresql.ARRAY(sa.Integer()), nullable=True),
        sa.Column(
            "at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.ForeignKeyConstraint(
            ["graph_id"],
            ["trustwalk.graphs.id"],
            name=op.f("changes_graph_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("graph_id", "revision", name=op.f("changes_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "flags",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("agent", sa.Integer(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("flagged_by", sa.Text(), nullable=False),
        sa.Column(
            "flagged_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("lifted_by", sa.Text(), nullable=True),
        sa.Column("lifted_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["graph_id"],
            ["trustwalk.graphs.id"],
            name=op.f("flags_graph_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("flags_pkey")),
        schema="trustwalk",
    )
    op.create_index(
        op.f("flags_agent_idx"),
        "flags",
        ["agent"],
        unique=True,
        schema="trustwalk",
        postgresql_where=sa.text("lifted_at IS NULL"),
    )
    op.create_index(op.f("flags_graph_id_id_idx"), "flags", ["graph_id", "id"], schema="trustwalk")
    op.create_table(
        "imports",
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column(
            "at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.ForeignKeyConstraint(
            ["graph_id"],
            ["trustwalk.graphs.id"],
            name=op.f("imports_graph_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("graph_id", "digest", name=op.f("imports_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.Uuid(), server_default=sa.text("gen_random_uuid()"), nullable=False),
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("trigger", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), server_default="queued", nullable=False),
        sa.Column("betweenness", sa.Boolean(), nullable=False),
        sa.Column("run_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("deadline", sa.DateTime(timezone=True), nullable=False),
        sa.Column("alarm_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("blocks", sa.Integer(), server_default="0", nullable=False),
        sa.Column("blocks_done", sa.Integer(), server_default="0", nullable=False),
        sa.Column("snapshot_id", sa.BigInteger(), nullable=True),
        sa.Column("revision", sa.BigInteger(), nullable=True),
        sa.Column("method", sa.Text(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("refused", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("clock_timestamp()"),
            nullable=False,
        ),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "state IN ('queued', 'running', 'succeeded', 'failed')", name=op.f("jobs_state_check")
        ),
        sa.ForeignKeyConstraint(
            ["graph_id"],
            ["trustwalk.graphs.id"],
            name=op.f("jobs_graph_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("jobs_pkey")),
        schema="trustwalk",
    )
    op.create_index(op.f("jobs_finished_at_idx"), "jobs", ["finished_at"], schema="trustwalk")
    op.create_index(
        op.f("jobs_graph_id_created_at_idx"), "jobs", ["graph_id", "created_at"], schema="trustwalk"
    )
    op.create_index(
        op.f("jobs_graph_id_state_idx"),
        "jobs",
        ["graph_id", "state"],
        unique=True,
        schema="trustwalk",
        postgresql_where=sa.text("finished_at IS NULL"),
    )
    op.create_table(
        "seed_sets",
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["graph_id"],
            ["trustwalk.graphs.id"],
            name=op.f("seed_sets_graph_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("graph_id", "name", name=op.f("seed_sets_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "snapshots",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("valid_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("computed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("settings", postgresql.JSONB(), nullable=False),
        sa.Column("variants", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("has_flags", sa.Boolean(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("error_bound", sa.Double(), nullable=False),
        sa.Column("confidence", sa.Double(), nullable=False),
        sa.Column("betweenness_revision", sa.BigInteger(), nullable=True),
        sa.Column("nightly", sa.Boolean(), nullable=False),
        sa.Column("detailed", sa.Boolean(), server_default="true", nullable=False),
        sa.ForeignKeyConstraint(
            ["graph_id"],
            ["trustwalk.graphs.id"],
            name=op.f("snapshots_graph_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("snapshots_pkey")),
        schema="trustwalk",
    )
    op.create_index(op.f("snapshots_graph_id_idx"), "snapshots", ["graph_id"], schema="trustwalk")
    op.create_table(
        "seeds",
        sa.Column("graph_id", sa.Integer(), nullable=False),
        sa.Column("seed_set", sa.Text(), nullable=False),
        sa.Column("agent", sa.Integer(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.CheckConstraint("abs(weight) < 'Infinity'", name=op.f("seeds_weight_check")),
        sa.ForeignKeyConstraint(
            ["graph_id", "seed_set"],
            ["trustwalk.seed_sets.graph_id", "trustwalk.seed_sets.name"],
            name=op.f("seeds_graph_id_seed_set_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("graph_id", "seed_set", "agent", name=op.f("seeds_pkey")),
        schema="trustwalk",
    )
    op.create_table(
        "steps",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("job_id", sa.Uuid(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("block", sa.Integer(), server_default="0", nullable=False),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column(
            "run_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("token", sa.Uuid(), nullable=True),
        sa.Column("lease_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("host", sa.Text(), nullable=True),
        sa.Column("stage", sa.Text(), nullable=True),
        sa.Column("progress", sa.Double(), server_default="0", nullable=False),
        sa.CheckConstraint("kind IN ('solve', 'block', 'publish')", name=op.f("steps_kind_check")),
        sa.ForeignKeyConstraint(
            ["job_id"], ["trustwalk.jobs.id"], name=op.f("steps_job_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("steps_pkey")),
        schema="trustwalk",
    )
    op.create_index(op.f("steps_job_id_idx"), "steps", ["job_id"], schema="trustwalk")
