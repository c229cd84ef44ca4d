"""Celery's settings, for workers, beat and those who only send."""

import datetime
import os

from celery import Celery

from trustwalk.config.settings import Settings
from trustwalk.worker.celery.broker import parse_address

#: The public task and its queue. ``send_task(RECOMPUTE, args=["graph"], queue=QUEUE)``.
RECOMPUTE = "trustwalk.recompute"
QUEUE = "trustwalk"

WORK = "trustwalk.work"
SWEEP = "trustwalk.sweep"
# Wake-ups have a queue of their own, whose length says whether one more would add anything.
WORK_QUEUE = "trustwalk.work"

_LONG_AGO = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)


def make_app(settings: Settings, *, timeout_seconds: float) -> Celery:
    """Return an app that waits no longer than ``timeout_seconds`` for a silent broker."""
    broker = parse_address(settings.required("broker_url"), timeout_seconds)
    # These are meant for the user's own Celery app, and would win over the settings below.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = Celery("trustwalk", set_as_current=False)
    app.conf.update(
        broker_read_url=broker.url,
        broker_write_url=broker.url,
        broker_transport_options={
            **broker.options,
            "socket_keepalive": True,
            "max_retries": 0,
            # A worker drops a connection that has been silent for this long, or at most twice that.
            "health_check_interval": 5,
            # Acknowledge in memory. An acknowledgement that fails to reach Redis holds a slot for
            # good, so a worker that was busy during an outage would never fetch again.
            "ack_emulation": False,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # A primary that becomes a replica answers with errors, which would end the worker.
        broker_channel_error_retry=True,
        # PostgreSQL holds every job and the sweep sends again, so a message may be lost or doubled.
        task_publish_retry=False,
        task_ignore_result=True,
        result_expires=None,
        task_default_queue=QUEUE,
        task_routes={WORK: {"queue": WORK_QUEUE}},
        # Only with late acknowledgement does a busy process reserve no further message.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_consumer="trustwalk.worker.celery.consumer:EagerConsumer",
        # OpenBLAS can deadlock in a forked child that has four or more threads.
        worker_pool_start_method="spawn",
        worker_proc_alive_timeout=60,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        # A unit that runs too long gives its lease up by itself. This ends the process if it still
        # does not return; a soft limit would wait for a BLAS call.
        task_time_limit=settings.job_timeout_seconds + settings.lease_seconds,
        beat_scheduler="trustwalk.worker.celery.scheduler:SelfReliantScheduler",
        beat_max_loop_interval=settings.sweep_seconds,
        beat_schedule={
            "sweep": {"task": SWEEP, "schedule": settings.sweep_seconds, "last_run_at": _LONG_AGO}
        },
    )
    return app
