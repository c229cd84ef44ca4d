"""What a moderator reviews and does: leads, an agent's ratings, dismissals and batches of flags."""

import datetime
from typing import Annotated, Literal

from pydantic import Field

from trustwalk._limits import MAX_BATCH
from trustwalk.results import BatchPreview, FallOrder, Level, Ring, Suspect
from trustwalk.schemas._answers import Answer
from trustwalk.schemas._fields import AgentId, Note, Page, PageQuery, Reply, Request
from trustwalk.schemas._graphs import Listed
from trustwalk.schemas._questions import ListSize, Question, Waiting

LeadKind = Literal["suspect", "ring"]

_MOST_DRAWN = 200

Batch = Annotated[list[AgentId], Field(min_length=1, max_length=MAX_BATCH)]


class LeadQuery(Waiting, PageQuery):
    """The suspects or the rings that await review."""

    agent: AgentId | None = Field(default=None, description="Only a lead that includes this agent.")
    dismissed: bool = Field(default=False, description="List the dismissed leads instead.")


class LeadPage(Page):
    """Leads as found at ``revision``. They lag the scores where jobs are incremental."""

    revision: int
    stale: bool


class SuspectPage(LeadPage):
    """Suspects, worst first. Those flagged since are left out."""

    suspects: list[Suspect]


class RingPage(LeadPage):
    """Rings, most suspicious first. Members flagged since are left out."""

    rings: list[Ring]


class LeadName(Request):
    """A suspect, or the ring of which ``agent`` is a member."""

    kind: LeadKind
    agent: AgentId


class Dismissal(LeadName):
    """A lead to set aside until it has a new complaint or, for a ring, a new member."""

    reason: Note = ""


class NewFlagBatch(Request):
    """Agents to flag together for one reason, all or none."""

    agents: Batch
    reason: Note = ""


class FlaggedBatch(Listed):
    """Flags that were set together. ``batch`` lifts them again; it is null if none was new."""

    batch: int | None


class BatchPreviewQuery(Question):
    """Whose global trust would fall if all these agents were flagged?"""

    agents: Batch
    limit: ListSize = 10
    order: FallOrder = Field(default="share", description="Order by relative or absolute fall.")


class PreviewedBatch(Answer):
    """What a batch of flags would do."""

    preview: BatchPreview


class AgentRatingsQuery(PageQuery):
    """The ratings that an agent has received, or given."""

    agent: AgentId
    direction: Literal["received", "given"] = "received"


class Neighbour(Reply):
    """An agent and its level in the community's view, as of the last full job."""

    agent: str
    level: Level


class AgentRating(Neighbour):
    """The other party to an edge, the edge's weight as it was sent, and its latest time.

    ``sign`` is −1, 0 or 1 as the weight falls below, on or above the graph's ``neutral``.
    """

    weight: float
    sign: int
    at: datetime.datetime


class AgentRatings(Page):
    """An agent's ratings, negative first and then newest first, with the totals of all pages."""

    ratings: list[AgentRating]
    negative: int
    positive: int
    revision: int


class SubgraphQuery(Request):
    """The agents to draw. Unknown ones are left out."""

    agents: list[AgentId] = Field(max_length=_MOST_DRAWN)


class SignedEdge(Reply):
    """An edge, with its weight, sign and time as in :class:`AgentRating`."""

    source: str
    target: str
    weight: float
    sign: int
    at: datetime.datetime


class Subgraph(Reply):
    """Some agents and all the edges among them."""

    agents: list[Neighbour]
    edges: list[SignedEdge]
    revision: int
