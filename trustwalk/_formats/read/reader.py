"""Start reading interactions from a file or a Python object, and report how they were read."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk._formats.read.edges import edge_batches, without_markers
from trustwalk._formats.read.formats import file_rows
from trustwalk._formats.read.ids import note_twins
from trustwalk._formats.read.matrices import with_matrix_as_edges
from trustwalk._formats.read.objects import object_rows
from trustwalk._formats.read.reading import DEFAULT_OPTIONS, RawRows, Reading, option, raw_bytes
from trustwalk._formats.read.source import FileSource, InputFile, Progress, parsing
from trustwalk._limits import MAX_IMPORT_BYTES
from trustwalk.errors import InvalidInputError
from trustwalk.files import FileLayout, ReadOptions

_SHOWN_ROWS = 5
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@contextmanager
def open_edges(
    source: FileSource,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    max_bytes: int = MAX_IMPORT_BYTES,
    progress: Progress | None = None,
    rereadable: bool = False,
) -> Iterator["FileReader"]:
    """Open a path, a binary stream or ``-`` (standard input) for one pass over its interactions.

    ``progress`` is told how many of the source's own bytes have been taken so far. A stream is
    left open. A fault in the file may surface at any batch, so use none until all have come.
    ``rereadable`` copies a pipe to a temporary file, for `FileReader.release1_digest`.
    """
    with ExitStack() as stack:
        file = InputFile(source, stack, max_bytes, progress, rereadable=rereadable)
        yield FileReader(file, Reading(options))


def read_object(edges: Any, options: ReadOptions = DEFAULT_OPTIONS) -> "EdgeReader":
    """Read an iterable of rows, a frame, a NetworkX graph or a matrix. Rows are numbered from 1."""
    reading = Reading(options, place="row")
    return EdgeReader(object_rows(edges, reading), reading)


class EdgeReader:
    """Yields batches of `EDGE_SCHEMA`. Its attributes are final once they have all been taken.

    An agent with no edge at all, which a graph or a matrix can hold, comes as a self-rating of 0.
    """

    def __init__(self, chunks: Iterator[RawRows], reading: Reading) -> None:
        self._reading = reading
        self._dated = False
        self._batches = self._read(chunks)

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        return self._batches

    @property
    def rows(self) -> int:
        """The number of data rows read so far, with those that were skipped."""
        return self._reading.kept + self._reading.skipped

    @property
    def layout(self) -> FileLayout:
        notes = [note.sentence for note in self._reading.notes()]
        return replace(self._reading.layout, notes=notes, skipped_rows=self._reading.skipped)

    @property
    def warnings(self) -> list[str]:
        """The notes that tell of a guess or a loss, rather than of a documented default."""
        return [note.sentence for note in self._reading.notes() if not note.routine]

    @property
    def bad_rows(self) -> list[str]:
        """The first few skipped rows, each like ``row 3: target is empty``."""
        return self._reading.bad_rows

    def integer_type(self, role: str) -> pa.DataType | None:
        """Return the type of the sources or the targets, if they all came as whole numbers."""
        kinds = self._reading.id_types.get(role, set())
        if not kinds or not all(pa.types.is_integer(k) or pa.types.is_floating(k) for k in kinds):
            return None
        integers = [kind for kind in kinds if pa.types.is_integer(kind)]
        return integers[0] if len(integers) == 1 else pa.int64()

    def note(self, sentence: str) -> None:
        """Add a note of the caller's own."""
        self._reading.note(sentence)

    def note_if_undated(self) -> None:
        """Call this where interactions are to decay."""
        if self._reading.kept and not self._dated:
            self.note(
                "The half-life has no times to work on, so every interaction counts as happening "
                f"now; {option('time_column')} names a column of times."
            )

    def _read(self, chunks: Iterator[RawRows]) -> Iterator[pa.RecordBatch]:
        reading = self._reading
        chunks = with_matrix_as_edges((without_markers(rows, reading) for rows in chunks), reading)
        for batch in edge_batches(chunks, reading):
            if not reading.layout.sample:
                reading.found(sample=_sample(batch))
                note_twins(batch, reading)
            self._dated = self._dated or batch["at"].null_count < len(batch)
            yield batch


class FileReader(EdgeReader):
    """Reads a file, which must hold an interaction, and hashes what it reads."""

    def __init__(self, file: InputFile, reading: Reading) -> None:
        self._file, self._digest = file, _Digest()
        super().__init__(file_rows(file, reading), reading)

    @property
    def digest(self) -> str:
        """The SHA-256 of the interactions in order, whatever form the file gave them."""
        return self._digest.hexdigest()

    def release1_digest(self) -> str | None:
        """Return the digest that release 1 gave this file, or None if it is the same or has none.

        That takes a second pass, so call it while a ``rereadable`` file is still open.
        """
        given = self._reading.options
        older = replace(given, matrix=None, bipartite=None, missing=None, skip_bad_rows=None)
        if given.file_format == "adjlist":
            older = replace(older, file_format=None)
        if self._reading.used_new_rule or older != given:
            with suppress(InvalidInputError):
                reader = FileReader(self._file.reopened(), Reading(older, as_release_1=True))
                for _ in reader:
                    pass
                return None if reader.digest == self.digest else reader.digest
        return None

    def _read(self, chunks: Iterator[RawRows]) -> Iterator[pa.RecordBatch]:
        with parsing("table", pa.ArrowException):
            for batch in super()._read(chunks):
                self._digest.update(batch)
                yield batch
        if self.bad_rows and not self.layout.sample:
            raise InvalidInputError(f"every row was skipped as bad: {'; '.join(self.bad_rows)}")
        if not self.layout.sample:
            raise InvalidInputError("the file holds no interactions")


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
