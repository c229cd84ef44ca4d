"""What Matrix Market, KONECT and SNAP files declare in their leading comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trustwalk._formats.read.reading import RawRows, Reading, matches
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

_BANNER = re.compile(r"\s*%+\s*MatrixMarket\s+(.*)", re.IGNORECASE)
_KIND = re.compile(
    r"matrix coordinate (real|double|integer|pattern) (general|symmetric|skew-symmetric)"
)
_SIZE = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\s*", re.ASCII)
_KONECT = re.compile(r"%\s*(sym|asym|bip)(\s+\w+)?\s*")
_SNAP_COUNT = re.compile(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,18})\b")
_SNAP_UNDIRECTED = re.compile(r"#\s*Undirected graph", re.IGNORECASE)


@dataclass(frozen=True)
class Declaration:
    origin: str | None = None
    rows: int | None = None
    #: Matrix Market only: the line that gives the matrix's size, and that size.
    size_line: int = 0
    size: int = 0
    #: Matrix Market only: whether each entry must have a value.
    valued: bool = False


def read_preamble(
    comments: list[str], sample: list[tuple[int, str]], reading: Reading
) -> Declaration:
    first = comments[0] if comments else ""
    if banner := _BANNER.match(first):
        return _matrix_market(" ".join(banner[1].lower().split()), sample, reading)
    if reading.options.file_format == "mtx":
        raise InvalidInputError("the file does not start with a %%MatrixMarket banner")
    if konect := _KONECT.fullmatch(first):
        reading.positions = ("source", "target", "weight", "time")
        reading.reverse_sign = None if konect[1] == "asym" else 1
        reading.bipartite = konect[1] == "bip"
        size = _SIZE.fullmatch(comments[1].lstrip("%")) if len(comments) > 1 else None
        return Declaration("KONECT", int(size[1]) if size else None)
    if any(map(_SNAP_UNDIRECTED.match, comments)):
        reading.reverse_sign = 1
    for comment in comments:
        if count := _SNAP_COUNT.match(comment):
            return Declaration("SNAP", int(count[1]))
    return Declaration()


def _matrix_market(banner: str, sample: list[tuple[int, str]], reading: Reading) -> Declaration:
    kind = _KIND.fullmatch(banner)
    if not kind:
        raise InvalidInputError(
            f"a Matrix Market {quoted(banner)} cannot be read: it must be a coordinate matrix; "
            "real, integer or pattern; and general, symmetric or skew-symmetric"
        )
    line, text = sample[0] if sample else (2, "")
    size = _SIZE.fullmatch(text)
    if not size:
        raise reading.error(line, f"expected the rows, columns and entries, not {quoted(text)}")
    height, width, entries = map(int, size.groups())
    if height != width:
        raise reading.error(line, f"the matrix is {height} by {width}, but a graph's is square")
    reading.found(format="mtx")
    reading.positions = ("source", "target", "weight")
    if kind[2] != "general":
        reading.reverse_sign = 1 if kind[2] == "symmetric" else -1
    return Declaration("Matrix Market", entries, line, height, kind[1] != "pattern")


def check_declared(
    chunks: Iterator[RawRows], declared: Declaration, reading: Reading
) -> Iterator[RawRows]:
    """Yield the rows, and check them against the size and count that the file declares."""
    count = 0
    for rows in chunks:
        count += len(rows.lines)
        if declared.size_line:
            _check_indices(rows, declared.size, reading)
        if declared.valued:
            rows.column(2)  # refuses a row that lacks it
        yield rows
    if declared.rows in (None, count):
        return
    mismatch = f"{declared.origin} header declares {declared.rows:,} rows, but there are {count:,}"
    if declared.size_line:
        raise InvalidInputError(f"the {mismatch}: the file is cut short or damaged")
    # Elsewhere the count is only a comment, and people cut such files on purpose.
    reading.note(f"The {mismatch}.")


def _check_indices(rows: RawRows, size: int, reading: Reading) -> None:
    for texts in (rows.column(0), rows.column(1)):
        whole = matches(texts, r"^[1-9]\d{0,17}$")
        indices = np.asarray(pc.cast(pc.if_else(whole, texts, "0"), pa.int64()))
        if (outside := ~whole | (indices > size)).any():
            row = int(outside.argmax())
            raise reading.error(
                rows.lines[row], f"index {quoted(texts[row].as_py())} is not between 1 and {size}"
            )
