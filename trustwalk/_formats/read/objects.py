"""Make rows of Python objects: iterables, frames, NetworkX graphs and edge views, and matrices."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trustwalk._formats.read.columns import note_unread, note_unweighted
from trustwalk._formats.read.compound_names import names_key_columns
from trustwalk._formats.read.parquet import arrow_rows
from trustwalk._formats.read.reading import (
    BATCH_ROWS,
    ROLE_ORDER,
    SAMPLE_ROWS,
    RawRows,
    Reading,
    edge_rows,
    option,
)
from trustwalk._formats.read.records import numbered_chunks, record_rows, to_array
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError


def object_rows(edges: Any, reading: Reading) -> Iterator[RawRows]:
    """Return the object's rows in chunks, none of them empty."""
    if _is_a(edges, "pandas", "Series") and edges.index.nlevels > 1 and edges.dtype.kind in "iuf":
        edges = edges.to_frame("weight")  # the sums or sizes of a groupby
    if _is_a(edges, "pandas", "DataFrame"):
        return _frame_rows(_with_index(edges, reading), reading)
    if _is_a(edges, "networkx", "Graph"):
        return _graph_rows(edges, reading)
    if type(edges).__module__ == "networkx.classes.reportviews":
        return _edge_view_rows(edges, reading)
    if _is_a(edges, "scipy.sparse", "sparray") or _is_a(edges, "scipy.sparse", "spmatrix"):
        return _matrix_rows(edges, reading)
    if _is_a(edges, "polars", "LazyFrame"):
        edges = edges.collect()
    # Arrow tables, polars frames and DuckDB relations have this method, and so does a lone column.
    if hasattr(edges, "__arrow_c_stream__") and not hasattr(edges, "dtype"):
        try:
            return arrow_rows(pa.table(edges).to_batches(BATCH_ROWS), reading)
        except pa.ArrowException as error:
            raise InvalidInputError(f"the table cannot be converted to Arrow: {error}") from error
    return _iterable_rows(edges, reading)


def _is_a(value: object, module: str, name: str) -> bool:
    """Test a value's class without importing its library, which is loaded if it matches."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _iterable_rows(edges: Any, reading: Reading) -> Iterator[RawRows]:
    if isinstance(edges, str | bytes | os.PathLike | Mapping) or not isinstance(edges, Iterable):
        raise InvalidInputError(
            "expected tuples or mappings of source, target and weight, a pandas or polars frame, a "
            f"NetworkX graph or a scipy sparse matrix, not {quoted(edges)}"
        )
    if isinstance(edges, np.ndarray) and reading.options.matrix is None:
        _refuse_dense_matrix(edges)
    records = iter(edges)
    first = list(islice(records, 1))
    records = chain(first, records)
    reading.positions = ROLE_ORDER
    if first and _has_attributes(first[0]):
        yield from _attribute_rows(records, reading)
        return
    names = _field_names(first[0]) if first else None
    if names and names[0] == "Index":  # as in pandas' itertuples()
        grouped = isinstance(first[0][0], tuple) and not names_key_columns(names[1:], reading)
        if grouped and len(first[0][0]) == 2:
            names, records = [*ROLE_ORDER[:2], *names[1:]], ((*r[0], *r[1:]) for r in records)
        else:
            names, records = names[1:], (record[1:] for record in records)
    if names and all(re.fullmatch(r"_\d+", name) for name in names):
        names = None
    plain = (_with_values(r, "weight", "at") if _has_attributes(r) else r for r in records)
    for rows in record_rows(numbered_chunks(plain), reading):
        if names and len(names) == rows.width:
            yield replace(rows, names=names, named_tuples=isinstance(first[0], tuple))
            continue
        chosen = reading.options.source_column or reading.options.matrix
        if rows.names is None and rows.width > len(ROLE_ORDER) and not chosen:
            raise InvalidInputError(
                f"a row has {rows.width} values; at most {ROLE_ORDER} are read, unless "
                f"{option('source_column')} and the like choose, or {option('matrix', 'true')}"
            )
        yield rows


def _field_names(record: Any) -> list[str] | None:
    """Return the names in a named tuple, a database's row or a NumPy record."""
    if isinstance(record, Mapping):
        return None
    names = getattr(record, "_fields", None) or getattr(
        getattr(record, "dtype", None), "names", None
    )
    if not names and callable(getattr(record, "keys", None)):
        names = list(record.keys())
    return [str(name) for name in names] if names else None


def _refuse_dense_matrix(array: NDArray[Any]) -> None:
    if array.dtype.kind in "biuf" and (array.ndim != 2 or array.shape[0] == array.shape[1]):
        raise InvalidInputError(
            f"an array of shape {array.shape} is not clearly a list of edges: pass matrix=True "
            "for an adjacency matrix, or matrix=False for rows"
        )


def _with_index(frame: Any, reading: Reading) -> Any:
    """Make columns of a frame's index where it holds agents, or where an option names it."""
    index, options = frame.index, reading.options
    columns = [str(name) for name in frame.columns]
    levels = [str(name) for name in index.names if name is not None and str(name) not in columns]
    asked = (options.source_column, options.target_column, options.time_column, options.id_column)
    keyless = not names_key_columns(columns, reading)
    if index.nlevels == 1 and options.matrix is not False:
        plain = list(frame.columns) == list(range(len(columns))) and index.name is None
        square = len(index) == len(columns) and set(index) == set(frame.columns) and not plain
        # A pivot table has named axes, and need not be square.
        pivot = index.name is not None and frame.columns.name is not None
        numeric = all(kind.kind in "biuf" for kind in frame.dtypes)
        if square or (pivot and numeric and keyless) or (options.matrix and not plain):
            reading.options = replace(options, matrix=True)
            labelled = frame.set_axis(columns, axis=1).rename_axis("").reset_index()
            return labelled if len(frame) else frame
    holds_agents = index.nlevels > 1 or names_key_columns(levels + columns, reading)
    if (keyless and holds_agents) or not set(levels).isdisjoint(asked):
        return frame.reset_index(allow_duplicates=True)
    if levels or index.dtype.kind == "M":
        named = f" ({', '.join(map(quoted, levels))})" if levels else ""
        reading.note(f"The frame's index{named} was not read; reset_index() makes it a column.")
    return frame


def _frame_rows(frame: Any, reading: Reading) -> Iterator[RawRows]:
    numbered = all(isinstance(name, int) for name in frame.columns)
    names = None if numbered else [str(name) for name in frame.columns]
    head = frame.head(SAMPLE_ROWS)
    sample = head.astype(object).where(head.notna(), "").map(str).to_numpy().tolist()
    for start in range(0, len(frame), BATCH_ROWS):
        part = frame.iloc[start : start + BATCH_ROWS]
        lines = np.arange(start + 1, start + len(part) + 1, dtype=np.int64)
        yield RawRows(names, sample, lines, partial(_frame_column, part, lines, reading))


def _frame_column(frame: Any, lines: NDArray[np.int64], reading: Reading, index: int) -> pa.Array:
    series = frame.iloc[:, index]
    if series.dtype.kind in "iufM":
        column = pa.array(series)
        return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return to_array(series.astype(object).where(series.notna(), None).tolist(), lines, reading)


def _graph_rows(graph: Any, reading: Reading) -> Iterator[RawRows]:
    if not graph.is_directed():
        reading.reverse_sign = 1
    if len({str(node) for node in graph}) < len(graph):
        raise InvalidInputError("two nodes of the graph have the same text, like 1 and '1'")
    reading.lone_agents = [_node(node) for node, degree in graph.degree if not degree]
    edges = ((_node(u), _node(v), data) for u, v, data in graph.edges(data=True))
    return _attribute_rows(edges, reading)


def _node(node: object) -> int | str:
    return int(node) if type(node) is int or isinstance(node, np.integer) else str(node)


def _edge_view_rows(view: Any, reading: Reading) -> Iterator[RawRows]:
    """Read what ``G.edges(...)`` lists, in both directions if G is undirected."""
    if "Edge" not in (kind := type(view).__name__):
        raise InvalidInputError(f"expected a graph or its edges, not a {kind}")
    if not kind.startswith(("Out", "In")):
        reading.reverse_sign = 1
    if isinstance(view, Mapping) and any(view.values()):
        reading.note("The edges' attributes were not read; edges(data=True) includes them.")
    # The edges of a multigraph may have their keys in third place.
    keyed = "Multi" in kind and (isinstance(view, Mapping) or view.keys)
    return _iterable_rows(((_node(u), _node(v), *rest[keyed:]) for u, v, *rest in view), reading)


def _has_attributes(edge: object) -> bool:
    """Whether a row is like those of NetworkX's ``edges(data=True)``."""
    return type(edge) is tuple and len(edge) == 3 and type(edge[2]) is dict


def _with_values(edge: Any, weight: str, time: str) -> tuple[Any, ...]:
    source, target, data = edge
    timed = (data[time],) if time in data else ()
    return source, target, data.get(weight, 1), *timed


def _attribute_rows(edges: Iterable[Any], reading: Reading) -> Iterator[RawRows]:
    """Read edges with attributes. Only ``weight`` and ``at`` count, unless options name others."""
    options = reading.options
    weight, time = options.weight_column or "weight", options.time_column or "at"
    reading.options = replace(options, weight_column=None, time_column=None)
    reading.positions = ROLE_ORDER
    seen: dict[Any, object] = {}
    unweighted = 0

    def record(edge: Any) -> Any:
        if not _has_attributes(edge):
            return edge
        nonlocal unweighted
        seen.update(edge[2])
        unweighted += weight not in edge[2]
        return _with_values(edge, weight, time)

    yield from record_rows(numbered_chunks(map(record, edges)), reading)
    for given in (options.weight_column, options.time_column):
        if reading.layout.columns and given not in (*seen, None, "none"):
            raise InvalidInputError(f"no edge of the graph has the attribute {quoted(given)}")
    reading.found(
        columns={role: key for role, key in (("weight", weight), ("time", time)) if key in seen}
    )
    if weight in seen and unweighted:
        reading.note(f"Edges with no {quoted(weight)} weigh 1 ({unweighted:,} in all).")
    reading.options = options
    unread = {str(key): value for key, value in seen.items() if key not in (weight, time)}
    note_unread(list(unread), reading)
    numeric = any(isinstance(value, Real) for value in unread.values())
    if numeric and weight not in seen and not options.weight_column:
        note_unweighted(reading)


def _matrix_rows(matrix: Any, reading: Reading) -> Iterator[RawRows]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InvalidInputError(f"an adjacency matrix must be square, not {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise InvalidInputError(f"an adjacency matrix must be real, not {matrix.dtype}")
    entries = matrix.tocoo(copy=True)
    entries.data = entries.data.astype(np.float64)  # Small integers would overflow in the sum.
    entries.sum_duplicates()
    isolated = np.ones(matrix.shape[0], dtype=bool)
    isolated[entries.row] = isolated[entries.col] = False
    reading.lone_agents = np.flatnonzero(isolated).tolist()
    reading.place, reading.options = "entry", replace(reading.options, matrix=False)
    columns = [entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data]
    if entries.nnz:
        yield edge_rows(list(map(pa.array, columns)), np.arange(1, entries.nnz + 1))
