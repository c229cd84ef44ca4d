"""How root runs PostgreSQL, which refuses to run as root, without opening up any folder.

The server gets a user id that belongs to no account, so no other process can signal it, trace it
or read its memory. That id may not pass through the folders above the data or the programs. It
reaches the data as its inherited working directory, and runs a temporary copy of the programs.
"""

import fcntl
import grp
import os
import pwd
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trustwalk.errors import UnavailableError

# The kernel follows this link straight to the folder, without checking the folders above it.
WORKING_DIRECTORY = "/proc/self/cwd"

# Left unassigned by systemd and Debian, and within the 65,536 ids that a container has.
_SPARE_IDS = range(65_533, 65_519, -1)
_COPY_PREFIX = "trustwalk-postgres-"
_ADVICE = "run it as an ordinary user, or set TRUSTWALK_DATABASE_URL"


@dataclass(frozen=True)
class Account:
    """The user and group ids that a program runs with."""

    user: int
    group: int

    def process_options(self) -> dict[str, Any]:
        return {"user": self.user, "group": self.group, "extra_groups": []}

    def take(self, folder: Path) -> None:
        """Become the owner of a tree. Its top goes last, so an interrupted change is redone."""
        if folder.stat().st_uid == self.user:
            return
        for path in [*folder.rglob("*"), folder]:
            os.chown(path, self.user, self.group, follow_symlinks=False)


def server_account() -> Account:
    if sys.platform != "linux":
        raise UnavailableError(f"only on Linux can root run the embedded database: {_ADVICE}")
    for number in _SPARE_IDS:
        if not _is_assigned(number):
            return Account(number, number)
    raise UnavailableError(f"found no spare user id for the embedded database: {_ADVICE}")


def setup_account() -> Account:
    """The account for initdb, which insists on a user that has a name.

    Other processes of `nobody` have another group, so the kernel lets none of them trace this one
    or follow its working directory.
    """
    group = server_account().group
    try:
        return Account(pwd.getpwnam("nobody").pw_uid, group)
    except KeyError:
        raise UnavailableError(f"there is no user `nobody` to run initdb: {_ADVICE}") from None


def _is_assigned(number: int) -> bool:
    for look_up in (pwd.getpwuid, grp.getgrgid):
        with suppress(KeyError):
            look_up(number)
            return True
    return False


@contextmanager
def public_copy(home: Path) -> Iterator[Path]:
    """Yield a copy of PostgreSQL's programs that anyone may run and only root may change."""
    place = _public_place()
    _remove_abandoned_copies(place)
    copy = Path(tempfile.mkdtemp(prefix=_COPY_PREFIX, dir=place))
    # The lock marks the copy as in use, to other stacks and to systemd's cleaner alike.
    lock = os.open(copy, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield _copy_programs(home, copy)
    finally:
        shutil.rmtree(copy, ignore_errors=True)
        os.close(lock)


def _copy_programs(home: Path, copy: Path) -> Path:
    packages = home.parents[1]  # the programs find their libraries by paths relative to this
    needed = [
        home / "bin/initdb",
        home / "bin/postgres",
        *home.glob("lib/postgresql/*.so"),
        *home.glob("share/**/*"),
        *packages.glob(f"{home.parent.name}.libs/libpq*"),
    ]
    for source in filter(Path.is_file, needed):
        target = copy / source.relative_to(packages)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    for path in [*copy.rglob("*"), copy]:
        path.chmod(0o755)
    return copy / home.relative_to(packages)


def _public_place() -> Path:
    for name in (tempfile.gettempdir(), "/tmp", "/var/tmp", "/run"):
        place = Path(name).resolve()
        if (
            os.access(place, os.W_OK)
            and all(folder.stat().st_mode & stat.S_IXOTH for folder in [place, *place.parents])
            and not os.statvfs(place).f_flag & os.ST_NOEXEC
        ):
            return place
    raise UnavailableError(
        "no temporary folder lets other users run programs: "
        f"point TMPDIR at one that does, {_ADVICE}"
    )


def _remove_abandoned_copies(place: Path) -> None:
    for copy in place.glob(f"{_COPY_PREFIX}*"):
        with suppress(OSError):
            lock = os.open(copy, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                # An empty one may be new, and about to be locked by its maker.
                if os.fstat(lock).st_uid == 0 and os.listdir(lock):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(copy)
            finally:
                os.close(lock)
