"""Ranking and describing rings: groups that rate each other, and that few outsiders rate."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.assessments.assessor import Assessor
from trustwalk._engine.leads.groups import Tally, find_groups, tally
from trustwalk._engine.questions.contents import GraphContents
from trustwalk._engine.questions.seeds import Seeds, start_chances
from trustwalk.results import Ring, RingEntry, RingShape

#: A burst is over in this share of the time that the graph's ratings take, by their middle halves.
_BURST = 0.01
#: A centre takes part in this share of a ring's inner ratings.
_CENTRAL = 0.75


def find_rings(
    contents: GraphContents, assessor: Assessor, seeds: Seeds | None, k: int | None
) -> list[Ring]:
    """Return the k most suspicious rings among the agents not flagged.

    ``seeds`` are taken to be honest. The default seeds are not, since a ring can get among them:
    they serve only to measure its share of trust.
    """
    starts = assessor.default_seeds if seeds is None else start_chances(contents.agents, seeds)
    view = contents.view("blocked")
    is_open = view.walk.is_open
    opinions = contents.ratings.opinions
    edges = opinions.weights.tocoo()
    kept = (edges.data > 0) & is_open[edges.row] & is_open[edges.col]
    raters, targets, weights = edges.row[kept], edges.col[kept], edges.data[kept]
    if not len(raters):
        return []
    rated = csr_array((np.ones(len(raters)), (raters, targets)), shape=edges.shape)
    labels = find_groups(rated, np.flatnonzero((starts > 0) & is_open & (seeds is not None)))
    counts = tally(rated, labels)
    groups = np.flatnonzero(counts.is_ring)
    if not len(groups):
        return []

    is_inner = labels[raters] == labels[targets]
    members = _split(labels, groups)
    inner = _split(np.where(is_inner, labels[targets], -1), groups)
    entries = _split(np.where(is_inner, -1, labels[targets]), groups)
    bursts = np.zeros(len(groups), np.bool_)
    if opinions.times is not None:
        times = opinions.times[kept]
        brief = _BURST * _middle_half(times)
        bursts[:] = [_middle_half(times[ratings]) < brief for ratings in inner]
    counts = Tally(*(column[groups] for column in counts))

    def share_of_members(agents: Indices) -> Floats:
        is_named = np.bincount(agents, minlength=len(labels)) > 0
        shares: Floats = np.bincount(labels, is_named)[groups] / counts.members
        return shares

    signs = (
        counts.entries > 0,  # Outsiders' trust can get in,
        share_of_members(targets[is_inner]),  # it is passed round the members,
        share_of_members(raters[~is_inner]),  # and they spend it on others.
        bursts,  # Real communities grow slowly.
    )
    scores = _suspicion(counts, signs)
    visits = view.visits_from(starts)
    shares = np.bincount(labels, visits)[groups] / (visits.sum() or 1)

    ids, rings = contents.agents.ids, []
    for i in np.argsort(-scores, kind="stable")[:k]:
        shape, centre = _shape(members[i], raters[inner[i]], targets[inner[i]])
        rings.append(
            Ring(
                members=tuple(contents.agents.names(members[i])),
                shape=shape,
                centre=None if centre is None else ids[centre],
                suspicion=float(scores[i]),
                inner_ratings=len(inner[i]),
                entries=tuple(
                    RingEntry(ids[raters[e]], ids[targets[e]], float(weights[e]))
                    for e in entries[i]
                ),
                trust_share=float(shares[i]),
                burst=bool(bursts[i]),
            )
        )
    return rings


def _suspicion(counts: Tally, signs: Sequence[Floats | Mask]) -> Floats:
    """Weigh a ring's size against its ratings from outside. Each sign can double the result.

    Size is the geometric mean of members and inner ratings: the first alone would miss tight
    meshes, and the second would favour any few close friends. Adding 2 to the entries keeps one
    more or less from deciding everything.
    """
    scores: Floats = np.sqrt(counts.members * counts.inner) / (counts.entries + 2)
    for sign in signs:
        scores *= 1 + sign
    return scores


def _split(labels: Indices, groups: Indices) -> list[Indices]:
    """Return the places in ``labels`` of each of the sorted ``groups``."""
    places = np.flatnonzero(np.isin(labels, groups))
    places = places[np.argsort(labels[places], kind="stable")]
    return np.split(places, np.searchsorted(labels[places], groups[1:]))


def _middle_half(times: Floats) -> float:
    """Return the time between the quartiles, or infinity if there are no ratings."""
    if not len(times):
        return np.inf
    quartiles = [len(times) // 4, -1 - len(times) // 4]
    first, last = np.partition(times, quartiles)[quartiles]
    return float(last - first)


def _shape(members: Indices, raters: Indices, targets: Indices) -> tuple[RingShape, int | None]:
    """Name the pattern of a ring's inner ratings, and return its centre if it has one."""
    size = len(members)
    ends = np.searchsorted(members, raters), np.searchsorted(members, targets)
    given, received = (np.bincount(end, minlength=size) for end in ends)
    busiest = int(np.argmax(given + received))
    if given[busiest] + received[busiest] >= _CENTRAL * len(raters):
        rates_back = 2 * given[busiest] >= received[busiest]
        return "star" if rates_back else "swarm", int(members[busiest])
    links = coo_array((np.ones(len(raters)), ends), shape=(size, size))
    partners = np.diff((links + links.T).tocsr().indptr)
    return "chain" if (partners <= 2).mean() > _CENTRAL else "mesh", None
