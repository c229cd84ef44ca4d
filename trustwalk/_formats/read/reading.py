"""What the stages of the reader share: the state of one read, raw rows, and Arrow helpers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk.errors import InvalidInputError
from trustwalk.files import FileLayout, ReadOptions

Subject = Literal["interactions", "flags", "seeds"]

DEFAULT_OPTIONS = ReadOptions()
BATCH_ROWS = 100_000
SAMPLE_ROWS = 200
MAX_COLUMNS = 1_000
#: The meaning of each place in a tuple.
ROLE_ORDER = ("source", "target", "weight", "time", "id")
#: What databases, R, pandas and JavaScript write for a missing value.
MISSING_MARKERS = (
    "\\N", "NULL", "null", "(null)", "NA", "N/A", "<NA>", "#N/A", "None", "NaN", "nan", "undefined",
)  # fmt: skip

_NAMED_ROWS = 5


class Note(NamedTuple):
    """Something that the reader decided, skipped or ignored."""

    sentence: str
    #: Whether it only reports a documented default. The library warns of all other notes.
    routine: bool


@dataclass(frozen=True)
class RawRows:
    """A chunk of data rows whose cells are not yet interpreted."""

    #: The columns' names, or None where only their positions are known.
    names: list[str] | None
    #: The first rows as text, padded to the table's width: what the columns are judged by.
    sample: list[list[str]]
    #: Where each row stands in the file.
    lines: NDArray[np.int64]
    #: Fetches a column. Columns that nobody asks for are never converted, so cannot fail.
    column: Callable[[int], pa.Array]
    #: Whether a null means that the row left the value out, as a JSON object may.
    may_omit: bool = False
    #: Whether the rows are named tuples, whose places have a meaning as well as their names.
    named_tuples: bool = False

    @property
    def width(self) -> int:
        return len(self.sample[0])

    def examples(self, index: int) -> list[str]:
        """Return the sample's non-empty cells in one column."""
        return [row[index] for row in self.sample if row[index]]


def edge_rows(columns: list[pa.Array], lines: NDArray[np.int64]) -> RawRows:
    """Make rows of columns that are known to be the sources, targets and weights."""
    return RawRows(list(ROLE_ORDER[:3]), [["", "", ""]], lines, columns.__getitem__)


@dataclass
class Reading:
    """The state of one read: the options given, the layout found so far, and the notes."""

    options: ReadOptions
    subject: Subject = "interactions"
    layout: FileLayout = field(default_factory=lambda: FileLayout(format="csv"))
    #: What messages call a row's number: "line", "row", "record" or "entry".
    place: str = "line"
    #: The meaning of unnamed columns, where the format fixes it.
    positions: tuple[str, ...] | None = None
    #: If the format says that each row also stands for its reverse, the sign of that weight.
    reverse_sign: Literal[1, -1] | None = None
    #: Whether sources and targets are numbered apart, so that equal numbers are different agents.
    bipartite: bool = False
    #: The names of a node-link graph's nodes, if its links may give positions in that list.
    node_names: list[str] = field(default_factory=list)
    #: Agents that the input lists, but that have no edge.
    lone_agents: list[Any] = field(default_factory=list)
    #: For each role, the types in which its ids came, before they were made text.
    id_types: dict[str, set[pa.DataType]] = field(default_factory=dict)
    #: Whether to read as release 1 did. See `new_rule`.
    as_release_1: bool = False
    used_new_rule: bool = False
    #: The first few skipped rows, each as its place and its fault.
    bad_rows: list[str] = field(default_factory=list)
    #: How many rows were converted, and how many skipped.
    kept: int = 0
    skipped: int = 0
    #: The lines of skipped rows that may still be in the present chunk.
    rejected: set[int] = field(default_factory=set)
    _notes: dict[str, Note] = field(default_factory=dict)
    _tallies: dict[Note, tuple[int, int]] = field(default_factory=dict)

    def found(self, **facts: Any) -> None:
        """Record fields of the layout."""
        self.layout = replace(self.layout, **facts)

    def new_rule(self) -> bool:
        """Ask this last, before applying a rule that changes the rows of a file release 1 accepted.

        Release 1 remembers an import only by a hash of the rows as it read them. To recognise
        such a file, it is read a second time with these rules switched off.
        """
        self.used_new_rule = True
        return not self.as_release_1

    def note(self, sentence: str, topic: str | None = None, *, routine: bool = False) -> None:
        """Record a decision. Only the first note on a topic is kept, so notes stay few."""
        self._notes.setdefault(topic or sentence, Note(sentence, routine))

    def tally(self, sentence: str, lines: NDArray[np.int64], *, routine: bool = False) -> None:
        """Add rows to a note that says how many rows one rule applied to, and which came first."""
        if len(lines):
            count, first = self._tallies.get(Note(sentence, routine), (0, int(lines[0])))
            self._tallies[Note(sentence, routine)] = (count + len(lines), first)

    def notes(self) -> list[Note]:
        notes = list(self._notes.values())
        for (sentence, routine), (count, first) in self._tallies.items():
            counted = f"{sentence} ({count:,} in all, first at {self.place} {first})."
            notes.append(Note(counted, routine))
        if self.skipped:
            listed = "; ".join(self.bad_rows)
            notes.append(Note(f"Bad rows were skipped ({self.skipped:,} in all): {listed}.", False))
        return notes

    def error(self, line: int | np.integer[Any], cause: object) -> InvalidInputError:
        return InvalidInputError(f"{self.place} {line}: {cause}")

    def reject(self, line: int | np.integer[Any], cause: object, advice: str = "") -> None:
        """Refuse the input for one bad row or, under ``skip_bad_rows``, mark it to be dropped.

        The caller may leave a marked row in its chunk, with any value in the bad cell.
        """
        if not self.options.skip_bad_rows:
            if self.subject == "interactions":
                advice += f"; {option('skip_bad_rows', 'true')} skips such rows"
            raise self.error(line, f"{cause}{advice}")
        if line not in self.rejected:
            self.rejected.add(int(line))
            self.skipped += 1
            if len(self.bad_rows) < _NAMED_ROWS:
                self.bad_rows.append(str(self.error(line, cause)))

    def reject_all(
        self,
        lines: NDArray[np.int64],
        bad: NDArray[np.bool_],
        cause: Callable[[int], object],
        advice: str = "",
    ) -> None:
        """`reject` each bad row. ``cause`` is given the index of a row that is to be named."""
        for row in map(int, np.flatnonzero(bad)):
            self.reject(lines[row], cause(row) if len(self.bad_rows) < _NAMED_ROWS else "", advice)


def option(name: str, value: str | None = None) -> str:
    """Name an option as Python and HTTP spell it, and then as the command does."""
    flag = name.replace("_", "-")
    if value is None:
        return f"{name} (--{flag})"
    command = {"true": flag, "false": f"no-{flag}"}.get(value, f"{flag} {value}")
    return f"{name}={value} (--{command})"


def adjacency_list_advice(reading: Reading) -> str:
    """Name the option for an adjacency list, if the bad row may belong to one."""
    if reading.layout.header is not False or reading.positions or not reading.layout.delimiter:
        return ""
    return (
        "; if it is an adjacency list (an agent, then all whom it rates), "
        f"set {option('file_format', 'adjlist')}"
    )


def mask(condition: pa.Array) -> NDArray[np.bool_]:
    """Convert an Arrow condition to a numpy mask, in which null is false."""
    return np.asarray(pc.fill_null(condition, False))


def matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return mask(pc.match_substring_regex(texts, pattern))


def raw_bytes(texts: pa.Array) -> NDArray[np.uint8]:
    """Return a string array's bytes without copying them. Scanning them is quicker than a regex."""
    _, offsets, data = texts.buffers()
    if data is None:
        return np.empty(0, np.uint8)
    start, stop = np.frombuffer(offsets, np.int32)[[texts.offset, texts.offset + len(texts)]]
    return np.frombuffer(data, np.uint8)[start:stop]
