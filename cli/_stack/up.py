"""`trustwalk up`: the whole service in the foreground."""

import errno
import logging
import os
import shlex
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from trustwalk.cli._settings import given_variables
from trustwalk.cli._stack.child import Child, run
from trustwalk.cli._stack.discovery import DATA_DIR_VARIABLE, registered
from trustwalk.cli._stack.folder import DataFolder
from trustwalk.cli._stack.orphans import end_orphans
from trustwalk.cli._stack.ports import LOOPBACK, check_port, free_port
from trustwalk.cli._stack.postgres import embedded_postgres
from trustwalk.cli._stack.private_files import stored_secret
from trustwalk.cli._stack.services import TRUSTWALK, ApiProcess, ServiceProcess
from trustwalk.cli._stack.stopping import StopRequested, defer_stop_signals, stop_if_requested
from trustwalk.cli._stack.supervisor import Supervisor
from trustwalk.cli._stack.valkey import Valkey
from trustwalk.config.logs import configure_logging
from trustwalk.config.settings import load_settings
from trustwalk.errors import ConflictError

_log = logging.getLogger("trustwalk.up")

_TICK_SECONDS = 0.1


def run_stack(path: Path, port: int) -> None:
    """Run until asked to stop. However this returns, every child has ended."""
    defer_stop_signals()
    with suppress(StopRequested), ExitStack() as cleanup:
        supervisor = _start(DataFolder(path), port, cleanup)
        cleanup.callback(_log.info, "stopping")
        while True:
            stop_if_requested()
            supervisor.restart_dead(time.monotonic())
            time.sleep(_TICK_SECONDS)


def _start(folder: DataFolder, port: int, cleanup: ExitStack) -> Supervisor:
    os.environ["TRUSTWALK_LOG_FORMAT"] = os.environ.get("TRUSTWALK_LOG_FORMAT") or "text"
    configure_logging(load_settings())

    cleanup.enter_context(folder.claim())
    end_orphans(folder.children_file)
    port = _choose_port(port)
    folder.env_file.unlink(missing_ok=True)
    findable = cleanup.enter_context(registered(folder))
    _log.info("starting")

    variables = given_variables() | {"TRUSTWALK_URL": f"http://{LOOPBACK}:{port}"}
    servers = _embed_missing_servers(variables, folder, cleanup)
    environment = {**os.environ, **variables}

    supervisor = Supervisor(folder.children_file)
    cleanup.callback(supervisor.stop)
    supervisor.start(*servers)
    run("migrate the database", [*TRUSTWALK, "migrate"], env=environment)
    # Before the API starts, so that whoever sees it ready can already read the key.
    folder.write_environment(variables)
    supervisor.start(
        ServiceProcess("worker", environment),
        ServiceProcess("beat", environment),
        ApiProcess(environment, port),
    )
    stop_if_requested()
    _print_ready(folder, variables["TRUSTWALK_URL"], findable)
    return supervisor


def _choose_port(port: int) -> int:
    if port == 0:
        return free_port()
    try:
        check_port(port)
    except OSError as error:
        cause = "is already in use" if error.errno == errno.EADDRINUSE else "may not be used"
        raise ConflictError(f"port {port} {cause}: choose another with --port") from None
    return port


def _embed_missing_servers(
    variables: dict[str, str], folder: DataFolder, cleanup: ExitStack
) -> list[Child]:
    """Fill in the URLs and the key that were not given, and return the servers to start."""
    servers: list[Child] = []
    if not _is_external(variables.get("TRUSTWALK_DATABASE_URL"), folder.postgres):
        postgres = cleanup.enter_context(embedded_postgres(folder.postgres))
        variables["TRUSTWALK_DATABASE_URL"] = postgres.url
        servers.append(postgres)
    if not _is_external(variables.get("TRUSTWALK_BROKER_URL"), folder.valkey):
        valkey = Valkey(folder.valkey)
        variables["TRUSTWALK_BROKER_URL"] = valkey.url
        servers.append(valkey)
    if "TRUSTWALK_ADMIN_KEY" not in variables:
        variables["TRUSTWALK_ADMIN_KEY"] = stored_secret(folder.admin_key_file)
    return servers


def _is_external(url: str | None, server_folder: Path) -> bool:
    """Say whether a URL names the user's own server, and not the one embedded in this folder.

    A shell that has exported the last run's env file passes the embedded servers' URLs back in.
    """
    if url is None:
        return False
    password = server_folder / "password"
    return not password.exists() or f":{stored_secret(password)}@" not in url


def _print_ready(folder: DataFolder, url: str, findable: bool) -> None:
    lines = [
        "",
        "Trustwalk is ready. Press Ctrl-C to stop it.",
        f"  Dashboard  {url}/",
        f"  Admin key  grep ADMIN_KEY {shlex.quote(str(folder.env_file))}",
    ]
    if not findable:
        setting = f"{DATA_DIR_VARIABLE}={shlex.quote(str(folder.path))}"
        lines.append(f"  Your home folder is read-only, so other commands need {setting}")
    print(*lines, "", sep="\n", flush=True)
