"""What every benchmark shares: timing, peak memory, the yardstick D and the result rows.

A benchmark is a module with ``run() -> Iterator[Result]``.
"""

import functools
import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

BITCOIN_OTC = "soc-sign-bitcoinotc.csv"
EPINIONS = "soc-Epinions1.txt.gz"
HIGGS = "higgs-retweet_network.edgelist.gz"


@dataclass(frozen=True)
class Result:
    """One line of the report. ``met`` is None where there is no target."""

    work: str
    seconds: float | None = None
    ratio: str = ""
    peak_mb: float | None = None
    error: float | None = None
    target: str = ""
    met: bool | None = None
    extrapolated: bool = False


def data_file(name: str) -> Path:
    """Find a real network in ``TRUSTWALK_TEST_DATA``."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("TRUSTWALK_TEST_DATA", default)) / name
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing; set TRUSTWALK_TEST_DATA")
    return path


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """Return the median wall time of ``repeats`` calls, and the last call's result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return sorted(seconds)[repeats // 2], result


def peak_mb(pid: int | None = None) -> float:
    """Return the most memory that a process has held (Linux)."""
    status = Path(f"/proc/{pid or 'self'}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def isolated(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """Run a module-level function in a new process; return its result and the peak MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result(), pool.submit(peak_mb).result()


@functools.cache
def dense_inverse() -> tuple[float, float]:
    """Return the seconds and peak MB of ``numpy.linalg.inv`` on Bitcoin OTC's I − Q."""
    return isolated(_invert_bitcoin_otc)


def yardstick() -> float:
    """Return D, the unit of the targets: the seconds of that dense inverse in this run."""
    return dense_inverse()[0]


def in_d(seconds: float) -> str:
    """Write a time as a multiple or a fraction of D."""
    ratio = seconds / yardstick()
    return f"{ratio:.2f} D" if ratio >= 1 else f"D/{1 / ratio:.1f}"


def _invert_bitcoin_otc() -> float:
    import numpy as np

    rows = np.loadtxt(data_file(BITCOIN_OTC), delimiter=",")
    agents, ends = np.unique(rows[:, :2], return_inverse=True)
    matrix = np.zeros((len(agents), len(agents)))
    matrix[ends[:, 0], ends[:, 1]] = np.maximum(rows[:, 2], 0)
    matrix *= -0.85 / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300)
    np.fill_diagonal(matrix, 1)
    return timed(lambda: np.linalg.inv(matrix).shape, repeats=3)[0]
