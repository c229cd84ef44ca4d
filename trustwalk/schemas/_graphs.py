"""Graphs and what is written to them: settings, interactions, edges, agents, flags and seeds."""

import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from trustwalk._limits import (
    MAX_BATCH,
    MAX_EVAPORATION,
    MAX_NAMED_AGENTS,
    MAX_NEUTRAL,
    MAX_TOP_K,
    MIN_EVAPORATION,
)
from trustwalk._vocabulary import Combine, Method, MethodChoice, Variant
from trustwalk.files import FileCounts, FileLayout
from trustwalk.schemas._fields import (
    AgentId,
    InteractionId,
    Moment,
    Name,
    Note,
    Page,
    PageQuery,
    Reply,
    Request,
    Weight,
)

ExportKind = Literal["scores", "edges", "flags", "centralities"]


def _as_a_set(names: list[str]) -> list[str]:
    return sorted(set(names))


class GraphSettings(Request):
    """How a graph is scored."""

    evaporation: float = Field(
        default=0.15,
        ge=MIN_EVAPORATION,
        le=MAX_EVAPORATION,
        description="The chance that a walk stops at each step.",
    )
    combine: Combine = Field(default="sum", description="How a pair's interactions make an edge.")
    top_k: int | None = Field(
        default=100,
        ge=1,
        le=MAX_TOP_K,
        description="The scores stored per source; null stores every non-zero one.",
    )
    variants: Annotated[list[Variant], AfterValidator(_as_a_set)] = Field(
        default=["base", "blocked"],
        min_length=1,
        description="The variants to store. The others are answered on demand.",
    )
    half_life_days: float | None = Field(
        default=None, gt=0, description="The age at which an interaction counts half."
    )
    prior_weight: float = Field(
        default=0, ge=0, description="Weight that each agent holds back, so that old ratings fade."
    )
    method: MethodChoice = Field(
        default="auto", description="`exact` refuses a graph that only the bounded method fits."
    )
    tolerance: float = Field(
        default=0,
        ge=0,
        le=1,
        description="How far a stored score may lag before its source is ranked again. "
        "With 0, an exact graph stays exact and a bounded one within its bound.",
    )
    sources: Annotated[list[AgentId], AfterValidator(_as_a_set)] | None = Field(
        default=None,
        max_length=MAX_NAMED_AGENTS,
        description="The sources whose rankings are stored; null stores all.",
    )
    neutral: float = Field(
        default=0,
        ge=-MAX_NEUTRAL,
        le=MAX_NEUTRAL,
        description="The weight that means no opinion, such as 3 for one to five stars.",
    )
    backflow: float = Field(
        default=0,
        ge=0,
        le=1,
        description="The share of a positive edge that also counts backwards.",
    )
    community: Name | None = Field(
        default=None,
        description="The seed set that stands for the community; without it, default seeds do.",
    )


class Graph(Reply):
    """A graph's settings, size and freshness. ``method`` describes the published snapshot."""

    name: str
    settings: GraphSettings
    revision: int
    scored_revision: int
    stale: bool
    agents: int
    edges: int
    flags: int
    stale_since: datetime.datetime | None
    computed_at: datetime.datetime | None
    valid_at: datetime.datetime | None
    method: Method | None
    error_bound: float | None
    confidence: float | None


class GraphPage(Page):
    """Graphs in order of name."""

    graphs: list[Graph]


class Change(Reply):
    """The graph's revision after a write. ``changed`` is false if it was already so."""

    revision: int
    changed: bool


class Rating(Request):
    """One agent's rating of another. A time without a zone is UTC; none means now."""

    source: AgentId
    target: AgentId
    weight: Weight = 1
    at: Moment | None = None


class Interaction(Rating):
    """One dealing. With an ``id``, sending it again is harmless."""

    id: InteractionId | None = None


class InteractionBatch(Request):
    """Interactions to record, all or none."""

    interactions: list[Interaction] = Field(max_length=MAX_BATCH)


class EdgeBatch(Request):
    """Edges to set. Each replaces all that its pair had."""

    edges: list[Rating] = Field(max_length=MAX_BATCH)


class Recorded(Change):
    """What a batch added. ``duplicates`` are interactions whose id was already known."""

    accepted: int
    duplicates: int
    self_ratings: int
    new_agents: int
    new_edges: int


class Imported(Recorded):
    """How a file was read and what it added. A dry run adds nothing.

    ``already_imported`` says that the same rows came before, and were not added again.
    """

    dry_run: bool
    already_imported: bool
    layout: FileLayout
    counts: FileCounts


class EdgeQuery(PageQuery):
    """A graph's edges, or those from or to one agent."""

    source: AgentId | None = None
    target: AgentId | None = None


class Edge(Reply):
    """A pair's interactions combined, before any decay. ``at`` is the latest one's time."""

    source: str
    target: str
    weight: float
    interactions: int
    at: datetime.datetime


class EdgePage(Page):
    """Edges as of ``revision``."""

    edges: list[Edge]
    revision: int


class AgentQuery(PageQuery):
    """A graph's agents, or those whose id starts with ``prefix``."""

    prefix: AgentId | None = None


class Agent(Reply):
    """An agent, and whether it is flagged now."""

    agent: str
    flagged: bool


class AgentPage(Page):
    """Agents in code-point order."""

    agents: list[Agent]


class NewFlag(Request):
    """A bad actor to flag."""

    agent: AgentId
    reason: Note = ""


class FlagQuery(PageQuery):
    """The flags in force or, with ``history``, the lifted ones too."""

    agent: AgentId | None = None
    history: bool = False
    batch: int | None = Field(default=None, ge=1, lt=2**63, description="Only this batch.")


class Flag(Reply):
    """A flag, who set it and, once lifted, who lifted it. Flags set together share a ``batch``."""

    agent: str
    reason: str
    flagged_by: str
    flagged_at: datetime.datetime
    lifted_by: str | None
    lifted_at: datetime.datetime | None
    batch: int | None = None


class FlagPage(Page):
    """Flags, newest first."""

    flags: list[Flag]
    revision: int


class Listed(Change):
    """What a list of flags or seeds gave: the agents taken, and the unknown ones skipped."""

    accepted: int
    skipped: int


class SeedWeights(Request):
    """The agents of a seed set, each with a weight of zero or more."""

    seeds: dict[AgentId, Annotated[Weight, Field(ge=0)]] = Field(
        min_length=1, max_length=MAX_NAMED_AGENTS
    )


class SeedSetSummary(Reply):
    """A seed set's name and size, and the revision that last changed it."""

    name: str
    size: int
    revision: int


class SeedSet(SeedSetSummary):
    """A named point of view."""

    seeds: dict[str, float]


class SeedSetList(Reply):
    """A graph's seed sets in order of name."""

    seed_sets: list[SeedSetSummary]
