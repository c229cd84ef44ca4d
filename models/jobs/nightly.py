"""The nightly run. Beat ticks often, and the database says whether tonight's run exists."""

import datetime

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert

from trustwalk.config.settings import Settings
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import queue

_DAY = datetime.timedelta(days=1)


def run_if_due(database: Database, now: datetime.datetime) -> int | None:
    """Queue a job for every graph, once a night, and return how many.

    The night's date is a unique key, so two beats make one run. Any number of missed nights are
    made up by one run.
    """
    night = insert(tables.nightly_runs).values(night=last_night(database.settings, now))
    with database.transaction() as connection:
        queue.limit_stalls(connection)
        if not connection.execute(night.on_conflict_do_nothing()).rowcount:
            return None
        every_graph = select(tables.graphs.c.id).order_by(tables.graphs.c.edges)
        locked = every_graph.with_for_update(read=True, key_share=True, skip_locked=True)
        graph_ids = connection.execute(locked).scalars().all()
        for graph_id in graph_ids:
            queue.at_once(connection, graph_id, "nightly", betweenness=True, full=True)
    return len(graph_ids)


def last_night(settings: Settings, now: datetime.datetime) -> datetime.date:
    """Return the date of the latest run that is due by ``now``."""
    today = now.astimezone(settings.timezone).date()
    return today if _run_time(settings, today) <= now else today - _DAY


def next_run(settings: Settings, now: datetime.datetime) -> datetime.datetime:
    """Return when the next run is due."""
    return _run_time(settings, last_night(settings, now) + _DAY)


def _run_time(settings: Settings, night: datetime.date) -> datetime.datetime:
    """Return a night's run time in UTC, where summer time neither skips nor repeats it."""
    local = datetime.datetime.combine(night, settings.nightly_time, settings.timezone)
    return local.astimezone(datetime.UTC)
