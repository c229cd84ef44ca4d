"""The commands that run the service: all of it at once, or one production process each."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from trustwalk.cli._settings import current_settings
from trustwalk.cli._stack.discovery import DATA_DIR_VARIABLE, default_data_dir
from trustwalk.errors import UnavailableError

if TYPE_CHECKING:
    from trustwalk.config.settings import Settings

_DEFAULT_PORT = 8000


def up(
    data_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            envvar=DATA_DIR_VARIABLE,
            help="Where the database and the settings are kept.",
            show_default="~/.local/share/trustwalk",
        ),
    ] = None,
    port: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, help="The API's port; 0 picks a free one."),
    ] = _DEFAULT_PORT,
) -> None:
    """Run the whole service on this machine, until Ctrl-C.

    Starts an embedded PostgreSQL and Valkey (unless TRUSTWALK_DATABASE_URL or
    TRUSTWALK_BROKER_URL names your own), migrates, and runs the worker, beat and the API on
    loopback. The other commands find it by themselves.

    Example: `trustwalk up --data-dir ./trust-data --port 8080`
    """
    if os.name != "posix":
        raise UnavailableError(
            "`trustwalk up` needs Linux or macOS: run it under WSL, or use `docker compose up`"
        )
    from trustwalk.cli._stack.up import run_stack

    run_stack((data_dir or default_data_dir()).expanduser().resolve(), port)


def migrate() -> None:
    """Create or upgrade the database's schema. Safe to repeat, and to run twice at once."""
    from trustwalk import migrations

    migrations.migrate(_prepare_process())


def api(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=1, max=65535, help="The port to listen on.")
    ] = _DEFAULT_PORT,
) -> None:
    """Serve the HTTP API and the dashboard.

    Example: `trustwalk api --host 0.0.0.0 --port 8000`
    """
    from trustwalk.api.server import serve

    serve(_prepare_process(), host, port)


def worker() -> None:
    """Compute scores. Run as many workers as you need, on any machines."""
    from trustwalk.worker.celery.processes import run_worker

    run_worker(_prepare_process())


def beat() -> None:
    """Keep the schedule: the nightly run, and the sweep that resends lost jobs."""
    from trustwalk.worker.celery.processes import run_beat

    run_beat(_prepare_process())


def probe(
    role: Annotated[Literal["api", "worker", "beat"], typer.Argument(help="The process to check.")],
    port: Annotated[
        int, typer.Option(metavar="N", min=1, max=65535, help="The API's port.")
    ] = _DEFAULT_PORT,
) -> None:
    """Exit with 0 if a process on this host is healthy: a container's health check.

    Example: `trustwalk probe worker`
    """
    if role == "api":
        from trustwalk.cli._stack.services import check_api

        check_api(port)
        return
    from trustwalk.worker.celery.processes import check_alive

    check_alive(current_settings(), role)


def _prepare_process() -> "Settings":
    """Read the settings, set the log up, and warn there of a broker's URL that is unsafe."""
    from trustwalk.config.logs import configure_logging
    from trustwalk.worker.celery.broker import url_warnings

    settings = current_settings()
    configure_logging(settings)
    for warning in url_warnings(settings):
        logging.getLogger("trustwalk").warning("%s %s", warning.problem, warning.remedy)
    return settings
