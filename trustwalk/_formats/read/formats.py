"""Recognise a file's format from its content, and hand it to that format's reader."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import AnyStr

from trustwalk._formats.read.decoding import decode
from trustwalk._formats.read.delimited import delimited_rows
from trustwalk._formats.read.graph_files import GRAPH_FORMATS, graph_file_rows, graph_format
from trustwalk._formats.read.json_text import json_rows
from trustwalk._formats.read.parquet import parquet_rows
from trustwalk._formats.read.reading import RawRows, Reading
from trustwalk._formats.read.source import InputFile
from trustwalk._formats.read.workbook import workbook_rows
from trustwalk.errors import InvalidInputError

_UNPACK = "unpack it first (of compressed files, only gzip is read)"
_CONVERT = "save its edges as CSV"
_UNSUPPORTED_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Office file; save it as plain xlsx or CSV",
    rb"\x1f\x8b": "compressed twice; unpack it once first",
    rb"BZh[1-9]1AY&SY": f"compressed with bzip2; {_UNPACK}",
    rb"\xfd7zXZ": f"compressed with xz; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd; {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar(\x00|  \x00)": f"an archive; {_UNPACK}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image, not a table",
    rb"%PDF-\d": "a PDF document, not a table",
    rb"SQLite format 3\x00": f"a SQLite database; {_CONVERT}",
    rb"ARROW1\x00": f"an Arrow file; {_CONVERT} or Parquet",
}
_UNSUPPORTED_TEXT = {
    r"(?i)\s*<(\?xml|!doctype|html)\b": f"XML or HTML; {_CONVERT}",
    r"\s*(strict )?(di)?graph( \S+)?\s*\{\s": f"a Graphviz graph; {_CONVERT}",
    r"version https://git-lfs": "a Git LFS pointer; fetch the file that it stands for",
}
_PARQUET = re.compile(rb"PAR1[\x00-\x08\x15-\x1f]")
_JSON = re.compile(
    r"""(?:\s|//.*+|```.*+)*+
        (?: \{\s*["}] | \[\s*(?:\[\s*)?(?: ["{] | \]\s*$ | -?\d[\d.]*\s*(?:,|\]\s*$) ) )""",
    re.VERBOSE,
)


def file_rows(source: InputFile, reading: Reading) -> Iterator[RawRows]:
    """Yield a file's data rows in chunks, none of them empty."""
    reading.found(compression="gzip" if source.compressed else None)
    asked, head = reading.options.file_format, source.head(512)
    if asked == "parquet" or (asked is None and _PARQUET.match(head)):
        return parquet_rows(source, reading)
    if asked == "xlsx" or (asked is None and head.startswith((b"PK\x03\x04", b"PK\x05\x06"))):
        return workbook_rows(source, reading)
    if asked is None:
        _refuse_unsupported(head, _UNSUPPORTED_BYTES)
    pieces = decode(source, reading)
    first = next(pieces, "")
    pieces = chain([first], pieces)
    if asked in ("json", "jsonl") or (asked in (None, "adjlist") and _JSON.match(first)):
        return json_rows(pieces, reading)
    if (kind := asked or graph_format(first)) in GRAPH_FORMATS:
        return graph_file_rows(kind, pieces, reading)
    if asked is None:
        _refuse_unsupported(first[:512], _UNSUPPORTED_TEXT)
    return delimited_rows(pieces, reading)


def _refuse_unsupported(head: AnyStr, kinds: dict[AnyStr, str]) -> None:
    for pattern, kind in kinds.items():
        if re.match(pattern, head):
            raise InvalidInputError(f"the file is {kind}")
