"""Running a worker or beat in this process."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from celery import Celery
from celery.exceptions import SecurityWarning
from pydantic import SecretStr

from trustwalk.config.settings import Settings
from trustwalk.errors import InvalidInputError, UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.store import health
from trustwalk.models.store.health import Role
from trustwalk.worker.celery.broker import CLUSTER
from trustwalk.worker.celery.config import QUEUE, WORK_QUEUE
from trustwalk.worker.celery.wake import Waker

_log = logging.getLogger(__name__)

_CHECK_IN_SECONDS = 3
_MISSED_CHECK_INS = 4


def run_worker(settings: Settings) -> None:
    """Take jobs until stopped. After SIGTERM, the units that are running finish first."""
    with _running(settings, "worker") as app:
        worker = app.Worker(
            concurrency=settings.worker_processes,
            queues=[QUEUE, WORK_QUEUE],
            include=["trustwalk.worker.celery.app"],
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        worker.start()
    if worker.exitcode:
        raise SystemExit(worker.exitcode)


def run_beat(settings: Settings) -> None:
    """Sweep at the set interval until stopped."""
    with _running(settings, "beat") as app:
        app.Beat(quiet=True, socket_timeout=None).run()


def check_alive(settings: Settings, role: Role) -> None:
    """Raise unless a worker, or beat, on this host has checked in lately."""
    with closing(Database(settings)) as database:
        if not health.is_alive(database, role):
            raise UnavailableError(f"no {role} on this host has checked in lately")


@contextmanager
def _running(settings: Settings, role: Role) -> Iterator[Celery]:
    if Waker(settings).broker_problem() is CLUSTER:
        raise InvalidInputError(f"{CLUSTER.problem} {CLUSTER.remedy}")
    _export_settings(settings)
    _silence_celery_warnings()
    from trustwalk.worker.celery.app import app

    database, stopped = Database(settings), threading.Event()
    # A database that is down or not yet migrated is waited for; a newer schema is refused.
    with suppress(UnavailableError):
        database.check_schema()
    checker = threading.Thread(target=_check_in, args=(database, role, stopped), daemon=True)
    checker.start()
    _log.info("%s started", role)
    try:
        yield app
    finally:
        stopped.set()
        checker.join(_CHECK_IN_SECONDS)


def _export_settings(settings: Settings) -> None:
    """Put the settings in the environment, where the app and the pool's processes read them."""
    for name in settings.model_fields_set:
        value = getattr(settings, name)
        text = value.get_secret_value() if isinstance(value, SecretStr) else value
        os.environ[f"TRUSTWALK_{name.upper()}"] = "" if text is None else str(text)


def _silence_celery_warnings() -> None:
    # Its alarm about running as root concerns pickle, which no message here may use.
    os.environ.setdefault("C_FORCE_ROOT", "1")
    warnings.filterwarnings("ignore", category=SecurityWarning)


def _check_in(database: Database, role: Role, stopped: threading.Event) -> None:
    """Record that this process is alive until it stops, and then at once that it is not."""
    while not stopped.is_set():
        with suppress(UnavailableError):
            health.check_in(database, role, _CHECK_IN_SECONDS * _MISSED_CHECK_INS)
        stopped.wait(_CHECK_IN_SECONDS)
    with suppress(UnavailableError):
        health.check_in(database, role, 0)
