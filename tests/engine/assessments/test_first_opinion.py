"""Assessments against a dense solution of the walk, and the two guarantees against fakes."""

import numpy as np
import pytest

from trustwalk import TrustGraph

DAY = 86_400
NOW = 1.6e9
SEEDS = {"00": 2.0, "01": 1.0, "02": 1.0}


def random_rows(seed, size=14, count=55):
    """Make distinct pairs, a quarter of them negative, rated up to two years ago."""
    rng = np.random.default_rng(seed)
    pairs = [(s, t) for s in range(size) for t in range(size) if s != t]
    rows = [
        (f"{s:02}", f"{t:02}", rng.choice([-4, 1, 2, 5]), NOW - DAY * rng.integers(730))
        for s, t in rng.permutation(pairs)[:count]
    ]
    return rows + [(f"{agent:02}", f"{agent:02}", 1, NOW) for agent in range(size)]


def oracle(rows, viewer, target, shut_out=(), backflow=0):
    """Return the good and bad evidence, by a dense solve in which the target's raters absorb."""
    agents = sorted({agent for row in rows for agent in row[:2]})
    index = {agent: place for place, agent in enumerate(agents)}
    weights, freshness = np.zeros((2, len(agents), len(agents)))
    for source, rated, weight, at in rows:
        if source != rated:
            weights[index[source], index[rated]] = weight
            freshness[index[source], index[rated]] = 2 ** (-(NOW - at) / DAY / 180)
    steps = (weights * freshness).clip(min=0)
    steps = steps + backflow * steps.T * (weights >= 0)
    steps = 0.85 * steps / np.maximum(steps.sum(axis=1, keepdims=True), 1e-300)

    starts, rating = np.zeros(len(agents)), weights[:, index[target]]
    for seed, weight in SEEDS.items():
        starts[index[seed]] = weight / sum(SEEDS.values())
    if viewer not in (None, target) and (steps[index[viewer]].any() or rating[index[viewer]]):
        starts = starts / 2
        starts[index[viewer]] += 0.5
    is_open = np.array([agent not in (target, *shut_out) for agent in agents])
    steps[(rating != 0) | ~is_open] = 0
    ends = np.linalg.solve(np.eye(len(agents)) - steps.T, starts) * is_open
    ends *= freshness[:, index[target]]
    return ends[rating > 0].sum(), ends[rating < 0].sum()


def assess(rows, viewer, target):
    return TrustGraph.from_edges(rows, at=NOW).assess(viewer, [target], SEEDS)[0]


def fakes_of(owner, rng, count=8):
    """Wire up accounts that only ``owner`` and the others among them rate."""
    # The names sort among the honest ones, so every index moves.
    names = [f"{rng.integers(14):02}-fake{number}" for number in range(count)]
    rows = [(owner, name, rng.integers(1, 100), NOW) for name in names]
    rows += [(name, owner, 10, NOW) for name in names[::2]]
    return names, rows + [(a, b, 5, NOW) for a in names for b in names if rng.random() < 0.3]


@pytest.mark.parametrize("backflow", [0, 0.4])
@pytest.mark.parametrize("seed", range(4))
def test_evidence_is_within_its_bound_of_the_dense_solution(seed, backflow):
    rows = random_rows(seed)
    graph = TrustGraph.from_edges(rows, at=NOW, backflow=backflow, flags=["13"])
    errors = []
    for viewer in (None, "01", "05", "09"):
        for found in graph.assess(viewer, graph.agents[:12], SEEDS, avoid=["12"]):
            good, bad = oracle(rows, viewer, found.target, ["12", "13"], backflow)
            errors += [abs(found.good - good), abs(found.bad - bad)]
            assert max(errors[-2:]) <= found.error_bound
    # Sharing the walks out evenly makes the usual error far smaller than the bound.
    assert np.mean(errors) < 3e-4


@pytest.mark.parametrize("seed", range(12))
def test_an_agent_and_its_fakes_cannot_change_its_own_assessment(seed):
    rng, rows = np.random.default_rng(seed), random_rows(seed)
    target = f"{seed % 8:02}"  # a seed, in some cases
    names, attack = fakes_of(target, rng)
    for rater in (target, *names):
        attack += [(rater, f"{rated:02}", rng.choice([-9, 9]), NOW) for rated in range(8, 14)]
    attacked = [row for row in rows if row[0] != target] + attack
    for viewer in (None, "10"):
        assert oracle(attacked, viewer, target) == pytest.approx(oracle(rows, viewer, target))
        assert assess(attacked, viewer, target) == assess(rows, viewer, target)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("seed", range(8))
def test_fakes_do_no_more_than_one_fresh_rating_of_their_owner(seed, sign):
    rng, owner, target = np.random.default_rng(seed), "07", "11"
    rows = [row for row in random_rows(seed) if row[:2] != (owner, target)]
    names, attack = fakes_of(owner, rng)
    through_fakes = rows + attack + [(name, target, 10 * sign, NOW) for name in names]
    directly = [*rows, (owner, target, sign, NOW)]
    for viewer in (None, "10"):
        gains = np.subtract(oracle(directly, viewer, target), oracle(through_fakes, viewer, target))
        assert min(sign * gains * [1, -1]) > -1e-12
        risks = [assess(edges, viewer, target).risk for edges in (through_fakes, directly)]
        assert sign * (risks[0] - risks[1]) > -1e-12


@pytest.mark.filterwarnings("ignore:.*backflow")
def test_backflow_lets_an_agent_reach_walks_by_rating_others():
    honest = [("00", "shop", 1, NOW), ("01", "shop", 1, NOW), ("02", "shop", 1, NOW)]
    attack = [("fake", "shop", 1, NOW), ("fake", "scam", 1, NOW)]
    levels = [
        TrustGraph.from_edges(honest + attack, backflow=share).assess(None, "scam", SEEDS)[0].level
        for share in (0, 0.5)
    ]
    assert levels == ["unknown", "trusted"]
