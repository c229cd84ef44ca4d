"""How to read a file of interactions, and the account of how one was read."""

from dataclasses import dataclass, field, fields
from typing import Literal, get_args, get_origin

from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

__all__ = ["FileCounts", "FileFormat", "FileLayout", "ReadOptions"]

FileFormat = Literal[
    "csv", "edgelist", "mtx", "json", "jsonl", "xlsx", "parquet",
    "adjlist", "graphml", "gexf", "gml", "pajek",
]  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settle what a file's content leaves open. An option left at ``None`` is detected.

    A column is given by its name or by its position from 1. The word ``none`` says that the file
    has no weight, time or id column.
    """

    file_format: FileFormat | None = field(default=None, metadata={"help": "The file's format."})
    encoding: str | None = field(
        default=None, metadata={"help": "The text encoding, such as utf-8, cp1252 or shift_jis."}
    )
    delimiter: str | None = field(
        default=None,
        metadata={"help": "The text between columns, or 'tab', 'space' or 'none'."},
    )
    header: bool | None = field(
        default=None, metadata={"help": "Whether the table's first row names its columns."}
    )
    skip_rows: int | None = field(
        default=None, metadata={"help": "How many lines stand above the table."}
    )
    comment: str | None = field(
        default=None, metadata={"help": "The characters that start a comment line, or 'none'."}
    )
    sheet: str | None = field(
        default=None, metadata={"help": "The workbook's sheet, by name or by position from 1."}
    )
    source_column: str | None = field(
        default=None, metadata={"help": "The column of raters, by name or by position from 1."}
    )
    target_column: str | None = field(
        default=None, metadata={"help": "The column of the rated, by name or by position from 1."}
    )
    weight_column: str | None = field(
        default=None, metadata={"help": "The column of weights, by name or position, or 'none'."}
    )
    time_column: str | None = field(
        default=None, metadata={"help": "The column of times, by name or position, or 'none'."}
    )
    id_column: str | None = field(
        default=None,
        metadata={"help": "The column of unique row ids, by name or position, or 'none'."},
    )
    decimal: Literal["point", "comma"] | None = field(
        default=None, metadata={"help": "The decimal mark of numbers."}
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = field(
        default=None, metadata={"help": "The order in a date like 01/02/03."}
    )
    time_unit: Literal["s", "ms", "us", "ns", "excel"] | None = field(
        default=None, metadata={"help": "The unit of numeric times."}
    )
    undirected: bool | None = field(
        default=None, metadata={"help": "Whether each row stands for both directions."}
    )
    unescape: bool | None = field(
        default=None,
        metadata={"help": "Whether to drop the apostrophe that guards an id like '=1+1."},
    )
    matrix: bool | None = field(
        default=None,
        metadata={"help": "Whether the table is an adjacency matrix, with raters in rows."},
    )
    bipartite: bool | None = field(
        default=None,
        metadata={"help": "Keep the two sides' ids apart, as left:ID and right:ID."},
    )
    missing: str | None = field(
        default=None,
        metadata={"help": "Markers to read as empty cells, between commas, such as NULL,NA."},
    )
    skip_bad_rows: bool | None = field(
        default=None,
        metadata={"help": "Skip and count the rows that cannot be read, instead of refusing."},
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            kind = get_args(option.type)[0]
            if value is None:
                continue
            if get_origin(kind) is Literal:
                if value not in get_args(kind):
                    choices = ", ".join(get_args(kind))
                    raise InvalidInputError(
                        f"{option.name} must be one of {choices}, not {quoted(value)}"
                    )
            elif type(value) is not kind:
                raise InvalidInputError(
                    f"{option.name} must be of type {kind.__name__}, not {quoted(value)}"
                )
        if self.skip_rows is not None and self.skip_rows < 0:
            raise InvalidInputError(f"skip_rows must be 0 or more, not {self.skip_rows}")


@dataclass(frozen=True, kw_only=True)
class FileLayout:
    """How a file was read. A field that does not apply to its format is ``None``."""

    format: str
    compression: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    sheet: str | None = None
    #: The column behind each of source, target, weight, time and id that the file has.
    columns: dict[str, str] = field(default_factory=dict)
    #: Whether any row stood for both directions.
    undirected: bool = False
    #: One sentence for each thing that was decided, skipped or ignored.
    notes: list[str] = field(default_factory=list)
    #: The first interactions as they were understood: source, target, weight, ISO 8601 time.
    sample: list[tuple[str, str, float, str | None]] = field(default_factory=list)
    #: The bad rows that ``skip_bad_rows`` left out. A note names the first few.
    skipped_rows: int = 0


@dataclass(frozen=True, kw_only=True)
class FileCounts:
    """What a file held."""

    #: Data rows in the file.
    rows: int
    #: Interactions they gave: an undirected row gives two.
    interactions: int
    #: Distinct agent ids.
    agents: int
    #: Interactions whose pair had already appeared.
    repeats: int
    #: Interactions whose source is their target.
    self_ratings: int
    #: Pairs whose combined weight is zero or less.
    non_positive_edges: int
