"""Ranking suspects: the agents against whom the community has the most evidence."""

import numpy as np

from trustwalk._arrays import Floats
from trustwalk._engine.assessments.answers import reason_by_id
from trustwalk._engine.assessments.assessor import Assessor, Counted
from trustwalk._engine.questions.contents import GraphContents
from trustwalk._engine.questions.seeds import Seeds, start_chances
from trustwalk._engine.ratings import SECONDS_PER_DAY
from trustwalk.results import Suspect

_MOST_COMPLAINTS = 5
_RECENT_DAYS = 30
#: How much the bad share of recent evidence must exceed that of older evidence.
_WORSENING = 0.25
#: A period with less than this share of an agent's evidence counts for that much less.
_SLIGHT = 0.05


def find_suspects(
    contents: GraphContents, assessor: Assessor, seeds: Seeds | None, k: int | None
) -> list[Suspect]:
    """Return the k riskiest agents whose level is risky or mixed, in the view of ``seeds``.

    Each walk takes only the first opinion that it meets, so an agent's fakes can add nothing to a
    complaint of its own.
    """
    starts = None if seeds is None else start_chances(contents.agents, seeds)
    everyone = assessor.community(starts)
    listed = np.flatnonzero(np.isin(everyone.levels, ["risky", "mixed"]))
    listed = listed[np.lexsort((-everyone.bad[listed], -everyone.risk[listed]))][:k]
    if not len(listed):
        return []

    ids, weights = contents.agents.ids, contents.ratings.opinions.weights
    negative, positive = (
        np.bincount(weights.indices[side], minlength=len(ids))
        for side in (weights.data < 0, weights.data > 0)
    )
    evidence = everyone.evidence
    since = _recent_since(contents.ratings.opinions.times, assessor.now)
    return [
        Suspect(
            agent=ids[agent],
            risk=float(everyone.risk[agent]),
            evidence=float(evidence[agent]),
            level=everyone.levels[agent].item(),
            worsening=since is not None and _is_worsening(counted, since),
            negative_ratings=int(negative[agent]),
            positive_ratings=int(positive[agent]),
            reasons=tuple(
                reason_by_id(contents.agents, c)
                for c in [c for c in counted if c.rating < 0][:_MOST_COMPLAINTS]
            ),
        )
        for agent, counted in zip(listed, assessor.reasons(starts, listed, len(ids)), strict=True)
    ]


def _recent_since(times: Floats | None, now: float | None) -> float | None:
    """Return when "recent" starts, or None if the graph has no older ratings to compare with."""
    if times is None or now is None:
        return None
    since = now - _RECENT_DAYS * SECONDS_PER_DAY
    return since if times.min() < since else None


def _is_worsening(counted: list[Counted], since: float) -> bool:
    """Say whether recent ratings are clearly worse than older ones, or are the first bad ones."""
    recent = [c for c in counted if c.at is not None and c.at >= since]
    older = [c for c in counted if c.at is None or c.at < since]
    least = _SLIGHT * sum(c.weight for c in counted)
    return _bad_share(recent, least) - _bad_share(older, least) >= _WORSENING


def _bad_share(counted: list[Counted], least: float) -> float:
    bad = sum(c.weight for c in counted if c.rating < 0)
    return bad / max(sum(c.weight for c in counted), least)
