"""Which agents the main body of a graph hardly vouches for.

Fakes can rate anyone, but cannot make honest agents rate them, so only ratings *into* a group are
evidence. Let each positive rating carry one unit of support outwards from the main body, and let
every agent need a little less than one. A minimum cut then separates exactly the groups that have
clearly more members than ratings from outside, whatever their shape and whomever they rate.

Every matrix here has a 1 for each positive rating, with raters in rows. Weights are left out,
since a ring chooses its own.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from trustwalk._arrays import Floats, Indices, Mask

#: A group is isolated if it has more than ``_SUPPORT`` members for every ``_NEED`` entry ratings.
_SUPPORT, _NEED = 3, 2
LEAST_MEMBERS_PER_ENTRY = _SUPPORT / _NEED

_WALK_STEPS = 12
_SURVIVAL = 0.85
#: One or two raters prove nothing: that is what a link of a chain has.
_LEAST_RATERS = 3
_ANCHOR_SHARE = 0.01
_TEAMS = 4


def main_body(rated: csr_array, seeds: Indices) -> Mask:
    """Mark the agents that are safely outside every ring.

    They are the seeds, and the half of the much-rated agents from whom a walk backwards along
    ratings most often meets an anchor. From inside a ring such a walk seldom gets out. The anchors
    form teams, and an agent is judged by the team it meets least: a ring that one or two anchors
    have rated is near those, but no nearer the rest.
    """
    anchors, raters = _anchors(rated, seeds), rater_counts(rated)
    teams = np.arange(len(anchors)) % _TEAMS
    meets = np.zeros((len(raters), teams.max(initial=0) + 1), np.float32)
    backwards = rated.T.tocsr().astype(np.float32)
    backwards.data *= np.repeat(_SURVIVAL / np.maximum(raters, 1), raters)
    for _ in range(_WALK_STEPS):
        meets[anchors, teams] = 1
        meets = backwards @ meets
    least = meets.min(axis=1)

    body: Mask = (raters >= _LEAST_RATERS) & (least > 0)
    if body.any():
        body &= least >= np.median(least[body])
        # What is left of a ring here has hardly a rater in the body. In a sparse graph, nor has
        # anyone else.
        backed = body
        for _ in range(2):
            backed = backed & (rated.T @ backed.astype(np.float64) >= 2)
        body = backed if 2 * backed.sum() >= body.sum() else body
    elif not len(seeds):
        body[anchors] = True
    body[seeds] = True
    return body


def isolated_from(body: Mask, rated: csr_array) -> tuple[Mask, Mask]:
    """Mark the agents in isolated groups, and those of them whom no chain of ratings reaches."""
    outer = np.flatnonzero(~body)
    size = len(outer)
    source, sink = size, size + 1
    edges = rated[outer][:, outer].tocoo()
    supplied = (rated.T @ body.astype(np.float64))[outer]
    fed = np.flatnonzero(supplied)
    everyone = np.arange(size)
    capacities = np.concatenate(
        [np.full(edges.nnz, _SUPPORT), _SUPPORT * supplied[fed], np.full(size, _NEED)]
    )
    tails = np.concatenate([edges.row, np.full(len(fed), source), everyone])
    heads = np.concatenate([edges.col, fed, np.full(size, sink)])
    network = csr_array(
        (capacities.astype(np.int32), (tails.astype(np.int32), heads.astype(np.int32))),
        shape=(size + 2, size + 2),
    )
    spare = network - maximum_flow(network, source, sink).flow
    spare.eliminate_zeros()

    isolated, unreached = np.zeros(len(body), np.bool_), np.zeros(len(body), np.bool_)
    isolated[outer] = _reached(spare.T.tocsr(), sink)[:size]
    unreached[outer] = ~_reached(network, source)[:size]
    return isolated, unreached


def rater_counts(rated: csr_array) -> Indices:
    """Return how many agents rate each one."""
    return np.bincount(rated.indices, minlength=rated.shape[0])


def _anchors(rated: csr_array, seeds: Indices) -> Indices:
    """Choose the most visited agents of the largest strong component, one with a seed if any.

    Counting ratings would choose the rings themselves in a small graph. A walk does not: a ring
    that rates no outsider is in another component, and one that does loses its walks that way.
    Agents with a single rater pass nothing on, so that a star's leaves cannot lift its centre.
    """
    labels = connected_components(rated, connection="strong")[1]
    sizes = np.bincount(labels)
    seeded = (np.bincount(labels[seeds], minlength=len(sizes)) > 0) & (sizes > _TEAMS)
    core = np.flatnonzero(labels == np.lexsort((sizes, seeded))[-1])
    if len(core) <= _TEAMS:
        return core[:0]
    inner = rated[core][:, core]
    passes = _SURVIVAL * (rater_counts(inner) > 1) / np.diff(inner.indptr)
    visits: Floats = np.ones(len(core))
    for _ in range(_WALK_STEPS):
        visits = 1 + inner.T @ (visits * passes)
    best = np.argsort(-visits, kind="stable")[: max(_TEAMS, round(_ANCHOR_SHARE * len(core)))]
    return core[best]


def _reached(edges: csr_array, start: int) -> Mask:
    reached = np.zeros(edges.shape[0], np.bool_)
    reached[breadth_first_order(edges, start, return_predecessors=False)] = True
    return reached
