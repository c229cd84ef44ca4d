"""Serving the API in this process."""

import socket
from contextlib import closing, suppress

import uvicorn

from trustwalk.api.app import create_app
from trustwalk.config.settings import Settings
from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database


def serve(settings: Settings, host: str, port: int) -> None:
    """Answer requests until stopped."""
    # A database that is down or not yet migrated is waited for; a newer schema is refused.
    with closing(Database(settings)) as database, suppress(UnavailableError):
        database.check_schema()
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=10,
    )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=config.backlog)
    except OSError as error:
        raise UnavailableError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    with listener, suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
