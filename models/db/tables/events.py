"""The tables of each graph's feed of events."""

from sqlalchemy import BigInteger, Column, Index, Integer, Table, Text, Uuid

from trustwalk.models.db.tables.columns import Time, metadata, owner, required

events = Table(
    "events",
    metadata,
    owner("graph_id", "graphs.id", primary_key=True),
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    required("type", Text),
    required("revision", BigInteger),
    required("at", Time),
    Column("agent", Integer),
    Column("job", Uuid),
    Index(None, "at"),
)

# The id of each graph's newest event. Writers of events take turns on this row.
feeds = Table(
    "feeds",
    metadata,
    owner("graph_id", "graphs.id", primary_key=True),
    required("last_event", BigInteger),
)
