"""CSV and JSON Lines, built a column at a time."""

import json
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from trustwalk._formats.spreadsheets import guard


def csv_chunks(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[bytes]:
    yield f"{','.join(schema.names)}\n".encode()
    for batch in batches:
        cells = [_csv_cells(column).fill_null("") for column in batch.columns]
        yield _concatenated(_joined(pc.binary_join_element_wise(*cells, ","), "\n"))


def jsonl_chunks(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[bytes]:
    keys = [
        f"{',' if index else '{'}{json.dumps(name)}:" for index, name in enumerate(schema.names)
    ]
    for batch in batches:
        values = [_json_values(column).fill_null("null") for column in batch.columns]
        parts = [part for pair in zip(keys, values, strict=True) for part in pair]
        yield _concatenated(_joined(*parts, "}\n"))


def _csv_cells(column: pa.Array) -> pa.Array:
    texts = _texts(column)
    if not _is_text(column.type):
        return texts
    texts = guard(texts)
    # Where a spreadsheet splits at semicolons or tabs, a formula could start after one.
    special = pc.match_substring_regex(texts, '[",;\t\r\n]')
    if not pc.any(special).as_py():
        return texts
    return pc.if_else(special, _joined('"', pc.replace_substring(texts, '"', '""'), '"'), texts)


def _json_values(column: pa.Array) -> pa.Array:
    texts = _texts(column)
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_finite(column), texts, None)
    if not (_is_text(column.type) or pa.types.is_temporal(column.type)):
        return texts
    values = _joined('"', texts, '"')
    special = pc.match_substring_regex(texts, r'["\\\x00-\x1f\x{85}\x{2028}\x{2029}]').fill_null(
        False
    )
    escaped = [json.dumps(text) for text in texts.filter(special).to_pylist()]
    return (
        pc.replace_with_mask(values, special, pa.array(escaped, pa.string())) if escaped else values
    )


def _texts(column: pa.Array) -> pa.Array:
    """Values as text: floats in the fewest digits that read back exactly, times in ISO 8601."""
    if not pa.types.is_timestamp(column.type):
        return pc.cast(column, pa.string())
    utc = pc.cast(column.view(pa.timestamp(column.type.unit)), pa.string())
    return _joined(pc.binary_replace_slice(utc, 10, 11, "T"), "Z")


def _is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _joined(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _concatenated(lines: pa.Array) -> bytes:
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")
    return bytes(whole[0].as_buffer())
