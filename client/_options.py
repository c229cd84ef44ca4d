"""The keywords that many methods share. Their meanings and defaults are the HTTP API's."""

from collections.abc import Iterable
from typing import TypedDict

from trustwalk.schemas import Combine, MethodChoice, Variant


class SettingKeywords(TypedDict, total=False):
    """The fields of ``GraphSettings``."""

    evaporation: float
    combine: Combine
    top_k: int | None
    variants: Iterable[Variant]
    half_life_days: float | None
    prior_weight: float
    neutral: float
    backflow: float
    tolerance: float
    community: str | None
    method: MethodChoice
    sources: Iterable[str] | None


class WaitOptions(TypedDict, total=False):
    """Answer from ``min_revision`` or later, waiting up to ``wait`` seconds for it."""

    min_revision: int
    wait: float


class FreshOptions(WaitOptions, total=False):
    """With ``fresh``, solve on the newest revision instead of waiting for a job."""

    fresh: bool


class AvoidOptions(FreshOptions, total=False):
    """Shut the agents in ``avoid`` out of this answer."""

    avoid: Iterable[str]


class ScoreOptions(AvoidOptions, total=False):
    """Score in ``variant``."""

    variant: Variant


class SourceOptions(ScoreOptions, total=False):
    """With ``avoid_distrusted``, also shut out all whom the source rated negatively."""

    avoid_distrusted: bool


class RankingOptions(SourceOptions, total=False):
    """Keep only the ids that start with ``prefix``, and the scores from ``min_score`` up."""

    prefix: str
    min_score: float


class TrustOptions(SourceOptions, total=False):
    """With ``method``, allow a quick estimate (``"bounded"``) or refuse one (``"exact"``)."""

    method: MethodChoice


class TopOptions(RankingOptions, TrustOptions, total=False):
    """With ``unrated``, keep only those whom the source has not yet rated."""

    unrated: bool
