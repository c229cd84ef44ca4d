"""The tables of jobs and of the processes that run them."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    Double,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    Uuid,
    false,
    func,
    text,
)

from trustwalk.models.db.tables.columns import Time, metadata, owner, required

jobs = Table(
    "jobs",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    owner("graph_id", "graphs.id"),
    required("trigger", Text),
    required("state", Text, "queued"),
    required("betweenness", Boolean),
    required("run_at", Time),
    required("deadline", Time),
    Column("alarm_at", Time),
    required("attempts", Integer, "0"),
    required("blocks", Integer, "0"),
    required("blocks_done", Integer, "0"),
    Column("snapshot_id", BigInteger),
    Column("revision", BigInteger),
    Column("method", Text),
    Column("error", Text),
    required("refused", Boolean, false()),
    required("created_at", Time, func.clock_timestamp()),
    Column("started_at", Time),
    Column("finished_at", Time),
    required("must_be_full", Boolean, false()),
    required("incremental", Boolean, false()),
    Column("sources_ranked", Integer),
    CheckConstraint("state IN ('queued', 'running', 'succeeded', 'failed')", name="state"),
    Index(None, "graph_id", "created_at"),
    Index(None, "finished_at"),
    # A graph has at most one job queued and one running.
    Index(None, "graph_id", "state", unique=True, postgresql_where=text("finished_at IS NULL")),
)

# The units of work that running jobs have left. A worker leases one and deletes it when done.
steps = Table(
    "steps",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    owner("job_id", "jobs.id"),
    required("kind", Text),
    required("block", Integer, "0"),
    required("attempts", Integer, "0"),
    required("run_at", Time, func.now()),
    Column("token", Uuid),
    Column("lease_until", Time),
    Column("host", Text),
    Column("stage", Text),
    required("progress", Double, "0"),
    # How many transactions its present worker has committed.
    required("commits", Integer, "0"),
    CheckConstraint("kind IN ('solve', 'block', 'publish')", name="kind"),
    Index(None, "job_id"),
)

# The counters behind the metrics, which must outlive the pruning of jobs.
job_totals = Table(
    "job_totals",
    metadata,
    Column("state", Text, primary_key=True),
    Column("up_to_seconds", Double, primary_key=True),
    required("jobs", BigInteger),
    required("seconds", Double),
)

nightly_runs = Table(
    "nightly_runs",
    metadata,
    Column("night", Date, primary_key=True),
    required("at", Time, func.now()),
)

processes = Table(
    "processes",
    metadata,
    Column("role", Text, primary_key=True),
    Column("host", Text, primary_key=True),
    Column("pid", Integer, primary_key=True),
    required("alive_until", Time),
)
