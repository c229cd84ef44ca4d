"""Jobs within the test's own process, one unit at a time."""

import pytest


class Alarms:
    """Stands in for the broker, and notes the delay of each wake-up."""

    def __init__(self):
        self.delays = []

    def __call__(self, delay=0):
        self.delays.append(delay)


@pytest.fixture
def waker():
    return Alarms()


@pytest.fixture
def elapse(sql):
    """Let time pass for jobs, units and changes, by moving their times back."""
    times = {
        "jobs": ("run_at", "deadline", "alarm_at", "created_at", "started_at", "finished_at"),
        "steps": ("run_at", "lease_until"),
        "changes": ("at",),
    }

    def move(seconds):
        statements = [
            f"UPDATE trustwalk.{table} SET "
            + ", ".join(f"{column} = {column} - interval '{seconds} s'" for column in columns)
            for table, columns in times.items()
        ]
        sql("; ".join(statements))

    return move
