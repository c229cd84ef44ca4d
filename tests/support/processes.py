"""Real `trustwalk api`, `worker` and `beat` processes, to start, stop, kill and pause.

with Cluster(folder, database_url=url, broker_url=valkey.url, debounce_seconds=0) as cluster:
    api, worker, beat = cluster.api(), cluster.worker(worker_processes=1), cluster.beat()
    with api.client() as http: ...
    worker.kill(); worker.start(); print(worker.records())
"""

import itertools
import json
import os
import signal
from contextlib import suppress

import psutil

from tests.support.servers import ADMIN_KEY, launcher
from tests.support.stack import PATIENCE_SECONDS, admin_client, wait_for
from trustwalk.cli._stack.child import is_alive, kill_group, spawn
from trustwalk.cli._stack.ports import LOOPBACK, free_port
from trustwalk.cli._stack.services import TRUSTWALK, check_api
from trustwalk.errors import UnavailableError


class Process:
    """One command with all that it starts. It keeps its log across restarts."""

    def __init__(self, role, log, environment, *options):
        self.role, self.log = role, log
        self._command = [*TRUSTWALK, role, *options]
        self._environment = environment
        self._process = None
        self._starts = 0

    @property
    def pid(self):
        return self._process.pid

    def is_running(self):
        return self._process is not None and self._process.poll() is None

    def start(self):
        """Launch it unless it is running. `ready` waits for it."""
        if not self.is_running():
            self.kill()
            self._starts = len(self.records(f"{self.role} started"))
            launch = launcher.submit(spawn, self._command, log=self.log, env=self._environment)
            self._process = launch.result()
        return self

    def ready(self):
        wait_for(lambda: self._is_ready() or not self.is_running(), f"the {self.role} to start")
        assert self.is_running(), self.output()
        return self

    def _is_ready(self):
        return len(self.records(f"{self.role} started")) > self._starts

    def terminate(self):
        """Send SIGTERM to the main process alone, as a container's runtime does."""
        self._process.terminate()

    def wait(self):
        """Return the exit status."""
        return self._process.wait(PATIENCE_SECONDS)

    def stop(self):
        self.terminate()
        return self.wait()

    def kill(self):
        """SIGKILL it and its children in one go."""
        if self._process is not None:
            if self.is_running():
                os.killpg(self.pid, signal.SIGKILL)
            kill_group(self._process)
            self._process = None

    def pause(self):
        os.killpg(self.pid, signal.SIGSTOP)

    def resume(self):
        os.killpg(self.pid, signal.SIGCONT)

    def pool(self):
        """A worker's live pool, as psutil's processes."""
        found = []
        for child in psutil.Process(self.pid).children():
            with suppress(psutil.Error):
                if is_alive(child) and "--billiard-fork" in child.cmdline():
                    found.append(child)
        return found

    def output(self):
        return self.log.read_text() if self.log.exists() else ""

    def records(self, containing=""):
        """The log's finished JSON records, or those whose message holds some words."""
        lines = [line for line in self.output().split("\n")[:-1] if line.startswith("{")]
        return [record for record in map(json.loads, lines) if containing in record["message"]]


class Api(Process):
    """It keeps its URL across restarts."""

    def __init__(self, log, environment):
        self.port = free_port()
        self.url = f"http://{LOOPBACK}:{self.port}"
        super().__init__("api", log, environment, "--port", str(self.port))

    def _is_ready(self):
        try:
            check_api(self.port)
        except UnavailableError:
            return False
        return True

    def client(self):
        return admin_client(self.url, self._environment["TRUSTWALK_ADMIN_KEY"])


class Cluster:
    """Processes on one migrated database and one broker, all killed on the way out.

    Keyword arguments are settings, such as `lease_seconds=2`; those in capitals are plain
    environment variables. Each method launches a process and returns without waiting for it.
    """

    def __init__(self, folder, **settings):
        self.folder = folder
        self.settings = {"admin_key": ADMIN_KEY, **settings}
        self.processes = []
        self._numbers = itertools.count(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()

    def api(self, **settings):
        return self._add(Api(self._log("api"), self.environment(**settings)))

    def worker(self, **settings):
        return self._add(Process("worker", self._log("worker"), self.environment(**settings)))

    def beat(self, **settings):
        return self._add(Process("beat", self._log("beat"), self.environment(**settings)))

    def ready(self):
        """Wait for every process that is running."""
        for process in filter(Process.is_running, self.processes):
            process.ready()
        return self

    def environment(self, **settings):
        given = {
            name if name.isupper() else f"TRUSTWALK_{name.upper()}": str(value)
            for name, value in (self.settings | settings).items()
        }
        return {**os.environ, **given}

    def _log(self, role):
        return self.folder / f"{role}-{next(self._numbers)}.log"

    def _add(self, process):
        self.processes.append(process)
        return process.start()
