"""Suspects and rings: how many planted rings are found, and what the search costs."""

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.graphs import power_law
from benchmarks.harness import BITCOIN_OTC, Result, data_file, timed
from benchmarks.planting import Edges, count_found, plant
from trustwalk import TrustGraph
from trustwalk._internal import Rules, assemble_graph, combine_ratings
from trustwalk.models.store.leads import MOST_STORED

_SIGNED_EPINIONS = "soc-sign-epinions.txt.gz"
_NETWORKS = (
    ("Bitcoin OTC", BITCOIN_OTC, 18),
    ("Signed Epinions", _SIGNED_EPINIONS, 15),
    ("Advogato", "soc-advogato.edges", None),
)
_PLANTED, _LISTED, _COVER = 20, 30, 2
_FIRST_SEED = 100


def run(plantings: int = 8, sizes: Sequence[int] = (100_000, 1_000_000)) -> Iterator[Result]:
    for name, file, least in _NETWORKS:
        edges = read_edges(data_file(file))
        yield Result(f"{name}, unplanted: {_describe(_graph(edges))}")
        for shapes in (["star", "mesh"], ["chain"], ["swarm"]):
            found = mean_found(edges, shapes, plantings)
            target = least if len(shapes) > 1 else None
            yield Result(
                f"{name}: of {_PLANTED} planted ({', '.join(shapes)}), in the first {_LISTED}",
                ratio=f"{found:.1f}",
                target=str(target or ""),
                met=None if target is None else found >= target,
            )
    yield _share_of_a_job()

    first = None
    for agents in sizes:
        sources, targets, weights = power_law(agents, 10 * agents, seed=0)
        weights[np.random.default_rng(0).random(len(weights)) < 0.1] = -1
        seconds = _search_seconds(Edges(sources, targets, weights, None))
        first = first or seconds / agents
        ratio = f"{seconds / agents / first:.2f} of the first's time per agent"
        yield Result(f"suspects and rings of {agents:,} agents", seconds, ratio)


def read_edges(path: Path) -> Edges:
    """Read a network whose ids are numbers."""
    rows = np.loadtxt(path, delimiter="," if path.suffix == ".csv" else None, comments=["#", "%"])
    ends = np.unique(rows[:, :2], return_inverse=True)[1]
    return Edges(ends[:, 0], ends[:, 1], rows[:, 2], rows[:, 3] if rows.shape[1] > 3 else None)


def mean_found(edges: Edges, shapes: Sequence[str], plantings: int) -> float:
    """Return how many of 20 planted rings with cover are among the first 30, on average."""
    counts = []
    for seed in range(_FIRST_SEED, _FIRST_SEED + plantings):
        planted, rings = plant(edges, [*shapes] * (_PLANTED // len(shapes)), _COVER, seed)
        listed = [list(map(int, ring.members)) for ring in _graph(planted).rings(_LISTED)]
        counts.append(count_found(rings, listed))
    return statistics.mean(counts)


def _graph(edges: Edges) -> TrustGraph:
    size = int(max(edges.sources.max(), edges.targets.max())) + 1
    ratings = combine_ratings(size, *edges, Rules(), 0.0)
    return assemble_graph([f"{agent:07}" for agent in range(size)], ratings, Rules())


def _describe(graph: TrustGraph) -> str:
    rings = graph.rings(None)
    shapes = Counter(ring.shape for ring in rings[:_LISTED])
    members = sum(len(ring.members) for ring in rings)
    return (
        f"{len(graph.suspects(None)):,} suspects; {len(rings):,} rings with "
        f"{members / len(graph.agents):.1%} of the agents; the first {_LISTED} by shape: "
        + ", ".join(f"{shape} {count}" for shape, count in shapes.most_common())
    )


def _search_seconds(edges: Edges) -> float:
    """Time both searches on a new graph, and so also the community's view that they rest on."""
    graph = _graph(edges)
    return timed(lambda: (graph.suspects(MOST_STORED), graph.rings(MOST_STORED)))[0]


def _share_of_a_job() -> Result:
    from benchmarks.service import running_service

    seconds = _search_seconds(read_edges(data_file(_SIGNED_EPINIONS)))
    with running_service() as service:
        service.cluster.worker(worker_processes=1).ready()
        service.load("g", data_file(_SIGNED_EPINIONS))
        rest = service.run_job("g")[0] - seconds
    return Result(
        "Signed Epinions: suspects and rings, against the rest of a full job",
        seconds,
        f"{seconds / rest:.3f}",
        target="0.5",
        met=seconds <= rest / 2,
    )
