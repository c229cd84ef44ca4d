"""From one source's sample to its scores, and the test that proves them within the bound.

A score is the tree's exact part plus an estimate of the rest. The test does not care how that
estimate was made: it asks only whether the hits rule out every true value too far from it.
``docs/solver.md`` has the proof.
"""

import math

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.ranking import TIE
from trustwalk._engine.solver.hubs import CODE_OF_ONE, Hubs
from trustwalk._engine.solver.instructions import int32, int64, prefetch
from trustwalk._engine.solver.rankings import Shortlists, offer
from trustwalk._engine.solver.sampling import (
    AHEAD,
    CLOSED,
    HITS,
    SEEN_BY,
    SHARE,
    Sample,
    SamplingScratch,
    StepTables,
    Tally,
    sample,
)
from trustwalk._engine.solver.sparse_rows import SparseRows

# With chance CONFIDENCE, all of a source's scores, listed or not, are within PROVEN_ERROR at once.
PROVEN_ERROR = 0.010
CONFIDENCE = 0.99

# An estimate that fails the test is moved to the hits in this many equal parts.
_RETREATS = 4


@bare_kernel
def strictness(continuation: float, attempt: int) -> float:
    """Return C: a target that a share μ of walks should hit may be misjudged with chance 2μ / C.

    The shares sum to at most a walk's mean length, and attempt a gets 2⁻ᵃ of the allowed risk.
    """
    return 2 * 2.0**attempt / (1 - continuation) / (1 - CONFIDENCE)


@bare_kernel
def shortfall(hits: float, mean: float, walks: float, strictness: float) -> float:
    """Return how many times more evidence ``hits`` would need to rule out an expected ``mean``.

    The evidence is the exponent in Chernoff's bound. At 1 or less, the mean is ruled out.
    """
    if not 0 < mean < walks:
        return 0.0
    evidence = 0.0
    if hits > 0:
        evidence += hits * math.log(hits / mean)
    if hits < walks:
        evidence += (walks - hits) * math.log((walks - hits) / (walks - mean))
    return math.log(strictness * walks / mean) / max(evidence, 1e-9)


@bare_kernel
def _passing_estimate(
    estimate: float, hits: float, slack: float, walks: float, strictness: float
) -> tuple[float, float]:
    """Move an estimate towards the hits until all beyond ``slack`` of it is ruled out.

    Return it with its :func:`shortfall`, which is over 1 if even the hits themselves fail.
    """
    lacking = 2.0
    for left in range(_RETREATS, -1, -1):
        tried = hits + (estimate - hits) * left / _RETREATS
        if abs(tried - hits) + 1 <= slack:
            above = shortfall(hits, tried + slack, walks, strictness)
            lacking = max(above, shortfall(hits, tried - slack, walks, strictness))
            if lacking <= 1:
                return tried, lacking
    return hits, lacking


@bare_kernel
def _trust_in_hits(drawn: Sample, hubs: Hubs, tally: Tally) -> float:
    """Return how far to go from the hits that the agents' shares predict towards the real ones.

    That is the part of their squared difference which chance does not explain (empirical Bayes).
    """
    noise, signal = 0.0, hubs.other_squares * drawn.hits * drawn.hits
    for index in range(drawn.met):
        agent = tally.met[index]
        share = tally.floats[agent, SHARE]
        hits = float(tally.records[agent, HITS]) * (share >= 0)
        noise += hits
        signal += hits * (hits - 1 - 2 * share * drawn.hits)
    return signal / (signal + noise) if signal > 0 else 0.0


@bare_kernel
def _offer_estimates(
    source: int,
    drawn: Sample,
    hubs: Hubs,
    strictness: float,
    tally: Tally,
    lists: Shortlists,
    row: int,
) -> float:
    """List the source's scores and empty the tally. Return the greatest :func:`shortfall`."""
    lists.counts[row], threshold = 0, 0.0
    for hub in range(len(hubs.agents)):
        agent, root = hubs.agents[hub], hubs.codes[source, hub] / CODE_OF_ONE
        if (
            root * root > threshold
            and agent != source
            and offer(lists, row, int32(agent), root * root)
        ):
            threshold = lists.scores[row, 0] * TIE

    walks, slack = float(drawn.walks), PROVEN_ERROR / drawn.weight  # the bound, counted in hits
    worst = shortfall(0.0, slack, walks, strictness)  # for all the agents that nothing met
    few = 0.0  # so few hits pass with any estimate from 0 to the slack
    while few + 1 < min(slack, walks) and shortfall(few + 1, slack, walks, strictness) <= 1:
        few += 1

    trust = _trust_in_hits(drawn, hubs, tally)
    for index in range(drawn.met):
        agent = tally.met[index]
        hits, share = float(tally.records[agent, HITS]), tally.floats[agent, SHARE]
        tally.records[agent, HITS] = tally.records[agent, SEEN_BY] = 0
        exact = 0.0
        if index < drawn.in_tree:
            prefetch(tally.exact, tally.met[index + AHEAD])
            exact, tally.exact[agent] = tally.exact[agent], 0.0
        if agent == source:  # its chance of returning is tested like a score, even for a hub
            estimate = hits
        elif share < 0:
            continue
        else:
            estimate = trust * hits + (1 - trust) * min(share * drawn.hits, walks)
        if hits > few or estimate > slack:
            estimate, lacking = _passing_estimate(estimate, hits, slack, walks, strictness)
            worst = max(worst, lacking)
        score = min(exact + drawn.weight * estimate, 1.0)
        if score > threshold and agent != source and offer(lists, row, int32(agent), score):
            threshold = lists.scores[row, 0] * TIE
    return worst


@bare_kernel
def _lists_all(edges: SparseRows, source: int, listed: Indices, tally: Tally) -> bool:
    """Tell whether every agent that the source can reach is listed."""
    for agent in listed:
        tally.exact[agent] = 1.0
    missing = False
    for index in range(len(listed) + 1):
        agent = listed[index] if index < len(listed) else source
        for edge in range(edges.starts[agent], edges.starts[agent + 1]):
            target = edges.columns[edge]
            if target != source and not tally.exact[target]:
                missing |= tally.records[target, SEEN_BY] != CLOSED
        if missing:
            break
    for agent in listed:
        tally.exact[agent] = 0.0
    return not missing


@bare_kernel
def estimate_rankings(
    tables: StepTables,
    hubs: Hubs,
    first_effort: float,
    sources: Indices,
    scratch: SamplingScratch,
    lists: Shortlists,
    returns: Floats,
    lists_all: Mask,
) -> None:
    """Fill each source's list; note its chance of returning, and whether no target was missed.

    A source whose estimates fail the test is sampled afresh, with more walks.
    """
    tally = scratch.tally
    for row in range(len(sources)):
        source, effort, attempt = sources[row], first_effort, int64(1)
        counter = (source + 1) << 32
        while True:
            drawn = sample(tables, source, effort, counter, scratch)
            returns[row] = tally.exact[source] + drawn.weight * tally.records[source, HITS]
            strict = strictness(tables.continuation, attempt)
            worst = _offer_estimates(source, drawn, hubs, strict, tally, lists, row)
            if worst <= 1:
                break
            effort *= min(max(1.25 * worst, 1.5), 32.0)
            attempt, counter = attempt + 1, drawn.counter
        count = lists.counts[row]
        is_cut = count == lists.targets.shape[1]
        lists_all[row] = not is_cut and _lists_all(
            tables.edges, source, lists.targets[row, :count], tally
        )
