"""Parquet files, and Arrow data in general."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trustwalk._formats.read.columns import note_unread
from trustwalk._formats.read.parquet_pages import pages
from trustwalk._formats.read.reading import BATCH_ROWS, MAX_COLUMNS, SAMPLE_ROWS, RawRows, Reading
from trustwalk._formats.read.source import BLOCK_BYTES, InputFile, parsing, too_large
from trustwalk._limits import MAX_ID_BYTES
from trustwalk.errors import InvalidInputError, LimitError

# The shortest row of text, "a,b\n". Runs of equal values take almost no room in Parquet.
_LEAST_ROW_BYTES = 4
_CHUNK_BYTES = 32 * 1024**2
# What one row group may decompress to: this much, and so many times its size in the file.
_GROUP_BYTES, _MAX_EXPANSION = 128 * 1024**2, 30
_FOOTER_LIMITS = {"thrift_string_size_limit": 16 * 1024**2, "thrift_container_size_limit": 200_000}
_WHAT = "the decompressed file"


def parquet_rows(source: InputFile, reading: Reading) -> Iterator[RawRows]:
    reading.found(format="parquet")
    reading.place = "row"
    return arrow_rows(_joined(_batches(source, reading)), reading)


def arrow_rows(batches: Iterable[pa.RecordBatch], reading: Reading) -> Iterator[RawRows]:
    done = 0
    sample = None
    for batch in map(_flattened, filter(len, batches)):
        if not sample:
            columns = [_examples(column[:SAMPLE_ROWS]) for column in batch.columns]
            sample = [list(row) for row in zip(*columns, strict=True)]
        lines = np.arange(done + 1, done + len(batch) + 1, dtype=np.int64)
        yield RawRows(batch.schema.names, sample, lines, partial(_column, batch))
        done += len(batch)


def _batches(source: InputFile, reading: Reading) -> Iterator[pa.RecordBatch]:
    file = source.seekable()
    total = 0
    with parsing("Parquet file"):
        for batch in map(_flattened, filter(len, _decoded(file, source.limit, reading))):
            batch.validate(full=True)
            size = max(sum(map(_text_bytes, batch.columns)), len(batch) * _LEAST_ROW_BYTES)
            total += size
            if total > source.limit:
                raise too_large(source.limit, _WHAT)
            step = max(1, len(batch) * _CHUNK_BYTES // max(size, 1))
            yield from (batch.slice(start, step) for start in range(0, len(batch), step))


def _joined(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Join runs of short batches, since each chunk of rows has a fixed cost."""
    short: list[pa.RecordBatch] = []
    size = 0
    for batch in batches:
        if is_short := len(batch) < BATCH_ROWS // 10:
            short.append(pa.record_batch(list(map(_plain, batch.columns)), batch.schema.names))
            size += short[-1].nbytes + len(batch)
        if short and (not is_short or size > BLOCK_BYTES):
            yield pa.concat_batches(short)
            short, size = [], 0
        if not is_short:
            yield batch
    if short:
        yield pa.concat_batches(short)


def _decoded(file: IO[bytes], limit: int, reading: Reading) -> Iterator[pa.RecordBatch]:
    """Check the declared sizes, and decode with text left in dictionaries until it is measured."""
    import pyarrow.parquet as pq  # slow to import, and seldom needed

    declared = pq.ParquetFile(file, **_FOOTER_LIMITS)
    metadata = declared.metadata
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    size = sum(group.total_byte_size for group in groups)
    if max(size, metadata.num_rows * _LEAST_ROW_BYTES) > limit:
        raise too_large(limit, _WHAT)
    if metadata.num_columns > MAX_COLUMNS:
        raise LimitError(f"the file has more than {MAX_COLUMNS:,} columns")
    leaves = [(field.name, field.type) for field in declared.schema_arrow]
    if any(pa.types.is_struct(kind) for _, kind in leaves) and reading.new_rule():
        leaves = [leaf for name, kind in leaves for leaf in _leaves(name, kind)]
    names = [name for name, kind in leaves if _is_simple(kind)]
    note_unread([name for name, kind in leaves if not _is_simple(kind)], reading)
    if not names:
        raise InvalidInputError("the Parquet file has no column of plain values")
    # Arrow cannot read delta-encoded text into a dictionary.
    deltas = {
        chunk.path_in_schema
        for group in groups
        for chunk in map(group.column, range(group.num_columns))
        if {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}.intersection(chunk.encodings)
    }
    reader = pq.ParquetFile(
        file,
        metadata=metadata,
        read_dictionary=[name for name in names if name not in deltas],
        buffer_size=1024**2,
        pre_buffer=False,
    )
    for index, group in enumerate(groups):
        row_bytes = _measure(file, group, set(names))
        rows = max(1, min(BATCH_ROWS, int(_GROUP_BYTES / (row_bytes + 32 * len(names)))))
        yield from reader.iter_batches(rows, [index], names, use_threads=False)


def _measure(file: IO[bytes], group: Any, names: set[str]) -> float:
    """Refuse a row group that would decompress too far. Return the most that a row may take."""
    stored = size = 0
    row_bytes = 0.0
    for chunk in map(group.column, range(group.num_columns)):
        if chunk.path_in_schema in names:
            longest = 0.0
            for page in pages(file, chunk):
                stored, size = stored + page.stored_bytes, size + page.size
                longest = max(longest, page.value_bytes)
            row_bytes += longest
    if size > (limit := _GROUP_BYTES + _MAX_EXPANSION * min(stored, file.seek(0, 2))):
        raise too_large(limit, "a decompressed row group")
    return row_bytes


def _leaves(name: str, kind: pa.DataType) -> Iterator[tuple[str, pa.DataType]]:
    """Yield the dotted name and the type of each column that a struct holds, at any depth."""
    if not pa.types.is_struct(kind):
        yield name, kind
        return
    for field in kind:
        yield from _leaves(f"{name}.{field.name}", field.type)


def _flattened(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Make a column of each field of a struct, under its dotted name."""
    if not any(map(pa.types.is_struct, batch.schema.types)):
        return batch
    return _flattened(pa.table(batch).flatten().to_batches()[0])


def _is_simple(kind: pa.DataType) -> bool:
    blob = pa.types.is_fixed_size_binary(kind) and kind.byte_width > MAX_ID_BYTES
    return not (blob or pa.types.is_nested(kind))


def _text_bytes(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type) or pa.types.is_primitive(column.type.value_type):
        return 0 if pa.types.is_primitive(column.type) else int(column.nbytes)
    return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)


def _column(batch: pa.RecordBatch, index: int) -> pa.Array:
    return _plain(batch.column(index))


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return _plain(column.dictionary).take(column.indices)
    if pa.types.is_large_string(column.type) or pa.types.is_string_view(column.type):
        return pc.cast(column, pa.string())
    return column


def _examples(column: pa.Array) -> list[str]:
    try:
        return [text or "" for text in pc.cast(_plain(column), pa.string()).to_pylist()]
    except pa.ArrowException:
        return [""] * len(column)
