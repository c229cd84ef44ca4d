"""The two ways to run a procedure: blocking and async. Nothing else in the client waits."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import closing
from typing import Any, TypeVar, cast

import httpx

from trustwalk.client._actions import Action, BlockingCall, Exchange, Pause, Procedure

T = TypeVar("T")


def run(http: httpx.Client, procedure: Procedure[T]) -> T:
    """Run a procedure in this thread."""
    with closing(procedure):
        try:
            action = next(procedure)
            while True:
                action = procedure.send(_perform(http, action))
        except StopIteration as end:
            return cast(T, end.value)


async def run_async(http: httpx.AsyncClient, procedure: Procedure[T]) -> T:
    """Run a procedure on the event loop. Cancelling closes it, so that it cleans up."""
    with closing(procedure):
        try:
            action = next(procedure)
            while True:
                action = procedure.send(await _perform_async(http, action))
        except StopIteration as end:
            return cast(T, end.value)


def _perform(http: httpx.Client, action: Action) -> object:
    if isinstance(action, Pause):
        time.sleep(action.seconds)
        return None
    if isinstance(action, BlockingCall):
        return action.function()
    try:
        with http.stream(content=action.content, **_arguments(action)) as response:
            if action.sink is None or not response.is_success:
                response.read()
            else:
                for chunk in response.iter_bytes():
                    action.sink(chunk)
    except httpx.RequestError as error:
        return error
    return response


async def _perform_async(http: httpx.AsyncClient, action: Action) -> object:
    if isinstance(action, Pause):
        await asyncio.sleep(action.seconds)
        return None
    if isinstance(action, BlockingCall):
        return await asyncio.to_thread(action.function)
    content = (
        _in_threads(action.content) if isinstance(action.content, Iterator) else action.content
    )
    try:
        async with http.stream(content=content, **_arguments(action)) as response:
            if action.sink is None or not response.is_success:
                await response.aread()
            else:
                async for chunk in response.aiter_bytes():
                    await asyncio.to_thread(action.sink, chunk)
    except httpx.RequestError as error:
        return error
    return response


def _arguments(action: Exchange) -> dict[str, Any]:
    return {name: getattr(action, name) for name in ("method", "url", "headers", "timeout")}


async def _in_threads(chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
    while chunk := await asyncio.to_thread(next, chunks, b""):
        yield chunk
