import json
import signal
import subprocess
import time

import psutil
import pytest

from tests.support.stack import processes_in, wait_for
from trustwalk.cli._stack.child import Child, spawn
from trustwalk.cli._stack.orphans import end_orphans, record_children
from trustwalk.cli._stack.supervisor import Supervisor
from trustwalk.errors import UnavailableError

FOREVER = "while :; do sleep 0.05; done"


class Script(Child):
    """A shell script that counts as ready once it has made a file of its name."""

    def __init__(self, name, folder, setup="", rest=FOREVER):
        self.name, self.log, self.launches = name, folder / f"{name}.log", 0
        self._folder, self._script = folder, f"{setup}\ntouch {name}\n{rest}"

    def _launch(self):
        self.launches += 1
        return spawn(["sh", "-c", self._script], cwd=self._folder, log=self.log)

    def is_ready(self):
        return (self._folder / self.name).exists()


@pytest.fixture
def supervisor(tmp_path):
    supervisor = Supervisor(tmp_path / "children.json")
    yield supervisor
    supervisor.stop()


def seconds_until_restart(supervisor, child, now):
    """Kill the child, and step the supervisor's clock until it is launched again."""
    psutil.Process(child.pid).kill()
    wait_for(lambda: child.pid is None, "the child to die")
    launches, waited = child.launches, 0
    supervisor.restart_dead(now)
    while child.launches == launches:
        waited += 0.25
        supervisor.restart_dead(now + waited)
    return waited


def test_restarts_back_off_up_to_a_limit_and_a_steady_run_resets_them(supervisor, tmp_path):
    child = Script("flaky", tmp_path)
    supervisor.start(child)
    now, delays = round(time.monotonic()), []
    for _ in range(8):
        delays.append(seconds_until_restart(supervisor, child, now))
        now += delays[-1]
    assert delays == [0.5, 1, 2, 4, 8, 16, 30, 30]
    assert seconds_until_restart(supervisor, child, now + 3600) == 0.5


def test_the_last_stage_stops_first(supervisor, tmp_path):
    for name in ("database", "service"):
        supervisor.start(Script(name, tmp_path, f"trap 'echo {name} >>order; exit' TERM"))
    supervisor.stop()
    assert (tmp_path / "order").read_text().split() == ["service", "database"]


def test_a_child_that_will_not_stop_is_killed_with_its_own_children(supervisor, tmp_path):
    child = Script("stubborn", tmp_path, "trap '' TERM; sleep 600 &")
    child.stop_seconds = 0.1
    supervisor.start(child)
    assert len(processes_in(tmp_path)) >= 2
    supervisor.stop()
    assert processes_in(tmp_path) == []


def test_a_grandchild_that_keeps_forking_cannot_outrun_the_kill(supervisor, tmp_path):
    forking = "(for i in $(seq 300); do sleep 60 & done) &"
    supervisor.start(Script("busy", tmp_path, forking))
    supervisor.stop()
    assert processes_in(tmp_path) == []


def test_a_child_that_dies_while_starting_is_reported_with_its_cause(supervisor, tmp_path):
    child = Script("broken", tmp_path, "echo 'FATAL: no room'; echo goodbye; exit 3")
    with pytest.raises(UnavailableError, match="broken exited with status 3: FATAL: no room"):
        supervisor.start(child)


@pytest.fixture
def sleeper(tmp_path):
    with subprocess.Popen(["sleep", "600"], cwd=tmp_path) as process:
        yield process
        process.kill()


def test_a_recorded_orphan_is_ended(sleeper, tmp_path):
    record_children(tmp_path / "children.json", [sleeper.pid])
    end_orphans(tmp_path / "children.json")
    assert sleeper.poll() == -signal.SIGKILL


@pytest.mark.parametrize("difference", [{"started": 0}, {"cwd": "/elsewhere"}])
def test_a_process_that_only_has_an_orphans_id_is_spared(sleeper, tmp_path, difference):
    path = tmp_path / "children.json"
    record_children(path, [sleeper.pid])
    path.write_text(json.dumps([record | difference for record in json.loads(path.read_text())]))
    end_orphans(path)
    assert sleeper.poll() is None
