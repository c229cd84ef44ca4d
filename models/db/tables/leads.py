"""The tables of the suspects and rings that a job finds, and of those that moderators dismiss."""

from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY

from trustwalk.models.db.tables.columns import Time, metadata, owner, required

# The four arrays run in step, with an entry for each listed complaint. Times are epoch seconds.
suspect_leads = Table(
    "suspect_leads",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("place", Integer, primary_key=True),
    required("agent", Integer),
    required("risk", Double),
    required("evidence", Double),
    required("level", Text),
    required("worsening", Boolean),
    required("negative_ratings", Integer),
    required("positive_ratings", Integer),
    required("raters", ARRAY(Integer)),
    required("ratings", ARRAY(Double)),
    required("times", ARRAY(Double)),
    required("weights", ARRAY(Double)),
)

# The three entry arrays run in step, with an entry for each rating from outside.
ring_leads = Table(
    "ring_leads",
    metadata,
    Column("snapshot_id", BigInteger, primary_key=True),
    Column("place", Integer, primary_key=True),
    required("members", ARRAY(Integer)),
    required("shape", Text),
    Column("centre", Integer),
    required("suspicion", Double),
    required("inner_ratings", Integer),
    required("trust_share", Double),
    required("burst", Boolean),
    required("entry_raters", ARRAY(Integer)),
    required("entry_members", ARRAY(Integer)),
    required("entry_ratings", ARRAY(Double)),
)

# A row for a dismissed suspect, and for each member of a dismissed ring. A complaint is new if it
# is by none of the complainers, or dated after seen_until. The audit log has who and why.
dismissals = Table(
    "dismissals",
    metadata,
    owner("graph_id", "graphs.id", primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("agent", Integer, primary_key=True),
    required("complainers", ARRAY(Integer)),
    required("seen_until", Time),
)
