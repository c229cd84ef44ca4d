"""Make rows of Python values, from JSON or a caller: mappings by key, sequences by position."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import chain, islice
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

#: Stands for a key or position that a record lacks. None is a value, and an empty one.
_ABSENT: Any = type("Absent", (), {})()


def numbered_chunks(records: Iterable[Any]) -> Iterator[tuple[list[Any], list[int]]]:
    remaining, done = iter(records), 0
    while chunk := list(islice(remaining, BATCH_ROWS)):
        yield chunk, list(range(done + 1, done + len(chunk) + 1))
        done += len(chunk)


def record_rows(
    chunks: Iterable[tuple[list[Any], list[int]]], reading: Reading
) -> Iterator[RawRows]:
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
        _check_kinds(records, lines, keyed, reading)
        may_have_header = not (bare or keyed or width or reading.positions)
        if keyed:
            keys.update(dict.fromkeys(chain.from_iterable(records)))
            fields: list[Any] = list(keys) or [""]
            names = [str(field) for field in fields]
        elif names:
            fields = list(range(width))
        else:
            width = max(width, *map(len, records))
            fields = list(range(width))
        if len(fields) > MAX_COLUMNS:
            raise LimitError(f"the records have more than {MAX_COLUMNS:,} different fields")
        sample = [
            [_text(_field(record, field)) or "" for field in fields]
            for record in records[:SAMPLE_ROWS]
        ]
        if may_have_header and is_header(sample, numbers[0], reading):
            names, sample, records, lines = sample[0], sample[1:], records[1:], lines[1:]
        if records:
            column = partial(_column, records, fields, lines, reading)
            yield RawRows(names, sample, lines, column, may_omit=True)


def _check_kinds(
    records: list[Any], lines: NDArray[np.int64], keyed: bool, reading: Reading
) -> None:
    kinds = Mapping if keyed else (tuple, list, np.ndarray)
    least = 2 if reading.subject == "interactions" else 1
    alike = all(issubclass(kind, kinds) for kind in set(map(type, records)))
    if alike and (keyed or min(map(len, records)) >= least):
        return
    for record, line in zip(records, lines, strict=True):
        if not isinstance(record, kinds) or (not keyed and len(record) < least):
            expected = "an object like the first" if keyed else "a source and a target"
            raise reading.error(line, f"expected {expected}, not {quoted(record)}")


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
    if kinds and kinds <= {int, float, np.float64}:
        with suppress(OverflowError, pa.ArrowInvalid):  # an integer that the type cannot hold
            return pa.array(given, pa.int64() if kinds == {int} else pa.float64())
    texts = given
    if kinds - {str}:
        texts = [_text(value) for value in values]
        for line, value, text in zip(lines, values, texts, strict=True):
            if text is None and value is not _ABSENT:
                raise reading.error(line, f"{quoted(value)} is not text, a number or a time")
    try:
        return pa.array(texts, pa.string())
    except UnicodeEncodeError as error:
        line = lines[texts.index(error.object)]
        raise reading.error(line, f"{quoted(error.object)} is not valid Unicode") from None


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
