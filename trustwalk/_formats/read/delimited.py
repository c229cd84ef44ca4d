"""Delimited text: CSV, TSV and the edge lists of SNAP, KONECT and Matrix Market."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk._formats.read.compound_names import are_placeholders, names_key_columns
from trustwalk._formats.read.delimiters import choose_delimiter
from trustwalk._formats.read.drawn import drawn_rows, find_footers
from trustwalk._formats.read.grid import Cells, grid_rows
from trustwalk._formats.read.heading import is_subheader
from trustwalk._formats.read.lines import SPACE, Lines, Splitter, cut_lines, split_line
from trustwalk._formats.read.matrices import is_labelled_matrix
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.preamble import check_declared, read_preamble
from trustwalk._formats.read.reading import (
    SAMPLE_ROWS,
    RawRows,
    Reading,
    edge_rows,
    mask,
    matches,
    option,
)
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)
# What networkx.write_edgelist puts after each pair.
_ATTRIBUTES = r"^(\S+\s+\S+)\s+\{(?:'.*)?\}\s*$"
_WEIGHT_ATTRIBUTE = r"^(\S+\s+\S+)\s+\{.*?'weight': (?:np\.\w+\()?([^,)}]*).*$"


class _Comments:
    """Tells comment lines from rows whose first id happens to start with ``#`` or ``%``."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        asked = reading.options.comment
        if asked and not asked.isprintable():
            raise InvalidInputError(f"comment must be printable characters, not {quoted(asked)}")
        self.markers = "#%" if asked is None else "" if asked.lower() == "none" else asked
        escaped = "".join(rf"\x{{{ord(marker):x}}}" for marker in self.markers)
        self.possible = rf"^\s*(?:[{escaped}]|```)" if escaped else r"^\b\B"
        self.certain = r"^\s*(?:[#%]+(?:\s|$)|```\w*\s*$)" if asked is None else self.possible
        self._delimiter = SPACE
        self._numeric: list[bool] = []

    def learn(self, sample: list[str], delimiter: str) -> None:
        """Learn a data row's width, and which columns are numeric, from lines that are data."""
        rows = [split_line(line, delimiter) for line in sample]
        width = mode(map(len, rows))
        body = [row for row in rows[len(rows) > 1 :] if len(row) == width] or [[""] * width]
        self._delimiter = delimiter
        self._numeric = [all(map(is_number, column)) for column in zip(*body, strict=True)]

    def find(self, lines: Lines) -> NDArray[np.bool_]:
        """Return a mask of the comment lines."""
        starts = pc.utf8_slice_codeunits(pc.ascii_ltrim_whitespace(lines.texts), 0, 1)
        if not mask(pc.is_in(starts, pa.array([*self.markers, "`"]))).any():
            return np.zeros(len(lines.texts), dtype=bool)
        comments = matches(lines.texts, self.certain)
        doubtful = np.flatnonzero(matches(lines.texts, self.possible) & ~comments)
        is_row = np.array(
            [self._has_shape_of_row(line) for line in lines.texts.take(doubtful).to_pylist()], bool
        )
        comments[doubtful[~is_row]] = True
        self._reading.tally(
            f"Rows that start with # or % were read as data; {option('comment')} skips them",
            lines.numbers[doubtful[is_row]],
        )
        self._reading.tally(
            f"Comment lines were skipped; {option('comment', 'none')} reads them as data",
            lines.numbers[comments],
            routine=True,
        )
        return comments

    def _has_shape_of_row(self, line: str) -> bool:
        if self._reading.subject != "interactions":
            return True  # Lists get no notes, so skip only what is surely a comment.
        cells = split_line(line, self._delimiter)
        if len(cells) != len(self._numeric):
            return False
        if self._numeric[0] and (self._delimiter == SPACE or is_number(cells[0][1:])):
            return False  # Among numbered agents, this is a remark or an edge switched off.
        values = zip(cells[2:], self._numeric[2:], strict=True)
        return all(is_number(cell) for cell, numeric in values if numeric)


def delimited_rows(pieces: Iterable[str], reading: Reading) -> Iterator[RawRows]:
    """Find the delimiter and the header of a text, and return its rows in chunks."""
    comments = _Comments(reading)
    blocks: Iterator[Lines]
    blocks = (lines.after(reading.options.skip_rows or 0) for lines in cut_lines(pieces))
    head, preamble, sample = _find_start(blocks, comments)
    delimiter = None
    if declared := _SEPARATOR_LINE.fullmatch(sample[0][1]):
        delimiter, head = declared[1], head.after(sample.pop(0)[0])
    declaration = read_preamble([text for _, text in preamble], sample, reading)
    if declaration.size_line:
        head, sample = head.after(declaration.size_line), sample[1:]
    texts = [text for _, text in sample]
    if not texts:
        return check_declared(iter(()), declaration, reading)

    blocks = chain([head], blocks)
    if not (declaration.origin or delimiter) and (drawn := drawn_rows(sample, blocks, reading)):
        return drawn
    if all(re.match(_ATTRIBUTES, text) for text in texts):
        reading.note("The rows end in NetworkX attributes, of which only the weight was read.")
        delimiter, texts = SPACE, ["a b 1"]
        blocks = (_with_plain_weights(lines) for lines in blocks)
    delimiter = choose_delimiter(texts, delimiter, reading)
    if not declaration.size_line:
        reading.found(format="edgelist" if delimiter == SPACE or declaration.origin else "csv")
    comments.learn(texts, delimiter)

    if reading.options.file_format == "adjlist":
        reading.found(format="adjlist")
        comments.certain = comments.possible  # Its rows have no one shape.
        return _adjacency_rows(_cells(blocks, delimiter, comments, reading), reading)
    heading = _commented_heading(preamble, texts, delimiter, comments.markers, reading)
    if heading:
        blocks = (lines.after(preamble[-1][0]) for lines in blocks)
    elif short := _heading_over_row_names(sample, delimiter, reading):
        heading, blocks = short[1], (lines.after(short[0]) for lines in blocks)
    rows = grid_rows(_cells(blocks, delimiter, comments, reading), reading, heading)
    return check_declared(rows, declaration, reading)


def _find_start(
    blocks: Iterator[Lines], comments: _Comments
) -> tuple[Lines, list[tuple[int, str]], list[tuple[int, str]]]:
    """Return the first block with data, the comments that lead the file, and a sample of data."""
    preamble: list[tuple[int, str]] = []
    for lines in blocks:
        filled = matches(lines.texts, r"\S")
        marked = matches(lines.texts, comments.possible)
        if not (filled & ~marked).any():
            marked = matches(lines.texts, comments.certain)
        data = np.flatnonzero(filled & ~marked)[:SAMPLE_ROWS]
        leading = np.flatnonzero(marked[: data[0] if len(data) else None])
        preamble += _numbered(lines, leading[: SAMPLE_ROWS - len(preamble)])
        if len(data):
            return lines, preamble, _numbered(lines, data)
    raise InvalidInputError("the file holds only comments" if preamble else "the file is empty")


def _numbered(lines: Lines, indices: NDArray[np.intp]) -> list[tuple[int, str]]:
    return [(lines.first + index, lines.texts[index].as_py()) for index in indices.tolist()]


def _commented_heading(
    preamble: list[tuple[int, str]],
    sample: list[str],
    delimiter: str,
    markers: str,
    reading: Reading,
) -> list[str] | None:
    """Return the column names in the last leading comment, as in ``# FromNodeId ToNodeId``."""
    if not preamble or reading.options.header is False:
        return None
    line, text = preamble[-1]
    first = split_line(sample[0], delimiter)
    if names_key_columns(first, reading):
        return None
    bare = text.lstrip(markers + " \t")
    for names in (split_line(bare, delimiter), split_line(text, delimiter), bare.split()):
        if len(names) == len(first) and names_key_columns(names, reading):
            reading.note(
                f"The column names were taken from the comment on line {line}.", routine=True
            )
            return names
    return None


def _heading_over_row_names(
    sample: list[tuple[int, str]], delimiter: str, reading: Reading
) -> tuple[int, list[str]] | None:
    """Find a header that has no cell above a first column of row names, as R writes it.

    Return its last line, and its names with an empty one in front.
    """
    if reading.options.header is False or reading.positions:
        return None
    rows = [split_line(text, delimiter) for _, text in sample]
    start = next((i for i, row in enumerate(rows) if len(row) == len(rows[-1]) - 1), len(rows))
    typed = any(map(is_subheader, rows[start + 1 : start + 2]))  # a tibble or a data.table
    body = rows[start + 1 + typed :]
    if not body or any(len(row) != len(rows[-1]) or not row[-1] for row in body):
        return None
    names, labels = rows[start], [row[0].removesuffix(":") for row in body]
    if len(names) < 2 or len(set(labels)) < len(labels):
        return None
    if not is_labelled_matrix(["", *names], body):
        # The rows might instead end in a value that has no name, so the evidence must be strong.
        heading, first = sample[start][1], sample[start + 1][1]
        in_quotes = heading.startswith('"') and first.startswith('"')
        counted = are_placeholders(labels) and (len(body) > 4 or not is_number(body[0][1]))
        marked = typed or in_quotes or heading.startswith("  ") or counted
        named = typed or in_quotes or names_key_columns(names, reading) or are_placeholders(names)
        if not (marked and named and all(map(str.isdecimal, labels))):
            return None
    if not reading.new_rule():
        return None
    line = sample[start][0]
    above = " The text above it was skipped." if start else ""
    reading.note(
        f"The header on line {line} is one short, so column 1 was taken for row names.{above}"
    )
    return sample[start + typed][0], ["", *names]


def _adjacency_rows(blocks: Iterable[Cells], reading: Reading) -> Iterator[RawRows]:
    """Read rows that each give an agent, and then all whom it rates."""
    for block in blocks:
        cells = block.where(block.filled_from(0))
        sources = pc.replace_substring_regex(cells.column(0), "(.):$", r"\1")
        rated = pc.list_slice(cells.rows, 1)
        given = mask(pc.not_equal(rated.flatten(), ""))
        rows = np.asarray(pc.list_parent_indices(rated))[given]
        reading.lone_agents += sources.filter(~cells.filled_from(1)).to_pylist()
        if len(rows):
            columns = [sources.take(rows), rated.flatten().filter(given), pa.repeat(1, len(rows))]
            yield edge_rows(columns, cells.lines[rows])


def _with_plain_weights(lines: Lines) -> Lines:
    texts = pc.replace_substring_regex(lines.texts, _WEIGHT_ATTRIBUTE, r"\1 \2")
    return Lines(pc.replace_substring_regex(texts, _ATTRIBUTES, r"\1 1"), lines.first)


def _cells(
    blocks: Iterable[Lines], delimiter: str, comments: _Comments, reading: Reading
) -> Iterator[Cells]:
    splitter = Splitter(delimiter, reading)
    for lines in blocks:
        yield splitter.split(lines, comments.find(lines) | find_footers(lines, reading))
    splitter.finish()
