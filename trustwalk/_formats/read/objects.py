"""Interactions from Python objects: iterables, pandas frames, NetworkX graphs and matrices."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trustwalk._formats.read.edges import edge_batches
from trustwalk._formats.read.parquet import arrow_rows
from trustwalk._formats.read.reading import (
    BATCH_ROWS,
    DEFAULT_OPTIONS,
    SAMPLE_ROWS,
    RawRows,
    Reading,
)
from trustwalk._formats.read.records import numbered_chunks, record_rows, to_array
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions

_POSITIONS = ("source", "target", "weight", "time", "id")


def batches_of(edges: Any, options: ReadOptions = DEFAULT_OPTIONS) -> Iterator[pa.RecordBatch]:
    """Yield the batches that `open_edges` would, with each row's number as its line.

    An agent with no edge at all, which a graph or a matrix can hold, comes as a self-rating of 0.
    """
    reading = Reading(options, place="row")
    if _is_a(edges, "pandas", "DataFrame"):
        chunks = _frame_rows(edges, reading)
    elif _is_a(edges, "networkx", "Graph"):
        chunks = _graph_rows(edges, reading)
    elif _is_a(edges, "scipy.sparse", "sparray") or _is_a(edges, "scipy.sparse", "spmatrix"):
        chunks = _matrix_rows(edges, reading)
    elif isinstance(edges, pa.Table | pa.RecordBatch):
        chunks = arrow_rows(pa.table(edges).to_batches(BATCH_ROWS), reading)
    else:
        chunks = _iterable_rows(edges, reading)
    return edge_batches(chunks, reading)


def _is_a(value: object, module: str, name: str) -> bool:
    """Test a value's class without importing its library, which is loaded if it matches."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _iterable_rows(edges: Any, reading: Reading) -> Iterator[RawRows]:
    if isinstance(edges, str | bytes | os.PathLike | Mapping) or not isinstance(edges, Iterable):
        raise InvalidInputError(
            "expected tuples or mappings of source, target and weight, a pandas frame, a NetworkX "
            f"graph or a scipy sparse matrix, not {quoted(edges)}"
        )
    if isinstance(edges, np.ndarray):
        _refuse_dense_matrix(edges)
    reading.positions = _POSITIONS
    for rows in record_rows(numbered_chunks(map(_plain_record, edges)), reading):
        if (
            rows.names is None
            and rows.width > len(_POSITIONS)
            and not reading.options.source_column
        ):
            raise InvalidInputError(f"a row has {rows.width} values; at most {_POSITIONS} are read")
        yield rows


def _refuse_dense_matrix(array: NDArray[Any]) -> None:
    if array.dtype.kind in "biuf" and (array.ndim != 2 or array.shape[0] == array.shape[1]):
        raise InvalidInputError(
            f"an array of shape {array.shape} is not clearly a list of edges: pass "
            "scipy.sparse.csr_array(array) for an adjacency matrix, or array.tolist() for rows"
        )


def _plain_record(edge: Any) -> Any:
    """Accept the triples of NetworkX's ``edges(data=True)``."""
    if type(edge) is tuple and len(edge) == 3 and type(edge[2]) is dict:
        return edge[0], edge[1], edge[2].get("weight", 1)
    return edge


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
    options = reading.options
    if not graph.is_directed():
        reading.reverse_sign = 1
    if len({str(node) for node in graph}) < len(graph):
        raise InvalidInputError("two nodes of the graph have the same text, like 1 and '1'")
    weight, time = options.weight_column or "weight", options.time_column or "at"
    for given in {options.weight_column, options.time_column} - {None, "none"}:
        if graph.number_of_edges() and not any(
            given in data for *_, data in graph.edges(data=True)
        ):
            raise InvalidInputError(f"no edge of the graph has the attribute {quoted(given)}")
    reading.options = replace(options, weight_column=None, time_column=None)
    reading.positions = _POSITIONS
    records = chain(
        (
            (str(source), str(target), data.get(weight, 1), data.get(time))
            for source, target, data in graph.edges(data=True)
        ),
        ((str(node), str(node), 0) for node, degree in graph.degree if not degree),
    )
    return record_rows(numbered_chunks(records), reading)


def _matrix_rows(matrix: Any, reading: Reading) -> Iterator[RawRows]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InvalidInputError(f"an adjacency matrix must be square, not {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise InvalidInputError(f"an adjacency matrix must be real, not {matrix.dtype}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    isolated = np.ones(matrix.shape[0], dtype=bool)
    isolated[entries.row] = isolated[entries.col] = False
    alone = np.flatnonzero(isolated)
    table = pa.table(
        {
            "source": np.concatenate([entries.row, alone]),
            "target": np.concatenate([entries.col, alone]),
            "weight": np.concatenate([entries.data, np.zeros(len(alone))], dtype=np.float64),
        }
    )
    reading.place = "entry"
    return arrow_rows(table.to_batches(BATCH_ROWS), reading)
