"""Waiting for a graph's next event, with no thread or connection for each reader that waits."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping
from contextlib import suppress

from trustwalk.errors import TrustwalkError

_POLL_SECONDS = 0.1


class FeedWatcher:
    """Polls for all of a process's waiting readers with one query, and only while any wait.

    LISTEN would need a connection of its own, which a transaction pooler does not give.
    """

    def __init__(
        self, last_events: Callable[[Collection[str]], Awaitable[Mapping[str, int]]]
    ) -> None:
        self._last_events = last_events
        #: Each reader's signal, with its graph and the last event that it has seen.
        self._waiting: dict[asyncio.Event, tuple[str, int]] = {}
        self._poller: asyncio.Task[None] | None = None

    async def wait(self, graph: str, seen: int, seconds: float) -> None:
        """Return once the graph's newest event may not be ``seen``, or after ``seconds``."""
        changed = asyncio.Event()
        self._waiting[changed] = (graph, seen)
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), seconds)
        finally:
            del self._waiting[changed]

    async def _poll(self) -> None:
        while self._waiting:
            await asyncio.sleep(_POLL_SECONDS)
            waiting = dict(self._waiting)
            try:
                last = await self._last_events({graph for graph, _ in waiting.values()})
            except TrustwalkError:
                last = {}  # Each reader then meets the error in its own read, and reports it.
            for changed, (graph, seen) in waiting.items():
                if last.get(graph) != seen:
                    changed.set()
