"""The likeliest paths between two agents."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, yen

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.ranking import rank

_FIRST_SEARCH = 64
_ROUNDING = 1e-9


def likeliest_paths(
    steps: csr_array, source: int, target: int, k: int
) -> list[tuple[list[int], float]]:
    """Return the k likeliest paths that repeat no agent, with their probabilities.

    These are the shortest paths when a step costs −log Q_ij. Yen's algorithm searches the graph
    once for each step of each path, so it is given only the agents with the cheapest paths through
    them, and more of them until no agent left out could offer a better path.
    """
    costs = steps.copy()
    costs.data = -np.log(costs.data)
    costs.data[costs.indices == source] = 0
    costs.data[costs.indptr[target] : costs.indptr[target + 1]] = 0
    costs.eliminate_zeros()

    through = dijkstra(costs, indices=source) + dijkstra(costs.T, indices=target)
    if not np.isfinite(through[target]):
        return []
    ladder = np.sort(through[np.isfinite(through)])
    size = _FIRST_SEARCH
    while True:
        reach = ladder[min(size, len(ladder)) - 1] + _ROUNDING
        members = np.flatnonzero(through <= reach)
        lengths, paths = _shortest_among(costs, members, source, target, k)
        if len(members) == len(ladder):
            break
        if len(paths) == k and lengths[-1] <= ladder[len(members)] + _ROUNDING:
            break
        size = 8 * len(members)

    paths.sort()
    chances = np.array([_probability(steps, path) for path in paths])
    return [(paths[place], float(chances[place])) for place in rank(chances, k)]


def _shortest_among(
    costs: csr_array, members: Indices, source: int, target: int, k: int
) -> tuple[Floats, list[list[int]]]:
    start, end = np.searchsorted(members, [source, target]).tolist()
    lengths, predecessors = yen(costs[members][:, members], start, end, k, return_predecessors=True)
    paths = []
    for previous in predecessors:
        backwards = [end]
        while backwards[-1] != start:
            backwards.append(previous[backwards[-1]])
        paths.append(members[backwards[::-1]].tolist())
    return lengths, paths


def _probability(steps: csr_array, path: list[int]) -> float:
    return float(steps[np.array(path[:-1]), np.array(path[1:])].prod())
