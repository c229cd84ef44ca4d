"""A stack's data folder: who is running on it, and the settings that it runs with."""

import os
import shlex
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from trustwalk.cli._stack.private_files import write_private
from trustwalk.errors import ConflictError, InvalidInputError


class DataFolder:
    """The paths within a data folder, and the lock that one running `up` holds on it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.env_file = path / "env"
        self.admin_key_file = path / "admin-key"
        self.children_file = path / "children.json"
        self.postgres = path / "postgres"
        self.valkey = path / "valkey"
        self._lock_file = path / "lock"

    @contextmanager
    def claim(self) -> Iterator[None]:
        """Make the folder if need be, and keep other stacks off it until the block ends.

        The kernel lets go of the lock however this process dies, so it is never stale.
        """
        if self.path.exists() and not self.path.is_dir():
            raise InvalidInputError(f"{self.path} is not a folder")
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._check_owner()
        with open(os.open(self._lock_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)) as lock:
            if not _lock_exclusively(lock):
                raise ConflictError(
                    f"`trustwalk up` is already running on {self.path} (process "
                    f"{lock.read().strip()}): stop it, or choose another --data-dir"
                )
            os.ftruncate(lock.fileno(), 0)
            os.write(lock.fileno(), f"{os.getpid()}\n".encode())
            yield

    def _check_owner(self) -> None:
        """Refuse a folder that holds another user's files, such as a planted admin key."""
        files = (self._lock_file, self.admin_key_file, self.children_file)
        for path in filter(os.path.lexists, (*files, self.postgres, self.valkey)):
            if (owner := path.lstat().st_uid) != os.geteuid():
                raise ConflictError(
                    f"{path} belongs to user {owner}: "
                    "run `trustwalk up` as that user, or choose another --data-dir"
                )

    def is_claimed(self) -> bool:
        try:
            with self._lock_file.open() as lock:
                return not _try_lock(lock, exclusive=False)
        except (FileNotFoundError, NotADirectoryError):
            return False

    def write_environment(self, variables: Mapping[str, str]) -> None:
        lines = (f"{name}={shlex.quote(value)}\n" for name, value in sorted(variables.items()))
        write_private(self.env_file, "".join(lines))

    def read_environment(self) -> dict[str, str]:
        assignments = shlex.split(os.fsdecode(self.env_file.read_bytes()))
        return {name: value for name, _, value in (each.partition("=") for each in assignments)}


def _lock_exclusively(lock: IO[str]) -> bool:
    # More than one try, because `is_claimed` in another process holds the lock for an instant.
    for _ in range(10):
        if _try_lock(lock, exclusive=True):
            return True
        time.sleep(0.02)
    return False


def _try_lock(lock: IO[str], *, exclusive: bool) -> bool:
    import fcntl  # Windows lacks it, and every command imports this module

    try:
        fcntl.flock(lock, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
