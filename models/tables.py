"""The declared schema. The views and functions on top of it are in the migrations.

The tables that are filled in bulk have no foreign keys, because checking one for each row costs
more than writing the row. The functions that delete a graph, an agent or a snapshot clear them.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    false,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

SCHEMA = "trustwalk"
#: The newest migration, which is the only schema that this code runs on.
SCHEMA_VERSION = "0001"

metadata = MetaData(
    schema=SCHEMA,
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        "ck": "%(table_name)s_%(constraint_name)s_check",
    },
)

# In a UTF-8 database the C collation is code-point order, the order of ties in a ranking.
_Id = Text(collation="C")
_Time = DateTime(timezone=True)


def _required(name: str, kind: Any, default: Any = None) -> Column[Any]:
    return Column(name, kind, nullable=False, server_default=default)


def _owner(name: str, target: str, *, primary_key: bool = False) -> Column[Any]:
    key = ForeignKey(target, ondelete="CASCADE")
    return Column(name, key, nullable=False, primary_key=primary_key, autoincrement=False)


def _finite(column: str) -> CheckConstraint:
    # PostgreSQL orders NaN above infinity, so this refuses it too.
    return CheckConstraint(f"abs({column}) < 'Infinity'", name=column)


graphs = Table(
    "graphs",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    _required("name", Text),
    _required("settings", JSONB),
    _required("revision", BigInteger, "0"),
    _required("scored_revision", BigInteger, "0"),
    # The last revisions at which an agent was removed in any way, and was erased on request.
    _required("removed_revision", BigInteger, "0"),
    _required("erased_revision", BigInteger, "0"),
    _required("agents", Integer, "0"),
    _required("edges", BigInteger, "0"),
    Column("snapshot_id", BigInteger),
    _required("created_at", _Time, func.now()),
    UniqueConstraint("name"),
)

# One row for each recent or unscored revision. Null sources mean that any may have changed.
changes = Table(
    "changes",
    metadata,
    _owner("graph_id", "graphs.id", primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("sources", ARRAY(Integer)),
    _required("at", _Time, func.now()),
)

# Everything else refers to an agent by number, so deleting this row erases its id everywhere.
agents = Table(
    "agents",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    _required("graph_id", Integer),
    _required("revision", BigInteger),
    _required("flagged", Boolean, false()),
    _required("name", _Id),
    UniqueConstraint("graph_id", "name"),
)

interactions = Table(
    "interactions",
    metadata,
    _required("graph_id", Integer),
    _required("source", Integer),
    _required("target", Integer),
    _required("position", Integer),
    _required("revision", BigInteger),
    _required("weight", Double),
    _required("at", _Time),
    Column("external_id", _Id),
    _finite("weight"),
    Index(None, "graph_id", "source", "target"),
    Index(
        None,
        "graph_id",
        "external_id",
        unique=True,
        postgresql_where=text("external_id IS NOT NULL"),
    ),
)

# Both ways to combine are kept up to date, so a change of that setting rewrites nothing.
edges = Table(
    "edges",
    metadata,
    Column("graph_id", Integer, primary_key=True),
    Column("source", Integer, primary_key=True),
    Column("target", Integer, primary_key=True),
    _required("interactions", Integer),
    _required("total", Double),
    _required("magnitude", Double),
    _required("latest_weight", Double),
    _required("latest_at", _Time),
    _finite("magnitude"),
    Index(None, "target"),
)

imports = Table(
    "imports",
    metadata,
    _owner("graph_id", "graphs.id", primary_key=True),
    Column("digest", Text, primary_key=True),
    _required("at", _Time, func.now()),
)

flags = Table(
    "flags",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    _owner("graph_id", "graphs.id"),
    _required("agent", Integer),
    _required("reason", Text),
    _required("flagged_by", Text),
    _required("flagged_at", _Time, func.now()),
    Column("lifted_by", Text),
    Column("lifted_at", _Time),
    Index(None, "graph_id", "id"),
    Index(None, "agent", unique=True, postgresql_where=text("lifted_at IS NULL")),
)

seed_sets = Table(
    "seed_sets",
    metadata,
    _owner("graph_id", "graphs.id", primary_key=True),
    Column("name", Text, primary_key=True),
    _required("revision", BigInteger),
)

seeds = Table(
    "seeds",
    metadata,
    Column("graph_id", Integer, primary_key=True),
    Column("seed_set", Text, primary_key=True),
    Column("agent", Integer, primary_key=True),
    _required("weight", Double),
    _finite("weight"),
    ForeignKeyConstraint(
        ["graph_id", "seed_set"], ["seed_sets.graph_id", "seed_sets.name"], ondelete="CASCADE"
    ),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    _owner("graph_id", "graphs.id"),
    _required("trigger", Text),
    _required("state", Text, "queued"),
    _required("betweenness", Boolean),
    _required("run_at", _Time),
    _required("deadline", _Time),
    Column("alarm_at", _Time),
    _required("attempts", Integer, "0"),
    _required("blocks", Integer, "0"),
    _required("blocks_done", Integer, "0"),
    Column("snapshot_id", BigInteger),
    Column("revision", BigInteger),
    Column("method", Text),
    Column("error", Text),
    _required("refused", Boolean, false()),
    _required("created_at", _Time, func.clock_timestamp()),
    Column("started_at", _Time),
    Column("finished_at", _Time),
    CheckConstraint("state IN ('queued', 'running', 'succeeded', 'failed')", name="state"),
    Index(None, "graph_id", "created_at"),
    Index(None, "finished_at"),
    # A graph has at most one job queued and one running.
    Index(None, "graph_id", "state", unique=True, postgresql_where=text("finished_at IS NULL")),
)

# What is left to do of the running jobs. A worker leases a step and deletes it when done.
steps = Table(
    "steps",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    _owner("job_id", "jobs.id"),
    _required("kind", Text),
    _required("block", Integer, "0"),
    _required("attempts", Integer, "0"),
    _required("run_at", _Time, func.now()),
    Column("token", Uuid),
    Column("lease_until", _Time),
    Column("host", Text),
    Column("stage", Text),
    _required("progress", Double, "0"),
    CheckConstraint("kind IN ('solve', 'block', 'publish')", name="kind"),
    Index(None, "job_id"),
)

# The counters behind the metrics, which must outlive the pruning of jobs.
job_totals = Table(
    "job_totals",
    metadata,
    Column("state", Text, primary_key=True),
    Column("up_to_seconds", Double, primary_key=True),
    _required("jobs", BigInteger),
    _required("seconds", Double),
)

nightly_runs = Table(
    "nightly_runs",
    metadata,
    Column("night", Date, primary_key=True),
    _required("at", _Time, func.now()),
)

processes = Table(
    "processes",
    metadata,
    Column("role", Text, primary_key=True),
    Column("host", Text, primary_key=True),
    Column("pid", Integer, primary_key=True),
    _required("alive_until", _Time),
)

# A snapshot is a draft until it has a computed_at. Without flags its variants are all equal, and
# only base is stored. Only the newest snapshots are detailed, with rows of centralities and seed
# rankings; older ones keep just their arrays.
snapshots = Table(
    "snapshots",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    _owner("graph_id", "graphs.id"),
    _required("revision", BigInteger),
    _required("valid_at", _Time),
    Column("computed_at", _Time),
    _required("settings", JSONB),
    _required("variants", ARRAY(Text)),
    _required("has_flags", Boolean),
    _required("method", Text),
    _required("error_bound", Double),
    _required("confidence", Double),
    Column("betweenness_revision", BigInteger),
    _required("nightly", Boolean),
    _required("detailed", Boolean, "true"),
    Index(None, "graph_id"),
)

arrays = Table(
    "arrays",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("part", Integer, primary_key=True),
    _required("data", LargeBinary),
)

rankings = Table(
    "rankings",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("variant", Text, primary_key=True),
    Column("source", Integer, primary_key=True),
    _required("complete", Boolean),
    _required("targets", ARRAY(Integer)),
    _required("scores", ARRAY(Double)),
)

# Each measure has a value and a place in its order. "global_trust" is the blocked variant's.
CENTRALITY_COLUMNS = (
    "global_trust",
    "base_global_trust",
    "stationary",
    "closeness",
    "mean_commute_time",
    "betweenness",
)

centralities = Table(
    "centralities",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("agent", Integer, primary_key=True),
    *(Column(name, Double) for name in CENTRALITY_COLUMNS),
    *(Column(f"{name}_place", Integer) for name in CENTRALITY_COLUMNS),
)

seed_rankings = Table(
    "seed_rankings",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("seed_set", Text, primary_key=True),
    Column("variant", Text, primary_key=True),
    Column("measure", Text, primary_key=True),
    Column("place", Integer, primary_key=True),
    _required("agent", Integer),
    _required("score", Double),
    Index(None, "agent", "snapshot_id"),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    _required("name", Text),
    _required("digest", Text),
    _required("scope", Text),
    Column("graphs", ARRAY(Text)),
    Column("rate_limit", Integer),
    _required("created_at", _Time, func.now()),
    Column("revoked_at", _Time),
    UniqueConstraint("digest"),
    CheckConstraint("scope IN ('read', 'write', 'admin')", name="scope"),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    _required("key_id", Text),
    _required("seal", Text),
    _required("expires_at", _Time),
)

# The roles that may read the views. Null graphs mean all.
sql_roles = Table(
    "sql_roles",
    metadata,
    Column("name", Text, primary_key=True),
    Column("graphs", ARRAY(Text)),
)

audit_events = Table(
    "audit_events",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    _required("at", _Time, func.now()),
    _required("actor", Text),
    _required("action", Text),
    Column("graph", Text),
    Column("agent", Integer),
    _required("detail", Text),
    Index(None, "graph", "id"),
)
