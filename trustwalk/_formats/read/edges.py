"""Convert raw rows to validated batches of interactions."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk._formats.read.compound_names import words
from trustwalk._formats.read.ids import id_column
from trustwalk._formats.read.node_links import with_node_names
from trustwalk._formats.read.numbers import NumberParser, is_numeric
from trustwalk._formats.read.reading import (
    BATCH_ROWS,
    RawRows,
    Reading,
    edge_rows,
    mask,
    matches,
    option,
)
from trustwalk._formats.read.records import to_array
from trustwalk._formats.read.roles import BOOLEANS, DIRECTIONS, edge_columns, names_two_kinds
from trustwalk._formats.read.times import TimeParser
from trustwalk._limits import MAX_ID_BYTES, quoted

EDGE_SCHEMA = pa.schema(
    [
        ("source", pa.string()),
        ("target", pa.string()),
        ("weight", pa.float64()),
        ("at", pa.float64()),
        ("id", pa.string()),
        ("line", pa.int64()),
    ]
)


def edge_batches(chunks: Iterable[RawRows], reading: Reading) -> Iterator[pa.RecordBatch]:
    return _in_full_batches(_converted(chunks, reading))


def without_markers(rows: RawRows, reading: Reading) -> RawRows:
    """Empty the cells that the option ``missing`` names."""
    if not reading.options.missing:
        return rows
    markers = [marker.strip() for marker in reading.options.missing.split(",")]

    def column(index: int) -> pa.Array:
        cells = rows.column(index)
        if not (pa.types.is_string(cells.type) or is_numeric(cells.type)):
            return cells
        marked = pc.is_in(cells.cast(pa.string()), pa.array(markers))
        # In a record, a null means that the value was left out.
        empty = pa.types.is_string(cells.type) or (rows.may_omit and mask(marked).any())
        return (
            pc.if_else(marked, "", cells.cast(pa.string()))
            if empty
            else pc.if_else(marked, None, cells)
        )

    sample = [["" if cell in markers else cell for cell in row] for row in rows.sample]
    return replace(rows, sample=sample, column=column)


def _converted(chunks: Iterable[RawRows], reading: Reading) -> Iterator[pa.RecordBatch]:
    numbers, times = NumberParser("weight", reading), TimeParser(reading)
    columns: dict[str, int] = {}
    known = None
    for rows in chunks:
        if (rows.names, rows.width) != known:  # Records may bring new keys at any point.
            columns, known = edge_columns(rows, reading), (rows.names, rows.width)
        count = len(rows.lines)
        sources, targets = _agents(rows, columns, reading)
        weights, at, ids = np.ones(count), np.full(count, np.nan), pa.nulls(count, pa.string())
        if "weight" in columns:
            weights = weight_column(rows, columns["weight"], numbers, reading)
        if "time" in columns:
            at = times.parse(rows.column(columns["time"]), rows.lines)
        if "id" in columns:
            ids = id_column(rows, columns["id"], "id", reading, optional=True)
        batch = pa.record_batch(
            [sources, targets, weights, pa.array(at, mask=np.isnan(at)), ids, rows.lines],
            schema=EDGE_SCHEMA,
        )
        if (undirected := _undirected_rows(rows, columns, reading)).any():
            batch = _with_reverses(batch, undirected, reading)
        reading.kept += count - int(np.isin(rows.lines, list(reading.rejected)).sum())
        yield _without_rejected(batch, reading)
    if reading.lone_agents and not _is_bipartite(reading):
        yield _lone_agents(reading)


def _without_rejected(batch: pa.RecordBatch, reading: Reading) -> pa.RecordBatch:
    if reading.rejected:
        batch = batch.filter(~np.isin(batch["line"], list(reading.rejected)))
        reading.rejected.clear()
    return batch


def _lone_agents(reading: Reading) -> pa.RecordBatch:
    """Give each agent that has no edge a self-rating of 0, which adds it and nothing else."""
    count = len(reading.lone_agents)
    lines = np.arange(1, count + 1)
    reading.rejected.clear()
    rows = edge_rows([to_array(reading.lone_agents, lines, reading)], lines)
    ids = id_column(rows, 0, "source", reading)
    columns = [ids, ids, np.zeros(count), pa.nulls(count, pa.float64()), pa.nulls(count), lines]
    return _without_rejected(pa.record_batch(columns, schema=EDGE_SCHEMA), reading)


def _is_bipartite(reading: Reading) -> bool:
    return reading.bipartite if reading.options.bipartite is None else reading.options.bipartite


def _agents(rows: RawRows, columns: dict[str, int], reading: Reading) -> tuple[pa.Array, pa.Array]:
    """Return the ids of the sources and of the targets."""
    if reading.node_names:
        rows = with_node_names(rows, columns, reading)
    sources = id_column(rows, columns["source"], "source", reading)
    targets = id_column(rows, columns["target"], "target", reading)
    if _is_bipartite(reading):
        reading.note(
            "The graph is bipartite, so its ids were prefixed with left: and right:.", routine=True
        )
        reading.id_types.clear()
        sources = _extended("left:", sources, "", rows.lines, reading)
        return sources, _extended("right:", targets, "", rows.lines, reading)
    at_start = not reading.layout.sample
    if at_start and reading.options.bipartite is None and names_two_kinds(columns, rows):
        shared = sources.filter(pc.is_in(sources, targets))
        if len(shared) and matches(shared, r"^\d+$").all():
            named = reading.layout.columns
            reading.note(
                f"{quoted(named['source'])} and {quoted(named['target'])} share numbers, such as "
                f"{shared[0]}, each of which was read as one agent; if they number different "
                f"things, set {option('bipartite', 'true')}.",
                "shared numbers",
            )
    return sources, targets


def _in_full_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Regroup batches so that all but the last have `BATCH_ROWS` rows."""
    waiting: list[pa.RecordBatch] = []
    room = BATCH_ROWS
    for batch in batches:
        while len(batch) >= room:
            yield pa.concat_batches([*waiting, batch[:room]])
            waiting, batch, room = [], batch[room:], BATCH_ROWS
        waiting.append(batch)
        room -= len(batch)
    if room < BATCH_ROWS:
        yield pa.concat_batches(waiting)


def weight_column(
    rows: RawRows, index: int, numbers: NumberParser, reading: Reading
) -> NDArray[np.float64]:
    column = rows.column(index)
    if rows.may_omit and column.null_count:
        omitted = rows.lines[mask(column.is_null())]
        reading.tally("Rows with no weight weigh 1", omitted, routine=rows.names is None)
        column = column.fill_null(pa.scalar(1).cast(column.type))
    return numbers.parse(column, rows.lines)


def _undirected_rows(rows: RawRows, columns: dict[str, int], reading: Reading) -> NDArray[np.bool_]:
    asked, marked = reading.options.undirected, reading.reverse_sign is not None
    if asked is not None or "direction" not in columns:
        return np.full(len(rows.lines), marked if asked is None else asked)
    name, meanings = "type", DIRECTIONS | {"": False}
    if (last := words(reading.layout.columns["direction"])[-1]) in ("directed", "undirected"):
        name = last
        meanings = {word: yes == (last == "undirected") for word, yes in BOOLEANS.items()}
        meanings[""] = marked
    texts = rows.column(columns["direction"]).cast(pa.string()).fill_null("")
    kinds = pc.index_in(pc.utf8_lower(texts), pa.array(list(meanings)))
    reading.reject_all(
        rows.lines,
        mask(kinds.is_null()),
        lambda row: f"{name} {quoted(texts[row].as_py())} is neither Directed nor Undirected",
        f"; {option('undirected')} decides for all rows",
    )
    undirected: NDArray[np.bool_] = np.array([*meanings.values()])[np.asarray(kinds.fill_null(0))]
    return undirected


def _with_reverses(
    batch: pa.RecordBatch, undirected: NDArray[np.bool_], reading: Reading
) -> pa.RecordBatch:
    """Follow each undirected row with its reverse, which keeps the order of arrival."""
    reading.found(undirected=True)
    if reading.options.undirected is None:
        reading.note(
            "Rows that are marked as undirected were read in both directions; "
            f"{option('undirected', 'false')} reads them one way.",
            routine=True,
        )
    doubled = undirected & mask(pc.not_equal(batch["source"], batch["target"]))
    source, target, weight, at, ids, line = batch.filter(doubled).columns
    # Under the same id, the reverse would be dropped as a retry.
    ids = _extended("", ids, ":reverse", np.asarray(line), reading)
    weight = pc.multiply(weight, float(reading.reverse_sign or 1))
    reverses = pa.record_batch([target, source, weight, at, ids, line], schema=EDGE_SCHEMA)
    origins = np.concatenate([np.arange(len(doubled)), np.flatnonzero(doubled)])
    return pa.concat_batches([batch, reverses]).take(np.argsort(origins, kind="stable"))


def _extended(
    prefix: str, ids: pa.Array, suffix: str, lines: NDArray[np.int64], reading: Reading
) -> pa.Array:
    """Add a prefix and a suffix to each id, and refuse one that becomes too long."""
    ids = pc.binary_join_element_wise(prefix, ids, suffix, "")
    reading.reject_all(
        lines,
        mask(pc.greater(pc.binary_length(ids), MAX_ID_BYTES)),
        lambda _: f"an id is longer than {MAX_ID_BYTES} bytes once {prefix + suffix!r} is added",
    )
    return ids
