"""The paper's measures: on a dense chain of 2,000 states, and betweenness on real networks.

PyDTMC needs numpy 1, so it runs in an environment of its own. Set ``TRUSTWALK_PYDTMC_PYTHON`` to
that environment's interpreter to include it.
"""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks.harness import BITCOIN_OTC, EPINIONS, Result, data_file, in_d, isolated, timed
from trustwalk import MarkovChain, TrustGraph
from trustwalk._arrays import Floats

STATES = 2_000
SPARSE_STATES = 20_000
DEGREE = 10

# This call is PyDTMC's quickest way to the whole matrix; its `hitting_times` solves for one target.
_PYDTMC = """
import sys, time
import numpy as np
from pydtmc import MarkovChain

matrix, started = np.load(sys.argv[1]), time.perf_counter()
times = MarkovChain(matrix).mean_first_passage_times_to()
np.savez(sys.argv[2], times=times, seconds=time.perf_counter() - started)
"""


def run() -> Iterator[Result]:
    matrix = _random_chain()
    yield from _pseudoinverse_and_centralities(matrix)
    yield from _hitting_times(matrix)
    (seconds, error), peak = isolated(_sparse_stationary)
    work = f"Stationary vector, {SPARSE_STATES:,} sparse states"
    yield Result(work, seconds, in_d(seconds), peak, error)
    for title, name in (("Bitcoin OTC", BITCOIN_OTC), ("Epinions", EPINIONS)):
        seconds, peak = isolated(_betweenness_seconds, name)
        yield Result(f"Betweenness of every agent, {title}", seconds, in_d(seconds), peak)


def _random_chain() -> Floats:
    """Make a seeded, weighted, directed graph, strongly connected by a ring."""
    random, states = np.random.default_rng(0), np.arange(STATES)
    weights = random.random((STATES, STATES)) * (random.random((STATES, STATES)) < DEGREE / STATES)
    weights[states, np.roll(states, 1)] += 0.5
    return MarkovChain.from_adjacency(weights).transition_matrix()


def _sparse_stationary() -> tuple[float, float]:
    """Return the seconds for a larger chain of the same kind, and how far πᵀP is from πᵀ."""
    n = SPARSE_STATES
    weights = sp.random_array((n, n), density=DEGREE / n, rng=0)
    weights += sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n)
    seconds, shares = timed(lambda: MarkovChain.from_adjacency(weights).stationary(), repeats=3)
    return seconds, abs((shares / weights.sum(axis=1)) @ weights / shares - 1).max()


def _pseudoinverse_and_centralities(matrix: Floats) -> Iterator[Result]:
    """Time ours from P, checks and π included; numpy is handed the finished Laplacian."""
    laplacian = MarkovChain(matrix).laplacian()
    theirs, expected = timed(lambda: np.linalg.pinv(laplacian, rcond=1e-12), repeats=3)
    ours, found = timed(lambda: MarkovChain(matrix).pseudoinverse(), repeats=5)
    yield Result(f"numpy.linalg.pinv, {STATES:,} states", theirs)
    yield Result(
        f"Pseudoinverse M, {STATES:,} states",
        ours,
        f"{theirs / ours:.1f}× faster than pinv",
        error=_relative_error(found, expected),
        target="at least 5× faster",
        met=theirs >= 5 * ours,
    )
    seconds, _ = timed(lambda: _centralities(MarkovChain(matrix)), repeats=5)
    yield Result(
        f"Four centralities with their inversion, {STATES:,} states",
        seconds,
        f"{seconds / ours:.2f}× M",
        target="at most 2× M",
        met=seconds <= 2 * ours,
    )


def _centralities(chain: MarkovChain) -> list[Floats]:
    return [chain.stationary(), chain.closeness(), chain.mean_commute_times(), chain.betweenness()]


def _hitting_times(matrix: Floats) -> Iterator[Result]:
    """Time both from P, so each pays for its own checks and its own π."""
    ours, found = timed(lambda: MarkovChain(matrix).hitting_times(), repeats=5)
    yield Result(f"All hitting times, {STATES:,} states", ours)
    work = f"All hitting times by PyDTMC, {STATES:,} states"
    python = os.environ.get("TRUSTWALK_PYDTMC_PYTHON")
    if not python:
        yield Result(work, ratio="not run: set TRUSTWALK_PYDTMC_PYTHON")
        return
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "matrix.npy"), Path(folder, "times.npz")
        np.save(question, matrix)
        subprocess.run([python, "-I", "-c", _PYDTMC, question, answer], check=True)
        with np.load(answer) as saved:
            theirs, expected = float(saved["seconds"]), saved["times"]
    yield Result(work, theirs, f"{theirs / ours:.1f}× ours", error=_relative_error(expected, found))


def _relative_error(found: Floats, expected: Floats) -> float:
    return float(abs(found - expected).max() / abs(expected).max())


def _betweenness_seconds(name: str) -> float:
    """Time it from the loaded graph, factorisation included and compilation left out."""
    TrustGraph.from_file(data_file(BITCOIN_OTC)).chain().betweenness()
    graph = TrustGraph.from_file(data_file(name))
    return timed(lambda: graph.chain().betweenness())[0]
