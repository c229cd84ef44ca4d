"""The arrays of a snapshot, and the format in which they are stored.

Format 1 is the four bytes ``TWA`` and 0x01, then the array in NumPy's ``.npy`` form, which is read
with pickle refused. Those bytes are cut into numbered parts, so that no value is large.
"""

import io
import struct
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, delete

from trustwalk.errors import ConflictError
from trustwalk.models.db import bulk, tables

Arrays = dict[str, NDArray[Any]]

_MAGIC = b"TWA"
_FORMAT = 1
_PART_BYTES = 8 * 2**20


def encode(array: NDArray[Any]) -> bytes:
    """Return an array's stored form."""
    stream = io.BytesIO()
    stream.write(_MAGIC + bytes([_FORMAT]))
    np.lib.format.write_array(stream, array, allow_pickle=False)
    return stream.getvalue()


def decode(data: bytes) -> NDArray[Any]:
    """Return the array that ``data`` holds."""
    stream = io.BytesIO(data)
    if stream.read(len(_MAGIC) + 1) != _MAGIC + bytes([_FORMAT]):
        raise ConflictError(
            f"a snapshot's data is not in format {_FORMAT}, the one that this release reads"
        )
    return np.lib.format.read_array(stream, allow_pickle=False)


def save(connection: Connection, snapshot_id: int, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Add named arrays to a snapshot."""
    for name, array in arrays.items():
        data = encode(array)
        rows = [
            bulk.row(
                snapshot_id.to_bytes(8),
                name.encode(),
                part.to_bytes(4),
                data[start : start + _PART_BYTES],
            )
            for part, start in enumerate(range(0, len(data), _PART_BYTES))
        ]
        bulk.copy_in(connection, "arrays", ("snapshot_id", "name", "part", "data"), b"".join(rows))


def load(connection: Connection, snapshot_id: int, prefix: str) -> Arrays:
    """Return a snapshot's arrays whose names start with ``prefix``, by the rest of their names."""
    rows = bulk.copy_out(
        connection,
        """
        SELECT name, data FROM trustwalk.arrays
        WHERE snapshot_id = %(snapshot)s AND starts_with(name, %(prefix)s) ORDER BY name, part
        """,
        {"snapshot": snapshot_id, "prefix": prefix},
    )
    parts = defaultdict(list)
    at = 0
    while at < len(rows):
        name, at = _field(rows, at + 2)
        data, at = _field(rows, at)
        parts[bytes(name).decode().removeprefix(prefix)].append(data)
    return {name: decode(b"".join(data)) for name, data in parts.items()}


def discard(connection: Connection, snapshot_id: int, prefix: str) -> None:
    """Delete a snapshot's arrays whose names start with ``prefix``."""
    stored = tables.arrays.c
    chosen = (stored.snapshot_id == snapshot_id) & stored.name.startswith(prefix)
    connection.execute(delete(tables.arrays).where(chosen))


def _field(rows: memoryview, at: int) -> tuple[memoryview, int]:
    end = at + 4 + struct.unpack_from(">i", rows, at)[0]
    return rows[at + 4 : end], end
