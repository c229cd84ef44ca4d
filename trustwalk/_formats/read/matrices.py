"""Recognise a table that is an adjacency matrix, and turn its cells into rows of edges."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trustwalk._formats.read.compound_names import are_placeholders, names_key_columns
from trustwalk._formats.read.ids import text_column
from trustwalk._formats.read.numbers import NumberParser, is_number, rough_value
from trustwalk._formats.read.reading import (
    MISSING_MARKERS,
    SAMPLE_ROWS,
    RawRows,
    Reading,
    edge_rows,
    mask,
    option,
)
from trustwalk._formats.read.times import looks_like_times
from trustwalk.errors import InvalidInputError, LimitError

# A square table with more columns than source, target, weight and time is seldom a list of edges.
_WIDEST_EDGES = 4
# A matrix is held in memory whole.
_MOST_CELLS = 5_000_000
_BLANKS = ("", *MISSING_MARKERS)


def is_labelled_matrix(first: list[str], body: list[list[str]]) -> bool:
    """Whether the first row and the first column list the same agents, around numbers."""
    labels, raters = list(filter(None, first[1:])), [row[0] for row in body]
    if not (len(set(raters)) == len(raters) > 1 and set(raters) <= set(labels)):
        return False
    if not first[0] and not any(map(is_number, raters)):
        return True  # Nothing else looks like this, so a bad cell is refused as a bad weight.
    if not (_is_square(len(raters), len(labels)) and _all_numbers([row[1:] for row in body])):
        return False
    if not first[0] or not any(map(is_number, labels)):
        return True
    return not is_number(first[0]) and _has_empty_diagonal([row[1:] for row in body])


def with_matrix_as_edges(chunks: Iterator[RawRows], reading: Reading) -> Iterator[RawRows]:
    """Pass a table of edges through, and convert one that is a matrix."""
    if (first := next(chunks, None)) is None:
        return
    chunks = chain([first], chunks)
    asked = reading.options.matrix
    if asked is None and _is_matrix(first, reading):
        reading.note(
            "The table was read as an adjacency matrix, with raters in rows; "
            f"{option('matrix', 'false')} reads each row as an edge.",
            routine=True,
        )
        asked = True
    yield from _edges(first, chunks, reading) if asked else chunks


def _is_matrix(rows: RawRows, reading: Reading) -> bool:
    """Tell a matrix from edges, and refuse a table that may be either."""
    names, sample, options = rows.names, rows.sample, reading.options
    if reading.positions or options.source_column or options.target_column or options.weight_column:
        return False
    start = int(_has_row_labels(rows))
    cells = [row[start:] for row in sample]
    size = len(cells[0])
    wide = size > _WIDEST_EDGES
    if names and is_labelled_matrix(names, sample):
        # pandas saves three edges with no column names just as it saves a matrix of three agents.
        sure = wide or not are_placeholders(names[1:]) or _has_empty_diagonal(cells)
    elif names and names_key_columns(names, reading):
        return False
    elif not names and not sample[0][0] and len(cells) > 1 and _has_labels_only(sample):
        sure = False
    elif size < 3 or not _is_square(len(cells), size) or not _all_numbers(cells):
        return False
    elif _has_empty_diagonal(cells) or _has_no_ids(cells):
        sure = wide
    elif wide and not any(looks_like_times(rows.examples(index)) for index in range(rows.width)):
        sure = False
    else:
        return False
    if not reading.new_rule():
        return False
    if not sure:
        raise InvalidInputError(
            f"the table may be an adjacency matrix: set {option('matrix', 'true')} if its cells "
            f"are weights, or {option('matrix', 'false')} if each row is an edge"
        )
    return True


def _is_square(sampled_rows: int, columns: int) -> bool:
    """Whether a table may be square. The sample of a wide one holds only some of its rows."""
    return sampled_rows == columns or (columns >= SAMPLE_ROWS and sampled_rows >= 50)


def _has_row_labels(rows: RawRows) -> bool:
    if rows.names and (not rows.names[0] or is_labelled_matrix(rows.names, rows.sample)):
        return True
    return rows.width > 1 and not _all_numbers([row[:1] for row in rows.sample])


def _has_labels_only(sample: list[list[str]]) -> bool:
    """Whether the first row and column are text, and all the rest numbers, as in a pivot table."""
    labels = sample[0][1:] + [row[0] for row in sample[1:]]
    return not any(map(is_number, labels)) and _all_numbers([row[1:] for row in sample[1:]])


def _all_numbers(cells: list[list[str]]) -> bool:
    return all(is_number(cell) for cell in set(chain(*cells)).difference(_BLANKS))


def _has_empty_diagonal(cells: list[list[str]]) -> bool:
    diagonal = [row[index] for index, row in enumerate(cells) if index < len(row)]
    return all(cell in _BLANKS or rough_value(cell) == 0 for cell in diagonal)


def _has_no_ids(cells: list[list[str]]) -> bool:
    """Whether, read as edges, the rows would have fractions for ids or be all ones and zeros."""
    values = np.array([[0 if c in _BLANKS else rough_value(c) for c in row[:5]] for row in cells])
    fractions = (values[:, :2] > 0) & (values[:, :2] < 1)
    return bool(fractions.any() or (np.isin(values, (0, 1)).all() and not values[:, 2:].all()))


def _edges(first: RawRows, chunks: Iterable[RawRows], reading: Reading) -> Iterator[RawRows]:
    """Yield a row for each cell that is not empty or 0."""
    start = int(_has_row_labels(first))
    size = first.width - start
    numbers = NumberParser("weight", reading)
    labels: list[str] = []
    entries = []
    for rows in chunks:
        if rows.width != first.width:
            raise reading.error(rows.lines[0], "the rows of a matrix must be equally long")
        if start:
            labels += text_column(rows, 0, "source", reading).to_pylist()
        else:
            labels += map(str, range(len(labels), len(labels) + len(rows.lines)))
        raters = np.arange(len(labels) - len(rows.lines), len(labels))
        for rated in range(size):
            column = rows.column(start + rated)
            filled = ~mask(column.is_null(nan_is_null=True))
            if pa.types.is_string(column.type):
                filled &= ~mask(pc.equal(column, ""))
            elif pa.types.is_boolean(column.type):
                column = column.cast(pa.int8())
            weights = np.zeros(len(filled))
            weights[filled] = numbers.parse(column.filter(filled), rows.lines[filled])
            kept = np.flatnonzero(weights)
            entries.append(
                (raters[kept], np.full(len(kept), rated), weights[kept], rows.lines[kept])
            )
        if len(labels) > max(size, _MOST_CELLS // size):
            raise LimitError(f"a matrix that is not square may have {_MOST_CELLS:,} cells")

    names = first.names[start:] if first.names else None
    if not (names and start) and len(labels) != size:
        raise InvalidInputError(
            f"the matrix has {len(labels):,} rows and {size:,} columns; "
            "it must be square, or name the agents of both"
        )
    if names and not start:
        labels = names
    elif not names or (
        are_placeholders(names) and are_placeholders(labels) and len(labels) == size
    ):
        names = labels  # R calls the columns V1, V2 and the rows 1, 2.
    sources, targets, weights, lines = map(np.concatenate, zip(*entries, strict=True))
    linked = {labels[i] for i in np.unique(sources)} | {names[i] for i in np.unique(targets)}
    numbered = pa.types.is_integer(first.column(0).type) if start else not first.names
    numbered = numbered and all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
    ids = partial(_ids, kind=pa.int64() if numbered else pa.string())
    reading.lone_agents = ids(sorted({*labels, *names} - linked - {""})).to_pylist()
    order = np.argsort(sources, kind="stable")
    if len(order):
        columns = [ids(labels).take(sources[order]), ids(names).take(targets[order])]
        yield edge_rows([*columns, pa.array(weights[order])], lines[order])


def _ids(texts: list[str], kind: pa.DataType) -> pa.Array:
    return pa.array(texts, pa.string()).cast(kind)
