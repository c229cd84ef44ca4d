"""Decorators that make one description a blocking method on one class and async on the other.

A class that derives from :class:`Blocking` or :class:`Awaiting` gets a plain function in place of
each description, so that help() and mocks see ordinary methods. The overloads of ``__get__`` tell a
type checker the same, with the exact parameters and result.
"""

import functools
import inspect
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, get_args, overload

import httpx

from trustwalk.client._actions import Procedure
from trustwalk.client._drivers import run, run_async
from trustwalk.client._paging import Pages

P = ParamSpec("P")
T = TypeVar("T")


class Blocking:
    """The base of a class whose methods block."""

    _http: httpx.Client

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, method in inspect.getmembers(cls, _is_described):
            setattr(cls, name, method.blocking)


class Awaiting:
    """The base of a class whose methods are awaited."""

    _http: httpx.AsyncClient

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, method in inspect.getmembers(cls, _is_described):
            setattr(cls, name, method.awaiting)


class operation(Generic[P, T]):
    """A method that returns the result of its procedure."""

    def __init__(self, describe: Callable[Concatenate[Any, P], Procedure[T]]) -> None:
        def blocking(self: Blocking, /, *args: P.args, **kwargs: P.kwargs) -> T:
            return run(self._http, describe(self, *args, **kwargs))

        async def awaiting(self: Awaiting, /, *args: P.args, **kwargs: P.kwargs) -> T:
            return await run_async(self._http, describe(self, *args, **kwargs))

        self.blocking = _posing_as(describe, blocking)
        self.awaiting = _posing_as(describe, awaiting)

    if TYPE_CHECKING:

        @overload
        def __get__(self, on: None, owner: type) -> Callable[..., Any]: ...
        @overload
        def __get__(self, on: Blocking, owner: type) -> Callable[P, T]: ...
        @overload
        def __get__(self, on: Awaiting, owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
        def __get__(self, on: object, owner: type) -> Any: ...


class listing(Generic[P, T]):
    """A method that returns an iterator, which fetches each page when it is reached."""

    def __init__(self, describe: Callable[Concatenate[Any, P], Pages[T]]) -> None:
        def blocking(self: Blocking, /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
            pages = describe(self, *args, **kwargs)
            while not pages.ended:
                yield from run(self._http, pages.turn())

        async def awaiting(
            self: Awaiting, /, *args: P.args, **kwargs: P.kwargs
        ) -> AsyncIterator[T]:
            pages = describe(self, *args, **kwargs)
            while not pages.ended:
                for row in await run_async(self._http, pages.turn()):
                    yield row

        self.blocking = _posing_as(describe, blocking, Iterator)
        self.awaiting = _posing_as(describe, awaiting, AsyncIterator)

    if TYPE_CHECKING:

        @overload
        def __get__(self, on: None, owner: type) -> Callable[..., Any]: ...
        @overload
        def __get__(self, on: Blocking, owner: type) -> Callable[P, Iterator[T]]: ...
        @overload
        def __get__(self, on: Awaiting, owner: type) -> Callable[P, AsyncIterator[T]]: ...
        def __get__(self, on: object, owner: type) -> Any: ...


def _is_described(member: object) -> bool:
    return isinstance(member, operation | listing)


def _posing_as(
    describe: Callable[..., object], method: Callable[..., object], container: Any = None
) -> Callable[..., object]:
    """Give a method its description's name, docstring, parameters and place in the source.

    Its result type is what the procedure returns.
    """
    signature = inspect.signature(describe)
    result = get_args(signature.return_annotation)[-1]
    result = result if container is None else container[result]
    functools.update_wrapper(method, describe)
    method.__annotations__ = {**describe.__annotations__, "return": result}
    vars(method)["__signature__"] = signature.replace(return_annotation=result)
    # A debugger or a notebook finds a function's source through its code object.
    code = describe.__code__
    method.__code__ = method.__code__.replace(
        co_filename=code.co_filename, co_firstlineno=code.co_firstlineno, co_name=code.co_name
    )
    return method
