"""What the stages of the reader share: the state of one read, raw rows, and Arrow helpers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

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

    @property
    def width(self) -> int:
        return len(self.sample[0])

    def examples(self, index: int) -> list[str]:
        """Return the sample's non-empty cells in one column."""
        return [row[index] for row in self.sample if row[index]]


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
    _notes: dict[str, str] = field(default_factory=dict)
    _tallies: dict[str, tuple[int, int]] = field(default_factory=dict)

    def found(self, **facts: Any) -> None:
        """Record fields of the layout."""
        self.layout = replace(self.layout, **facts)

    def note(self, sentence: str, topic: str | None = None) -> None:
        """Record a decision. Only the first note on a topic is kept, so notes stay few."""
        self._notes.setdefault(topic or sentence, sentence)

    def tally(self, sentence: str, lines: NDArray[np.int64]) -> None:
        """Add rows to a note that says how many rows one rule applied to, and which came first."""
        if len(lines):
            count, first = self._tallies.get(sentence, (0, int(lines[0])))
            self._tallies[sentence] = (count + len(lines), first)

    def notes(self) -> list[str]:
        return [
            *self._notes.values(),
            *(
                f"{sentence} ({count:,} in all, first at {self.place} {first})."
                for sentence, (count, first) in self._tallies.items()
            ),
        ]

    def error(self, line: int | np.integer[Any], cause: object) -> InvalidInputError:
        return InvalidInputError(f"{self.place} {line}: {cause}")


def option(name: str, value: str | None = None) -> str:
    """Name an option as Python and HTTP spell it, and then as the command does."""
    flag = name.replace("_", "-")
    if value is None:
        return f"{name} (--{flag})"
    command = {"true": flag, "false": f"no-{flag}"}.get(value, f"{flag} {value}")
    return f"{name}={value} (--{command})"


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
