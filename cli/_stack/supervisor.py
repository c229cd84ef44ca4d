"""Starts children, starts them again when they die, and stops them in order."""

import logging
import time
from dataclasses import dataclass
from pathlib import Path

from trustwalk.cli._stack.child import Child
from trustwalk.cli._stack.orphans import record_children
from trustwalk.errors import TrustwalkError

_log = logging.getLogger("trustwalk.up")

_FIRST_DELAY_SECONDS = 0.5
_LONGEST_DELAY_SECONDS = 30.0
_STEADY_SECONDS = 60.0  # a child that lived this long starts again with the first delay


@dataclass
class _Watch:
    """A child, and when it is to be started again."""

    child: Child
    launched_at: float
    delay: float = 0.0
    restart_at: float | None = None


class Supervisor:
    """Runs children in stages: each stage is started once the one before is ready."""

    def __init__(self, children_file: Path) -> None:
        self._children_file = children_file
        self._stages: list[list[_Watch]] = []

    def start(self, *children: Child) -> None:
        """Start one stage's children side by side, and wait until all of them are ready."""
        self._stages.append([_Watch(child, time.monotonic()) for child in children])
        for child in children:
            child.launch()
        self._record()
        for child in children:
            child.wait_until_ready()
        # One that was ready at once may have died while another was starting.
        for child in children:
            child.check_running()

    def restart_dead(self, now: float) -> None:
        """Notice deaths, and restart the children whose delay is over by `now` (monotonic)."""
        for watch in self._watches():
            if watch.restart_at is None and watch.child.pid is None:
                _schedule_restart(watch, watch.child.describe_exit(), now)
                watch.child.kill()
            elif watch.restart_at is not None and now >= watch.restart_at:
                self._restart(watch, now)

    def stop(self) -> None:
        """Stop the last stage first, so that nothing loses its database while it still runs."""
        while self._stages:
            stage = self._stages.pop()
            for watch in stage:
                watch.child.ask_to_stop()
            for watch in stage:
                watch.child.finish_stopping()
        self._children_file.unlink(missing_ok=True)

    def _watches(self) -> list[_Watch]:
        return [watch for stage in self._stages for watch in stage]

    def _restart(self, watch: _Watch, now: float) -> None:
        watch.launched_at, watch.restart_at = now, None
        try:
            watch.child.launch()
        except (OSError, TrustwalkError) as error:
            _schedule_restart(watch, f"{watch.child.name} could not be started: {error}", now)
        else:
            self._record()

    def _record(self) -> None:
        pids = [pid for watch in self._watches() if (pid := watch.child.pid)]
        try:
            record_children(self._children_file, pids)
        except OSError as error:  # a full disk must not take down what still works
            _log.warning("could not write %s: %s", self._children_file, error.strerror)


def _schedule_restart(watch: _Watch, cause: str, now: float) -> None:
    if now - watch.launched_at >= _STEADY_SECONDS:
        watch.delay = 0.0
    watch.delay = min(max(2 * watch.delay, _FIRST_DELAY_SECONDS), _LONGEST_DELAY_SECONDS)
    watch.restart_at = now + watch.delay
    _log.warning("%s; starting it again in %g s", cause, watch.delay)
