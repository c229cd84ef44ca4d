"""What fake accounts buy an agent on Bitcoin OTC, under PHT and under its rivals.

``python -m benchmarks.sybil [PLOT.png]`` prints the table of docs/attacks.md, and draws its plot.
"""

import csv
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import BITCOIN_OTC, data_file
from trustwalk import TrustGraph

FAKE_COUNTS = (0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
TOP_RATING = 10.0
PRE_TRUSTED = 10

PHT = "PHT (Trustwalk)"
PAGERANK = "Personalized PageRank"
EIGENTRUST = f"EigenTrust, {PRE_TRUSTED} pre-trusted"
GLOBAL = "Global hitting time"
UNIFORM_EIGENTRUST = "EigenTrust, all pre-trusted"

Edge = tuple[str, str, float]


class Standing(NamedTuple):
    score: float
    rank: int


@dataclass(frozen=True)
class Cast:
    """Who takes part, each chosen by a rule that does not look at the outcome."""

    viewer: str
    attacker: str
    pre_trusted: list[str]

    @classmethod
    def of(cls, edges: list[Edge]) -> "Cast":
        """The busiest rater views; the middle of its ranking attacks; the leaders are seeds."""
        graph = TrustGraph.from_edges(edges)
        [(viewer, _)] = Counter(source for source, _, _ in edges).most_common(1)
        ranking = graph.top(viewer, None)
        leaders = [agent for agent, _ in graph.seeded(graph.agents, PRE_TRUSTED)]
        return cls(viewer, attacker=ranking[len(ranking) // 2][0], pre_trusted=leaders)


def standings(edges: list[Edge], cast: Cast, fakes: int) -> dict[str, Standing]:
    """Let the attacker and each fake give one another the top rating, and rank everyone."""
    names = [f"fake-{number}" for number in range(fakes)]
    praise = [(name, cast.attacker, TOP_RATING) for name in names]
    returned = [(cast.attacker, name, TOP_RATING) for name in names]
    graph = TrustGraph.from_edges(edges + praise + returned)
    pagerank = graph.seeded([cast.viewer], None, "pagerank")
    rankings = {
        PHT: graph.top(cast.viewer, None),
        PAGERANK: [(agent, score) for agent, score in pagerank if agent != cast.viewer],
        EIGENTRUST: graph.seeded(cast.pre_trusted, None, "eigentrust"),
        GLOBAL: graph.seeded(graph.agents, None),
        UNIFORM_EIGENTRUST: graph.seeded(graph.agents, None, "eigentrust"),
    }
    return {
        measure: Standing(score, rank)
        for measure, ranking in rankings.items()
        for rank, (agent, score) in enumerate(ranking, 1)
        if agent == cast.attacker
    }


def experiment(counts: tuple[int, ...]) -> tuple[Cast, dict[str, list[Standing]]]:
    """Return each measure's standing of the attacker, for each number of fakes."""
    with data_file(BITCOIN_OTC).open() as file:
        edges = [(source, target, float(rating)) for source, target, rating, _ in csv.reader(file)]
    cast = Cast.of(edges)
    rounds = [standings(edges, cast, fakes) for fakes in counts]
    return cast, {measure: [outcome[measure] for outcome in rounds] for measure in rounds[0]}


def draw(curves: dict[str, list[Standing]], path: Path) -> None:
    """Plot the attacker's score and rank against the number of fakes."""
    from matplotlib.figure import Figure

    styles = {
        PHT: ("#0072b2", "-", "o"),
        PAGERANK: ("#e69f00", "-", "s"),
        EIGENTRUST: ("#009e73", ":", "^"),
        GLOBAL: ("#d55e00", "-", "D"),
        UNIFORM_EIGENTRUST: ("#cc79a7", "--", "v"),
    }
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    scores, ranks = figure.subplots(1, 2)
    for measure, curve in curves.items():
        colour, line, marker = styles[measure]
        style = {"color": colour, "linestyle": line, "marker": marker, "markersize": 4}
        style["linewidth"] = 2.8 if measure == PHT else 1.5
        gains = [standing.score / curve[0].score for standing in curve]
        scores.plot(FAKE_COUNTS, gains, label=measure, **style)
        ranks.plot(FAKE_COUNTS, [standing.rank for standing in curve], **style)

    titles = (
        "Attacker's score, as a multiple of its honest score",
        "Attacker's rank (1 is the most trusted)",
    )
    scores.set_yscale("log")
    scores.yaxis.set_major_formatter("×{x:,.0f}")
    ranks.set_yticks([1, 1000, 2000, 3000, 4000])
    ranks.yaxis.set_major_formatter("{x:,.0f}")
    ranks.invert_yaxis()
    for axes, title in zip((scores, ranks), titles, strict=True):
        axes.set_title(title, loc="left", fontsize=11)
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set_xticks([0, 1, 10, 100, 1000], ["0", "1", "10", "100", "1,000"])
        axes.set_xlim(-0.25, 1300)
        axes.set_xlabel("Fake accounts")
        axes.minorticks_off()
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(curves), frameon=False, fontsize=9)
    figure.savefig(path, dpi=130)


def main() -> None:
    cast, curves = experiment(FAKE_COUNTS)
    print(f"viewer {cast.viewer}, attacker {cast.attacker}; score (rank) by number of fakes")
    shown = (0, 1, 10, 100, 1000)
    print(f"{'':28}" + "".join(f"{fakes:>20,}" for fakes in shown))
    for measure, curve in curves.items():
        cells = (curve[FAKE_COUNTS.index(fakes)] for fakes in shown)
        print(
            f"{measure:28}" + "".join(f"{score:.3g} ({rank:,})".rjust(20) for score, rank in cells)
        )
    if len(sys.argv) > 1:
        draw(curves, Path(sys.argv[1]))


if __name__ == "__main__":
    main()
