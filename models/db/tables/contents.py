"""The tables of what apps write: graphs, agents, interactions, edges, flags and seeds."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    false,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from trustwalk.models.db.tables.columns import Id, Time, finite, metadata, owner, required

graphs = Table(
    "graphs",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    required("name", Text),
    required("settings", JSONB),
    required("revision", BigInteger, "0"),
    required("scored_revision", BigInteger, "0"),
    # The last revisions at which an agent was removed in any way, and was erased on request.
    required("removed_revision", BigInteger, "0"),
    required("erased_revision", BigInteger, "0"),
    required("agents", Integer, "0"),
    required("edges", BigInteger, "0"),
    Column("snapshot_id", BigInteger),
    required("created_at", Time, func.now()),
    UniqueConstraint("name"),
)

# One row for each recent or unscored revision. Null sources mean that any may have changed.
changes = Table(
    "changes",
    metadata,
    owner("graph_id", "graphs.id", primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("sources", ARRAY(Integer)),
    required("at", Time, func.now()),
)

# Everything else refers to an agent by number, so deleting this row erases its id everywhere.
agents = Table(
    "agents",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    required("graph_id", Integer),
    required("revision", BigInteger),
    required("flagged", Boolean, false()),
    required("name", Id),
    UniqueConstraint("graph_id", "name"),
)

interactions = Table(
    "interactions",
    metadata,
    required("graph_id", Integer),
    required("source", Integer),
    required("target", Integer),
    required("position", Integer),
    required("revision", BigInteger),
    required("weight", Double),
    required("at", Time),
    Column("external_id", Id),
    # A hash of the row that `trustwalk sync` made this interaction from.
    Column("fingerprint", BigInteger),
    finite("weight"),
    Index(None, "graph_id", "source", "target"),
    Index(
        None,
        "graph_id",
        "external_id",
        unique=True,
        postgresql_where=text("external_id IS NOT NULL"),
    ),
    Index(None, "graph_id", "fingerprint", postgresql_where=text("fingerprint IS NOT NULL")),
)

# An edge holds both its sum and its latest weight, so changing ``combine`` rewrites nothing.
edges = Table(
    "edges",
    metadata,
    Column("graph_id", Integer, primary_key=True),
    Column("source", Integer, primary_key=True),
    Column("target", Integer, primary_key=True),
    required("interactions", Integer),
    required("total", Double),
    required("magnitude", Double),
    required("latest_weight", Double),
    required("latest_at", Time),
    finite("magnitude"),
    Index(None, "target"),
)

# The digest of each imported file's rows, by which a repeat is recognised.
imports = Table(
    "imports",
    metadata,
    owner("graph_id", "graphs.id", primary_key=True),
    Column("digest", Text, primary_key=True),
    required("at", Time, func.now()),
    # Both are null for a file that release 1 imported.
    Column("rows", Integer),
    Column("revision", BigInteger),
)

# What a graph is synced with. The origin is a digest, so it holds no address, query or password.
syncs = Table(
    "syncs",
    metadata,
    owner("graph_id", "graphs.id", primary_key=True),
    required("origin", Text),
    Column("updated_up_to", Text),
)

# The fingerprints of the rows that the last sync saw, in parts by their highest bits.
synced_rows = Table(
    "synced_rows",
    metadata,
    owner("graph_id", "syncs.graph_id", primary_key=True),
    Column("part", Integer, primary_key=True, autoincrement=False),
    required("fingerprints", LargeBinary),
)

flags = Table(
    "flags",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    owner("graph_id", "graphs.id"),
    required("agent", Integer),
    required("reason", Text),
    required("flagged_by", Text),
    required("flagged_at", Time, func.now()),
    Column("lifted_by", Text),
    Column("lifted_at", Time),
    # The revision that set it, if that set several flags which can be lifted as one.
    Column("batch", BigInteger),
    Index(None, "graph_id", "id"),
    Index(None, "agent", unique=True, postgresql_where=text("lifted_at IS NULL")),
)

seed_sets = Table(
    "seed_sets",
    metadata,
    owner("graph_id", "graphs.id", primary_key=True),
    Column("name", Text, primary_key=True),
    required("revision", BigInteger),
)

seeds = Table(
    "seeds",
    metadata,
    Column("graph_id", Integer, primary_key=True),
    Column("seed_set", Text, primary_key=True),
    Column("agent", Integer, primary_key=True),
    required("weight", Double),
    finite("weight"),
    ForeignKeyConstraint(
        ["graph_id", "seed_set"], ["seed_sets.graph_id", "seed_sets.name"], ondelete="CASCADE"
    ),
)
