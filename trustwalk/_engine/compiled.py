"""The decorators for compiled kernels, and where their machine code is cached."""

import hashlib
import inspect
import os
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_CONFIGURING = threading.Lock()


def kernel(function: F) -> F:
    """Compile ``function`` on its first call. It releases the GIL, and its code is kept on disk.

    As in numpy, dividing by zero does not raise, and indices are not checked.
    """
    return _compile(function)


def bare_kernel(function: F) -> F:
    """Like ``kernel``, for a function that allocates nothing and returns no array.

    It skips numba's reference counting, which threads contend for whenever an array is passed.
    """
    return _compile(function, _nrt=False)


def _compile(function: F, **options: bool) -> F:
    jit = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    compiled = jit(function)
    folder = next(_cache_folders(Path(function.__code__.co_filename)), None)
    if folder is None:
        return cast(F, compiled)
    # numba reads this setting once per function, here. Other libraries keep their own.
    with _CONFIGURING:
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder / _imported_code_digest(function))
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = theirs
    return cast(F, compiled)


def _imported_code_digest(function: Callable[..., Any]) -> str:
    """Fingerprint our files from which a kernel's module imports functions, at any depth.

    numba builds a callee into its caller but watches only the caller's file, so after an upgrade
    it would go on running the old callee.
    """
    own = Path(function.__code__.co_filename)
    folders = (own.parent, Path(__file__).parent)
    files = {own}
    pending = [function.__globals__]
    while pending:
        for value in list(pending.pop().values()):
            callee = getattr(value, "__wrapped__", value)
            if not inspect.isfunction(callee):
                continue
            file = Path(callee.__code__.co_filename)
            if file.parent in folders and file not in files and file.is_file():
                files.add(file)
                pending.append(callee.__globals__)
    code = b"".join(file.read_bytes() for file in sorted(files - {own}))
    return hashlib.sha256(code).hexdigest()[:16]


def _cache_folders(source: Path) -> Iterator[Path]:
    """Yield the usable places for the cache, best first."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen and _is_writable(Path(chosen)):
        yield Path(chosen)
    if _is_writable(source.parent / "__pycache__"):
        yield source.parent / "__pycache__"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute() and _is_private(user_cache / "trustwalk-kernels"):
        yield user_cache / "trustwalk-kernels"
    if hasattr(os, "geteuid"):
        try:
            temporary = Path(tempfile.gettempdir(), f"trustwalk-kernels-{os.geteuid()}")
        except FileNotFoundError:
            return
        if _is_private(temporary):
            yield temporary


def _is_writable(folder: Path, mode: int = 0o777) -> bool:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


def _is_private(folder: Path) -> bool:
    """Tell whether only this user can write to ``folder``: what is cached there gets executed."""
    if not _is_writable(folder, 0o700):
        return False
    if not hasattr(os, "geteuid"):
        return True
    status = folder.lstat()
    return (
        stat.S_ISDIR(status.st_mode)
        and status.st_uid == os.geteuid()
        and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    )
