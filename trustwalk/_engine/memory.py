"""Measuring free memory, to refuse a result that would get the process killed."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from trustwalk.errors import LimitError

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")

# Where a control group keeps its memory figures, by controller name (empty in cgroup version 2):
# the folder, then the limit, the usage, and the page cache that can be reclaimed from that usage.
_LAYOUTS = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}

# Asking the system costs more than computing a result this small.
_ALWAYS_FITS = 16 * 1024**2


def require_memory(floats: int, what: str) -> None:
    """Raise ``LimitError`` unless that many 8-byte numbers can be allocated."""
    needed = 8 * floats
    if needed > _ALWAYS_FITS and needed > (available := available_bytes()):
        raise LimitError(
            f"{what} needs {needed / 1e6:,.0f} MB of memory, "
            f"but {available / 1e6:,.0f} MB is available"
        )


def available_bytes() -> int:
    """Return what the machine has free, or less where a control group allows less."""
    return max(0, min([psutil.virtual_memory().available, *_cgroup_headroom()]))


def _cgroup_headroom() -> Iterator[int]:
    try:
        memberships = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers not in _LAYOUTS:
            continue
        mount, limit, usage, cache = _LAYOUTS[controllers]
        group = Path(name.lstrip("/"))
        # Every ancestor's limit binds too. A container sees its own group as the root.
        for folder in (_CGROUPS / mount / path for path in (group, *group.parents)):
            with suppress(OSError, ValueError):  # no such group, or the limit is "max"
                room = int((folder / limit).read_text()) - int((folder / usage).read_text())
                yield room + _statistic(folder, cache)


def _statistic(folder: Path, name: str) -> int:
    with suppress(OSError, ValueError):
        words = (folder / "memory.stat").read_text().split()
        return int(words[words.index(name) + 1])
    return 0
