"""Write Parquet a row group at a time."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

_GROUP_ROWS = 131_072


class _Buffer(io.RawIOBase):
    """A writable file whose `collect` returns and drops the bytes written so far."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def collect(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def parquet_chunks(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[bytes]:
    import pyarrow.parquet as pq  # slow to import, and seldom needed

    buffer = _Buffer()
    group: list[pa.RecordBatch] = []
    rows = 0
    with pq.ParquetWriter(buffer, schema, compression="zstd") as writer:
        for batch in batches:
            group.append(batch)
            rows += batch.num_rows
            if rows >= _GROUP_ROWS:
                writer.write_table(pa.Table.from_batches(group))
                group, rows = [], 0
                yield buffer.collect()
        if group:
            writer.write_table(pa.Table.from_batches(group))
    yield buffer.collect()
