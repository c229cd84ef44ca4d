"""Small files made in memory, and short ways to read them."""

import io
from dataclasses import dataclass

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from trustwalk._formats.read import open_edges
from trustwalk._limits import MAX_IMPORT_BYTES
from trustwalk.files import FileLayout, ReadOptions


@dataclass
class Read:
    records: list
    rows: int
    layout: FileLayout
    digest: str

    @property
    def edges(self):
        return [(row["source"], row["target"], row["weight"]) for row in self.records]

    @property
    def notes(self):
        return " ".join(self.layout.notes)

    def column(self, name):
        return [row[name] for row in self.records]


class Pipe:
    """A stream that cannot seek and gives only a few bytes at a time."""

    def __init__(self, data, step=7):
        self._data, self._step = io.BytesIO(data), step

    def read(self, size):
        return self._data.read(min(size, self._step))


def stream(content):
    content = content.encode() if isinstance(content, str) else content
    return io.BytesIO(content) if isinstance(content, bytes) else content


def read(content, max_bytes=MAX_IMPORT_BYTES, **options):
    """Read text, bytes, a stream or a path to its end."""
    with open_edges(stream(content), ReadOptions(**options), max_bytes=max_bytes) as reader:
        records = [row for batch in reader for row in batch.to_pylist()]
    return Read(records, reader.rows, reader.layout, reader.digest)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def parquet(columns, **settings):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, **settings)
    return buffer.getvalue()
