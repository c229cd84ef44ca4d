"""The arguments and options that several commands share.

A dataclass stands for a group of options: see ``_registering``. Its fields are named as in the
requests of ``trustwalk.schemas``, which hold the limits.
"""

import sys
from dataclasses import dataclass
from typing import Annotated, Literal

import typer

from trustwalk._limits import quoted
from trustwalk._vocabulary import Variant
from trustwalk.errors import InvalidInputError

RowsFormat = Literal["table", "csv", "json"]

_FRESHNESS = "Freshness"

GraphName = Annotated[str, typer.Argument(metavar="GRAPH", help="The graph's name.")]
Source = Annotated[str, typer.Argument(metavar="SOURCE", help="The agent who trusts.")]
Target = Annotated[str, typer.Argument(metavar="TARGET", help="The agent who is trusted.")]
EdgeFile = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A file of interactions, or - for standard input."),
]

AsRows = Annotated[RowsFormat, typer.Option("--format", "-f", help="How to print the result.")]
AsReply = Annotated[
    Literal["table", "json"], typer.Option("--format", "-f", help="How to print the result.")
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Only say how the file is read and what it holds.")
]
SkipUnknown = Annotated[
    bool, typer.Option("--skip-unknown", help="Pass over agents that the graph lacks.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation.")]

VariantOption = Annotated[
    Variant, typer.Option(help="What flags and --avoid mean: `base` ignores both.")
]
Avoid = Annotated[
    list[str] | None, typer.Option(metavar="AGENT", help="Shut this agent out. Repeatable.")
]
Cursor = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Go on from the `next_cursor` of JSON output.")
]


@dataclass(frozen=True)
class Avoiding:
    """Whom an answer shuts out, and what that means."""

    variant: VariantOption = "blocked"
    avoid: Avoid = None
    avoid_distrusted: Annotated[
        bool,
        typer.Option("--avoid-distrusted", help="Shut out all whom the source rated negatively."),
    ] = False


@dataclass(frozen=True)
class RevisionWait:
    """How new the scores must be."""

    min_revision: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Refuse to answer from an older revision.", rich_help_panel=_FRESHNESS
        ),
    ] = None
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Wait for --min-revision, or else for all writes so far, to be scored.",
            rich_help_panel=_FRESHNESS,
        ),
    ] = None


@dataclass(frozen=True)
class Freshness(RevisionWait):
    """How new the scores must be, for an answer that can also be solved without a job."""

    fresh: Annotated[
        bool,
        typer.Option(
            "--fresh",
            help="Solve on the newest revision, without waiting for a job.",
            rich_help_panel=_FRESHNESS,
        ),
    ] = False


@dataclass(frozen=True)
class JobWait:
    """Whether a command waits until its write is scored, and for how long."""

    wait: Annotated[
        bool, typer.Option("--wait", help="Stay until it is scored, and fail if the job does.")
    ] = False
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, help="Wait, but fail after so long."),
    ] = None

    @property
    def waits(self) -> bool:
        """Whether to wait. Giving a timeout means yes."""
        return self.wait or self.timeout is not None


@dataclass(frozen=True)
class Paging:
    """How much of a list to print."""

    limit: Annotated[str, typer.Option("--limit", "-n", metavar="N|all", help="The most rows.")] = (
        "100"
    )
    cursor: Cursor = None


@dataclass(frozen=True)
class Top(Paging):
    """How much of a ranking to print."""

    limit: Annotated[
        str, typer.Option("--limit", "--top", "-n", metavar="N|all", help="The most rows.")
    ] = "20"


def parse_count(text: str, option: str) -> int | None:
    """Read a number of rows. ``all`` gives None."""
    if text == "all":
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) > 0):
        raise InvalidInputError(f"{option} must be a number from 1, or 'all', not {quoted(text)}")
    return int(text)


def confirm(question: str, yes: bool) -> None:
    """Go on only if ``--yes`` was given or the user agrees."""
    if yes:
        return
    if not sys.stdin.isatty():
        raise InvalidInputError("this cannot be undone, and there is no terminal to ask: add --yes")
    typer.confirm(question, abort=True, err=True)
