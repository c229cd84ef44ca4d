"""Following cursors: lazily through a list, or to the end of a ranking."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Generic, Protocol, TypeVar

from trustwalk._limits import MAX_PAGE_ROWS, quoted
from trustwalk.client._actions import Procedure
from trustwalk.client._api import Api, Call
from trustwalk.errors import ConflictError, InvalidInputError

_LIST_PAGE_ROWS = 1_000
_MOST_STARTS = 3


class _Page(Protocol):
    next_cursor: str | None


class _RankingPage(_Page, Protocol):
    revision: int


Row = TypeVar("Row")
Page = TypeVar("Page", bound=_Page)
Ranking = TypeVar("Ranking", bound=_RankingPage)


class Pages(Generic[Row]):
    """A list that is fetched page by page, and the cursor reached in it."""

    def __init__(
        self, api: Api, call: Call, page: type[Page], rows: Callable[[Page], Sequence[Row]]
    ) -> None:
        self.ended = False
        self._api = api
        self._call = call
        self._page: Any = page
        self._rows = rows
        self._cursor: str | None = None

    def turn(self) -> Procedure[Sequence[Row]]:
        """Fetch the next page's rows."""
        query = {**self._call.query, "limit": _LIST_PAGE_ROWS, "cursor": self._cursor}
        page = yield from self._api.fetch(self._page, replace(self._call, query=query))
        self._cursor = page.next_cursor
        self.ended = self._cursor is None
        return self._rows(page)


def first(
    k: int | None,
    fetch: Callable[[dict[str, Any]], Procedure[Ranking]],
    rows: Callable[[Ranking], list[Row]],
) -> Procedure[Ranking]:
    """Return a ranking's first ``k`` rows, or all, as one page from one revision.

    ``fetch`` gets the limit and cursor of each page.
    """
    if k is not None and (type(k) is not int or k < 1):
        raise InvalidInputError(f"k must be a whole number from 1, or None, not {quoted(k)}")
    for _ in range(_MOST_STARTS):
        whole = yield from fetch({"limit": _limit(k, 0)})
        while whole.next_cursor is not None and len(rows(whole)) != k:
            try:
                place = {"limit": _limit(k, len(rows(whole))), "cursor": whole.next_cursor}
                page = yield from fetch(place)
            except ConflictError:  # The cursor's snapshot has been pruned.
                break
            if page.revision != whole.revision:  # A fresh ranking has no snapshot to hold it still.
                break
            rows(whole).extend(rows(page))
            whole.next_cursor = page.next_cursor
        else:
            return whole
    raise ConflictError("the ranking kept changing between its pages: ask for fewer rows")


def _limit(k: int | None, taken: int) -> int:
    return MAX_PAGE_ROWS if k is None else min(k - taken, MAX_PAGE_ROWS)
