"""Make rows of Python values, from JSON or a caller: mappings by key, sequences by position."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import chain, compress, islice
from numbers import Integral, Real
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trustwalk._formats.read.heading import is_header
from trustwalk._formats.read.reading import BATCH_ROWS, MAX_COLUMNS, SAMPLE_ROWS, RawRows, Reading
from trustwalk._limits import quoted
from trustwalk.errors import LimitError

#: Records, and the number of each.
Chunk = tuple[list[Any], list[int]]

#: Stands for a key or position that a record lacks. None is a value, and an empty one.
_ABSENT: Any = type("Absent", (), {})()
_WRAPPER = re.compile(
    r"\$\w+|[SN]|(string|integer|double|timestamp|boolean)Value|string|int|long|float|double"
)
_MAX_DEPTH = 4
_TEXT = (str, bytes, bytearray, memoryview)


def numbered_chunks(records: Iterable[Any]) -> Iterator[Chunk]:
    remaining, done = iter(records), 0
    while chunk := list(islice(remaining, BATCH_ROWS)):
        yield chunk, list(range(done + 1, done + len(chunk) + 1))
        done += len(chunk)


def record_rows(chunks: Iterable[Chunk], reading: Reading) -> Iterator[RawRows]:
    """Turn non-empty chunks of records, each with its line numbers, into rows."""
    keys: dict[Any, None] = {}
    width = 0
    names: list[str] | None = None
    for records, numbers in chunks:
        lines = np.array(numbers, dtype=np.int64)
        bare = reading.subject != "interactions" and isinstance(records[0], str)
        if bare:
            records = [[record] if isinstance(record, str) else record for record in records]
        keyed = bool(keys) or (not width and isinstance(records[0], Mapping))
        if not (fit := _of_expected_kind(records, lines, keyed, reading)).all():
            records, lines = list(compress(records, fit)), lines[fit]
            if not records:
                continue
        may_have_header = not (bare or keyed or width or reading.positions)
        if keyed:
            own_keys = dict.fromkeys(chain.from_iterable(records))
            if _holds_objects(records) and reading.new_rule():
                records = [flattened(record) for record in records]
                own_keys = _within_limit(chain.from_iterable(records), own_keys, keys, reading)
            keys.update(own_keys)
            fields: list[Any] = list(keys) or [""]
            names = [str(field) for field in fields]
        elif names:
            fields = list(range(width))
        else:
            width = max(width, *map(len, records))
            fields = list(range(width))
        if len(fields) > MAX_COLUMNS:
            raise LimitError(f"the records have more than {MAX_COLUMNS:,} different fields")
        show = _example if keyed else _text
        sample = [
            [show(_field(record, field)) or "" for field in fields]
            for record in records[:SAMPLE_ROWS]
        ]
        if may_have_header and is_header(sample, lines[0], reading):
            names, sample, records, lines = sample[0], sample[1:], records[1:], lines[1:]
        if records:
            column = partial(_column, records, fields, lines, reading)
            yield RawRows(names, sample, lines, column, may_omit=True)


def flattened(record: Mapping[Any, Any], depth: int = _MAX_DEPTH) -> dict[Any, Any]:
    """Bring the fields of nested objects to the top: ``{"a": {"b": 1}}`` gives ``{"a.b": 1}``.

    An object that only gives a value its type, like ``{"$date": ...}``, stands for that value.
    """
    flat = {}
    for key, value in record.items():
        for _ in range(depth):
            if type(value) is not dict or len(value) != 1 or not is_wrapper(next(iter(value))):
                break
            (value,) = value.values()
        if type(value) is dict and value and depth:
            flat.update({f"{key}.{k}": v for k, v in flattened(value, depth - 1).items()})
        else:
            flat[key] = value
    return flat


def is_wrapper(key: object) -> bool:
    """Whether a key is one that MongoDB, DynamoDB, Firestore or Avro wraps a value in."""
    return isinstance(key, str) and bool(_WRAPPER.fullmatch(key))


def _holds_objects(records: list[Any]) -> bool:
    return dict in set(map(type, chain.from_iterable(record.values() for record in records)))


def _within_limit(
    flat: Iterable[Any], top: dict[Any, None], known: dict[Any, None], reading: Reading
) -> dict[Any, None]:
    """Choose the flattened keys to keep. A nested object's keys may be data, and so endless."""
    keys = dict.fromkeys(flat)
    nested = [key for key in keys if key not in top and key not in known]
    for key in nested[max(MAX_COLUMNS // 2 - len(known) - len(top), 0) :]:
        del keys[key]
        reading.note("Some nested fields were not read, for there are too many.")
    return keys


def _of_expected_kind(
    records: list[Any], lines: NDArray[np.int64], keyed: bool, reading: Reading
) -> NDArray[np.bool_]:
    """Return a mask of the records that are like the first, and reject the others."""
    kinds = Mapping if keyed else (Sequence, np.ndarray, np.void)
    least = 0 if keyed else 2 if reading.subject == "interactions" else 1
    present = set(map(type, records))
    fitting = {kind for kind in present if issubclass(kind, kinds) and not issubclass(kind, _TEXT)}
    if fitting == present and min(map(len, records)) >= least:
        return np.ones(len(records), dtype=bool)
    fit = np.array([type(record) in fitting and len(record) >= least for record in records])
    expected = "an object like the first" if keyed else "a source and a target"
    reading.reject_all(lines, ~fit, lambda row: f"expected {expected}, not {quoted(records[row])}")
    return fit


def _field(record: Any, field: Any) -> Any:
    if isinstance(record, Mapping):
        return record.get(field, _ABSENT)
    return record[field] if field < len(record) else _ABSENT


def _column(
    records: list[Any], fields: list[Any], lines: NDArray[np.int64], reading: Reading, index: int
) -> pa.Array:
    field = fields[index]
    if isinstance(records[0], Mapping):
        values = [record.get(field, _ABSENT) for record in records]
    else:
        values = [record[field] if field < len(record) else _ABSENT for record in records]
    return to_array(values, lines, reading)


def to_array(values: list[Any], lines: NDArray[np.int64], reading: Reading) -> pa.Array:
    """Make one column of values: of numbers if they are all numbers, or else of text."""
    kinds = set(map(type, values)) - {type(_ABSENT)}
    given = [None if value is _ABSENT else value for value in values]
    if bool in kinds and kinds <= {bool, type(None)}:
        return pa.array(given, pa.bool_())
    if kinds and kinds <= {int, float, np.int32, np.int64, np.float64}:
        whole = kinds.isdisjoint((float, np.float64))
        with suppress(OverflowError, pa.ArrowInvalid):  # an integer that the type cannot hold
            return pa.array(given, pa.int64() if whole else pa.float64())
        with suppress(OverflowError, pa.ArrowInvalid):
            if whole:
                return pa.array(given, pa.uint64())
    texts = given
    if kinds - {str}:
        texts = [_text(value) for value in values]
        for line, value, text in zip(lines, values, texts, strict=True):
            if text is None and value is not _ABSENT:
                reading.reject(line, f"{quoted(value)} is not text, a number or a time")
    try:
        return pa.array(texts, pa.string())
    except UnicodeEncodeError:
        for row, text in enumerate(texts):
            if text and re.search("[\ud800-\udfff]", text):
                reading.reject(lines[row], f"{quoted(text)} is not valid Unicode")
                texts[row] = ""
        return pa.array(texts, pa.string())


def _example(value: Any) -> str:
    """Return a value's text for the sample, where a truth value or a list must show too."""
    if isinstance(value, bool):
        return str(value)
    text = "" if value is _ABSENT else _text(value)
    return "..." if text is None else text


def _text(value: Any) -> str | None:
    """Return the text of a string, number, UUID or time, and None for any other value."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool):
        return None
    if isinstance(value, Integral):
        return str(Decimal(int(value)))  # str() refuses a huge int with an error of its own
    if isinstance(value, Decimal | UUID | np.datetime64):
        return str(value)
    if isinstance(value, Real):
        number = float(value)
        if number != number:
            return ""  # pandas marks a missing id so
        return str(int(number)) if number.is_integer() and abs(number) < 2**53 else repr(number)
    return value.isoformat() if isinstance(value, date) else None
