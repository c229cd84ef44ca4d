"""Making Ctrl-C reach PostgreSQL."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg2
from sqlalchemy import Pool, event


@contextmanager
def cancelling_on_signal() -> Iterator[None]:
    """Cancel the running statement when a signal arrives, on any connection made in the block.

    Python handles a signal only once psycopg2 returns, which in a large import is minutes later.
    But it writes to the wake-up socket at once, and another thread can act on that.
    """
    connections: list[Any] = []
    signals, wake_up = socket.socketpair()

    def remember(connection: Any, _: object) -> None:
        connections.append(connection)

    def watch() -> None:
        while signals.recv(1):
            for connection in connections:
                with suppress(psycopg2.Error):  # it is closed, or the server is gone
                    connection.cancel()

    watcher = threading.Thread(target=watch, name="interrupts", daemon=True)
    watcher.start()
    wake_up.setblocking(False)
    event.listen(Pool, "connect", remember)
    usual = signal.set_wakeup_fd(wake_up.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(usual)
        event.remove(Pool, "connect", remember)
        wake_up.close()
        watcher.join()
        signals.close()
