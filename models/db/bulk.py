"""Moving numpy arrays in and out of PostgreSQL with binary COPY."""

import io
import struct
from collections.abc import Iterable, Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_ELEMENT_TYPES = {"int32": 23, "float64": 701}

#: The same value for every row, as bytes in PostgreSQL's binary form, or one value for each row.
CopyColumn = bytes | NDArray[Any]


def copy(
    connection: Connection,
    sql: str,
    stream: IO[bytes],
    parameters: Mapping[str, object] | None = None,
) -> None:
    """Run a COPY statement, with ``%(name)s`` parameters, from or to ``stream``."""
    cursor = connection.connection.cursor()
    try:
        cursor.copy_expert(cursor.mogrify(sql, parameters), stream, size=2**20)
    except BaseException:
        # The driver may be left halfway through the COPY, so this connection is not used again.
        connection.invalidate()
        raise


def copy_out(
    connection: Connection, query: str, parameters: Mapping[str, object] | None = None
) -> memoryview:
    """Return a query's rows in COPY's binary form, without header and trailer."""
    stream = io.BytesIO()
    copy(connection, f"COPY ({query}) TO STDOUT (FORMAT binary)", stream, parameters)
    return stream.getbuffer()[len(_HEADER) : -len(_TRAILER)]


def copy_in(connection: Connection, table: str, columns: Iterable[str], rows: bytes) -> None:
    """Add rows that are in COPY's binary form to one of Trustwalk's tables."""
    sql = f"COPY trustwalk.{table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)"
    copy(connection, sql, io.BytesIO(b"".join([_HEADER, rows, _TRAILER])))


def read_columns(
    connection: Connection, query: str, parameters: Mapping[str, object] | None, **types: str
) -> dict[str, NDArray[Any]]:
    """Read a query whose columns, named and typed in order by ``types``, are never null."""
    rows = np.frombuffer(copy_out(connection, query, parameters), _row_type(types))
    return {name: rows[name].astype(kind) for name, kind in types.items()}


def write_columns(connection: Connection, table: str, columns: Mapping[str, CopyColumn]) -> None:
    """Add one row for each entry of the arrays among ``columns``."""
    values = {
        name: np.array(column, f"V{len(column)}") if isinstance(column, bytes) else column
        for name, column in columns.items()
    }
    count = max(len(column) for column in values.values() if column.ndim)
    rows = np.empty(count, _row_type({name: column.dtype for name, column in values.items()}))
    rows["count"] = len(values)
    for name, column in values.items():
        rows[f"{name} size"] = column.itemsize
        rows[name] = column
    copy_in(connection, table, columns, rows.tobytes())


def row(*fields: bytes) -> bytes:
    """Encode one row from fields that are already in binary form."""
    return len(fields).to_bytes(2) + b"".join([len(field).to_bytes(4) + field for field in fields])


def array_fields(values: NDArray[Any], offsets: NDArray[Any]) -> list[bytes]:
    """Encode each run ``values[offsets[i]:offsets[i + 1]]`` as a PostgreSQL array."""
    elements = np.empty(len(values), [("size", ">i4"), ("value", values.dtype.newbyteorder(">"))])
    elements["size"], elements["value"] = values.itemsize, values
    data, width = elements.tobytes(), elements.itemsize
    kind, header = _ELEMENT_TYPES[values.dtype.name], struct.Struct(">5i")
    return [
        header.pack(1, 0, kind, end - start, 1) + data[start * width : end * width]
        for start, end in zip(offsets[:-1].tolist(), offsets[1:].tolist(), strict=True)
    ]


def _row_type(types: Mapping[str, Any]) -> np.dtype[np.void]:
    fields: list[tuple[str, Any]] = [("count", ">i2")]
    for name, kind in types.items():
        fields += [(f"{name} size", ">i4"), (name, np.dtype(kind).newbyteorder(">"))]
    return np.dtype(fields)
