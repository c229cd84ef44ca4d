"""The two ways to take a call's steps. Nothing else in the client waits."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import closing
from typing import Any, TypeVar, cast

import httpx

from trustwalk.client._steps import Chore, Exchange, Pause, Step, Steps

T = TypeVar("T")


def run(http: httpx.Client, steps: Steps[T]) -> T:
    """Take the steps in this thread."""
    with closing(steps):
        try:
            step = next(steps)
            while True:
                step = steps.send(_take(http, step))
        except StopIteration as end:
            return cast(T, end.value)


async def run_async(http: httpx.AsyncClient, steps: Steps[T]) -> T:
    """Take the steps on the event loop. Cancelling closes them, so that they clean up."""
    with closing(steps):
        try:
            step = next(steps)
            while True:
                step = steps.send(await _take_async(http, step))
        except StopIteration as end:
            return cast(T, end.value)


def _take(http: httpx.Client, step: Step) -> object:
    if isinstance(step, Pause):
        time.sleep(step.seconds)
        return None
    if isinstance(step, Chore):
        return step.function()
    try:
        with http.stream(content=step.content, **_arguments(step)) as response:
            if step.sink is None or not response.is_success:
                response.read()
            else:
                for chunk in response.iter_bytes():
                    step.sink(chunk)
    except httpx.RequestError as error:
        return error
    return response


async def _take_async(http: httpx.AsyncClient, step: Step) -> object:
    if isinstance(step, Pause):
        await asyncio.sleep(step.seconds)
        return None
    if isinstance(step, Chore):
        return await asyncio.to_thread(step.function)
    content = _in_threads(step.content) if isinstance(step.content, Iterator) else step.content
    try:
        async with http.stream(content=content, **_arguments(step)) as response:
            if step.sink is None or not response.is_success:
                await response.aread()
            else:
                async for chunk in response.aiter_bytes():
                    await asyncio.to_thread(step.sink, chunk)
    except httpx.RequestError as error:
        return error
    return response


def _arguments(step: Exchange) -> dict[str, Any]:
    return {name: getattr(step, name) for name in ("method", "url", "headers", "timeout")}


async def _in_threads(chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
    while chunk := await asyncio.to_thread(next, chunks, b""):
        yield chunk
