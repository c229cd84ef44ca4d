"""Sampling one source's walks: its likeliest paths exactly, and the rest at random.

Paths from the source are unfolded into a tree for as long as that is cheaper than sampling them.
The chance left at the leaves is cut into equal strata, and each sends one independent walk.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.compiled import bare_kernel
from trustwalk._engine.solver.instructions import int64, prefetch
from trustwalk._engine.solver.sparse_rows import SparseRows, rows_of

_TREE_NODES = 1 << 16
_GROUP_STEPS = 1 << 13  # walks advance together in groups whose cache lines fit the L2 cache
_BRANCH_COST = 0.4  # of adding one node to the tree, in walks
AHEAD = 24  # how far ahead a loop asks for the memory it will need
_COIN = 1 << 31

# Columns of the alias table.
_OWN_BELOW, _ALIAS_BELOW, _OWN, _ALIAS = 0, 1, 2, 3
# Columns of an agent's record: where its edges start, how many walks hit it, the number of the last
# that did, and as a float its share of all walks' visits, or −1 for a hub.
_FIRST_EDGE, HITS, SEEN_BY, SHARE = 0, 1, 2, 3
# In place of a walk's number: the agent ends every walk that meets it, or only the tree has met it.
CLOSED, _IN_TREE = (1 << 32) - 1, (1 << 32) - 2


class StepTables(NamedTuple):
    """A walk laid out for drawing steps.

    A walk's length is drawn first, as if it went on with chance ``continuation`` everywhere. A step
    then draws one of the agent's rows of ``aliases`` and a coin, which picks that row's own target,
    its alias, or, for an agent with a lower row sum, an early end. That is one cache line a step.
    """

    edges: SparseRows
    aliases: Indices
    continuation: float


class Tally(NamedTuple):
    """What one source's paths have met. The time goes in cache misses, so it is packed tight."""

    records: Indices
    floats: NDArray[np.float32]  # the records again, read as floats
    exact: Floats  # the part of each score that comes from the tree
    met: Indices  # the agents met, those in the tree first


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


class SamplingScratch(NamedTuple):
    """One thread's working arrays. Between sources, no agent has hits or an exact part."""

    tally: Tally
    tree: Tree
    group: WalkGroup


class Sample(NamedTuple):
    """The size of one source's sample. Each of the ``walks`` stands for a chance of ``weight``."""

    walks: int
    weight: float
    hits: int
    in_tree: int  # how many agents the tree met
    met: int  # and how many were met in all
    counter: int  # the first random number not used


def make_step_tables(transitions: csr_array, continuation: float) -> StepTables:
    """Lay out a walk whose row sums are at most ``continuation``."""
    edges = rows_of(transitions)
    aliases = np.zeros((transitions.nnz + 1, 4), np.int32)  # the last row is for dead ends
    widest = int(np.diff(transitions.indptr).max(initial=0))
    _build_aliases(edges, continuation, aliases, np.empty(widest), np.empty(widest, np.int64))
    return StepTables(edges, aliases, continuation)


def make_scratch(tables: StepTables, shares: Floats) -> SamplingScratch:
    """Make one thread's working arrays, given each agent's share of all walks' visits."""
    records = np.zeros((len(shares) + 1, 4), np.uint32)
    floats = records.view(np.float32)
    records[:, _FIRST_EDGE], floats[:-1, SHARE] = tables.edges.starts, shares
    met = np.zeros(len(shares) + AHEAD, np.uint32)
    agents, parents = np.zeros((2, _TREE_NODES + AHEAD), np.uint32)
    longest_walk = 3 + AHEAD + math.ceil(53 / -math.log2(tables.continuation))
    return SamplingScratch(
        Tally(records, floats, np.zeros(len(shares)), met),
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
def _unfold(
    tables: StepTables, source: int, effort: float, records: Indices, tree: Tree
) -> tuple[int, float]:
    """Grow the tree. Return its size, and the chance of going on past a leaf."""
    edges = tables.edges
    tree.agents[0], tree.chances[0] = source, 1.0
    node, size, rest = 0, 1, 0.0
    while node < size:
        prefetch(records, tree.agents[node + AHEAD])
        agent, chance = tree.agents[node], tree.chances[node]
        first, last = records[agent, _FIRST_EDGE], records[agent + 1, _FIRST_EDGE]
        degree = int64(last - first)
        tree.onward[node] = 0.0
        if records[agent, SEEN_BY] == CLOSED:
            tree.chances[node] = 0.0
        elif size + degree > _TREE_NODES or (node and chance * effort < _BRANCH_COST * degree):
            tree.onward[node] = chance * tables.continuation
            rest += tree.onward[node]
        else:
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
        prefetch(tally.exact, tree.agents[node + AHEAD])
        agent, earlier = tree.agents[node], tree.parents[node]
        while earlier and tree.agents[earlier] != agent:
            earlier = tree.parents[earlier]
        if not earlier and tree.chances[node] > 0:
            tally.exact[agent] += tree.chances[node]
            tally.met[count] = agent
            count += tally.records[agent, SEEN_BY] == 0
            tally.records[agent, SEEN_BY] = _IN_TREE
    return count


@bare_kernel
def _advance(aliases: Indices, records: Indices, group: WalkGroup, walks: int, counter: int) -> int:
    """Run walks to their ends, one step each in turn, so that their cache misses overlap."""
    paths, _, starts, ends, moving, places, agents, draws, degrees, coins = group
    for walk in range(walks):
        moving[walk], places[walk], agents[walk] = walk, starts[walk], paths[starts[walk]]
    while walks:
        for index in range(walks):
            agent = agents[index]
            draws[index] = records[agent, _FIRST_EDGE]
            degree = records[agent + 1, _FIRST_EDGE] - draws[index]
            degrees[index] = degree * (records[agent, SEEN_BY] != CLOSED)
        for index in range(walks):
            draw = draws[index] + int(_uniform(counter + 2 * index) * degrees[index])
            draws[index] = draw if degrees[index] else len(aliases) - 1
            coins[index] = _uniform(counter + 2 * index + 1) * _COIN
        counter += 2 * walks
        for index in range(min(walks, AHEAD)):
            prefetch(aliases, draws[index])
        still = 0
        for index in range(walks):
            walk, place, draw, coin = moving[index], places[index] + 1, draws[index], coins[index]
            agent = aliases[draw, np.uint32(_OWN + (coin >= aliases[draw, _OWN_BELOW]))]
            if coin >= aliases[draw, _ALIAS_BELOW]:
                ends[walk] = place
            paths[place] = agent
            prefetch(aliases, draws[index + AHEAD])
            prefetch(records, agent)
            moving[still], places[still], agents[still] = walk, place, agent
            still += place + 1 < ends[walk]
        walks = still
    return counter


@bare_kernel
def _credit_walk(
    tree: Tree, group: WalkGroup, walk: int, number: int, tally: Tally, met: int
) -> tuple[int, int]:
    """Add a hit for each agent that the walk is first to meet. Return its hits, and those met."""
    records, hits = tally.records, 0
    node = group.leaves[walk]
    while node:
        records[tree.agents[node], SEEN_BY] = number
        node = tree.parents[node]
    for place in range(group.starts[walk] + 1, group.ends[walk]):
        agent = group.paths[place]
        seen_by = records[agent, SEEN_BY]
        if seen_by == CLOSED:
            break
        hits += seen_by != number
        records[agent, HITS] += seen_by != number
        records[agent, SEEN_BY] = number
        tally.met[met] = agent
        met += seen_by == 0
    return hits, met


@bare_kernel
def sample(
    tables: StepTables, source: int, effort: float, counter: int, scratch: SamplingScratch
) -> Sample:
    """Fill the tally from a tree and its walks: ``effort`` of them for each unit of chance left.

    The random numbers start at ``counter`` in their sequence.
    """
    tally, tree, group = scratch
    size, rest = _unfold(tables, source, effort, tally.records, tree)
    met = in_tree = _credit_tree(tree, size, tally)
    total = math.ceil(effort * rest)
    weight, per_step = rest / max(total, 1), 1 / math.log(tables.continuation)
    sent, hits, leaf, covered = 0, 0, 0, tree.onward[0]
    while sent < total:
        walks = used = int64(0)
        while sent + walks < total and used < _GROUP_STEPS:
            point = min((sent + walks + _uniform(counter)) * weight, rest * (1 - 1e-15))
            while covered <= point and leaf + 1 < size:
                leaf += 1
                covered += tree.onward[leaf]
            group.paths[used] = tree.agents[leaf]
            group.leaves[walks], group.starts[walks] = leaf, used
            used += 2 + int(math.log(1 - _uniform(counter + 1)) * per_step)
            group.ends[walks] = used
            walks += 1
            counter += 2
        counter = _advance(tables.aliases, tally.records, group, walks, counter)
        for walk in range(walks):
            new_hits, met = _credit_walk(tree, group, walk, sent + walk + 1, tally, met)
            hits += new_hits
        sent += walks
    return Sample(total, weight, hits, in_tree, met, counter)
