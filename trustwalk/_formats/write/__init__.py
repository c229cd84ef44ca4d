"""Streamed export as CSV, JSON Lines or Parquet."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from trustwalk._formats.write.parquet import parquet_chunks
from trustwalk._formats.write.text import csv_chunks, jsonl_chunks
from trustwalk._limits import quoted
from trustwalk._vocabulary import ExportFormat
from trustwalk.errors import InvalidInputError

__all__ = ["write_rows"]

_WRITERS = {"csv": csv_chunks, "jsonl": jsonl_chunks, "parquet": parquet_chunks}
_CHUNK_ROWS = 65_536


def write_rows(
    batches: Iterable[pa.RecordBatch], schema: pa.Schema, format: ExportFormat
) -> Iterator[bytes]:
    """Yield a file in pieces, taking each batch only when its piece is wanted."""
    if format not in _WRITERS:
        raise InvalidInputError(
            f"format must be one of {', '.join(_WRITERS)}, not {quoted(format)}"
        )
    chunks = (
        batch.slice(start, _CHUNK_ROWS).select(schema.names).cast(schema)
        for batch in batches
        for start in range(0, batch.num_rows, _CHUNK_ROWS)
    )
    return _WRITERS[format](chunks, schema)
