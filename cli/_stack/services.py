"""Trustwalk's own processes as children of `up`: the same commands that production runs."""

import http.client
import subprocess
import sys
from collections.abc import Mapping
from contextlib import closing, suppress

from trustwalk.cli._stack.child import Child, spawn
from trustwalk.cli._stack.ports import LOOPBACK
from trustwalk.errors import UnavailableError

# -P: a folder called `trustwalk` or `redis` in the working directory must not be imported.
TRUSTWALK = (sys.executable, "-P", "-m", "trustwalk.cli")


class ServiceProcess(Child):
    """One of `trustwalk worker`, `beat` and `api`. It logs to the terminal of `up`."""

    def __init__(self, role: str, environment: Mapping[str, str], *options: str) -> None:
        self.name = role
        self._command = [*TRUSTWALK, role, *options]
        self._environment = environment

    def _launch(self) -> subprocess.Popen[bytes]:
        # Logs go to standard error. Celery's own chatter on standard output is of no use here.
        return spawn(self._command, env=self._environment, stdout=subprocess.DEVNULL)


class ApiProcess(ServiceProcess):
    """`trustwalk api`, which is ready once /readyz says so."""

    def __init__(self, environment: Mapping[str, str], port: int) -> None:
        super().__init__("api", environment, "--host", LOOPBACK, "--port", str(port))
        self._port = port

    def is_ready(self) -> bool:
        try:
            check_api(self._port)
        except UnavailableError:
            return False
        return True


def check_api(port: int) -> None:
    """Raise `UnavailableError` unless the API on this host says that it is ready."""
    try:
        status = _ask_readiness(port)
    except (OSError, http.client.HTTPException) as error:
        raise UnavailableError(f"no API answers on port {port}: {error}") from None
    if status != http.HTTPStatus.OK:
        raise UnavailableError(f"the API on port {port} is not ready: /readyz answers {status}")


def _ask_readiness(port: int) -> int:
    """Return the status of /readyz, over IPv4 or else, for `api --host ::`, over IPv6."""
    try:
        return _get_readyz(LOOPBACK, port)
    except ConnectionRefusedError:
        with suppress(OSError):
            return _get_readyz("::1", port)
        raise


def _get_readyz(host: str, port: int) -> int:
    # http.client, unlike httpx and urllib, ignores the proxy variables.
    with closing(http.client.HTTPConnection(host, port, timeout=5)) as connection:
        connection.request("GET", "/readyz")
        return connection.getresponse().status
