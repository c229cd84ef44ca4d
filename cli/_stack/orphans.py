"""A list of a stack's children, so that its next run can end those that a SIGKILL left behind.

On Linux they die with `up` by themselves, and this is a second line of defence.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from trustwalk.cli._stack.child import kill_all
from trustwalk.cli._stack.private_files import write_private

# A start time is derived from the time of boot, which moves a little when the clock is adjusted.
_CLOCK_SLACK_SECONDS = 1.5


def record_children(path: Path, pids: Iterable[int]) -> None:
    records = []
    for pid in pids:
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            records.append({"pid": pid, "started": process.create_time(), "cwd": process.cwd()})
    write_private(path, json.dumps(records))


def end_orphans(path: Path) -> None:
    """Kill the listed processes and their descendants, sparing any that only reuses an id."""
    try:
        records = json.loads(path.read_text())
    except FileNotFoundError:
        return
    for record in records:
        with suppress(psutil.Error):
            process = psutil.Process(record["pid"])
            on_time = abs(process.create_time() - record["started"]) < _CLOCK_SLACK_SECONDS
            if on_time and process.cwd() == record["cwd"]:
                kill_all([process, *process.children(recursive=True)])
    path.unlink()
