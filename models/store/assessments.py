"""Storing the community's assessment of every agent."""

import numpy as np
from sqlalchemy import Connection

from trustwalk._arrays import Indices
from trustwalk._internal import Assessed
from trustwalk.models.db import bulk


def save(connection: Connection, snapshot_id: int, numbers: Indices, found: Assessed) -> None:
    """Store a row for each agent. ``numbers`` gives their keys in the tables."""
    figures = {"risk": found.risk, "evidence": found.evidence, "good": found.good, "bad": found.bad}
    # Rows that are written together must be of one width, so each level goes by itself.
    for level in np.unique(found.levels).tolist():
        rows = np.flatnonzero(found.levels == level)
        rows = rows[np.argsort(numbers[rows])]
        columns = {name: values[rows] for name, values in figures.items()}
        keys = {"snapshot_id": snapshot_id.to_bytes(8), "level": level.encode()}
        bulk.write_columns(
            connection, "agent_assessments", {**keys, "agent": numbers[rows], **columns}
        )
