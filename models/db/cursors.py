"""The opaque cursors that lead from one page of a list to the next."""

import base64
import json
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from trustwalk._limits import check_id, quoted
from trustwalk.errors import InvalidInputError

T = TypeVar("T")

#: Beyond every number in a cursor, and so the start of a list that runs from newest to oldest.
NEWEST = 2**62


def encode(*place: int | str) -> str:
    """Wrap a place in a list."""
    data = json.dumps(place, ensure_ascii=False, separators=(",", ":")).encode()
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def decode(cursor: str | None, *start: int | str) -> Sequence[Any]:
    """Unwrap a place that has the types of ``start``, which is returned if there is no cursor."""
    if not cursor:
        return start
    try:
        place = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        if isinstance(place, list) and all(_fits(*pair) for pair in zip(place, start, strict=True)):
            return place
    except (ValueError, RecursionError):
        pass
    raise InvalidInputError(f"the cursor {quoted(cursor)} did not come from this list")


def cut(
    rows: Sequence[T], limit: int, place: Callable[[T], tuple[int | str, ...]]
) -> tuple[Sequence[T], str | None]:
    """Split up to ``limit + 1`` rows into a page and the cursor after its last row."""
    if len(rows) <= limit:
        return rows, None
    return rows[:limit], encode(*place(rows[limit - 1]))


def _fits(value: object, example: int | str) -> bool:
    if isinstance(example, str):
        return isinstance(value, str) and bool(check_id(value))
    return type(value) is int and 0 <= value < NEWEST
