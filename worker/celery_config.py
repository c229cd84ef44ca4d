"""Celery's settings, for workers, beat and those who only send."""

from celery import Celery

from trustwalk.errors import InvalidInputError
from trustwalk.models.settings import Settings

#: The public task and its queue. ``send_task(RECOMPUTE, args=["graph"], queue=QUEUE)``.
RECOMPUTE = "trustwalk.recompute"
QUEUE = "trustwalk"

WORK = "trustwalk.work"
SWEEP = "trustwalk.sweep"
# Wake-ups have a queue of their own, so that the sweep never stands behind them.
WORK_QUEUE = "trustwalk.work"

_SCHEMES = ("redis", "rediss", "redis+socket", "sentinel")


def make_app(settings: Settings, *, timeout_seconds: float) -> Celery:
    """Return an app that waits no longer than ``timeout_seconds`` for a silent broker."""
    broker = settings.required("broker_url")
    if broker.partition("://")[0] not in _SCHEMES:
        raise InvalidInputError("TRUSTWALK_BROKER_URL must start with redis:// or rediss://")
    app = Celery("trustwalk", set_as_current=False)
    app.conf.update(
        broker_read_url=broker,
        broker_write_url=broker,
        broker_transport_options={
            "socket_timeout": timeout_seconds,
            "socket_connect_timeout": timeout_seconds,
            "socket_keepalive": True,
            "max_retries": 0,
            # Celery's own keys are renamed, since an app's Celery may share this Redis.
            "unacked_key": "trustwalk.unacked",
            "unacked_index_key": "trustwalk.unacked_index",
            "unacked_mutex_key": "trustwalk.unacked_mutex",
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # PostgreSQL holds every job and the sweep sends again, so a message may be lost or doubled.
        task_publish_retry=False,
        task_ignore_result=True,
        task_default_queue=QUEUE,
        task_routes={WORK: {"queue": WORK_QUEUE}},
        # Only with late acknowledgement does a busy process reserve no further message.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        # OpenBLAS can deadlock in a forked child that has four or more threads.
        worker_pool_start_method="spawn",
        worker_proc_alive_timeout=60,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        # A soft limit would wait for a BLAS call to return.
        task_time_limit=settings.job_timeout_seconds,
        # The schedule needs no file: the database knows what has run.
        beat_scheduler="celery.beat:Scheduler",
        beat_max_loop_interval=settings.sweep_seconds,
        beat_schedule={
            "sweep": {
                "task": SWEEP,
                "schedule": settings.sweep_seconds,
                "options": {"expires": max(60, 2 * settings.sweep_seconds)},
            }
        },
    )
    return app
