"""A worker's connection to the broker."""

import logging
import time
import warnings

from celery.exceptions import CPendingDeprecationWarning
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu import Connection

from trustwalk.worker.celery import broker

_log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5


class EagerConsumer(Consumer):  # type: ignore[misc]
    """A consumer that reconnects twice a second. Celery's own pauses grow to half a minute."""

    def start(self) -> None:
        # Celery's own set-up turns this on. It would warn of a default that we have chosen.
        warnings.filterwarnings("ignore", category=CPendingDeprecationWarning)
        super().start()

    def ensure_connected(self, conn: Connection) -> Connection:
        """Wait for a broker that can carry messages, and say once why it cannot."""
        reported = None
        while True:
            maybe_shutdown()
            if (problem := _connect(conn)) is None:
                if reported:
                    _log.info("the broker answers again")
                return conn
            if problem != reported:
                _log.warning("waiting for the broker: %s", reported := problem)
            time.sleep(_RETRY_SECONDS)


def _connect(connection: Connection) -> str | None:
    """Connect, or return why that is of no use now."""
    # On a connection of its own, so that each try finds out anew which server has the address.
    with connection.clone() as trial:
        finding = broker.diagnose(trial)
    if finding is not None and finding is not broker.SILENT:
        return finding.problem
    try:
        connection.ensure_connection(max_retries=0)
    except broker.BROKER_ERRORS as error:
        return str(error)
    return None
