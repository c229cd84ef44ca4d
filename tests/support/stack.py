"""The real command in a process of its own, and a real `trustwalk up`."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from trustwalk.cli._stack.child import is_alive, kill_all, spawn
from trustwalk.cli._stack.folder import DataFolder
from trustwalk.cli._stack.services import TRUSTWALK

PATIENCE_SECONDS = 180
_QUICK = {"TRUSTWALK_DEBOUNCE_SECONDS": "0", "TRUSTWALK_WORKER_PROCESSES": "1"}


def wait_for(condition, what):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def run_trustwalk(*arguments, variables=None, program=TRUSTWALK, **options):
    return subprocess.run(
        [*program, *map(str, arguments)],
        env={**os.environ, **(variables or {})},
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
        **options,
    )


def refusal(result):
    """Return a failed command's message, having checked that it is one line and no traceback."""
    assert result.returncode == 1, result.stderr
    (line,) = result.stderr.splitlines()
    assert line.startswith("trustwalk: error: ")
    return line


def processes_in(folder):
    """The live processes that work in or under a folder, whoever their parent is now."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if Path(process.cwd()).is_relative_to(folder) and is_alive(process):
                found.append(process)
    return found


class Up:
    """A stack that keeps all its files under `home`, where only `self.run` looks for it."""

    def __init__(self, home, data_dir="data", variables=None, program=TRUSTWALK, **options):
        self.home = home.resolve()
        self.data_dir = self.home / data_dir
        self.log = self.home / "up.log"
        self.process = None
        self._program = program
        self._options = {"cwd": self.home, **options}
        self._findable = {"HOME": str(self.home), "XDG_STATE_HOME": str(self.home / "state")}
        self._given = _QUICK | (variables or {})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.is_running():
            self.stop()
        kill_all(self.processes())

    def launch(self, **more_variables):
        self.log.unlink(missing_ok=True)
        self.process = spawn(
            [*self._program, "up", "--data-dir", self.data_dir, "--port", "0"],
            log=self.log,
            env={**os.environ, **self._findable, **self._given, **more_variables},
            **self._options,
        )

    def start(self, **more_variables):
        self.launch(**more_variables)
        wait_for(lambda: "is ready" in self.output() or not self.is_running(), "`up` to be ready")
        assert self.is_running(), self.output()
        return self

    def stop(self, how=signal.SIGTERM):
        """Signal its process group, as a terminal does, and return its exit status."""
        os.killpg(self.process.pid, how)
        return self.process.wait(PATIENCE_SECONDS)

    def is_running(self):
        return self.process is not None and self.process.poll() is None

    def output(self):
        return self.log.read_text()

    def processes(self):
        return processes_in(self.home)

    def children(self):
        """The live children of `up` by role: postgres, valkey-server, worker, beat and api."""
        found = {}
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error, IndexError):
                words = child.cmdline()
                is_service = "trustwalk.cli" in words
                found[words[words.index("trustwalk.cli") + 1] if is_service else child.name()] = (
                    child
                )
        return {role: child for role, child in found.items() if is_alive(child)}

    @property
    def variables(self):
        return DataFolder(self.data_dir).read_environment()

    @property
    def url(self):
        return self.variables["TRUSTWALK_URL"]

    def api(self):
        return admin_client(self.url, self.variables["TRUSTWALK_ADMIN_KEY"])

    def run(self, *arguments):
        """Run another command as the same user, with no setting."""
        return run_trustwalk(
            *arguments, variables=self._findable, program=self._program, **self._options
        )


def admin_client(url, key):
    headers = {"Authorization": f"Bearer {key}"}
    # Both ends drop an idle connection after 5 s by default, and a request could cross that.
    limits = httpx.Limits(keepalive_expiry=1)
    return httpx.Client(
        base_url=url, headers=headers, timeout=PATIENCE_SECONDS, limits=limits, trust_env=False
    )


def score_a_chain(api, graph):
    """Write a → b → c to a new graph, and return the score of c from a that a worker stored."""
    api.put(f"/v1/graphs/{graph}", json={"evaporation": 0.5}).raise_for_status()
    chain = [{"source": "a", "target": "b"}, {"source": "b", "target": "c"}]
    written = api.post(f"/v1/graphs/{graph}/interactions", json={"interactions": chain})
    revision = written.raise_for_status().json()["revision"]
    wait_for(lambda: api.get(f"/v1/graphs/{graph}").json()["scored_revision"] >= revision, "a job")
    return chain_score(api, graph)


def chain_score(api, graph):
    answer = api.get(f"/v1/graphs/{graph}/trust", params={"source": "a", "target": "c"})
    return answer.raise_for_status().json()["score"]


CHAIN_SCORE = 0.25  # two steps, each survived with probability one half
