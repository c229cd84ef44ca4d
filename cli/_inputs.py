"""Making a graph from a file, for the commands that need no servers."""

import os
import warnings
from collections.abc import Container
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from trustwalk._limits import MAX_EVAPORATION, MIN_EVAPORATION, NAME
from trustwalk._vocabulary import Combine
from trustwalk.cli._output.progress import working
from trustwalk.cli._output.text import counted, note
from trustwalk.errors import InputWarning, InvalidInputError
from trustwalk.files import FileCounts, FileLayout, ReadOptions

if TYPE_CHECKING:
    from trustwalk import TrustGraph

GraphOrFile = Annotated[
    str,
    typer.Argument(
        metavar="GRAPH|FILE",
        help="A stored graph, or a file of interactions (- for standard input).",
    ),
]
FlagsFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="A list of flagged agents, for a file.")
]
SeedsOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE",
        help="Who stands for the community: a stored graph's seed set, or for a file a list.",
    ),
]

_PANEL = "Making the graph"


@dataclass(frozen=True)
class GraphOptions:
    """The options that become keywords of :class:`~trustwalk.TrustGraph`, which checks them."""

    evaporation: Annotated[
        float,
        typer.Option(
            metavar="E",
            help=f"The chance of stopping at each step, {MIN_EVAPORATION} to {MAX_EVAPORATION}.",
            rich_help_panel=_PANEL,
        ),
    ] = 0.15
    combine: Annotated[
        Combine,
        typer.Option(help="How a pair's interactions make an edge.", rich_help_panel=_PANEL),
    ] = "sum"
    half_life_days: Annotated[
        float | None,
        typer.Option(
            metavar="DAYS", help="The age at which a rating counts half.", rich_help_panel=_PANEL
        ),
    ] = None
    prior_weight: Annotated[
        float,
        typer.Option(
            metavar="W", help="Weight that each agent holds back.", rich_help_panel=_PANEL
        ),
    ] = 0
    neutral: Annotated[
        float,
        typer.Option(
            metavar="W",
            help="The weight that means no opinion: 3 for one to five stars.",
            rich_help_panel=_PANEL,
        ),
    ] = 0
    backflow: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            help="How much of a positive edge also counts backwards, 0 to 1.",
            rich_help_panel=_PANEL,
        ),
    ] = 0
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When ages are measured from: ISO 8601 or epoch seconds.",
            show_default="now",
            rich_help_panel=_PANEL,
        ),
    ] = None


def is_file(name: str, *file_options: object) -> bool:
    """Tell a file from a stored graph. The latter refuses options that only a file takes."""
    exists = os.path.exists(name) and not os.path.isdir(name)
    if exists or not NAME.fullmatch(name):
        return True
    for value in file_options:
        if value not in (None, GraphOptions(), ReadOptions()):
            raise InvalidInputError(
                f"there is no file {name!r}, and a stored graph takes no options for reading a "
                "file or making a graph: see `trustwalk graphs set`"
            )
    return False


def load_graph(
    file: str, options: ReadOptions, settings: GraphOptions, flags: str | None
) -> "TrustGraph":
    """Read a file of interactions, and flag the agents listed in the file ``flags``."""
    if file == flags == "-":
        raise InvalidInputError("FILE and --flags cannot both be standard input")
    # The command prints the notes itself.
    with working("Reading"), warnings.catch_warnings(action="ignore", category=InputWarning):
        from trustwalk import TrustGraph
        from trustwalk._formats.read import look_alikes

        flagged = [] if flags is None else _read_flags(flags)
        graph = TrustGraph.from_file(file, options, **asdict(settings))
    # A shared block list names agents that this file lacks, and no walk can meet those.
    known = [agent for agent in flagged if agent in graph]
    if flags is not None:
        lacking = len(flagged) - len(known)
        note(f"Flags:   {counted(len(known), 'agent')}, and {lacking:,} that the file lacks")
        twins = look_alikes(set(flagged) - set(known), graph.agents)
        for flag, agent in list(twins.items())[:10]:
            note(f"Note:    The flag {flag!r} does not apply to {agent!r}: ids must match exactly.")
    return graph.with_flags(known) if known else graph


def file_report(graph: "TrustGraph") -> tuple[FileLayout, FileCounts]:
    """Return how a graph's file was read, and what it held."""
    assert graph.file_layout is not None
    assert graph.file_counts is not None
    return graph.file_layout, graph.file_counts


def read_seeds(file: str | None, known: Container[str]) -> dict[str, float] | None:
    """Read a list of seeds, if one was named, and keep those that are ``known``."""
    from trustwalk._formats import read

    if file is None:
        return None
    try:
        listed = read.read_seeds(file)
    except InvalidInputError as error:
        raise InvalidInputError(f"--seeds: {error}") from None
    seeds = {agent: weight for agent, weight in listed.items() if agent in known}
    lacking = len(listed) - len(seeds)
    note(f"Seeds:   {counted(len(seeds), 'agent')}, and {lacking:,} that the file lacks")
    return seeds


def _read_flags(file: str) -> list[str]:
    from trustwalk._formats.read import read_flags

    try:
        return list(dict(read_flags(file, ReadOptions())))
    except InvalidInputError as error:
        raise InvalidInputError(f"--flags: {error}") from None
