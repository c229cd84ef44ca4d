"""Running a worker or beat in this process."""

import logging
import os
import threading
import time
from contextlib import closing, suppress

from pydantic import SecretStr

from trustwalk.errors import UnavailableError
from trustwalk.models import health
from trustwalk.models.database import Database
from trustwalk.models.health import Role
from trustwalk.models.settings import Settings
from trustwalk.worker.celery_config import QUEUE, WORK_QUEUE

_log = logging.getLogger(__name__)

_CHECK_IN_SECONDS = 3
_MISSED_CHECK_INS = 4


def run_worker(settings: Settings) -> None:
    """Take jobs until stopped."""
    _prepare(settings, "worker")
    from trustwalk.worker.app import app

    app.Worker(
        concurrency=settings.worker_processes,
        queues=[QUEUE, WORK_QUEUE],
        include=["trustwalk.worker.app"],
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


def run_beat(settings: Settings) -> None:
    """Send the sweep at its interval until stopped."""
    _prepare(settings, "beat")
    from trustwalk.worker.app import app

    app.Beat(quiet=True, socket_timeout=None).run()


def check_alive(settings: Settings, role: Role) -> None:
    """Raise unless a worker, or beat, on this host has checked in lately."""
    with closing(Database(settings)) as database:
        if not health.is_alive(database, role):
            raise UnavailableError(f"no {role} on this host has checked in lately")


def _prepare(settings: Settings, role: Role) -> None:
    # The app reads its settings from the environment, here and in each process of the pool.
    for name in settings.model_fields_set:
        value = getattr(settings, name)
        text = value.get_secret_value() if isinstance(value, SecretStr) else value
        os.environ[f"TRUSTWALK_{name.upper()}"] = "" if text is None else str(text)
    # Celery's warning about root concerns pickle, which no message here uses.
    os.environ.setdefault("C_FORCE_ROOT", "1")

    settings.required("broker_url")
    database = Database(settings)
    # A database that is down or not yet migrated is waited for; a newer schema is refused.
    with suppress(UnavailableError):
        database.check_schema()
    threading.Thread(target=_keep_checking_in, args=(database, role), daemon=True).start()
    _log.info("%s started", role)


def _keep_checking_in(database: Database, role: Role) -> None:
    while True:
        with suppress(UnavailableError):
            health.check_in(database, role, _CHECK_IN_SECONDS * _MISSED_CHECK_INS)
        time.sleep(_CHECK_IN_SECONDS)
