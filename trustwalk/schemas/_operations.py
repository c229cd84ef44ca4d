"""Jobs, keys, the audit log and the service's health."""

import datetime
import uuid
from typing import Literal

from pydantic import Field

from trustwalk._vocabulary import Method
from trustwalk.schemas._fields import Label, Name, Page, PageQuery, Reply, Request

JobState = Literal["queued", "running", "succeeded", "failed"]
JobTrigger = Literal["change", "manual", "nightly"]
Scope = Literal["read", "write", "admin"]


class NewJob(Request):
    """A recompute asked for by hand."""

    betweenness: bool = Field(
        default=False, description="Compute betweenness now, even on a large graph."
    )
    full: bool = Field(
        default=False, description="Compute everything anew, even where a job could be incremental."
    )


class JobQuery(PageQuery):
    """A graph's jobs, or those in one state."""

    state: JobState | None = None


class Job(Reply):
    """One recompute. ``progress`` runs from 0 to 1; ``error`` is why the last attempt failed."""

    id: uuid.UUID
    graph: str
    trigger: JobTrigger
    state: JobState
    stage: str | None
    progress: float
    blocks: int
    blocks_done: int
    attempts: int
    revision: int | None
    method: Method | None
    error: str | None
    created_at: datetime.datetime
    started_at: datetime.datetime | None
    finished_at: datetime.datetime | None
    incremental: bool = False
    sources_ranked: int | None = None


class JobPage(Page):
    """Jobs, newest first."""

    jobs: list[Job]


class NewKey(Request):
    """An API key to create."""

    name: Label
    scope: Scope = "read"
    graphs: list[Name] | None = Field(
        default=None, min_length=1, max_length=1000, description="Null allows every graph."
    )
    rate_limit: int | None = Field(
        default=None, ge=1, le=10**9, description="Requests a minute; null takes the service's."
    )


class Key(Reply):
    """An API key, without its secret."""

    id: str
    name: str
    scope: Scope
    graphs: list[str] | None
    rate_limit: int | None
    created_at: datetime.datetime
    revoked_at: datetime.datetime | None


class IssuedKey(Key):
    """A new API key. Its ``secret`` is shown this once."""

    secret: str = Field(repr=False)


class KeyList(Reply):
    """Every API key, oldest first."""

    keys: list[Key]


class Session(Reply):
    """Who is signed in. With the cookie, writes send ``csrf_token`` as ``X-CSRF-Token``."""

    name: str
    scope: Scope
    graphs: list[str] | None
    csrf_token: str | None = Field(repr=False)


class AuditQuery(PageQuery):
    """The audit log, or the part about one graph."""

    graph: Name | None = None


class AuditEvent(Reply):
    """Who did what. ``agent`` is null once that agent is erased."""

    at: datetime.datetime
    actor: str
    action: str
    graph: str | None
    agent: str | None
    detail: str


class AuditPage(Page):
    """Audit events, newest first."""

    events: list[AuditEvent]


class Finding(Reply):
    """Something that is wrong, and what to do about it."""

    problem: str
    remedy: str


class Status(Reply):
    """The service's health. It is ``healthy`` when there are no findings, warnings aside."""

    healthy: bool
    findings: list[Finding]
    warnings: list[Finding] = Field(default_factory=list)
    workers: int
    beats: int
    queued_jobs: int
    running_jobs: int
    stale_graphs: int
    last_nightly_at: datetime.datetime | None
    next_nightly_at: datetime.datetime


class Problem(Reply):
    """An error, as RFC 9457 problem details. ``agent`` is set when the cause is an unknown one."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    request_id: str | None = None
    agent: str | None = None
