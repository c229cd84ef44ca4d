"""Beat's scheduler."""

from typing import Any

from celery.beat import ScheduleEntry, Scheduler


class SelfReliantScheduler(Scheduler):  # type: ignore[misc]
    """Runs its tasks in beat itself, and keeps no file: the database knows what has run.

    As messages, sweeps would wait behind long jobs, pile up while no worker runs, and stop with
    the broker.
    """

    producer = None

    def apply_entry(self, entry: ScheduleEntry, producer: Any = None) -> None:
        """Run a task that is due. Celery logs what it raises."""
        self.app.tasks[entry.task].apply()
