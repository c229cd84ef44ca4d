"""Every source's exact top 100 on the real networks and on a star, and the cost of a first run."""

import functools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.graphs import real_transitions, scores_by_definition
from benchmarks.harness import (
    BITCOIN_OTC,
    EPINIONS,
    HIGGS,
    Result,
    data_file,
    in_d,
    isolated,
    peak_mb,
    timed,
    yardstick,
)
from tests.support.stack import CHAIN_SCORE, Up, score_a_chain
from trustwalk import ScoreTable, TrustGraph

K = 100
_TOLERANCE = 1e-9
_CHECKED_TARGETS = 24
_STAR_AGENTS = 20_000


class _Target(NamedTuple):
    label: str
    file: str
    repeats: int
    most_d: float
    most_mb: float
    text: str


_TARGETS = (
    _Target("Bitcoin OTC", BITCOIN_OTC, 7, 1 / 40, 500, "D/40, 500 MB"),
    _Target("Epinions", EPINIONS, 1, 2, 1500, "2 D, 1.5 GB"),
    _Target("Higgs retweets", HIGGS, 3, 1, 1500, "D, 1.5 GB"),
)


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        for work in ("first table ever, compiling", "first table of a process, from the cache"):
            seconds, peak = isolated(_small_table_seconds)
            yield Result(f"Kernels: {work}", seconds, in_d(seconds), peak)
    yield _first_score()
    _small_table_seconds()
    for target in _TARGETS:
        (seconds, peak, error), _ = isolated(_measure, target)
        met = seconds <= target.most_d * yardstick() and peak <= target.most_mb
        yield Result(
            f"{target.label}: graph.table(k={K})",
            seconds,
            in_d(seconds),
            peak,
            error,
            f"{target.text}, 1e-9",
            met and error <= _TOLERANCE,
        )
    (small, large), peak = isolated(_star_seconds)
    yield Result(
        f"A two-way star of {10 * _STAR_AGENTS:,} agents: graph.table(k={K})",
        large,
        f"{large / small:.1f} times one of {_STAR_AGENTS:,}",
        peak,
        target="15 times",
        met=large <= 15 * small,
    )


def _first_score() -> Result:
    """Time the first write to `trustwalk up` until its score is stored, with no kernel cached."""
    defaults = {"TRUSTWALK_DEBOUNCE_SECONDS": "1", "TRUSTWALK_WORKER_PROCESSES": "2"}
    with (
        tempfile.TemporaryDirectory() as home,
        Up(Path(home), variables=defaults).start(NUMBA_CACHE_DIR=f"{home}/kernels") as stack,
        stack.api() as api,
    ):
        seconds, score = timed(lambda: score_a_chain(api, "first"))
    return Result(
        'The first score after "ready", with nothing compiled',
        seconds,
        in_d(seconds),
        target="D",
        met=seconds <= yardstick() and score == CHAIN_SCORE,
    )


def _star_seconds() -> list[float]:
    _small_table_seconds()
    seconds = []
    for size in (_STAR_AGENTS, 10 * _STAR_AGENTS):
        spokes = [("hub", str(agent)) for agent in range(size - 1)]
        graph = TrustGraph.from_edges(spokes + [spoke[::-1] for spoke in spokes])
        seconds.append(timed(functools.partial(graph.table, k=K, method="exact"), 3)[0])
    return seconds


def _small_table_seconds() -> float:
    edges = [(str(agent), str(agent * by % 211), 1.0) for agent in range(211) for by in (2, 3)]
    return timed(lambda: TrustGraph.from_edges(edges).table(k=K))[0]


def _measure(target: _Target) -> tuple[float, float, float]:
    """Return the seconds, the process's peak MB with the file read, and the greatest error."""
    _small_table_seconds()
    graph = TrustGraph.from_file(data_file(target.file))
    seconds, table = timed(functools.partial(graph.table, k=K, method="exact"), target.repeats)
    return seconds, peak_mb(), _greatest_error(table, target.file)


def _greatest_error(table: ScoreTable, file: str) -> float:
    """Check every source's score for a sample of the listed targets against the definition.

    A score that is not listed must be no better than the last of a full list, or else zero.
    """
    agents, transitions = real_transitions(file)
    rows, ids = table.to_arrow(), pa.array(agents)
    sources, targets = (pc.index_in(rows[end], ids).to_numpy() for end in ("source", "target"))
    scores, last = rows["score"].to_numpy(), rows["rank"].to_numpy() == K
    cut = np.zeros(len(agents))
    cut[sources[last]] = scores[last]
    checked = np.unique(np.random.default_rng(0).choice(targets, _CHECKED_TARGETS))
    greatest = 0.0
    for target, truth in zip(
        checked, scores_by_definition(transitions, checked, 1e-15).T, strict=True
    ):
        errors, listed = truth - cut, targets == target
        errors[sources[listed]] = np.abs(truth[sources[listed]] - scores[listed])
        errors[target] = 0
        greatest = max(greatest, errors.max())
    return float(greatest)
