"""Other ways to every source's top 100 on Bitcoin OTC and Epinions. Needs the ``peers`` group.

Each peer ranks a sample of the sources, and its time is scaled up to all who trust anyone. Its
error is measured on that sample, against the exact value of what it sets out to compute.
"""

import functools
import importlib.util
import random
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import splu

from benchmarks.graphs import real_transitions
from benchmarks.harness import BITCOIN_OTC, EPINIONS, Result, in_d, isolated, timed
from trustwalk._arrays import Floats, Indices
from trustwalk._engine.solver import make_plan, make_scorer

K = 100

# A peer does what it needs to do once, and returns a function from sources to their rows of scores.
Rows = Callable[[Indices], Floats]


def _dense_inverse(transitions: csr_array) -> Rows:
    visits = np.linalg.inv(np.eye(transitions.shape[0]) - transitions.toarray())
    return lambda sources: visits[sources] / visits.diagonal()


def _superlu(transitions: csr_array) -> Rows:
    """Solve for rows of N. The diagonal, which would double the time, is left out."""
    size = transitions.shape[0]
    factors = splu(
        (eye_array(size) - transitions).T.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )

    def rows(sources: Indices) -> Floats:
        units = np.zeros((size, len(sources)), order="F")
        units[sources, np.arange(len(sources))] = 1
        visits: Floats = factors.solve(units).T
        return visits

    return rows


def _meritrank(transitions: csr_array) -> Rows:
    """A target's MeritRank over the source's own is the share of walks that meet it."""
    import networkx
    from meritrank_python.rank import IncrementalMeritRank

    random.seed(0)
    graph = networkx.from_scipy_sparse_array(transitions, create_using=networkx.DiGraph)
    ranker = IncrementalMeritRank(graph)

    def rows(sources: Indices) -> Floats:
        scores = np.zeros((len(sources), transitions.shape[0]))
        for row, source in zip(scores, sources.tolist(), strict=True):
            ranker.calculate(source)
            shares = ranker.get_ranks(source)
            row[list(shares)] = list(shares.values())
            row /= row[source]
        return scores

    return rows


def _igraph(transitions: csr_array) -> Rows:
    import igraph

    edges = transitions.tocoo()
    graph = igraph.Graph(transitions.shape[0], np.column_stack(edges.coords), directed=True)
    graph.es["weight"] = edges.data.tolist()
    pagerank = functools.partial(graph.personalized_pagerank, damping=0.85, weights="weight")
    return lambda sources: np.array([pagerank(reset_vertices=int(source)) for source in sources])


class _Peer(NamedTuple):
    label: str
    package: str
    prepare: Callable[[csr_array], Rows]
    measure: str  # what its rows hold: "pht", "visits" or "pagerank"
    samples: dict[str, int]  # how many sources it ranks, by network


# On Epinions a dense inverse needs 46 GB, and splu takes too long to factor for a routine run.
_PEERS = (
    _Peer("numpy dense inverse", "numpy", _dense_inverse, "pht", {BITCOIN_OTC: 512}),
    _Peer("scipy splu", "scipy", _superlu, "visits", {BITCOIN_OTC: 512}),
    _Peer("meritrank-python", "meritrank_python", _meritrank, "pht", {BITCOIN_OTC: 2, EPINIONS: 1}),
    _Peer("igraph PageRank", "igraph", _igraph, "pagerank", {BITCOIN_OTC: 128, EPINIONS: 16}),
)


def run() -> Iterator[Result]:
    for label, file in (("Bitcoin OTC", BITCOIN_OTC), ("Epinions", EPINIONS)):
        ours, diagonal = _trustwalk(file)
        for peer in _PEERS:
            if file not in peer.samples:
                continue
            if not importlib.util.find_spec(peer.package):
                yield Result(f"{label}: {peer.label}", ratio="not installed")
                continue
            (seconds, error), peak = isolated(_measure, peer, file, diagonal)
            ratio = f"{in_d(seconds)}, {seconds / ours:,.0f}× Trustwalk"
            yield Result(f"{label}: {peer.label}", seconds, ratio, peak, error, extrapolated=True)


def _trustwalk(file: str) -> tuple[float, Floats]:
    """Return the seconds for the same work, from the same matrix, and diag(N)."""
    _, transitions = real_transitions(file)

    def solve(transitions: csr_array) -> Floats:
        scorer = make_scorer(transitions, make_plan(transitions, k=K, memory_bytes=2**32))
        return scorer.rankings("base", np.arange(transitions.shape[0]), K).diagonal

    solve(transitions[:500, :500])
    return timed(lambda: solve(transitions), repeats=5 if file == BITCOIN_OTC else 1)


def _measure(peer: _Peer, file: str, diagonal: Floats) -> tuple[float, float]:
    """Return the seconds for all sources, and the greatest error."""
    _, transitions = real_transitions(file)
    trusting = np.flatnonzero(np.diff(transitions.indptr))
    sources = np.random.default_rng(0).choice(trusting, peer.samples[file], replace=False)
    preparing, rows_of = timed(lambda: peer.prepare(transitions))

    def rank() -> Floats:
        rows = rows_of(sources)
        np.argpartition(rows, -K, axis=1)
        return rows

    ranking, rows = timed(rank)
    truth = _visits_by_series(transitions, sources[:16])
    scale = {"pht": diagonal, "visits": 1, "pagerank": truth.sum(axis=1, keepdims=True)}
    error = np.abs(rows[:16] - truth / scale[peer.measure]).max()
    return preparing + ranking * len(trusting) / len(sources), float(error)


def _visits_by_series(transitions: csr_array, sources: Indices) -> Floats:
    term = np.zeros((transitions.shape[0], len(sources)))
    term[sources, np.arange(len(sources))] = 1
    total = term.copy()
    while term.sum() > 1e-15:
        term = transitions.T @ term
        total += term
    return total.T
