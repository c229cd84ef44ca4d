"""How the other commands find a running `up`, wherever its data folder is.

Each stack leaves a link to its folder in the user's state folder. The link only says where to
look: the folder's lock says whether the stack is alive.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from trustwalk.cli._stack.folder import DataFolder
from trustwalk.errors import ConflictError, UnavailableError

DATA_DIR_VARIABLE = "TRUSTWALK_DATA_DIR"


def default_data_dir() -> Path:
    return _user_folder("XDG_DATA_HOME", ".local/share")


def _links() -> Path:
    return _user_folder("XDG_STATE_HOME", ".local/state") / "running"


def _user_folder(variable: str, under_home: str) -> Path:
    base = os.environ.get(variable) or os.path.expanduser(f"~/{under_home}")
    return Path(base, "trustwalk")


@contextmanager
def registered(folder: DataFolder) -> Iterator[bool]:
    """Make a claimed folder findable during the block. Yield False where home is read-only."""
    link = _links() / hashlib.sha256(bytes(folder.path)).hexdigest()[:16]
    try:
        link.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(folder.path)
    except OSError:
        linked = False
    else:
        linked = True
    try:
        yield linked
    finally:
        with suppress(OSError):
            link.unlink()


def running_environment() -> dict[str, str]:
    """The variables of this user's running stack, or none where there is no such stack."""
    running = [folder for folder in _candidates() if folder.is_claimed()]
    if not running:
        return {}
    if len(running) > 1:
        names = ", ".join(sorted(str(folder.path) for folder in running))
        raise ConflictError(
            f"`trustwalk up` is running on several folders ({names}): "
            f"set {DATA_DIR_VARIABLE} to the one you mean"
        )
    try:
        return running[0].read_environment()
    except FileNotFoundError:
        raise UnavailableError(
            f"`trustwalk up` is still starting on {running[0].path}: try again in a moment"
        ) from None


def _candidates() -> list[DataFolder]:
    if chosen := os.environ.get(DATA_DIR_VARIABLE):
        return [DataFolder(Path(chosen).expanduser())]
    try:
        return [DataFolder(link.resolve()) for link in _links().iterdir()]
    except OSError:
        return []
