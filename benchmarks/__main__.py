"""Run the benchmarks and print one Markdown table for each."""

import argparse
import os
import platform
from importlib import import_module

from benchmarks.harness import Result, yardstick

_NAMES = (
    "solver",
    "peers",
    "markov",
    "jobs",
    "reads",
    "callers",
    "assessments",
    "imports",
    "writes",
    "sync",
    "bounded",
    "workers",
    "leads",
    "million",
)
_COLUMNS = ("work", "seconds", "ratio", "peak MB", "error", "target")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(_NAMES)}; by default all")
    names = parser.parse_args().names or _NAMES
    if unknown := set(names) - set(_NAMES):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"D = {yardstick():.2f} s. A figure after ≈ is extrapolated.")
    for name in names:
        print(f"\n## {name}\n\n{_line(*_COLUMNS)}\n{_line(*['---'] * len(_COLUMNS))}")
        for result in import_module(f"benchmarks.{name}").run():
            print(_row(result), flush=True)


def _row(result: Result) -> str:
    about = "≈ " if result.extrapolated else ""
    verdict = {True: ": met", False: ": MISSED", None: ""}[result.met]
    return _line(
        result.work,
        "" if result.seconds is None else about + _three_digits(result.seconds),
        result.ratio and about + result.ratio,
        "" if result.peak_mb is None else f"{result.peak_mb:,.0f}",
        "" if result.error is None else f"{result.error:.2g}",
        result.target + verdict,
    )


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    main()
