"""The bounded method's kernels: one source's likeliest paths exactly, and the rest by sampling.

Paths from the source are unfolded into a tree for as long as that is cheaper than sampling them.
The chance left at the leaves is cut into equal strata, and each sends one independent walk.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.ranking import TIE
from trustwalk._engine.solver.instructions import int32, int64, prefetch
from trustwalk._engine.solver.rankings import Shortlists, offer
from trustwalk._engine.solver.sparse_rows import SparseRows, rows_of

_TREE_NODES = 1 << 15
_GROUP_STEPS = 1 << 12  # walks advance together in groups whose cache lines fit the L2 cache
_BRANCH_COST = 1.0  # of adding one node to the tree, in steps of a walk
_AHEAD = 24  # how far ahead a loop asks for the memory it will need
_COIN = 1 << 31

# Columns of the alias table, and of the records as 32-bit and as 16-bit numbers.
_OWN_BELOW, _ALIAS_BELOW, _OWN, _ALIAS = 0, 1, 2, 3
_FIRST_EDGE = 0
_HITS, _SEEN_BY = 2, 3
_IN_TREE = (1 << 16) - 1  # in place of a walk's number


class Sampler(NamedTuple):
    """A walk laid out for drawing steps.

    A walk's length is drawn first, as if it went on with chance ``continuation`` everywhere. A step
    then draws one of the agent's rows of ``aliases`` and a coin, which picks that row's own target,
    its alias, or, for an agent with a lower row sum, an early end. That is one cache line a step.
    """

    edges: SparseRows
    aliases: Indices
    continuation: float
    walks: float  # as many as the bound would need with no tree


class Tally(NamedTuple):
    """What one source's paths have met. The time goes in cache misses, so it is packed tight.

    An agent's record has its first edge, its hits, and the last walk to hit it. ``records`` and
    ``counts`` are two views of the same eight bytes.
    """

    records: Indices
    counts: Indices
    exact: Floats  # the part of each score that comes from the tree
    met: Indices


class Tree(NamedTuple):
    """Paths from the source, which is node 0."""

    agents: Indices
    parents: Indices
    chances: Floats
    onward: Floats  # at a leaf, the chance of coming here and going on


class WalkGroup(NamedTuple):
    """Walks under way: w leaves the tree at ``leaves[w]``, along ``paths[starts[w]:ends[w]]``.

    The other arrays have an entry for each walk that is still ``moving``.
    """

    paths: Indices
    leaves: Indices
    starts: Indices
    ends: Indices
    moving: Indices
    places: Indices
    agents: Indices
    draws: Indices
    degrees: Indices
    coins: Indices


def make_sampler(transitions: csr_array, continuation: float, walks: float) -> Sampler:
    assert walks < _IN_TREE, "the least evaporation keeps a walk's number within 16 bits"
    edges = rows_of(transitions)
    aliases = np.zeros((transitions.nnz + 1, 4), np.int32)  # the last row is for dead ends
    widest = int(np.diff(transitions.indptr).max(initial=0))
    _build_aliases(edges, continuation, aliases, np.empty(widest), np.empty(widest, np.int64))
    return Sampler(edges, aliases, continuation, walks)


def make_scratch(sampler: Sampler) -> tuple[Tally, Tree, WalkGroup]:
    """Make one thread's working arrays."""
    size = len(sampler.edges.starts) - 1
    records = np.zeros((size + 1, 2), np.uint32)
    records[:, _FIRST_EDGE] = sampler.edges.starts
    met = np.zeros(size + _AHEAD, np.uint32)
    agents, parents = np.zeros((2, _TREE_NODES + _AHEAD), np.uint32)
    longest_walk = 3 + math.ceil(53 / -math.log2(sampler.continuation))
    return (
        Tally(records, records.view(np.uint16), np.zeros(size), met),
        Tree(agents, parents, np.empty(_TREE_NODES), np.empty(_TREE_NODES)),
        WalkGroup(*np.zeros((len(WalkGroup._fields), _GROUP_STEPS + longest_walk), np.uint32)),
    )


@bare_kernel
def _build_aliases(
    edges: SparseRows, continuation: float, aliases: Indices, shares: Floats, stack: Indices
) -> None:
    """Vose's method, with the edges under their fair share stacked low and the others high."""
    for agent in range(len(edges.starts) - 1):
        first = int64(edges.starts[agent])
        degree = edges.starts[agent + 1] - first
        total = 0.0
        for edge in range(first, first + degree):
            total += edges.values[edge]
        going_on = min(total / continuation * _COIN, _COIN - 1)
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
    return float(int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@bare_kernel
def _unfold(sampler: Sampler, source: int, tally: Tally, tree: Tree) -> tuple[int, float]:
    """Grow the tree. Return its size, and the chance of going on past a leaf."""
    edges, records = sampler.edges, tally.records
    tree.agents[0], tree.chances[0] = source, 1.0
    node, size, rest = 0, 1, 0.0
    while node < size:
        prefetch(records, tree.agents[node + _AHEAD])
        agent, chance = tree.agents[node], tree.chances[node]
        first, last = records[agent, _FIRST_EDGE], records[agent + 1, _FIRST_EDGE]
        degree = int64(last - first)
        if chance * sampler.walks < _BRANCH_COST * degree or size + degree > _TREE_NODES:
            tree.onward[node] = chance * sampler.continuation
            rest += tree.onward[node]
        else:
            tree.onward[node] = 0.0
            for edge in range(first, last):
                tree.agents[size], tree.parents[size] = edges.columns[edge], node
                tree.chances[size] = chance * edges.values[edge]
                size += 1
        node += 1
    return size, rest


@bare_kernel
def _credit_tree(tree: Tree, size: int, tally: Tally) -> int:
    """Credit each agent with the paths that end on first meeting it. Return how many are met."""
    count = 0
    for node in range(1, size):
        prefetch(tally.exact, tree.agents[node + _AHEAD])
        agent, earlier = tree.agents[node], tree.parents[node]
        while earlier and tree.agents[earlier] != agent:
            earlier = tree.parents[earlier]
        if not earlier:
            tally.exact[agent] += tree.chances[node]
            tally.met[count] = agent
            count += tally.counts[agent, _SEEN_BY] == 0
            tally.counts[agent, _SEEN_BY] = _IN_TREE
    return count


@bare_kernel
def _advance(aliases: Indices, records: Indices, group: WalkGroup, walks: int, counter: int) -> int:
    """Run walks to their ends, one step each in turn, so that their cache misses overlap."""
    paths, _, starts, ends, moving, places, agents, draws, degrees, coins = group
    for walk in range(walks):
        moving[walk], places[walk], agents[walk] = walk, starts[walk], paths[starts[walk]]
    while walks:
        for index in range(walks):
            draws[index] = records[agents[index], _FIRST_EDGE]
            degrees[index] = records[agents[index] + 1, _FIRST_EDGE] - draws[index]
        for index in range(walks):
            draw = draws[index] + int(_uniform(counter + 2 * index) * degrees[index])
            draws[index] = draw if degrees[index] else len(aliases) - 1
            coins[index] = _uniform(counter + 2 * index + 1) * _COIN
        counter += 2 * walks
        for index in range(min(walks, _AHEAD)):
            prefetch(aliases, draws[index])
        still = 0
        for index in range(walks):
            walk, place, draw, coin = moving[index], places[index] + 1, draws[index], coins[index]
            agent = aliases[draw, np.uint32(_OWN + (coin >= aliases[draw, _OWN_BELOW]))]
            if coin >= aliases[draw, _ALIAS_BELOW]:
                ends[walk] = place
            paths[place] = agent
            prefetch(aliases, draws[index + _AHEAD])
            prefetch(records, agent)
            moving[still], places[still], agents[still] = walk, place, agent
            still += place + 1 < ends[walk]
        walks = still
    return counter


@bare_kernel
def _credit_walk(
    tree: Tree, group: WalkGroup, walk: int, number: int, tally: Tally, count: int
) -> int:
    """Add a hit for each agent that the walk is first to meet on its path. Return the new count."""
    node = group.leaves[walk]
    while node:
        tally.counts[tree.agents[node], _SEEN_BY] = number
        node = tree.parents[node]
    for place in range(group.starts[walk] + 1, group.ends[walk]):
        agent = group.paths[place]
        seen_by = tally.counts[agent, _SEEN_BY]
        tally.counts[agent, _HITS] += seen_by != number
        tally.counts[agent, _SEEN_BY] = number
        tally.met[count] = agent
        count += seen_by == 0
    return count


@bare_kernel
def _sample(
    sampler: Sampler, tree: Tree, size: int, rest: float, group: WalkGroup, tally: Tally, count: int
) -> tuple[float, int]:
    """Send walks from the tree's leaves. Return the weight of one, and the agents now met."""
    # The bound needs rest² × walks. Where little is left, more are cheap and sharpen small scores.
    total = math.ceil(sampler.walks * rest * max(rest, 0.25))
    weight, per_step = rest / max(total, 1), 1 / math.log(sampler.continuation)
    counter = (int64(tree.agents[0]) + 1) << 32
    sent, leaf, covered = 0, 0, tree.onward[0]
    while sent < total:
        walks = used = 0
        while sent + walks < total and used < _GROUP_STEPS:
            point = (sent + walks + _uniform(counter)) * weight
            while covered <= point and leaf + 1 < size:
                leaf += 1
                covered += tree.onward[leaf]
            group.paths[used] = tree.agents[leaf]
            group.leaves[walks], group.starts[walks] = leaf, used
            used += 2 + int(math.log(1 - _uniform(counter + 1)) * per_step)
            group.ends[walks] = used
            walks += 1
            counter += 2
        counter = _advance(sampler.aliases, tally.records, group, walks, counter)
        for walk in range(walks):
            count = _credit_walk(tree, group, walk, sent + walk + 1, tally, count)
        sent += walks
    return weight, count


@bare_kernel
def _met_all(edges: SparseRows, source: int, count: int, tally: Tally) -> bool:
    """Tell whether every agent that can be reached was met."""
    for index in range(count + 1):
        agent = tally.met[index] if index < count else source
        for edge in range(edges.starts[agent], edges.starts[agent + 1]):
            target = edges.columns[edge]
            if target != source and not tally.counts[target, _SEEN_BY]:
                return False
    return True


@bare_kernel
def sample_rankings(
    sampler: Sampler,
    sources: Indices,
    scratch: tuple[Tally, Tree, WalkGroup],
    lists: Shortlists,
    returns: Floats,
    met_all: Mask,
) -> None:
    """Fill each source's list; note its chance of returning, and whether no target was missed."""
    tally, tree, group = scratch
    for row in range(len(sources)):
        source = sources[row]
        size, rest = _unfold(sampler, source, tally, tree)
        in_tree = _credit_tree(tree, size, tally)
        weight, count = _sample(sampler, tree, size, rest, group, tally, in_tree)
        returns[row] = tally.exact[source] + weight * tally.counts[source, _HITS]
        fits = count <= lists.scores.shape[1]
        met_all[row] = fits and _met_all(sampler.edges, source, count, tally)
        bar = 0.0
        for index in range(count):
            prefetch(tally.counts, tally.met[index + _AHEAD])
            agent = tally.met[index]
            score = weight * tally.counts[agent, _HITS]
            tally.counts[agent, _HITS] = tally.counts[agent, _SEEN_BY] = 0
            if index < in_tree:
                prefetch(tally.exact, tally.met[index + _AHEAD])
                score += tally.exact[agent]
                tally.exact[agent] = 0.0
            if score > bar and agent != source and offer(lists, row, int32(agent), score):
                bar = lists.scores[row, 0] * TIE
