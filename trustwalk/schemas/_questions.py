"""The questions that can be asked of a graph."""

from typing import Annotated, Literal

from pydantic import Field

from trustwalk._limits import MAX_AVOIDED, MAX_BATCH, MAX_WAIT_SECONDS
from trustwalk._vocabulary import ExportFormat, MethodChoice, SeedMeasure, Variant
from trustwalk.results import FallOrder
from trustwalk.schemas._fields import AgentId, PageQuery, Request, Weight

Avoided = Annotated[
    list[AgentId], Field(max_length=MAX_AVOIDED, description="Agents to shut out of this answer.")
]
ListSize = Annotated[int, Field(ge=1, le=1000, description="The most entries in each list.")]
Prefix = Annotated[AgentId | None, Field(description="Keep only the ids that start with this.")]
ChosenMethod = Annotated[
    MethodChoice,
    Field(
        description="`bounded` allows a quick estimate, and `exact` refuses one. With `auto` a "
        "pair is exact, and the rest are as the graph is scored."
    ),
]
Targets = Annotated[list[AgentId], Field(max_length=MAX_BATCH)]
Seeds = Annotated[
    dict[AgentId, Annotated[Weight, Field(ge=0)]],
    Field(min_length=1, max_length=MAX_BATCH, description="The sources, each with its weight."),
]
State = Annotated[AgentId | None, Field(description="An agent; leave out for evaporation.")]


class Waiting(Request):
    """A read that can wait for a write to be scored."""

    min_revision: int = Field(
        default=0, ge=0, lt=2**63, description="Answer only from this revision or a later one."
    )
    wait: float = Field(
        default=0, ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for `min_revision`."
    )


class Question(Waiting):
    """A read that can also be solved on the newest revision."""

    fresh: bool = Field(
        default=False, description="Solve on the newest revision, without waiting for a job."
    )


class Avoidance(Request):
    """Whom an answer shuts out, and what that means. ``base`` shuts out nobody, flagged or not.

    Each field goes to the library as the keyword of the same name.
    """

    variant: Variant = "blocked"
    avoid: Avoided = Field(default=[])
    avoid_distrusted: bool = Field(
        default=False, description="Also shut out all whom the source rated negatively."
    )


class ScoreQuestion(Avoidance, Question):
    """A read of scores from the point of view of a source or of seeds."""


class SourceQuestion(ScoreQuestion):
    """A read of scores from one agent's point of view."""

    source: AgentId


def needs_solve(question: ScoreQuestion) -> bool:
    """Say whether no stored answer will do. Jobs store each variant, with no other avoidance."""
    return question.fresh or any(getattr(question, name) != value for name, value in _AS_STORED)


_AS_STORED = list(Avoidance().model_dump(exclude={"variant"}).items())


class PairQuery(SourceQuestion):
    """How far should the source trust the target?"""

    target: AgentId


class TrustQuery(PairQuery):
    """How far should the source trust the target, exactly or within a bound?"""

    method: ChosenMethod = "auto"


class BatchQuery(SourceQuestion):
    """How far should the source trust each of these?"""

    targets: Targets
    method: ChosenMethod = "auto"


class RankQuery(PairQuery):
    """Where does the target stand among those whom the source reaches?"""

    prefix: Prefix = None


class RankingQuestion(ScoreQuestion, PageQuery):
    """A read of a ranking. Its filters change no score, and ranks count only the rows kept."""

    prefix: Prefix = None
    min_score: float = Field(default=0, ge=0, le=1, description="Keep only scores from this up.")


class TopQuery(SourceQuestion, RankingQuestion):
    """Whom does the source trust most?"""

    unrated: bool = Field(default=False, description="Keep only those whom it has not yet rated.")
    method: ChosenMethod = "auto"


class TrustersQuery(Question, PageQuery):
    """Who trusts the target most?"""

    variant: Variant = "blocked"
    avoid: Avoided = Field(default=[])
    target: AgentId


class ExplainQuery(PairQuery):
    """Why does the source give the target its score?"""

    limit: ListSize = 10


class HistoryQuery(Waiting):
    """How has one pair's score moved across the snapshots still kept?"""

    source: AgentId
    target: AgentId
    variant: Variant = "blocked"


class PreviewQuery(Question):
    """Whose global trust would fall if this agent were flagged?"""

    agent: AgentId
    limit: ListSize = 10
    order: FallOrder = Field(default="share", description="Order by relative or absolute fall.")


class SeedTopQuery(RankingQuestion):
    """Whom does a seed set trust most?"""

    measure: SeedMeasure = "pht"


class SeedScoreQuery(ScoreQuestion):
    """How far does a seed set trust the target?"""

    target: AgentId
    measure: SeedMeasure = "pht"


class SeedBatchQuery(ScoreQuestion):
    """How far does a seed set trust each of these?"""

    targets: Targets
    measure: SeedMeasure = "pht"


class SeededTopQuery(SeedTopQuery):
    """Whom do these weighted sources trust most?"""

    seeds: Seeds


class SeededBatchQuery(SeedBatchQuery):
    """How far do these weighted sources trust each of the targets?"""

    seeds: Seeds


class LeaderboardQuery(Waiting, PageQuery):
    """Which agents are the most central?"""

    variant: Literal["base", "blocked"] = Field(
        default="blocked", description="`blocked` hides flagged agents, and shapes global trust."
    )


class ExportQuery(Waiting):
    """A file of a graph's data."""

    format: ExportFormat = "csv"
    variant: Variant = Field(default="blocked", description="That of scores and global trust.")


class EntryQuery(Question):
    """One entry of M, the pseudoinverse of the random walk Laplacian."""

    row: State = None
    column: State = None


class HittingQuery(Question):
    """A walk from the source until it meets the target, given that it meets none of ``avoid``."""

    source: AgentId
    target: State = None
    avoid: Avoided = Field(default=[])


class CommuteQuery(HittingQuery):
    """A walk from the source to the target and back."""

    target: AgentId


class PassageQuery(HittingQuery):
    """A walk from the source to the target, watched at ``via``."""

    via: AgentId
