"""Splitting the isolated agents into groups: those that rate each other, chains, and swarms.

A grouping is an array that labels each agent with one member of its group. An agent in no group is
its own label.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.leads.isolation import (
    LEAST_MEMBERS_PER_ENTRY,
    isolated_from,
    main_body,
    rater_counts,
)
from trustwalk._engine.sweeps import find_components

#: Two or three friends who rate each other are too common to be a lead.
_LEAST_MEMBERS = 4
#: A group this large may be a real community with rings of its own, so it is searched in turn.
_COMMUNITY = 200


class Tally(NamedTuple):
    """For each label: its members, their ratings of each other, and outsiders' ratings of them."""

    members: Indices
    inner: Indices
    entries: Indices

    @property
    def is_ring(self) -> Mask:
        """Whether each group is large enough, and closed enough, to be listed."""
        closed = self.members > LEAST_MEMBERS_PER_ENTRY * self.entries
        return closed & (self.members >= _LEAST_MEMBERS)


def tally(rated: csr_array, labels: Indices) -> Tally:
    """Count the members and ratings of each group."""
    targets = labels[rated.indices]
    inner = np.repeat(labels, np.diff(rated.indptr)) == targets
    counted = (labels, targets[inner], targets[~inner])
    return Tally(*(np.bincount(values, minlength=len(labels)) for values in counted))


def find_groups(rated: csr_array, seeds: Indices) -> Indices:
    """Return a grouping in which every group is a ring. No seed is in one."""
    labels = _search(rated, seeds)
    for label in np.flatnonzero(np.bincount(labels) >= _COMMUNITY):
        members = np.flatnonzero(labels == label)
        within = _search(rated[members][:, members], seeds[:0])
        # The rest stays one group, unless it is most of the graph.
        if 2 * len(members) <= len(labels):
            within[_alone(within)] = -1
        _adopt(labels, members, within)
    return _rings_only(rated, labels)


def _search(rated: csr_array, seeds: Indices) -> Indices:
    isolated, unreached = isolated_from(main_body(rated, seeds), rated)
    labels = np.arange(rated.shape[0])

    among = np.flatnonzero(isolated)
    _adopt(labels, among, connected_components(rated[among][:, among], connection="strong")[1])
    _add_hangers_on(labels, rated, np.flatnonzero(isolated & _alone(labels)))
    _add_swarms(labels, rated, unreached & _alone(labels), seeds)
    labels = _rings_only(rated, labels)

    among = np.flatnonzero(isolated & _alone(labels))
    _adopt(labels, among, _paths(rated[among][:, among], rater_counts(rated)[among]))
    return _rings_only(rated, labels)


def _alone(labels: Indices) -> Mask:
    alone: Mask = np.bincount(labels)[labels] == 1
    return alone


def _adopt(labels: Indices, agents: Indices, groups: Indices) -> None:
    """Relabel ``agents`` by those of their ``groups`` that are large enough."""
    _, first, places, sizes = np.unique(
        groups, return_index=True, return_inverse=True, return_counts=True
    )
    labels[agents] = np.where(sizes[places] >= _LEAST_MEMBERS, agents[first][places], agents)


def _rings_only(rated: csr_array, labels: Indices) -> Indices:
    return np.where(tally(rated, labels).is_ring[labels], labels, np.arange(len(labels)))


def _add_hangers_on(labels: Indices, rated: csr_array, candidates: Indices) -> None:
    """Join to a group those of ``candidates`` who rate two or more of its members.

    In a sparse mesh, some members are rated by no other. Being rated by a group makes nobody a
    member, or fakes could frame whom they liked.
    """
    members = np.flatnonzero(~_alone(labels))
    in_group = csr_array((np.ones(len(members)), (members, labels[members])), shape=rated.shape)
    ties = (rated[candidates] @ in_group).tocoo()
    close = np.flatnonzero(ties.data >= 2)
    close = close[np.argsort(-ties.data[close], kind="stable")]
    joining, first = np.unique(ties.row[close], return_index=True)
    labels[candidates[joining]] = ties.col[close[first]]


def _add_swarms(labels: Indices, rated: csr_array, unvouched: Mask, seeds: Indices) -> None:
    """Join to an agent or a group its unvouched raters, where they are far more than is usual.

    Where nearly every rater is unvouched, as when only buyers rate, that says nothing. So the test
    is made again for those who rated nobody else.
    """
    edges = rated.tocoo()
    crossing = (labels[edges.row] != labels[edges.col]) & ~np.isin(edges.col, seeds)
    raters, groups = edges.row[crossing], labels[edges.col[crossing]]
    one_off = unvouched & (np.diff(rated.indptr) == 1)
    excess = np.maximum(_excess(groups, unvouched[raters]), _excess(groups, one_off[raters]))

    # The target of a swarm joins no other, and a rater of several joins the most unusual.
    joins = np.flatnonzero((excess > 1) & ~np.isin(raters, groups[excess > 1]))
    joins = joins[np.argsort(-excess[joins], kind="stable")]
    joining, first = np.unique(raters[joins], return_index=True)
    labels[joining] = groups[joins[first]]


def _excess(groups: Indices, marked: Mask) -> Floats:
    """For each marked rating, how many more its group has than is usual, per unmarked one."""
    if not marked.any():
        return np.zeros(len(groups))
    counts, totals = np.bincount(groups, marked), np.bincount(groups)
    surplus = counts - marked.mean() * totals
    excess: Floats = np.where(surplus >= _LEAST_MEMBERS - 1, surplus / (totals - counts + 1), 0)
    return excess[groups] * marked


def _paths(links: csr_array, raters: Indices) -> Indices:
    """Cover the agents with one-way paths, best first, and label each agent by its path.

    An agent is worth one member, less what it costs in ``raters`` besides the agent before it.
    """
    worth = 1 - LEAST_MEMBERS_PER_ENTRY * np.maximum(raters - 1, 0)
    # Each agent comes after those whom it rates, except round a cycle, which is thereby cut.
    components = find_components(links)
    order = np.lexsort((components.finished, components.labels))
    offsets, targets = links.indptr.tolist(), links.indices.tolist()
    totals = np.where(np.diff(links.indptr), -np.inf, worth).tolist()
    following: dict[int, int] = {}
    for agent in order[np.diff(links.indptr)[order] > 0].tolist():
        best = max(targets[offsets[agent] : offsets[agent + 1]], key=totals.__getitem__)
        totals[agent] = worth[agent] + max(totals[best], 0)
        if totals[best] > 0:
            following[agent] = best

    paths: dict[int, int] = {}
    for head in sorted(following, key=lambda agent: (-totals[agent], agent)):
        agent = head
        while agent not in paths:
            paths[agent], agent = head, following.get(agent, agent)
    labels = np.arange(len(worth))
    labels[list(paths)] = list(paths.values())
    return labels
