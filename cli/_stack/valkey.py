"""The embedded Valkey server. It only wakes workers, so it keeps nothing on disk."""

import socket
import subprocess
from pathlib import Path

from trustwalk.cli._stack.child import Child, spawn
from trustwalk.cli._stack.ports import LOOPBACK, stored_port
from trustwalk.cli._stack.private_files import stored_secret, write_private
from trustwalk.cli._stack.programs import valkey_server


class Valkey(Child):
    """The server process. It listens on loopback only, and asks every client for a password."""

    name = "Valkey"

    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        self.log = folder / "server.log"
        self.port = stored_port(folder / "port")
        password = stored_secret(folder / "password")
        self.url = f"redis://:{password}@{LOOPBACK}:{self.port}/0"
        self._folder = folder
        write_private(
            folder / "valkey.conf",
            f'bind {LOOPBACK}\nport {self.port}\nrequirepass {password}\nsave ""\n',
        )

    def _launch(self) -> subprocess.Popen[bytes]:
        command = [str(valkey_server()), "valkey.conf"]
        return spawn(command, log=self.log, cwd=self._folder, env={"LC_ALL": "C"})

    def is_ready(self) -> bool:
        try:
            with socket.create_connection((LOOPBACK, self.port), timeout=1) as connection:
                connection.sendall(b"PING\r\n")
                return connection.recv(64).startswith(b"-NOAUTH")
        except OSError:
            return False
