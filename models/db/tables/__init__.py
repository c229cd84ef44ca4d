"""The declared schema. The views and functions on top of it are in the migrations.

The tables that are filled in bulk have no foreign keys, because checking one for each row costs
more than writing the row. The functions that delete a graph, an agent or a snapshot clear them.
"""

from trustwalk.models.db.tables.access import api_keys, audit_events, sessions, sql_roles
from trustwalk.models.db.tables.columns import SCHEMA, metadata
from trustwalk.models.db.tables.contents import (
    agents,
    changes,
    edges,
    flags,
    graphs,
    imports,
    interactions,
    seed_sets,
    seeds,
    synced_rows,
    syncs,
)
from trustwalk.models.db.tables.events import events, feeds
from trustwalk.models.db.tables.leads import dismissals, ring_leads, suspect_leads
from trustwalk.models.db.tables.queue import job_totals, jobs, nightly_runs, processes, steps
from trustwalk.models.db.tables.results import (
    arrays,
    centralities,
    rankings,
    seed_rankings,
    snapshots,
)

#: The newest migration, which is the only schema that this code runs on.
SCHEMA_VERSION = "0007"

__all__ = [
    "SCHEMA",
    "SCHEMA_VERSION",
    "agents",
    "api_keys",
    "arrays",
    "audit_events",
    "centralities",
    "changes",
    "dismissals",
    "edges",
    "events",
    "feeds",
    "flags",
    "graphs",
    "imports",
    "interactions",
    "job_totals",
    "jobs",
    "metadata",
    "nightly_runs",
    "processes",
    "rankings",
    "ring_leads",
    "seed_rankings",
    "seed_sets",
    "seeds",
    "sessions",
    "snapshots",
    "sql_roles",
    "steps",
    "suspect_leads",
    "synced_rows",
    "syncs",
]
