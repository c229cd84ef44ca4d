"""A worker's connection to the broker."""

import logging
import time

from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu import Connection
from kombu.exceptions import OperationalError

_log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5


class EagerConsumer(Consumer):  # type: ignore[misc]
    """A consumer that reconnects twice a second. Celery's own pauses grow to half a minute."""

    def ensure_connected(self, conn: Connection) -> Connection:
        """Wait for the broker, and say so once."""
        failing = False
        while True:
            maybe_shutdown()
            try:
                conn.ensure_connection(max_retries=0)
            except OperationalError as error:
                if not failing:
                    _log.warning("waiting for the broker: %s", error)
                failing = True
                time.sleep(_RETRY_SECONDS)
            else:
                if failing:
                    _log.info("the broker answers again")
                return conn
