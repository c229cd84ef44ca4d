"""The graphs that the benchmarks run on."""

import math

import numpy as np
from scipy.sparse import csr_array

from benchmarks.harness import data_file
from trustwalk._arrays import Floats, Indices
from trustwalk._engine.ratings import Rules, combine_ratings

# The exponents of the in-degree and out-degree distributions, typical of social networks.
_IN_EXPONENT, _OUT_EXPONENT = 2.2, 2.6


def power_law(agents: int, edges: int, seed: int) -> tuple[Indices, Indices, Floats]:
    """Return the sources, targets and weights of exactly ``edges`` distinct edges, by source.

    Both ends are drawn from power laws (Chung and Lu), and the most trusted agents are also the
    most trusting. Every agent trusts someone, so no walk is cut short and every source has a full
    ranking. Weights are whole numbers from 1 to 10.
    """
    if not 2 <= agents <= edges <= agents * (agents - 1) // 4:
        raise ValueError("a sparse graph needs an edge for each agent, and few of all possible")
    rng = np.random.default_rng(seed)
    names = rng.permutation(agents)

    def draw(count: int, exponent: float) -> Indices:
        power = (exponent - 1) / (exponent - 2)
        spread = 1 + rng.random(count) * ((agents + 1) ** (1 / power) - 1)
        return names[np.minimum(spread**power - 1, agents - 1).astype(np.int64)]

    everyone, first = np.arange(agents), draw(agents, _IN_EXPONENT)
    pairs = everyone * agents + np.where(first == everyone, (first + 1) % agents, first)
    while missing := edges - len(pairs):
        sources, targets = draw(missing, _OUT_EXPONENT), draw(missing, _IN_EXPONENT)
        pairs = np.concatenate([pairs, (sources * agents + targets)[sources != targets]])
        pairs.sort(kind="stable" if missing < edges // 100 else None)
        pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])]
    return pairs // agents, pairs % agents, rng.integers(1, 11, edges).astype(np.float64)


def power_law_transitions(agents: int, edges: int, seed: int) -> csr_array:
    """Return Q for that graph at the default settings."""
    return combine_ratings(agents, *power_law(agents, edges, seed), None, Rules(), 0.0).transitions


def real_transitions(name: str) -> tuple[list[str], csr_array]:
    """Return a real network's agents and Q, built without the library, to check it against."""
    delimiter = "," if name.endswith(".csv") else None
    rows = np.loadtxt(data_file(name), delimiter=delimiter, encoding="utf-8")
    agents, ends = np.unique(rows[:, :2].astype(np.int64).astype(str), return_inverse=True)
    weights = rows[:, 2] if rows.shape[1] > 2 else np.ones(len(rows))
    trusting = (weights > 0) & (ends[:, 0] != ends[:, 1])
    sources, targets = ends[trusting].T.astype(np.int32)
    chances = 0.85 * weights[trusting] / np.bincount(sources, weights[trusting])[sources]
    return agents.tolist(), csr_array((chances, (sources, targets)), shape=(len(agents),) * 2)


def scores_by_definition(transitions: csr_array, targets: Indices, tolerance: float) -> Floats:
    """Return everyone's score for each target, shape (n, len), by iterating h = Q·h, h_j = 1."""
    survival = transitions.sum(axis=1).max()
    scores = np.zeros((transitions.shape[0], len(targets)))
    own = (targets, np.arange(len(targets)))
    scores[own] = 1
    for _ in range(math.ceil(math.log(tolerance, survival))):
        scores = transitions @ scores
        scores[own] = 1
    return scores
