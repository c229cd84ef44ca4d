"""Find the records in JSON Lines, or in a JSON document."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from trustwalk._formats.read.json_scanner import DECODER, Scanner
from trustwalk._formats.read.json_tables import as_keyed, is_record, keyed_records, unknown_keys
from trustwalk._formats.read.lines import MAX_LINE_BYTES, cut_lines
from trustwalk._formats.read.node_links import node_names
from trustwalk._formats.read.reading import BATCH_ROWS, RawRows, Reading, option
from trustwalk._formats.read.records import Chunk, flattened, numbered_chunks, record_rows
from trustwalk._formats.read.source import BLOCK_BYTES
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

_LISTS = {
    "interactions": ("interactions", "edges", "links", "data"),
    "flags": ("flags", "agents"),
    "seeds": ("seeds", "agents"),
}
_UNDIRECTED = [("directed", False), ("undirected", True), ("type", "undirected")]
_MAX_DEPTH = 4


def json_rows(pieces: Iterable[str], reading: Reading) -> Iterator[RawRows]:
    scanner = Scanner(pieces)
    first, is_alone = scanner.preview()
    table = as_keyed(first) if is_alone and reading.subject == "interactions" else None
    if table and (records := keyed_records(table, reading)) is not None:
        reading.found(format="json")
        reading.place = "record"
        return record_rows(numbered_chunks(records), reading)
    if reading.options.file_format == "adjlist":
        raise InvalidInputError("an adjacency list in JSON must be one object of up to 1 MiB")
    is_sequence = _is_sequence(first, scanner, reading)
    if table and is_sequence and not is_record(table, reading):
        raise unknown_keys(table)
    reading.found(format="jsonl" if is_sequence else "json")
    if reading.options.skip_bad_rows:
        if is_sequence and re.match(r"[\[{].*[\]}],? *\n", scanner.ahead(MAX_LINE_BYTES)):
            return record_rows(_line_by_line(scanner, reading), reading)
        reading.place = "record"  # A bad row is dropped by its number, which no other may share.
    if is_sequence:
        return record_rows(_chunks(_sequence(scanner), scanner, reading), reading)
    if "\n" not in scanner.ahead(MAX_LINE_BYTES).strip():
        reading.place = "record"  # Everything is on line 1.
    return record_rows(_document(scanner, reading), reading)


def _is_sequence(first: Any, scanner: Scanner, reading: Reading) -> bool:
    """Whether the first value is itself a record, rather than a document that holds records."""
    if reading.options.file_format is not None:
        return reading.options.file_format == "jsonl"
    if isinstance(first, dict):
        if reading.subject == "interactions" and is_record(first, reading):
            return True
        if any(isinstance(first.get(key), list) for key in _LISTS[reading.subject]):
            return False
        lists = (value for value in flattened(first).values() if isinstance(value, list))
        holds_records = any(items and is_record(items[0], reading) for items in lists)
        return is_record(first, reading) or not (holds_records and reading.new_rule())
    if isinstance(first, list) and first and isinstance(first[0], str):
        return reading.subject == "interactions" or bool(
            re.match(r".*\]\s*\[", scanner.ahead(4096))
        )
    return False


def _sequence(scanner: Scanner) -> Iterator[None]:
    """Stop before each record of JSON Lines."""
    while scanner.peek():
        yield
        scanner.take(",")


def _line_by_line(scanner: Scanner, reading: Reading) -> Iterator[Chunk]:
    """Parse each line by itself, so that one with broken JSON can be skipped."""
    above = scanner.line - 1
    for lines in cut_lines(scanner.rest()):
        records, numbers = [], []
        for number, text in enumerate(lines.texts.to_pylist(), lines.first + above):
            if (line := text.strip().removesuffix(",")) and not line.startswith(("//", "```")):
                try:
                    records.append(DECODER.decode(line))
                    numbers.append(number)
                except (ValueError, RecursionError):
                    reading.reject(number, f"{quoted(line)} is not one JSON value")
        if records:
            yield records, numbers


def _document(scanner: Scanner, reading: Reading) -> Iterator[Chunk]:
    """Yield the records of a single JSON array or object."""
    if scanner.peek() == "[":
        yield from _chunks(scanner.members("[", "]"), scanner, reading)
    else:
        yield from _Wrapper(scanner, reading).chunks()
    if scanner.peek():
        raise scanner.error("more follows the end of the document")


class _Wrapper:
    """Finds the records in an object such as ``{"edges": [...]}`` or a node-link graph.

    They are the list with a usual name at the top, or else the first list of records at any depth.
    A list that fits one chunk is held back until the object ends, so what follows it counts too.
    """

    def __init__(self, scanner: Scanner, reading: Reading) -> None:
        self._scanner, self._reading = scanner, reading
        self._wanted = _LISTS[reading.subject]
        #: The name of the list of records, and whether some of them have been passed on.
        self._found: str | None = None
        self._passed_on = False
        self._directed = False

    def chunks(self) -> Iterator[Chunk]:
        scanner, reading = self._scanner, self._reading
        header: list[Chunk] = []
        held: list[Chunk] = []
        for name in self._lists("", _MAX_DEPTH):
            if name == "columns" and not self._found:
                # pandas' "split" form: this list is the header of the rows in "data".
                header = list(_chunks(iter([None]), scanner, reading))
                continue
            chunks = _chunks(scanner.members("[", "]"), scanner, reading)
            first = list(islice(chunks, 1))
            if self._is_the_list(name, first[0][0][0] if first else None):
                held = first + list(islice(chunks, 1))
                if header and held:
                    held[0] = (header[0][0] + held[0][0], header[0][1] + held[0][1])
                if len(held) > 1:
                    self._passed_on = True
                    yield from chain(held, chunks)
                    held = []
                continue
            records = (record for chunk in chain(first, chunks) for record in chunk[0])
            if name.rpartition(".")[2] == "nodes" and not self._passed_on:
                reading.node_names = node_names(records)
            if not reading.node_names or not name.endswith("nodes"):
                self._note_unread(name)
            for _ in records:
                pass
        if not self._found:
            raise InvalidInputError(
                "the JSON object is no well-formed record, and holds no list of records "
                f"and none named {' or '.join(self._wanted)} (a table keyed by column, row or "
                "agent is read only up to 1 MiB: save a longer one as a list of records)"
            )
        yield from held

    def _is_the_list(self, name: str, first: object) -> bool:
        """Decide whether a list holds the records, given its name and its first item."""
        if name in self._wanted:
            if self._found in self._wanted or self._passed_on:
                raise InvalidInputError(
                    f"the JSON object has both {quoted(self._found)} and {name!r}; keep one"
                )
            if self._found:
                self._note_unread(self._found)
        elif self._found or not (is_record(first, self._reading) or name.endswith(".edges")):
            return False
        self._found = name
        return True

    def _note_unread(self, name: str) -> None:
        topic = "nodes" if name == "nodes" else "list"
        self._reading.note(f"The list {quoted(name)} was not read.", topic)

    def _lists(self, path: str, depth: int) -> Iterator[str]:
        """Stop before each list in an object, giving its dotted name, and read all else."""
        scanner = self._scanner
        for _ in scanner.members("{", "}"):
            key = scanner.value()
            scanner.expect(":")
            if scanner.peek() == "[":
                yield f"{path}{key}"
            elif scanner.peek() == "{" and depth:
                yield from self._lists(f"{path}{key}.", depth - 1)
            elif (value := scanner.value()) is True and key == "directed" and not path:
                self._directed, self._reading.reverse_sign = True, None
            elif (key, value) in _UNDIRECTED and path.count(".") < 2 and not self._directed:
                self._declare_undirected(f"{path}{key}")

    def _declare_undirected(self, name: str) -> None:
        if name != "directed" and not self._reading.new_rule():
            return
        if self._passed_on and self._reading.options.undirected is None:
            raise InvalidInputError(
                "the file says that it is undirected only after its edges; "
                f"set {option('undirected', 'true')}"
            )
        self._reading.reverse_sign = 1


def _chunks(starts: Iterator[None], scanner: Scanner, reading: Reading) -> Iterator[Chunk]:
    """Read the record at each stop, and yield the records in chunks with their line numbers."""
    records: list[Any] = []
    lines: list[int] = []
    chunk_start = 0
    for count, _ in enumerate(starts, 1):
        lines.append(scanner.line if reading.place == "line" else count)
        records.append(scanner.value())
        if len(records) == BATCH_ROWS or scanner.offset - chunk_start > 2 * BLOCK_BYTES:
            yield records, lines
            records, lines, chunk_start = [], [], scanner.offset
    if records:
        yield records, lines
