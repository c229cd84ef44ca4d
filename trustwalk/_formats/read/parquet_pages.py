"""Measure a Parquet file's pages before Arrow decodes them.

Arrow allocates whatever a page's header declares. It offers no way to see those headers, and the
sizes in the file's footer need not agree with them, so they are read here (Thrift's compact form).
"""

import io
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

_DICTIONARY_PAGE = 2
_PREFIX_ENCODING = 7  # DELTA_BYTE_ARRAY
_TRUE, _FALSE, _I16, _I32, _I64, _BINARY, _STRUCT = 1, 2, 4, 5, 6, 8, 12


class Page(NamedTuple):
    stored_bytes: int
    #: Its size once decompressed, and for a dictionary also the index of its values.
    size: int
    #: How many bytes a value may decode to, on average over the page.
    value_bytes: float


def pages(file: IO[bytes], chunk: Any) -> Iterator[Page]:
    """Yield the pages of a column chunk, which is given by its metadata."""
    start = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
        start = chunk.dictionary_page_offset
    file.seek(start)
    while file.tell() < start + chunk.total_compressed_size:
        header = _struct(file, depth=3)
        kind, size, stored = header[1], header[2], header[3]
        details = header.get({0: 5, _DICTIONARY_PAGE: 7, 3: 8}.get(kind, 0), {})
        values, encoding = details.get(1, 1), details.get(4 if kind == 3 else 2)
        if min(size, stored, values) < 0:
            raise ValueError("a page has a negative size")
        if kind == _DICTIONARY_PAGE:
            yield Page(stored, size + 16 * values, 0)
        else:
            # Each value may repeat all of the one before it, and so be as long as the page.
            each = size if encoding == _PREFIX_ENCODING else size / max(values, 1)
            yield Page(stored, size, each)
        file.seek(stored, io.SEEK_CUR)


def _struct(file: IO[bytes], depth: int) -> dict[int, Any]:
    """Read a struct's integers and structs by field number, and step over its other fields."""
    fields: dict[int, Any] = {}
    number = 0
    while byte := _byte(file):
        kind = byte & 0x0F
        number = number + (byte >> 4) if byte >> 4 else _integer(file)
        if number in fields:
            raise ValueError("a page header repeats a field")
        if kind == _I32:
            fields[number] = _integer(file)
        elif kind == _STRUCT and depth:
            fields[number] = _struct(file, depth - 1)
        elif kind in (_I16, _I64):
            _unsigned(file)
        elif kind == _BINARY:
            file.seek(_unsigned(file), io.SEEK_CUR)
        elif kind not in (_TRUE, _FALSE):
            raise ValueError("a page header is damaged")
    return fields


def _integer(file: IO[bytes]) -> int:
    zigzag = _unsigned(file)
    return (zigzag >> 1) ^ -(zigzag & 1)


def _unsigned(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := _byte(file)) & 0x7F) << shift
        if byte < 0x80:
            return value
    raise ValueError("a page header is damaged")


def _byte(file: IO[bytes]) -> int:
    if not (data := file.read(1)):
        raise ValueError("a page header is cut short")
    return data[0]
