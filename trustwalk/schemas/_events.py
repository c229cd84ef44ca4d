"""A graph's feed of events."""

import datetime
import uuid

from pydantic import Field

from trustwalk._limits import MAX_WAIT_SECONDS
from trustwalk.schemas._fields import PageSize, Reply, Request


class EventQuery(Request):
    """The events after a cursor, waiting for one if there is none yet."""

    after: str | None = Field(
        default=None,
        max_length=1024,
        description="A cursor from this feed, or `now`. Without one, start at the oldest event.",
    )
    wait: float = Field(
        default=0, ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for an event."
    )
    limit: PageSize = 100


class Event(Reply):
    """Something that happened to a graph."""

    id: int = Field(description="Counts from 1 within the graph, with no gaps.")
    type: str = Field(
        description="`snapshot.published`, `job.failed`, `flag.set` or `flag.lifted`. "
        "Later releases may add more."
    )
    revision: int
    at: datetime.datetime
    agent: str | None = Field(description="The agent of a flag, unless it has been erased.")
    job: uuid.UUID | None = Field(description="The job that failed.")
    cursor: str = Field(description="Pass it as `after` to go on from this event.")


class EventPage(Reply):
    """Events, oldest first. A feed has no end, so ``next_cursor`` is always set."""

    events: list[Event]
    next_cursor: str
