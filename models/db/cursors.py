"""The opaque cursors that lead from one page of a list to the next.

A cursor holds a position: a named tuple whose defaults are the start of its list.
"""

import base64
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from trustwalk._limits import check_id, quoted
from trustwalk.errors import InvalidInputError

Row = TypeVar("Row")
Position = TypeVar("Position", bound=NamedTuple)

_ABOVE_EVERY_NUMBER = 2**62


class Before(NamedTuple):
    """A position in a list that runs from the newest id to the oldest."""

    id: int = _ABOVE_EVERY_NUMBER


class After(NamedTuple):
    """A position in a list that is ordered by name."""

    name: str = ""


class AfterEdge(NamedTuple):
    """A position in a list of edges, which is ordered by the numbers of their agents."""

    source: int = 0
    target: int = 0


class InRanking(NamedTuple):
    """A position in a ranking.

    Entries read are counted apart from ranks given, so that a flag set between two pages makes
    the second neither skip nor repeat an agent.
    """

    #: The snapshot that the next page must come from, if the earlier pages came from one.
    snapshot_id: int | None = None
    read: int = 0
    ranked: int = 0


def encode(position: NamedTuple) -> str:
    """Return the cursor that holds a position."""
    data = json.dumps(position, ensure_ascii=False, separators=(",", ":")).encode()
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def decode(cursor: str | None, kind: type[Position]) -> Position:
    """Return the position that a cursor holds, or the start of the list if there is no cursor."""
    make: Callable[..., Position] = kind
    if not cursor:
        return make()
    try:
        values = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        types = kind.__annotations__.values()
        if isinstance(values, list) and all(_fits(*p) for p in zip(values, types, strict=True)):
            return make(*values)
    except (ValueError, RecursionError):
        pass
    raise InvalidInputError(f"the cursor {quoted(cursor)} did not come from this list")


def cut(
    rows: Sequence[Row], limit: int, position: Callable[[Row], NamedTuple]
) -> tuple[Sequence[Row], str | None]:
    """Split up to ``limit + 1`` rows into a page and the cursor after its last row."""
    if len(rows) <= limit:
        return rows, None
    return rows[:limit], encode(position(rows[limit - 1]))


def _fits(value: object, expected: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, expected):
        return False
    if isinstance(value, str):
        return bool(check_id(value))
    return not isinstance(value, int) or 0 <= value < _ABOVE_EVERY_NUMBER
