"""The replies to questions: scores, rankings, explanations and measures."""

import datetime
from typing import NotRequired, TypedDict

from trustwalk._vocabulary import Centrality, Method, SeedMeasure, Variant
from trustwalk.results import Explanation, FlagPreview
from trustwalk.schemas._fields import Page, Reply
from trustwalk.schemas._graphs import Flag


class Answer(Reply):
    """The fields that every answer has: which revision it is from, and how exact it is.

    ``stale`` says that the graph has changed since ``revision``. With probability ``confidence``
    a score is within ``error_bound`` of its true value; for the exact method these are 1 and 0.
    """

    revision: int
    stale: bool
    method: Method = "exact"
    error_bound: float = 0
    confidence: float = 1


class Stamp(TypedDict):
    """The fields of ``Answer``, as keywords for any of its subclasses."""

    revision: int
    stale: bool
    method: NotRequired[Method]
    error_bound: NotRequired[float]
    confidence: NotRequired[float]


class Score(Answer):
    """One pair's score."""

    source: str
    target: str
    variant: Variant
    score: float


class RankedScore(Score):
    """A pair's score, and where it stands among the `reached` agents that the source trusts.

    `percentile` is the percentage of them who score no higher. It and `rank` are null for a
    target who is not among them.
    """

    rank: int | None
    reached: int
    percentile: float | None


class BatchScore(Reply):
    """One row of a batch: a score or, for an unknown agent, an error."""

    target: str
    score: float | None
    error: str | None = None


class BatchScores(Answer):
    """Scores in the order in which their targets were given."""

    source: str
    variant: Variant
    scores: list[BatchScore]


class RankedTarget(Reply):
    """One row of a ranking."""

    target: str
    score: float
    rank: int


class Ranking(Answer, Page):
    """The agents that a source trusts most."""

    source: str
    variant: Variant
    scores: list[RankedTarget]


class RankedSource(Reply):
    """One of those who trust an agent."""

    source: str
    score: float
    rank: int


class Trusters(Answer, Page):
    """The agents that trust a target most."""

    target: str
    variant: Variant
    scores: list[RankedSource]


class ExplainedScore(Answer):
    """A score and its reasons."""

    variant: Variant
    explanation: Explanation


class PreviewedFlag(Answer):
    """What a flag would do."""

    preview: FlagPreview


class PastScore(Reply):
    """A pair's exact score in one snapshot, and the time that it is valid for."""

    revision: int
    valid_at: datetime.datetime
    score: float


class History(Answer):
    """A pair's score in each snapshot still kept, oldest first."""

    source: str
    target: str
    variant: Variant
    scores: list[PastScore]


class SeedScore(Answer):
    """One agent's score from a seed set's point of view."""

    seed_set: str
    target: str
    variant: Variant
    measure: SeedMeasure
    score: float


class SeededScores(Answer):
    """Seeds' scores, in the order in which their targets were given."""

    variant: Variant
    measure: SeedMeasure
    scores: list[BatchScore]


class SeededRanking(Answer, Page):
    """The agents that some seeds trust most."""

    variant: Variant
    measure: SeedMeasure
    scores: list[RankedTarget]


class SeedRanking(SeededRanking):
    """The agents that a seed set trusts most."""

    seed_set: str


class Standing(Reply):
    """An agent's value and place in one centrality."""

    agent: str
    value: float
    rank: int


class Leaderboard(Answer, Page):
    """Agents from most to least central. For betweenness, ``revision`` may lag the scores."""

    measure: Centrality
    agents: list[Standing]


class AgentProfile(Answer):
    """An agent's flag and edge counts now, and its centralities as of ``revision``."""

    agent: str
    flag: Flag | None
    edges_out: int
    edges_in: int
    centralities: dict[Centrality, Standing]
    betweenness_revision: int | None


class WalkValue(Answer):
    """One quantity read from the pseudoinverse."""

    value: float
