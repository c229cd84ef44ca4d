"""A child process that can be started again and does not outlive its parent."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

import psutil

from trustwalk.cli._stack.stopping import stop_if_requested
from trustwalk.errors import UnavailableError

_POLL_SECONDS = 0.02
_PR_SET_PDEATHSIG = 1
_MAX_LOG_BYTES = 10_000_000


class Child:
    """A long-running process. Subclasses say how to launch it and when it is ready."""

    name: str
    log: Path | None = None
    stop_signal = signal.SIGTERM
    stop_seconds = 5.0
    start_seconds = 120.0

    _process: subprocess.Popen[bytes] | None = None

    def _launch(self) -> subprocess.Popen[bytes]:
        raise NotImplementedError

    def is_ready(self) -> bool:
        return True

    @property
    def pid(self) -> int | None:
        """The process id, or None unless it is running."""
        if self._process is None or self._process.poll() is not None:
            return None
        return self._process.pid

    def launch(self) -> None:
        """Start the process without waiting for it."""
        self.kill()
        self._process = self._launch()

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + self.start_seconds
        while not self.is_ready():
            stop_if_requested()
            self.check_running()
            if time.monotonic() > deadline:
                raise UnavailableError(f"{self.name} was not ready in {self.start_seconds:.0f} s")
            time.sleep(_POLL_SECONDS)

    def check_running(self) -> None:
        if self.pid is None:
            raise UnavailableError(f"could not start: {self.describe_exit()}")

    def ask_to_stop(self) -> None:
        if self._process is not None:
            self._process.send_signal(self.stop_signal)

    def finish_stopping(self) -> None:
        """Wait up to `stop_seconds` for the process to exit, then kill whatever is left of it."""
        if self._process is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(self.stop_seconds)
        self.kill()

    def stop(self) -> None:
        self.ask_to_stop()
        self.finish_stopping()

    def kill(self) -> None:
        """End the process and all that it started, at once."""
        if self._process is not None:
            kill_group(self._process)
            self._process = None

    def describe_exit(self) -> str:
        """Say how the process ended and, if it keeps a log, what it said last."""
        assert self._process is not None
        status = self._process.wait()
        how = f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"
        if self.log is None:
            return f"{self.name} {how}"
        if status < 0:
            return f"{self.name} {how} (its log is {self.log})"
        return f"{self.name} {how}: {likely_cause(self.log.read_bytes())} (more in {self.log})"


def likely_cause(output: bytes) -> str:
    """Pick the line of a failed program's output that most likely gives the cause."""
    lines = output.decode(errors="replace").strip().splitlines()[-5:] or ["no message"]
    marks = ("FATAL:", "PANIC:", "ERROR:", "error:")
    causes = [line for line in lines if any(mark in line for mark in marks)]
    return (causes or lines)[-1].strip()


def spawn(
    command: Sequence[str],
    *,
    log: Path | None = None,
    orphan_signal: signal.Signals | None = None,
    **options: Any,
) -> subprocess.Popen[bytes]:
    """Start a process that, on Linux, gets `orphan_signal` or SIGKILL once this thread is gone.

    It has a session of its own, so Ctrl-C reaches only the parent, which stops things in order.
    """
    options = {"stdin": DEVNULL, **options}
    if sys.platform == "linux":
        options["preexec_fn"] = _tie_to_parent(orphan_signal or signal.SIGKILL)
    if log is None:
        return subprocess.Popen(command, start_new_session=True, **options)
    if log.exists() and log.stat().st_size > _MAX_LOG_BYTES:
        log.replace(log.with_suffix(".old"))
    with log.open("ab") as file:
        return subprocess.Popen(
            command, start_new_session=True, stdout=file, stderr=file, **options
        )


def run(purpose: str, command: Sequence[str], *, stdin: str = "", **options: Any) -> None:
    """Run a program to its end, and kill it if the caller is interrupted.

    `purpose` completes the error message "could not ...".
    """
    with spawn(command, stdin=PIPE, stdout=DEVNULL, stderr=PIPE, **options) as process:
        try:
            errors = _send_and_wait(process, stdin)
        finally:
            kill_group(process)
    if process.returncode:
        cause = likely_cause(errors).removeprefix("trustwalk: error: ")
        raise UnavailableError(f"could not {purpose}: {cause}")


def _send_and_wait(process: subprocess.Popen[bytes], stdin: str) -> bytes:
    """Give a process a few lines of input, wait for its end, and return its standard error."""
    assert process.stdin is not None
    # Only buffered here. Input given to `communicate` itself can be dropped by a timeout.
    process.stdin.write(stdin.encode())
    while True:
        stop_if_requested()
        with suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=_POLL_SECONDS)[1]


def _tie_to_parent(orphan_signal: signal.Signals) -> Callable[[], None]:
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def tie() -> None:
        prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(orphan_signal))
        if os.getppid() != parent:  # it died between the fork and the line above
            os._exit(1)

    return tie


def kill_group(leader: subprocess.Popen[bytes]) -> None:
    """Kill a process made by `spawn` and the rest of its process group, and wait for them."""
    leader.kill()
    leader.wait()
    # A group's number is not reused while it has a member, so these can only be its children.
    if not psutil.pid_exists(leader.pid):
        # All at once first: one that was forking would add a member that the list has missed.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader.pid, signal.SIGKILL)
        kill_all(p for p in psutil.process_iter() if _group_of(p) == leader.pid)


def _group_of(process: psutil.Process) -> int | None:
    try:
        return os.getpgid(process.pid)
    except OSError:
        return None


def kill_all(processes: Iterable[psutil.Process]) -> None:
    """Kill processes and wait for them. psutil checks start times, so a reused id is spared."""
    targets = list(processes)
    for process in targets:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    wait_for_exit(targets, 10)


def wait_for_exit(processes: Sequence[psutil.Process], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)


def is_alive(process: psutil.Process) -> bool:
    """Say whether a process runs. Unlike in `is_running`, an unreaped zombie counts as dead."""
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
