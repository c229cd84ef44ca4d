"""Assessing targets for a viewer."""

from dataclasses import replace
from typing import TYPE_CHECKING

from trustwalk._limits import MAX_AVOIDED, MAX_SEEDS_LISTED
from trustwalk.queries.context import QuestionContext
from trustwalk.queries.reader import Reader
from trustwalk.results import Assessment
from trustwalk.schemas import AssessmentQuery, Assessments

if TYPE_CHECKING:
    from trustwalk.queries.cache import CachedGraph


def assess(reader: Reader, graph: str, query: AssessmentQuery) -> Assessments:
    """Say how likely a deal with each target is to go badly."""
    from trustwalk._internal import ASSESSMENT_CONFIDENCE, assessor_of, rank

    def usable(cached: "CachedGraph") -> bool:
        # A snapshot of release 1 lacks the ratings' times.
        has_times = cached.data.ratings.opinions.times is not None
        return has_times and query.seed_set in (None, *cached.data.seed_sets)

    with reader.solving(
        graph, query, query.avoid, optional=query.targets, seed_set=query.seed_set, usable=usable
    ) as context:
        data = context.cached.data
        seed_set, starts = query.seed_set or data.community, data.community_starts(query.seed_set)
        if starts is None:
            seed_set, starts = None, assessor_of(context.graph).default_seeds
        found = _assess(context, query, data.seeds(seed_set) if seed_set else None)
        seeds = (data.agents[index] for index in rank(starts, MAX_SEEDS_LISTED).tolist())
        return Assessments(
            revision=data.revision,
            stale=context.stale,
            method="bounded",
            error_bound=max((row.error_bound for row in found), default=0),
            confidence=ASSESSMENT_CONFIDENCE,
            source=query.source,
            assessments=found,
            seed_set=seed_set,
            seed_count=int((starts > 0).sum()),
            seeds=[seed for seed in seeds if seed not in context.removed],
        )


def _assess(
    context: QuestionContext, query: AssessmentQuery, seeds: dict[str, float] | None
) -> list[Assessment]:
    """Assess on the cached graph, without those who have been flagged or erased since."""
    graph = context.graph
    avoid = [agent for agent in {*query.avoid, *context.hidden("blocked")} if agent in graph]
    if len(avoid) > MAX_AVOIDED:
        graph, avoid = graph.with_flags([*graph.flags, *avoid]), []
    found = graph.assess(query.source, query.targets, seeds, avoid=avoid, reasons=query.reasons)
    # The graph lacks an agent that came later, but a flag on it holds all the same.
    shut_out = {*query.avoid, *(name for name, agent in context.known.items() if agent.flagged)}
    return [
        replace(row, risk=1.0, level="flagged") if row.target in shut_out else row for row in found
    ]
