"""The ways to make a TrustGraph: from rows, files, frames, NetworkX graphs and matrices."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from datetime import datetime
from difflib import get_close_matches
from typing import Any, Self, TypedDict, Unpack

from scipy.sparse import coo_array

from trustwalk._advice import advise
from trustwalk._engine.building import Interactions, collect, moment
from trustwalk._engine.ratings import Rules
from trustwalk._formats.read import EdgeReader, FileSource, open_edges, read_object
from trustwalk._vocabulary import Combine
from trustwalk.errors import InputWarning
from trustwalk.files import FileCounts, FileLayout, ReadOptions

_DETECT = ReadOptions()
_COLUMNS = ("source", "target", "weight", "time", "id")
_OPTIONS = tuple(field.name for field in fields(ReadOptions))
_RULES = tuple(field.name for field in fields(Rules))


class GraphKeywords(TypedDict, total=False):
    """The keywords that every constructor takes. See :class:`TrustGraph`."""

    evaporation: float
    combine: Combine
    half_life_days: float | None
    prior_weight: float
    neutral: float
    backflow: float
    at: datetime | float | str | None
    flags: Iterable[str]


class InputKeywords(GraphKeywords, total=False):
    """Those, and the keywords that say how to read a table."""

    source: str
    target: str
    weight: str | None
    time: str | None
    id: str | None
    # Every other field of ReadOptions works too. These are the ones that suit Python objects.
    undirected: bool
    matrix: bool
    bipartite: bool
    missing: str
    skip_bad_rows: bool


class Constructors:
    """The part of :class:`TrustGraph` that reads interactions."""

    #: One sentence for each thing that was decided, skipped or ignored in reading the input. All
    #: but the routine ones were also issued as :class:`~trustwalk.errors.InputWarning`.
    notes: tuple[str, ...] = ()
    #: How the file was read and what it held, for a graph from :meth:`from_file`.
    file_layout: FileLayout | None = None
    file_counts: FileCounts | None = None

    _interactions: Interactions
    _settings: dict[str, Any]

    @classmethod
    def from_edges(
        cls, edges: Any, options: ReadOptions = _DETECT, **settings: Unpack[InputKeywords]
    ) -> Self:
        """Build a graph from tuples ``(source, target[, weight[, at]])``, or rows with names.

        Those may be dicts, named tuples, a database's rows, or a pandas, polars or Arrow table.
        NetworkX's ``G.edges(...)`` works too. Ids are text; a whole number stands for its digits.
        The weight defaults to 1.

        >>> from trustwalk import TrustGraph
        >>> TrustGraph.from_edges([("007", 7, 2.0), ("7", "ann")]).agents
        ('007', '7', 'ann')
        """
        return cls._from_object(edges, options, settings)

    @classmethod
    def from_file(
        cls, file: FileSource, options: ReadOptions = _DETECT, **settings: Unpack[InputKeywords]
    ) -> Self:
        """Build a graph from a path, an open binary file, or ``"-"`` for standard input.

        The format and the columns are recognised from the content; ``options`` settles what that
        leaves open. :attr:`file_layout` and :attr:`file_counts` then say what was read.

        >>> from io import BytesIO
        >>> from trustwalk import TrustGraph
        >>> graph = TrustGraph.from_file(BytesIO(b"from,to,value\\na,b,1\\na,b,3\\n"))
        >>> graph.file_counts.rows, graph.file_counts.repeats
        (2, 1)
        """
        options, rest = _split_keywords(options, settings)
        with open_edges(file, options) as reader:
            graph = cls._from_reader(reader, rest)
        graph.file_layout = reader.layout
        graph.file_counts = graph._interactions.counts(reader.rows, _rules(rest))
        _warn(reader.warnings, calls=1)
        return graph

    @classmethod
    def from_pandas(
        cls, frame: Any, options: ReadOptions = _DETECT, **settings: Unpack[InputKeywords]
    ) -> Self:
        """Build a graph from a pandas or polars frame with a row for each interaction.

        The usual column names are found as in a file, and keywords such as ``source="shopper"``
        name others. The result of a ``groupby`` on two columns works too, and so does a square
        frame or a pivot table whose labels are agents.
        """
        return cls._from_object(frame, options, settings)

    @classmethod
    def from_networkx(
        cls, graph: Any, options: ReadOptions = _DETECT, **settings: Unpack[InputKeywords]
    ) -> Self:
        """Build a graph from a NetworkX graph of any kind, isolated nodes included.

        An undirected edge counts in both directions. The edge attributes ``weight`` and ``at`` are
        read, unless the keywords ``weight`` and ``time`` name others.
        """
        return cls._from_object(graph, options, settings)

    @classmethod
    def from_scipy(cls, matrix: Any, **settings: Unpack[GraphKeywords]) -> Self:
        """Build a graph from a square matrix of weights, sparse or dense, with raters in rows.

        The agents are ``"0"``, ``"1"`` and so on.
        """
        return cls._from_object(coo_array(matrix), _DETECT, settings)

    def with_edges(
        self, edges: Any, options: ReadOptions = _DETECT, **settings: Unpack[InputKeywords]
    ) -> Self:
        """Return a new graph with these interactions added after its own.

        It takes what :meth:`from_edges` takes. The settings and flags stay, unless given again.

        >>> from trustwalk import TrustGraph
        >>> graph = TrustGraph.from_edges([("a", "b")], evaporation=0.5)
        >>> graph.with_edges([("b", "c")]).top("a")
        [('b', 0.5), ('c', 0.25)]
        """
        options, rest = _split_keywords(options, settings)
        reader = read_object(edges, options)
        rest = self._settings | {"flags": self.flags} | rest
        graph = self._from_reader(reader, rest, self._interactions)
        graph.notes = tuple(dict.fromkeys(self.notes + graph.notes))
        _warn([note for note in reader.warnings if note not in self.notes], calls=1)
        return graph

    @property
    def flags(self) -> tuple[str, ...]:
        raise NotImplementedError

    @classmethod
    def _build(cls, interactions: Interactions) -> Self:
        raise NotImplementedError

    @classmethod
    def _from_object(cls, edges: Any, options: ReadOptions, keywords: Mapping[str, Any]) -> Self:
        options, settings = _split_keywords(options, keywords)
        reader = read_object(edges, options)
        graph = cls._from_reader(reader, settings)
        _warn(reader.warnings, calls=2)
        return graph

    @classmethod
    def _from_reader(
        cls, reader: EdgeReader, settings: dict[str, Any], earlier: Interactions | None = None
    ) -> Self:
        rules = _rules(settings)
        interactions = collect(reader, earlier)
        _advise(reader, interactions, rules)
        graph = cls._build(interactions, **settings)
        graph._interactions = interactions
        graph._settings = {name: value for name, value in settings.items() if name != "flags"}
        graph.notes = tuple(reader.layout.notes)
        return graph


def _split_keywords(
    options: ReadOptions, keywords: Mapping[str, Any]
) -> tuple[ReadOptions, dict[str, Any]]:
    """Move the keywords about reading into the options, and return the others."""
    given: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    for name, value in keywords.items():
        if name in _COLUMNS:
            given[f"{name}_column"] = "none" if value is None else value
        elif name in _OPTIONS:
            given[name] = value
        elif name in (*_RULES, "at", "flags"):
            settings[name] = value
        else:
            close = get_close_matches(name, [*InputKeywords.__annotations__, *_OPTIONS], 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise TypeError(f"a TrustGraph takes no keyword {name!r}{hint}")
    # Refuse a bad setting before a large file is read.
    _rules(settings)
    moment(settings.get("at"))
    return replace(options, **given), settings


def _rules(settings: dict[str, Any]) -> Rules:
    return Rules(**{name: value for name, value in settings.items() if name in _RULES})


def _advise(reader: EdgeReader, interactions: Interactions, rules: Rules) -> None:
    """Add the notes that depend on the graph's settings as well as on its input."""
    if rules.half_life_days is not None:
        reader.note_if_undated()
    column = reader.layout.columns.get("weight")
    for note in advise(column, interactions.summary(), rules.neutral, rules.backflow):
        reader.note(note)


def _warn(notes: list[str], calls: int) -> None:
    """Warn at the user's line, which is so many ``calls`` above the caller of this."""
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=calls + 2)
