"""Convert raw rows to validated batches of interactions."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk._formats.read.columns import DIRECTIONS, edge_columns
from trustwalk._formats.read.formats import file_rows
from trustwalk._formats.read.ids import id_column, note_twins, text_column
from trustwalk._formats.read.numbers import NumberParser
from trustwalk._formats.read.reading import (
    BATCH_ROWS,
    DEFAULT_OPTIONS,
    RawRows,
    Reading,
    mask,
    option,
    raw_bytes,
)
from trustwalk._formats.read.source import FileSource, InputFile, Progress, parsing
from trustwalk._formats.read.times import TimeParser
from trustwalk._limits import MAX_ID_BYTES, MAX_IMPORT_BYTES, quoted
from trustwalk.errors import InvalidInputError
from trustwalk.files import FileLayout, ReadOptions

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

_SHOWN_ROWS = 5
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@contextmanager
def open_edges(
    source: FileSource,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    max_bytes: int = MAX_IMPORT_BYTES,
    progress: Progress | None = None,
) -> Iterator["EdgeReader"]:
    """Open a path, a binary stream or ``-`` (standard input) for one pass over its interactions.

    ``progress`` is told how many of the source's own bytes have been taken so far. A stream is
    left open. A fault in the file may surface at any batch, so use none until all have come.
    """
    with ExitStack() as stack:
        reading = Reading(options)
        yield EdgeReader(file_rows(InputFile(source, stack, max_bytes, progress), reading), reading)


class EdgeReader:
    """Yields batches of `EDGE_SCHEMA`. Its attributes are final once they have all been taken."""

    def __init__(self, chunks: Iterator[RawRows], reading: Reading) -> None:
        #: The data rows read so far.
        self.rows = 0
        self._reading = reading
        self._digest = _Digest()
        self._batches = self._read(chunks)

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        return self._batches

    @property
    def layout(self) -> FileLayout:
        return replace(self._reading.layout, notes=self._reading.notes())

    @property
    def digest(self) -> str:
        """The SHA-256 of the interactions in order, whatever form the file gave them."""
        return self._digest.hexdigest()

    def _read(self, chunks: Iterator[RawRows]) -> Iterator[pa.RecordBatch]:
        with parsing("table", pa.ArrowException):
            for batch in edge_batches(self._counted(chunks), self._reading):
                if not self._reading.layout.sample:
                    self._reading.found(sample=_sample(batch))
                    note_twins(batch, self._reading)
                self._digest.update(batch)
                yield batch
        if not self.rows:
            raise InvalidInputError("the file holds no interactions")

    def _counted(self, chunks: Iterator[RawRows]) -> Iterator[RawRows]:
        for rows in chunks:
            self.rows += len(rows.lines)
            yield rows


def edge_batches(chunks: Iterable[RawRows], reading: Reading) -> Iterator[pa.RecordBatch]:
    return _in_full_batches(_converted(chunks, reading))


def _converted(chunks: Iterable[RawRows], reading: Reading) -> Iterator[pa.RecordBatch]:
    numbers, times = NumberParser("weight", reading), TimeParser(reading)
    columns: dict[str, int] = {}
    known = None
    for rows in chunks:
        if (rows.names, rows.width) != known:  # Records may bring new keys at any point.
            columns, known = edge_columns(rows, reading), (rows.names, rows.width)
        count = len(rows.lines)
        sources = id_column(rows, columns["source"], "source", reading)
        targets = id_column(rows, columns["target"], "target", reading)
        if reading.bipartite:
            reading.note("The graph is bipartite, so its ids were prefixed with left: and right:.")
            sources = _extended("left:", sources, "", rows.lines, reading)
            targets = _extended("right:", targets, "", rows.lines, reading)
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
        yield batch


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
        reading.tally("Rows with no weight weigh 1", rows.lines[mask(column.is_null())])
        column = column.fill_null(pa.scalar(1).cast(column.type))
    return numbers.parse(column, rows.lines)


def _undirected_rows(rows: RawRows, columns: dict[str, int], reading: Reading) -> NDArray[np.bool_]:
    asked = reading.options.undirected
    if asked is not None or "direction" not in columns:
        return np.full(
            len(rows.lines), reading.reverse_sign is not None if asked is None else asked
        )
    texts = text_column(rows, columns["direction"], "type", reading)
    kinds = pc.index_in(pc.utf8_lower(texts), pa.array([*DIRECTIONS, ""]))
    if kinds.null_count:
        row = int(mask(kinds.is_null()).argmax())
        raise reading.error(
            rows.lines[row],
            f"type {quoted(texts[row].as_py())} is neither Directed nor Undirected; "
            f"{option('undirected')} decides for all rows",
        )
    undirected: NDArray[np.bool_] = np.array([*DIRECTIONS.values(), False])[np.asarray(kinds)]
    return undirected


def _with_reverses(
    batch: pa.RecordBatch, undirected: NDArray[np.bool_], reading: Reading
) -> pa.RecordBatch:
    """Follow each undirected row with its reverse, which keeps the order of arrival."""
    reading.found(undirected=True)
    if reading.options.undirected is None:
        reading.note(
            "Rows that the file marks as undirected were read in both directions; "
            f"{option('undirected', 'false')} reads them one way."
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
    if (long := mask(pc.greater(pc.binary_length(ids), MAX_ID_BYTES))).any():
        raise reading.error(
            lines[long.argmax()],
            f"an id is longer than {MAX_ID_BYTES} bytes once {prefix + suffix!r} is added",
        )
    return ids


def _sample(batch: pa.RecordBatch) -> list[tuple[str, str, float, str | None]]:
    return [
        (
            row["source"],
            row["target"],
            row["weight"],
            None if row["at"] is None else (_EPOCH + timedelta(seconds=row["at"])).isoformat(),
        )
        for row in batch.slice(0, _SHOWN_ROWS).to_pylist()
    ]


class _Digest:
    """Hashes interactions a column at a time, so that the batch size does not affect the hash."""

    def __init__(self) -> None:
        self._streams = [hashlib.sha256() for _ in range(8)]

    def update(self, batch: pa.RecordBatch) -> None:
        # Times count to the microsecond, as they are stored; adding 0 makes -0.0 into 0.0.
        microseconds = np.round(np.asarray(batch["at"].fill_null(np.inf)) * 1e6)
        parts: list[NDArray[np.generic]] = [
            (values + 0.0).astype("<f8") for values in (np.asarray(batch["weight"]), microseconds)
        ]
        for name in ("source", "target", "id"):
            texts = batch[name].fill_null("")
            parts += [np.asarray(pc.binary_length(texts)).astype("<u2"), raw_bytes(texts)]
        for stream, part in zip(self._streams, parts, strict=True):
            stream.update(part.data)

    def hexdigest(self) -> str:
        return hashlib.sha256(b"".join(stream.digest() for stream in self._streams)).hexdigest()
