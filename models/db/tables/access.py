"""The tables of who may do what, and of the audit log."""

from sqlalchemy import (
    BigInteger,
    CheckConstraint,
    Column,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY

from trustwalk.models.db.tables.columns import Time, metadata, required

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    required("name", Text),
    required("digest", Text),
    required("scope", Text),
    Column("graphs", ARRAY(Text)),
    Column("rate_limit", Integer),
    required("created_at", Time, func.now()),
    Column("revoked_at", Time),
    UniqueConstraint("digest"),
    CheckConstraint("scope IN ('read', 'write', 'admin')", name="scope"),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    required("key_id", Text),
    required("seal", Text),
    required("expires_at", Time),
)

# The roles that may read the views. Null graphs mean all. A role's name can change, and its oid
# does not survive a backup, but its privileges survive both. So each row names a marker: a domain
# that exists only to be granted to that role. ``name`` is the role's name at its latest grant.
sql_roles = Table(
    "sql_roles",
    metadata,
    required("name", Text),
    Column("graphs", ARRAY(Text)),
    Column("marker", Text, primary_key=True),
)

audit_events = Table(
    "audit_events",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    required("at", Time, func.now()),
    required("actor", Text),
    required("action", Text),
    Column("graph", Text),
    Column("agent", Integer),
    required("detail", Text),
    Index(None, "graph", "id"),
)
