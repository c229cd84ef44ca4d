"""What the routes share: the database, the reader, and the threads in which they are called."""

import asyncio
import functools
import time
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from anyio import CapacityLimiter, to_thread
from starlette.requests import HTTPConnection

from trustwalk.api.downloads import Downloads
from trustwalk.api.feeds import FeedWatcher
from trustwalk.api.writing import Writers
from trustwalk.config.settings import Settings
from trustwalk.models.db.async_pool import AsyncPool
from trustwalk.models.db.database import Database
from trustwalk.models.store import events, graphs, lookups
from trustwalk.queries import scores
from trustwalk.queries.admission import MOST_WAITING, current_asker
from trustwalk.queries.reader import Reader
from trustwalk.schemas import Ranking, TopQuery, Waiting
from trustwalk.worker.celery.wake import Waker

P = ParamSpec("P")
T = TypeVar("T")
Query = TypeVar("Query", bound=Waiting)

_LOOKUP_THREADS = 32
_IMPORT_THREADS = 3
_FIRST_POLL_SECONDS, _SLOWEST_POLL_SECONDS = 0.02, 0.25


class Service:
    """Runs the routes' blocking calls, each kind in its own threads so that none is starved."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.waker = Waker(settings)
        self.database = Database(settings, self.waker.wake_soon)
        self.reader = Reader(self.database)
        self.writers = Writers(self.database)
        self.write = self.writers.write
        self.feeds = FeedWatcher(lambda names: self.read(events.last_events, names))
        self.downloads = Downloads(self.database)
        # More threads for large bodies would only take the interpreter's lock more often.
        self.parsers = CapacityLimiter(1)
        self._pool = AsyncPool(self.database)
        self._readers = CapacityLimiter(_LOOKUP_THREADS + settings.heavy_queries + MOST_WAITING)
        self._importers = CapacityLimiter(_IMPORT_THREADS)

    async def read(
        self, function: Callable[Concatenate[Database, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Call a function that takes the database and waits for no graph's lock."""
        call = functools.partial(function, self.database, *args, **kwargs)
        return await to_thread.run_sync(call, limiter=self._readers)

    async def take_in(
        self, function: Callable[Concatenate[Database, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Call a function that imports a file, in threads that other writes do not need."""
        call = functools.partial(function, self.database, *args, **kwargs)
        return await to_thread.run_sync(call, limiter=self._importers)

    async def ask(self, answer: Callable[[Reader, str, Query], T], graph: str, query: Query) -> T:
        """Answer a question, once its ``min_revision`` is scored or its wait is over."""
        await self.wait_for(graph, query)
        return await self._answer(answer, graph, query)

    async def rank(self, graph: str, query: TopQuery) -> Ranking:
        """Answer as :meth:`ask` would, but take no thread for a ranking that is stored."""
        await self.wait_for(graph, query)
        stored = await lookups.ranking_async(self._pool, graph, query)
        return stored or await self._answer(scores.top, graph, query)

    async def wait_for(self, graph: str, query: Waiting) -> None:
        """Wait until ``min_revision`` is scored or ``wait`` is over, holding no thread."""
        if not query.wait or getattr(query, "fresh", False):
            return
        deadline, pause = time.monotonic() + query.wait, _FIRST_POLL_SECONDS
        while await self.read(_awaited_revision, graph) < query.min_revision:
            if (left := deadline - time.monotonic()) <= 0:
                return
            await asyncio.sleep(min(pause, left))
            pause = min(pause * 1.3, _SLOWEST_POLL_SECONDS)

    def close(self) -> None:
        """Close the connections to the database."""
        self._pool.close()
        self.database.close()

    async def _answer(
        self, answer: Callable[[Reader, str, Query], T], graph: str, query: Query
    ) -> T:
        return await to_thread.run_sync(answer, self.reader, graph, query, limiter=self._readers)


def _awaited_revision(database: Database, graph: str) -> int:
    current_asker.get().require_present()
    return graphs.scored_revision(database, graph)


def service_of(request: HTTPConnection) -> Service:
    """Return the service that a request came to."""
    service: Service = request.app.state.service
    return service
