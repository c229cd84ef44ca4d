"""Debian's Redis in the set-ups that hosted brokers have: TLS, replicas, Sentinel and cluster."""

import shutil
import socket
from contextlib import suppress

import pytest

from tests.support.stack import wait_for
from trustwalk.cli._stack.child import kill_group, spawn
from trustwalk.cli._stack.ports import LOOPBACK, free_port


class Brokers:
    """Starts servers, and kills them on the way out."""

    def __init__(self, folder):
        self._folder, self._processes = folder, []

    def __enter__(self):
        if not shutil.which("redis-server"):
            pytest.skip("needs redis-server")
        return self

    def __exit__(self, *_):
        for process in self._processes:
            kill_group(process)

    def start(self, *lines, sentinel=False):
        """Return the port of a new server. `{port}` in its lines of configuration stands for it."""
        port = free_port()
        lines = [f"bind {LOOPBACK}", f"port {port}", *(line.format(port=port) for line in lines)]
        folder = self._folder / str(port)
        folder.mkdir()
        (folder / "conf").write_text("\n".join(lines) + "\n")
        command = ["redis-server", "./conf", *(["--sentinel"] if sentinel else ["--save", ""])]
        self._processes.append(spawn(command, log=folder / "log", cwd=folder))
        wait_for(lambda: _listens(port), "Redis")
        return port


def _listens(port):
    with suppress(OSError), socket.create_connection((LOOPBACK, port)):
        return True
    return False
