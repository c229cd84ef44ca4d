"""Following a graph's feed of events."""

from collections.abc import Sequence
from dataclasses import replace

from trustwalk import schemas
from trustwalk.client._actions import Procedure
from trustwalk.client._api import Api, Call
from trustwalk.client._calls.base import AboutGraph
from trustwalk.client._methods import listing, operation
from trustwalk.client._paging import Pages
from trustwalk.client._requests import query_of
from trustwalk.errors import InvalidInputError

_PAGE_ROWS = 1_000
# Proxies commonly cut a request that is silent for 30 or 60 seconds.
_REQUEST_SECONDS = 25


class EventCalls(AboutGraph):
    """The feed of events."""

    @listing
    def events(
        self, after: str | None = None, *, wait: float | None = None
    ) -> Pages[schemas.Event]:
        """Iterate over the events after a cursor, oldest first, and wait for more.

        ``after`` is an event's ``cursor``, ``"now"``, or None for the oldest event kept. The
        iterator ends once none has come for ``wait`` seconds: at once for 0, and never for None.
        It raises ConflictError if events may have been missed.
        """
        if wait is not None and not wait >= 0:
            raise InvalidInputError(f"wait must be 0 or more seconds, or None, not {wait}")
        call = Call("GET", f"{self._path}/events", query_of(schemas.EventQuery, after=after))
        return _Feed(self._api, call, float("inf") if wait is None else wait)

    @operation
    def event_cursor(self) -> Procedure[str]:
        """Return the cursor after the newest event. Take it before reading what you will cache."""
        call = Call("GET", f"{self._path}/events", {"after": "now"})
        return (yield from self._api.fetch(schemas.EventPage, call)).next_cursor


class _Feed(Pages[schemas.Event]):
    """Pages that end only when no event has come for a while."""

    def __init__(self, api: Api, call: Call, wait: float) -> None:
        self.ended, self._api, self._call, self._cursor = False, api, call, None
        self._wait = self._left = wait

    def turn(self) -> Procedure[Sequence[schemas.Event]]:
        # The first request only fixes the start: one that waits may be repeated, at a later "now".
        seconds = min(self._left, _REQUEST_SECONDS) if self._cursor else 0
        query = {"after": self._cursor or self._call.query.get("after"), "limit": _PAGE_ROWS}
        call = replace(self._call, query=query | {"wait": seconds})
        page = yield from self._api.fetch(schemas.EventPage, call)
        self._cursor = page.next_cursor
        self._left = self._wait if page.events else self._left - seconds
        self.ended = not page.events and self._left <= 0
        return page.events
