"""Waking a worker. A message says only "look at the database", so losing one loses nothing."""

import logging
import threading
import time

from celery import Celery

from trustwalk.config.settings import Settings
from trustwalk.schemas import Finding
from trustwalk.worker.celery import broker
from trustwalk.worker.celery.config import WORK, WORK_QUEUE, make_app

_log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 1
_PAUSE_SECONDS = 0.05
# A woken worker passes the call on while work is left, so a few messages serve any number of jobs.
_MOST_WAITING = 16


class Waker:
    """Sends wake-ups, and never fails its caller."""

    def __init__(self, settings: Settings) -> None:
        self._app: Celery = make_app(settings, timeout_seconds=_TIMEOUT_SECONDS)
        self.warnings = broker.url_warnings(settings)
        self._wanted = threading.Event()
        self._sender: threading.Thread | None = None
        self._starting = threading.Lock()
        self._failing = False

    def wake(self, delay: float | None = None) -> None:
        """Send a wake-up, to be taken after ``delay`` seconds. This may block for seconds."""
        try:
            with self._app.producer_or_acquire() as producer:
                try:
                    if producer.channel.client.llen(WORK_QUEUE) < _MOST_WAITING:
                        self._app.send_task(WORK, countdown=delay, producer=producer)
                except broker.BROKER_ERRORS:
                    # After a failover, only a new connection finds the new primary.
                    producer.connection.collect()
                    producer.revive(producer.connection)
                    raise
        except broker.BROKER_ERRORS as error:
            if not self._failing:
                _log.warning("the broker does not answer; jobs wait for the next sweep: %s", error)
            self._failing = True
        else:
            if self._failing:
                _log.info("the broker answers again")
            self._failing = False

    def wake_soon(self) -> None:
        """Send a wake-up from a thread, so that the caller never waits. A burst shares one."""
        self._wanted.set()
        with self._starting:
            if self._sender is None or not self._sender.is_alive():
                self._sender = threading.Thread(target=self._send, name="waker", daemon=True)
                self._sender.start()

    def broker_problem(self) -> Finding | None:
        """Return why the broker cannot carry a wake-up now, or None if it can."""
        with self._app.connection_for_write() as connection:
            return broker.diagnose(connection)

    def _send(self) -> None:
        while self._wanted.wait():
            self._wanted.clear()
            self.wake()
            time.sleep(_PAUSE_SECONDS)
