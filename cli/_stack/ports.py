"""Ports on the loopback interface."""

import random
import socket
from contextlib import suppress
from pathlib import Path

from trustwalk.cli._stack.private_files import write_private
from trustwalk.errors import UnavailableError

LOOPBACK = "127.0.0.1"

# Below the range that the system hands to outgoing connections, one of which could otherwise
# take a server's port while that server restarts.
_QUIET_PORTS = range(15_000, 32_000)


def check_port(port: int) -> None:
    """Raise the `OSError` that a server would get from listening on `port`."""
    socket.create_server((LOOPBACK, port)).close()


def free_port() -> int:
    # Not the module's generator: a seeded program would try the same ports in every process.
    for port in random.SystemRandom().sample(_QUIET_PORTS, 100):
        with suppress(OSError):
            check_port(port)
            return port
    raise UnavailableError(f"found no free port on {LOOPBACK}")


def stored_port(path: Path) -> int:
    """Return the port noted at `path` if it is still free, so that URLs outlive a restart."""
    with suppress(OSError, ValueError):
        port = int(path.read_text())
        check_port(port)
        return port
    port = free_port()
    write_private(path, f"{port}\n")
    return port
