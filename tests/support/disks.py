"""A small file system of the test's own, to be filled."""

import errno
import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from tests.support.servers import execute


class Disk:
    def __init__(self, path):
        self.path, self._ballast = path, path / "ballast"

    def fill(self):
        assert self.path.is_mount()
        with self._ballast.open("ab", buffering=0) as ballast:
            try:
                while True:
                    ballast.write(bytes(2**20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def free(self):
        self._ballast.unlink(missing_ok=True)

    def new_database(self, postgres):
        """Return the URL of an empty database on this disk. The write-ahead log stays off it."""
        place, name = self.path / "tables", self.path.name.replace("-", "_")
        place.mkdir()
        os.chown(place, psutil.Process(postgres.pid).uids().real, -1)
        execute(postgres.url, f"CREATE TABLESPACE {name} LOCATION '{place}'")
        execute(postgres.url, f"CREATE DATABASE {name} TABLESPACE {name} TEMPLATE template0")
        return f"{postgres.url.rpartition('/')[0]}/{name}"


@contextmanager
def small_disk(megabytes):
    with tempfile.TemporaryDirectory(prefix="trustwalk-test-") as name:
        mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m,mode=755", "tmpfs", name]
        if subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("needs the right to mount a tmpfs")
        try:
            yield Disk(Path(name))
        finally:
            subprocess.run(["umount", "--lazy", name], check=True)
