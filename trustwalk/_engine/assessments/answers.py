"""Assessments by id, as the library returns them."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import numpy as np

from trustwalk._engine.agents import Agents
from trustwalk._engine.assessments.assessor import Assessor, Counted
from trustwalk._engine.assessments.walks import error_bound
from trustwalk._engine.questions.seeds import Seeds, start_chances
from trustwalk._limits import MAX_REASONS
from trustwalk.errors import UnknownAgentError
from trustwalk.results import Assessment, Reason

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def assess(
    agents: Agents,
    assessor: Assessor,
    source: str | None,
    targets: Iterable[str],
    seeds: Seeds | None,
    avoid: Iterable[str],
    reasons: bool,
) -> list[Assessment]:
    """Assess ``targets`` in the order given. The source and the targets need not exist."""
    if isinstance(targets, str | bytes) or not isinstance(targets, Iterable):
        targets = [targets]
    targets = list(targets)
    viewer = -1 if source is None else _find(agents, source)
    found = assessor.assess(
        None if viewer < 0 else viewer,
        np.array([_find(agents, target) for target in targets], np.intp),
        None if seeds is None else start_chances(agents, seeds),
        agents.avoided(avoid),
        reasons=MAX_REASONS if reasons else 0,
    )
    evidence = found.evidence
    columns = (found.risk, evidence, found.levels, found.good, found.bad, error_bound(evidence))
    counted = found.reasons or [[] for _ in targets]
    listed = (tuple(reason_by_id(agents, rating) for rating in ratings) for ratings in counted)
    return list(map(Assessment, map(str, targets), *(c.tolist() for c in columns), listed))


def seeds_by_weight(agents: Agents, assessor: Assessor) -> dict[str, float]:
    """Return the default seeds and their weights, heaviest first."""
    starts = assessor.default_seeds
    seeds = np.flatnonzero(starts > 0)
    seeds = seeds[np.argsort(-starts[seeds], kind="stable")]
    return dict(zip(agents.names(seeds), starts[seeds].tolist(), strict=True))


def _find(agents: Agents, agent: str) -> int:
    try:
        return agents.index(agent)
    except UnknownAgentError:
        return -1


def reason_by_id(agents: Agents, rating: Counted) -> Reason:
    """Name the rater of a rating that counted."""
    at = None if rating.at is None else _EPOCH + timedelta(seconds=rating.at)
    return Reason(agents.ids[rating.rater], rating.rating, at, rating.weight)
