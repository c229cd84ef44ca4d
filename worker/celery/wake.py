"""Waking a worker. A message says only "look at the database", so losing one loses nothing."""

import logging
import threading
import time

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError

from trustwalk.config.settings import Settings
from trustwalk.worker.celery.config import WORK, WORK_QUEUE, make_app

_log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 1
_PAUSE_SECONDS = 0.05
# A woken worker passes the call on while work is left, so a few messages serve any number of jobs.
_MOST_WAITING = 16
_BROKER_ERRORS = (OperationalError, RedisError, OSError)


class Waker:
    """Sends wake-ups, and never fails its caller."""

    def __init__(self, settings: Settings) -> None:
        self._app: Celery = make_app(settings, timeout_seconds=_TIMEOUT_SECONDS)
        self._wanted = threading.Event()
        self._sender: threading.Thread | None = None
        self._starting = threading.Lock()
        self._failing = False

    def wake(self, delay: float | None = None) -> None:
        """Send a wake-up, to be taken after ``delay`` seconds. This may block for seconds."""
        try:
            with self._app.producer_or_acquire() as producer:
                if producer.channel.client.llen(WORK_QUEUE) < _MOST_WAITING:
                    self._app.send_task(WORK, countdown=delay, producer=producer)
        except _BROKER_ERRORS as error:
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

    def broker_answers(self) -> bool:
        """Say whether the broker can be reached now."""
        try:
            with self._app.connection_for_write() as connection:
                return bool(connection.default_channel.client.ping())
        except _BROKER_ERRORS:
            return False

    def _send(self) -> None:
        while self._wanted.wait():
            self._wanted.clear()
            self.wake()
            time.sleep(_PAUSE_SECONDS)
