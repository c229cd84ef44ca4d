"""What the units of a split job hand on to each other. Its draft holds that until it publishes."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from trustwalk._arrays import Floats, Indices
from trustwalk._vocabulary import Variant
from trustwalk.models.db import arrays

_PREFIX = "job/"


class Handover(NamedTuple):
    """What the first unit leaves: whom to rank, and the betweenness if it computed that."""

    sources: Indices
    #: The sources whose ``blocked`` ranking is near enough to their ``base`` one to share its row.
    sharing: Indices
    betweenness: Floats | None


def save_handover(connection: Connection, snapshot_id: int, handover: Handover) -> None:
    """Store what the first unit leaves."""
    parts = {name: part for name, part in handover._asdict().items() if part is not None}
    arrays.save(connection, snapshot_id, {_PREFIX + name: part for name, part in parts.items()})


def load_handover(connection: Connection, snapshot_id: int) -> Handover:
    """Load what the first unit left."""
    parts = arrays.load(connection, snapshot_id, _PREFIX)
    sharing = parts.get("sharing", np.empty(0, np.intp))  # Release 1 shared no rows.
    return Handover(parts["sources"], sharing, parts.get("betweenness"))


def save_estimates(
    connection: Connection, snapshot_id: int, block: int, diagonals: Mapping[Variant, Floats]
) -> None:
    """Store one block's entries of the diagonals, which the bounded method finds as it ranks."""
    named = {f"{_PREFIX}diagonal/{v}/{block}": values for v, values in diagonals.items()}
    arrays.save(connection, snapshot_id, named)


def load_estimates(
    connection: Connection, snapshot_id: int, blocks: int, variants: Iterable[Variant]
) -> dict[Variant, Floats]:
    """Load and join the entries of all blocks."""
    parts = arrays.load(connection, snapshot_id, f"{_PREFIX}diagonal/")
    return {v: np.concatenate([parts[f"{v}/{block}"] for block in range(blocks)]) for v in variants}


def discard(connection: Connection, snapshot_id: int) -> None:
    """Delete all of it."""
    arrays.discard(connection, snapshot_id, _PREFIX)
