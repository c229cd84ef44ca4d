"""Where the API's writes wait for their turn, holding no thread or connection while they do."""

import asyncio
import contextvars
import functools
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from anyio import CapacityLimiter, to_thread

from trustwalk._limits import MAX_BATCH
from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.store import import_locks, interactions
from trustwalk.schemas import InteractionBatch, Recorded

P = ParamSpec("P")
T = TypeVar("T")

_THREADS = 8
_TURNS_PER_GRAPH = 2
_LONGEST_QUEUE_SECONDS = 20
_GATHER_SECONDS = 0.008


class _Queued(NamedTuple):
    batch: InteractionBatch
    reply: asyncio.Future[Recorded]
    deadline: float


class Writers:
    """A graph's writers take turns anyway, so each graph gets only a few of the threads."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._threads = CapacityLimiter(_THREADS)
        self._turns: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()
        self._queues: dict[str, deque[_Queued]] = {}
        self._committers: dict[str, asyncio.Task[None]] = {}

    async def write(
        self,
        function: Callable[Concatenate[Database, str, P], T],
        graph: str,
        /,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """Call a function that writes to a graph."""
        call = functools.partial(function, self._database, graph, *args, **kwargs)
        return await _retrying(lambda: self._in_turn(graph, call))

    async def record(self, graph: str, batch: InteractionBatch) -> Recorded:
        """Add interactions. Batches that arrive during one commit share the next."""
        return await _retrying(lambda: self._enqueue(graph, batch))

    async def _in_turn(self, graph: str, call: Callable[[], T]) -> T:
        turn = self._turns.setdefault(graph, asyncio.Semaphore(_TURNS_PER_GRAPH))
        try:
            async with asyncio.timeout(_LONGEST_QUEUE_SECONDS):
                await turn.acquire()
        except TimeoutError:
            raise _too_many(graph) from None
        try:
            return await to_thread.run_sync(call, limiter=self._threads)
        finally:
            turn.release()

    def _enqueue(self, graph: str, batch: InteractionBatch) -> asyncio.Future[Recorded]:
        if graph not in self._queues:
            self._queues[graph] = deque()
            # The task serves many requests, so its log lines must not carry this one's id.
            self._committers[graph] = asyncio.create_task(
                self._commit_queue(graph), context=contextvars.Context()
            )
        reply: asyncio.Future[Recorded] = asyncio.Future()
        self._queues[graph].append(_Queued(batch, reply, time.monotonic() + _LONGEST_QUEUE_SECONDS))
        return reply

    async def _commit_queue(self, graph: str) -> None:
        try:
            while group := self._next_group(graph):
                batches = [queued.batch for queued in group]
                call = functools.partial(
                    interactions.record_together, self._database, graph, batches
                )
                outcomes: Sequence[Recorded | Exception]
                try:
                    outcomes = await self._in_turn(graph, call)
                except Exception as error:
                    outcomes = [error] * len(group)
                for queued, outcome in zip(group, outcomes, strict=True):
                    _answer(queued, outcome)
                await self._gather(graph, len(group) + len(self._queues[graph]))
        finally:
            del self._queues[graph], self._committers[graph]

    async def _gather(self, graph: str, writers: int) -> None:
        """Give several writers a moment to come back, since one commit costs as much as many."""
        deadline = time.monotonic() + _GATHER_SECONDS
        while writers > max(1, len(self._queues[graph])) and time.monotonic() < deadline:
            await asyncio.sleep(_GATHER_SECONDS / 8)

    def _next_group(self, graph: str) -> list[_Queued]:
        """Take as many batches from the queue as have ``MAX_BATCH`` interactions in all."""
        queue, room = self._queues[graph], MAX_BATCH
        while queue and queue[0].deadline < time.monotonic():
            _answer(queue.popleft(), _too_many(graph))
        group = []
        while queue and (room := room - len(queue[0].batch.interactions)) >= 0:
            group.append(queue.popleft())
        return group


async def _retrying(attempt: Callable[[], Awaitable[T]]) -> T:
    """Make a write, again and again for a while if an import holds it up."""
    for pause in import_locks.pauses():
        try:
            return await attempt()
        except import_locks.ImportUnderWayError:
            await asyncio.sleep(pause)
    return await attempt()


def _answer(queued: _Queued, outcome: Recorded | Exception) -> None:
    if queued.reply.cancelled():
        return
    if isinstance(outcome, Exception):
        queued.reply.set_exception(outcome)
    else:
        queued.reply.set_result(outcome)


def _too_many(graph: str) -> UnavailableError:
    return UnavailableError(f"too many writes to {graph!r} are waiting; try again")
