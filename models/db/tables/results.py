"""The tables of snapshots and of the scores in them."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Identity,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from trustwalk.models.db.tables.columns import Time, metadata, owner, required
from trustwalk.models.db.tables.leads import ring_leads, suspect_leads

# A snapshot is a draft until it has a computed_at. Without flags its variants are all equal, and
# only base is stored. Only the newest snapshots are detailed, with rows of centralities and seed
# rankings; older ones keep just their arrays.
#
# An incremental snapshot holds only what has changed, and shares the rest with the full snapshot
# that base_id names. A full one names itself. "method" describes the stored rankings, and is
# bounded as soon as any lag; "solver" is the method by which the graph is solved.
snapshots = Table(
    "snapshots",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    owner("graph_id", "graphs.id"),
    required("revision", BigInteger),
    required("valid_at", Time),
    Column("computed_at", Time),
    required("settings", JSONB),
    required("variants", ARRAY(Text)),
    required("has_flags", Boolean),
    required("method", Text),
    required("error_bound", Double),
    required("confidence", Double),
    Column("betweenness_revision", BigInteger),
    required("nightly", Boolean),
    required("detailed", Boolean, "true"),
    required("base_id", BigInteger),
    required("solver", Text),
    Index(None, "graph_id"),
)

arrays = Table(
    "arrays",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("part", Integer, primary_key=True),
    required("data", LargeBinary),
)

# A source with no row in a stored variant shares its row in base.
rankings = Table(
    "rankings",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("variant", Text, primary_key=True),
    Column("source", Integer, primary_key=True),
    required("complete", Boolean),
    required("targets", ARRAY(Integer)),
    required("scores", ARRAY(Double)),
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
    required("agent", Integer),
    required("score", Double),
    Index(None, "agent", "snapshot_id"),
)

# The community's view of each agent.
agent_assessments = Table(
    "agent_assessments",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("agent", Integer, primary_key=True),
    *(required(name, Double) for name in ("risk", "evidence", "good", "bad")),
    required("level", Text),
)

#: The tables, besides rankings and arrays, that only a full job fills. Each has a snapshot_id.
MEASURE_TABLES = (centralities, seed_rankings, agent_assessments, suspect_leads, ring_leads)
