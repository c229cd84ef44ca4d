"""Slow, plain answers to check the product against, and seeded graphs to ask about."""

import numpy as np
from scipy import sparse


def random_weights(seed, size=40, degree=3.0, *, components=1, dead_ends=0.15, extreme=False):
    """Return a dense matrix of positive weights without self-ratings.

    Agents fall into ``components`` groups with no edge between them, and a share ``dead_ends``
    trusts nobody. ``extreme`` spreads the weights over 24 orders of magnitude.
    """
    rng = np.random.default_rng(seed)
    group = rng.integers(components, size=size)
    linked = rng.random((size, size)) < degree * components / size
    linked &= group[:, None] == group
    linked[rng.random(size) < dead_ends] = False
    np.fill_diagonal(linked, False)
    if extreme:
        return linked * 10.0 ** rng.uniform(-12, 12, linked.shape)
    return linked * rng.integers(1, 6, linked.shape).astype(float)


def agent_ids(size):
    """Return ids whose code-point order is the order of their indices."""
    return [f"a{index:06d}" for index in range(size)]


def edges_of(weights):
    """Return (source, target, weight) rows. Self-ratings, which carry no trust, name everyone."""
    ids = agent_ids(len(weights))
    rated = [(ids[i], ids[j], float(weights[i, j])) for i, j in np.argwhere(weights)]
    return rated + [(agent, agent, 1.0) for agent in ids]


def transitions_of(weights, evaporation=0.15, prior_weight=0.0):
    """Return Q, as a ``csr_array``, for a dense or sparse matrix of net weights."""
    entries = sparse.coo_array(sparse.csr_array(weights, dtype=float))
    keep = (entries.data > 0) & (entries.row != entries.col)
    rows, columns = entries.row[keep].astype(np.int32), entries.col[keep].astype(np.int32)
    totals = np.bincount(rows, entries.data[keep], entries.shape[0]) + prior_weight
    chances = (1 - evaporation) * entries.data[keep] / totals[rows]
    return sparse.csr_array((chances, (rows, columns)), shape=entries.shape)


def dense_visits(transitions, flagged=()):
    """Return (I − Q)⁻¹ with the flagged agents' rows and columns of Q emptied."""
    steps = _dense(transitions)
    steps[list(flagged), :] = steps[:, list(flagged)] = 0
    # The transpose is dominant by columns, so LAPACK swaps no rows: zeros stay exactly zero and
    # tiny entries keep their digits.
    return np.linalg.inv(np.eye(len(steps)) - steps.T).T


def dense_scores(transitions, variant="base", flagged=()):
    """Return every PHT score, sources in rows, from a dense inverse."""
    flagged = [] if variant == "base" else list(flagged)
    visits = dense_visits(transitions, flagged)
    scores = visits / np.diag(visits)
    if variant == "conditioned":
        never_flagged = visits @ (1 - _dense(transitions).sum(axis=1))
        scores *= never_flagged / never_flagged[:, None]
    scores[flagged, :] = scores[:, flagged] = 0
    return scores


def expected_ranking(scores, k=None, exclude=None):
    """Return the indices of the best positive scores, those equal to 12 digits by index."""
    tied_with, head = {}, np.inf
    for index in np.argsort(-scores).tolist():
        if scores[index] > 0 and index != exclude:
            head = head if scores[index] >= head * (1 - 1e-12) else scores[index]
            tied_with[index] = head
    return sorted(tied_with, key=lambda index: (-tied_with[index], index))[:k]


def _dense(transitions):
    return transitions.toarray() if sparse.issparse(transitions) else np.array(transitions, float)
