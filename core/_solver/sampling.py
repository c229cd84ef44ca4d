"""The bounded method's kernels: one source's likeliest paths exactly, and the rest by sampling.

Paths from the source are unfolded into a tree for as long as that is cheaper than sampling them.
The chance left at the leaves is cut into equal strata, and each sends one independent walk.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._compiled import bare_kernel
from trustwalk._ranking import TIE
from trustwalk._solver.instructions import prefetch
from trustwalk._solver.rankings import Shortlists, offer
from trustwalk._solver.rows import Rows, rows_of

_TREE_NODES = 1 << 16
_PATH_STEPS = 1 << 14  # walks advance together in groups of about this many steps
_BRANCH_COST = 1.0  # of adding one node to the tree, in steps of a walk
_COIN = 1 << 31
_AHEAD = 16  # how far ahead a loop asks for the memory it will need

# Columns of the tally and of the alias table.
_SCORE, _SEEN_BY = 0, 1
_OWN_BELOW, _ALIAS_BELOW, _OWN, _ALIAS = 0, 1, 2, 3


class Sampler(NamedTuple):
    """A walk laid out for drawing steps.

    A walk's length is drawn first, as if it went on with chance ``survival`` everywhere. A step
    then draws one of the agent's rows of ``aliases`` and a coin, which picks that row's own target,
    its alias, or, for an agent with a lower row sum, an early end. That is one cache line a step.
    """

    edges: Rows
    aliases: Indices
    survival: float
    walks: float  # as many as the bound would need with no tree


class Scratch(NamedTuple):
    """One thread's working arrays."""

    tally: Floats  # for each agent, its score and the last path that met it
    met: Indices
    tree_agents: Indices
    tree_parents: Indices
    tree_chances: Floats
    paths: Indices
    leaves: Indices  # of each walk in the group, where it left the tree,
    starts: Indices  # where it starts in ``paths``,
    ends: Indices  # and where it ends there
    moving: Indices
    places: Indices
    draws: Indices


def make_sampler(transitions: csr_array, survival: float, walks: float) -> Sampler:
    edges = rows_of(transitions)
    aliases = np.zeros((transitions.nnz + 1, 4), np.int32)  # the last row is for dead ends
    widest = int(np.diff(transitions.indptr).max(initial=0))
    _build_aliases(edges, survival, aliases, np.empty(widest), np.empty(widest, np.int64))
    return Sampler(edges, aliases, survival, walks)


def make_scratch(sampler: Sampler) -> Scratch:
    size = len(sampler.edges.starts) - 1
    longest = 3 + math.ceil(53 / -math.log2(sampler.survival))
    return Scratch(
        np.zeros((size, 2)),
        np.zeros(size + _AHEAD, np.uint32),
        np.zeros(_TREE_NODES + _AHEAD, np.uint32),
        np.empty(_TREE_NODES, np.uint32),
        np.empty(_TREE_NODES),
        np.zeros(_PATH_STEPS + longest + 2 * _AHEAD, np.uint32),
        *(np.empty(_PATH_STEPS, np.uint32) for _ in range(6)),
    )


@bare_kernel
def _build_aliases(
    edges: Rows, survival: float, aliases: Indices, shares: Floats, stack: Indices
) -> None:
    """Vose's method, with the edges under their fair share stacked low and the others high."""
    for agent in range(len(edges.starts) - 1):
        first = edges.starts[agent] + 0
        degree = edges.starts[agent + 1] - first
        total = 0.0
        for edge in range(first, first + degree):
            total += edges.values[edge]
        going_on = min(total / survival * _COIN, _COIN - 1)
        low, high = 0, degree
        for index in range(degree):
            shares[index] = edges.values[first + index] / total * degree
            row = aliases[first + index]
            row[_OWN_BELOW] = row[_ALIAS_BELOW] = going_on
            row[_OWN] = row[_ALIAS] = edges.columns[first + index]
            if shares[index] < 1:
                stack[low] = index
                low += 1
            else:
                high -= 1
                stack[high] = index
        while low > 0 and high < degree:
            under, over = stack[low - 1], stack[high]
            aliases[first + under, _OWN_BELOW] = shares[under] * going_on
            aliases[first + under, _ALIAS] = edges.columns[first + over]
            shares[over] -= 1 - shares[under]
            if shares[over] < 1:
                stack[low - 1] = over
                high += 1
            else:
                low -= 1


@bare_kernel
def _uniform(counter: int) -> float:
    """Return the number in [0, 1) that SplitMix64 gives for this place in its sequence."""
    bits = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@bare_kernel
def _mark_prefix(scratch: Scratch, node: int, path: float) -> None:
    """Note that ``path`` has met the agents on its way to ``node``, the start aside."""
    while node:
        scratch.tally[scratch.tree_agents[node], _SEEN_BY] = path
        node = scratch.tree_parents[node]


@bare_kernel
def _meet(scratch: Scratch, count: int, agent: int, path: float, chance: float) -> int:
    """Credit an agent unless ``path`` has met it before. Return how many agents are now met."""
    seen_by = scratch.tally[agent, _SEEN_BY]
    scratch.tally[agent, _SCORE] += chance * (seen_by != path)
    scratch.tally[agent, _SEEN_BY] = path
    scratch.met[count] = agent
    return count + int(seen_by == 0)


@bare_kernel
def _unfold(sampler: Sampler, source: int, scratch: Scratch) -> tuple[int, int, float]:
    """Grow the tree. Return its size, the agents met, and the chance of going on past a leaf.

    Afterwards ``tree_chances`` holds each node's part of that chance.
    """
    edges, agents, chances = sampler.edges, scratch.tree_agents, scratch.tree_chances
    agents[0], chances[0] = source, 1.0
    node, size, count, rest = 0, 1, 0, 0.0
    while node < size:
        prefetch(edges.starts, agents[node + _AHEAD])
        first, last = edges.starts[agents[node]], edges.starts[agents[node] + 1]
        chance, degree = chances[node], np.int64(last) - np.int64(first)
        chances[node] = 0.0
        if chance * sampler.walks < _BRANCH_COST * degree or size + degree > _TREE_NODES:
            chances[node] = chance * sampler.survival
            rest += chances[node]
        elif degree:
            for edge in range(first, last):
                prefetch(scratch.tally, edges.columns[edge])
            _mark_prefix(scratch, node, -1.0 - node)
            for edge in range(first, last):
                agents[size], scratch.tree_parents[size] = edges.columns[edge], node
                chances[size] = chance * edges.values[edge]
                count = _meet(scratch, count, agents[size], -1.0 - node, chances[size])
                size += 1
        node += 1
    return size, count, rest


@bare_kernel
def _advance(sampler: Sampler, walks: int, counter: int, scratch: Scratch) -> int:
    """Run a group of walks to their ends, one step each in turn, so that cache misses overlap."""
    starts, aliases, paths = sampler.edges.starts, sampler.aliases, scratch.paths
    moving, places, draws, ends = scratch.moving, scratch.places, scratch.draws, scratch.ends
    for walk in range(walks):
        moving[walk], places[walk] = walk, scratch.starts[walk]
    while walks:
        for index in range(walks):
            agent = paths[places[index]]
            first, degree = starts[agent], np.int64(starts[agent + 1]) - np.int64(starts[agent])
            draws[index] = (
                first + int(_uniform(counter + index) * degree) if degree else len(aliases) - 1
            )
            prefetch(aliases, draws[index])
        counter += walks
        still = 0
        for index in range(walks):
            walk, place, draw = moving[index], places[index] + 1, draws[index]
            coin = int(_uniform(counter + index) * _COIN)
            agent = aliases[draw, _OWN + (coin >= aliases[draw, _OWN_BELOW])]
            prefetch(starts, agent)
            paths[place] = agent
            end = ends[walk] if coin < aliases[draw, _ALIAS_BELOW] else place
            ends[walk] = end
            moving[still], places[still] = walk, place
            still += place + 1 < end
        counter += walks
        walks = still
    return counter


@bare_kernel
def _sample_rest(
    sampler: Sampler, source: int, size: int, count: int, rest: float, scratch: Scratch
) -> int:
    """Send the walks from the leaves of a tree of ``size``. Return how many agents are now met."""
    # The bound needs rest² × walks. Where little is left, more are cheap and sharpen small scores.
    total = math.ceil(sampler.walks * rest * max(rest, 0.25))
    weight, per_step = rest / total, 1 / math.log(sampler.survival)
    counter = (source + 1) << 32
    sent, leaf, covered = 0, 0, scratch.tree_chances[0]
    while sent < total:
        walks = used = 0
        while sent + walks < total and used < _PATH_STEPS:
            point = (sent + walks + _uniform(counter)) * weight
            while covered <= point and leaf + 1 < size:
                leaf += 1
                covered += scratch.tree_chances[leaf]
            scratch.paths[used] = scratch.tree_agents[leaf]
            scratch.leaves[walks], scratch.starts[walks] = leaf, used
            used += 2 + int(math.log(1 - _uniform(counter + 1)) * per_step)
            scratch.ends[walks] = used
            walks += 1
            counter += 2
        counter = _advance(sampler, walks, counter, scratch)
        asked = 0
        for walk in range(walks):
            while asked < scratch.ends[walk] + _AHEAD:
                prefetch(scratch.tally, scratch.paths[asked])
                asked += 1
            path = 1.0 + sent + walk
            _mark_prefix(scratch, scratch.leaves[walk], path)
            for place in range(scratch.starts[walk] + 1, scratch.ends[walk]):
                count = _meet(scratch, count, scratch.paths[place], path, weight)
        sent += walks
    return count


@bare_kernel
def _met_all(edges: Rows, source: int, count: int, scratch: Scratch) -> bool:
    """Tell whether every agent that can be reached has a score."""
    for index in range(count + 1):
        agent = scratch.met[index] if index < count else source
        for edge in range(edges.starts[agent], edges.starts[agent + 1]):
            target = edges.columns[edge]
            if target != source and scratch.tally[target, _SCORE] == 0:
                return False
    return True


@bare_kernel
def sample_rankings(
    sampler: Sampler,
    sources: Indices,
    scratch: Scratch,
    lists: Shortlists,
    returns: Floats,
    met_all: Mask,
) -> None:
    """Fill a list for each source, with its chance of returning and whether any target was missed."""
    for row in range(len(sources)):
        source = sources[row]
        size, count, rest = _unfold(sampler, source, scratch)
        if rest > 0:
            count = _sample_rest(sampler, source, size, count, rest, scratch)
        returns[row] = scratch.tally[source, _SCORE]
        met_all[row] = count <= lists.scores.shape[1] and _met_all(
            sampler.edges, source, count, scratch
        )
        bar = 0.0
        for index in range(count):
            prefetch(scratch.tally, scratch.met[index + _AHEAD])
            agent = scratch.met[index]
            score = scratch.tally[agent, _SCORE]
            scratch.tally[agent, _SCORE] = scratch.tally[agent, _SEEN_BY] = 0.0
            if score > bar and agent != source and offer(lists, row, np.int32(agent), score):
                bar = lists.scores[row, 0] * TIE
