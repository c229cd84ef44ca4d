"""How the solver uses cores: its own threads, each with a single-threaded BLAS.

Results then do not depend on the number of threads, and OpenBLAS's own pool, which can deadlock in
a forked worker, is never woken.
"""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from trustwalk.errors import InvalidInputError

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """Return ``threads``, or for None the cores that this process may use."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if threads < 1:
        raise InvalidInputError(f"threads must be at least 1, not {threads}")
    return threads


def share_out(
    tasks: Sequence[Task], make_worker: Callable[[], Callable[[Task], Result]], threads: int
) -> list[Result]:
    """Return the tasks' results in order. Each thread makes one worker, to own scratch arrays."""
    if not tasks:
        return []
    if min(threads, len(tasks)) == 1:
        return list(map(make_worker(), tasks))
    own = threading.local()

    def run(task: Task) -> Result:
        if not hasattr(own, "worker"):
            own.worker = make_worker()
        result: Result = own.worker(task)
        return result

    with ThreadPoolExecutor(threads, "trustwalk-solver") as pool:
        return list(pool.map(run, tasks))


class _SingleThreadedBlas:
    """Holds BLAS to one thread.

    The limit belongs to the whole process, so only the last of several solves may lift it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit = ExitStack()

    @functools.cached_property
    def _libraries(self) -> Any:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.close()


single_threaded_blas = _SingleThreadedBlas()
