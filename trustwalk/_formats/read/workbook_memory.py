"""Stop openpyxl from filling memory with a crafted workbook.

It keeps most of the XML that it parses, at up to a hundred times its size. So each part passes
through a parser that only counts, on its way there.
"""

import zipfile
from collections.abc import Callable
from typing import IO, Any
from xml.parsers import expat

from trustwalk.errors import TooLargeError

_BASE_BYTES = 128 * 1024**2
_BYTES_PER_FILE_BYTE = 30
# Roughly what openpyxl holds for an element that it keeps, and for a row or text once read.
_ELEMENT_BYTES, _RECORD_BYTES, _ATTRIBUTE_BYTES = 600, 120, 30
_PIECE_BYTES = 64 * 1024
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def load_workbook(file: IO[bytes]) -> Any:
    """Open a workbook to stream its sheets' values, within a budget of memory."""
    from openpyxl.reader.excel import ExcelReader  # slow to import, and seldom needed

    class Reader(ExcelReader):  # type: ignore[misc]
        def read_strings(self) -> None:
            self.archive.record = "si"
            super().read_strings()
            self.archive.record = "row"

    reader = Reader(file, read_only=True, data_only=True, keep_links=False)
    reader.archive = _MeteredArchive(file)
    try:
        reader.read()
    except ValueError as error:  # openpyxl wraps the cause in an error that says less
        raise error.__cause__ or error from None
    return reader.wb


class _MeteredArchive(zipfile.ZipFile):
    """A zip file that refuses to give more XML than a budget of memory allows."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        stored = sum(part.compress_size for part in self.infolist())
        self._budget = _BASE_BYTES + _BYTES_PER_FILE_BYTE * min(stored, file.seek(0, 2))
        #: The most that each part has needed. A sheet is read more than once.
        self._held: dict[str, int] = {}
        self._total = 0
        #: The element that openpyxl lets go of once read: a sheet's row, or a shared text.
        self.record = "row"

    def open(self, name: Any, *args: Any, **kwargs: Any) -> Any:
        part = super().open(name, *args, **kwargs)
        return _MeteredPart(part, self.record, lambda size: self._hold(name, size))

    def _hold(self, name: str, size: int) -> None:
        self._total += max(size - self._held.get(name, 0), 0)
        self._held[name] = max(size, self._held.get(name, 0))
        if self._total > self._budget:
            raise TooLargeError(
                f"the workbook needs more than the {self._budget // 2**20:,} MB of memory allowed "
                "for its size; save the sheet as CSV"
            )


class _MeteredPart:
    """A part being read, which reports an estimate of the memory that parsing it has taken."""

    def __init__(self, part: IO[bytes], record: str, report: Callable[[int], None]) -> None:
        self._part, self._report = part, report
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.EntityDeclHandler = self._parser.AttlistDeclHandler = self._refuse
        self._record, self._in_record = f"{_MAIN} {record}", False
        self._held = self._given = 0
        #: The memory held, and the place in the part, when the present record began.
        self._before = (0, 0)
        self._is_xml = True

    def __enter__(self) -> "_MeteredPart":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._part.close()

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            self._record = ""  # The part is parsed whole, so nothing is let go of.
            return b"".join(iter(lambda: self.read(_PIECE_BYTES), b""))
        data = self._part.read(size)
        self._given += len(data)
        try:
            if self._is_xml:
                self._parser.Parse(data)
        except expat.ExpatError:
            self._is_xml = False  # openpyxl's parser will stop at the same place.
        self._report(self._held + 3 * self._given)
        return data

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == self._record and not self._in_record:
            self._in_record = True
            self._held += _RECORD_BYTES + _ATTRIBUTE_BYTES * len(attributes)
            self._before = self._held, self._parser.CurrentByteIndex
        else:
            self._held += _ELEMENT_BYTES + _ATTRIBUTE_BYTES * len(attributes)

    def _end(self, name: str) -> None:
        if name == self._record and self._in_record:
            held, start = self._before
            size = self._parser.CurrentByteIndex - start
            # Of a shared text, one copy stays. Of a row, none does.
            self._in_record, self._held = False, held - size * (2 if name.endswith("si") else 3)

    def _refuse(self, *_: object) -> None:
        raise ValueError("the XML defines entities or defaults of its own")
