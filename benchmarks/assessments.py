"""How well assessments foretell bad ratings, what fakes do to that, and what they cost.

``python -m benchmarks.assessments [PART]...`` runs some of quality, attacks, cost and million.
"""

import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.graphs import power_law
from benchmarks.harness import BITCOIN_OTC, Result, data_file, in_d, timed, yardstick
from trustwalk import TrustGraph
from trustwalk._arrays import Floats, Indices, Mask
from trustwalk._engine.backtest.metrics import auc
from trustwalk._engine.backtest.replay import predict, replay, windows
from trustwalk._engine.backtest.report import BacktestReport
from trustwalk._engine.building import Interactions, collect
from trustwalk._engine.graph import assemble_graph
from trustwalk._engine.ratings import Rules, combine_ratings
from trustwalk._engine.walk import Walk
from trustwalk._formats.read import open_edges

SIGNED_EPINIONS = "soc-sign-epinions.txt.gz"
FAKES = 100
TOP_RATING = 10.0

# An attack sees the past and the ratings about to be given. It returns the owners of its fakes,
# and the sources, targets and weights of the ratings that it adds. Fakes are numbered last.
Attack = tuple[Indices, Indices, Indices, Floats]


def run() -> Iterator[Result]:
    for part in _PARTS.values():
        yield from part()


def quality() -> Iterator[Result]:
    """Run the backtest on Bitcoin OTC, and predict 1,000 hidden edges of signed Epinions."""
    history = _read(BITCOIN_OTC)
    report = BacktestReport.of(replay(history, Rules()), history.sources)
    ours, levels = report.methods[0], {row.level: row for row in report.levels}
    yield _at_least("Bitcoin OTC: AUC", ours.auc, 0.83)
    yield _at_least("Bitcoin OTC: average precision", ours.average_precision, 0.64)
    yield _at_least("Bitcoin OTC: one-viewer AUC", ours.one_viewer_auc or 0, 0.72)
    yield _at_most("Bitcoin OTC: calibration gap", report.calibration_gap, 0.05)
    yield _at_least("Bitcoin OTC: share risky", levels["risky"].share, 0.04)
    yield _at_least("Bitcoin OTC: bad rate of risky", levels["risky"].bad_rate or 0, 0.75)
    yield _at_least("Bitcoin OTC: share trusted", levels["trusted"].share, 0.5)
    yield _at_most("Bitcoin OTC: bad rate of trusted", levels["trusted"].bad_rate or 0, 0.08)

    history = _read(SIGNED_EPINIONS)
    opinions = np.flatnonzero(history.sources != history.targets)
    hidden = np.random.default_rng(0).choice(opinions, 1000, replace=False)
    shown = np.ones(len(history.weights), np.bool_)
    shown[hidden] = False
    said, is_bad = predict(history, Rules(), shown, hidden, 0), history.weights[hidden] < 0
    rival = auc(said["share of negatives"], is_bad)
    work = f"Signed Epinions, 1,000 hidden edges: AUC (share of negatives: {rival:.3f})"
    yield _at_least(work, auc(said["assessment"], is_bad), 0.88)


def attacks() -> Iterator[Result]:
    """Replay Bitcoin OTC with an attack just before each window, for viewers who own no fakes."""
    history = _read(BITCOIN_OTC)
    cuts = list(windows(history, Rules()))
    calm = [predict(history, Rules(), past, rows, now) for now, past, rows in cuts]
    is_bad = np.concatenate([history.weights[rows] < 0 for _, _, rows in cuts])
    for name, attack, most in (("praise", _praise, 0.005), ("slander", _slander, 0.02)):
        attacked, honest = [], []
        for now, past, rows in cuts:
            owners, *added = attack(history, past, rows)
            longer, known = _extended(history, past, now, *added)
            attacked.append(predict(longer, Rules(), known, rows, now))
            honest.append(~np.isin(history.sources[rows], owners))
        kept = np.concatenate(honest)
        for method in ("assessment", "share of negatives", "mean rating"):
            before, after = (
                auc(np.concatenate([part[method] for part in parts])[kept], is_bad[kept])
                for parts in (calm, attacked)
            )
            work = f"AUC that {name} takes from {method}: {before:.3f} to {after:.3f}"
            loss = _at_most(work, before - after, most)
            yield loss if method == "assessment" else replace(loss, target="", met=None)


def cost() -> Iterator[Result]:
    """Compare 200 assessments with an exact pair, and the community's view with a whole job."""
    from benchmarks.service import running_service

    graph = TrustGraph.from_file(data_file(SIGNED_EPINIONS))
    history = _read(SIGNED_EPINIONS)
    questions = _questions(graph, history.sources, history.targets)
    first = timed(questions[0])[0]
    graph.trust(*questions[0].args[1][:2])
    pair = _median([partial(graph.trust, ask.args[0], ask.args[1][0]) for ask in questions])
    seconds = _median(questions)
    yield Result("Signed Epinions: the first 200 targets", first, f"{first / pair:.1f} pairs")
    yield Result(
        "Signed Epinions: 200 targets",
        seconds,
        f"{seconds / pair:.2f} pairs",
        target="3 pairs",
        met=seconds <= 3 * pair,
    )
    for name, file in (("Bitcoin OTC", BITCOIN_OTC), ("Signed Epinions", SIGNED_EPINIONS)):
        with running_service() as service:
            service.cluster.worker(worker_processes=1).ready()
            service.load("g", data_file(file))
            job = min(service.run_job("g")[0] for _ in range(2))
            added = _store_the_community_view(service.database_url)
        yield Result(
            f"{name}: computing and storing the community's view",
            added,
            f"{added / (job - added):.0%} more for a job",
            target="25%",
            met=added <= (job - added) / 4,
        )


def million() -> Iterator[Result]:
    """Assess 200 targets among a million agents and ten million dated edges, a tenth negative."""
    size, rng = 1_000_000, np.random.default_rng(0)
    sources, targets, weights = power_law(size, 10 * size, seed=0)
    weights[rng.random(len(weights)) < 0.1] *= -1
    times = 1e9 + 1e8 * rng.random(len(weights))
    ratings = combine_ratings(size, sources, targets, weights, times, Rules(), 0)
    graph = assemble_graph([f"{agent:06}" for agent in range(size)], ratings, Rules(), bounded=True)
    questions = _questions(graph, sources, targets)
    first, seconds = timed(questions[0])[0], _median(questions)
    yield Result("The million: the first 200 targets", first, in_d(first))
    met = seconds <= yardstick() / 100
    yield Result("The million: 200 targets", seconds, in_d(seconds), target="D/100", met=met)
    seconds = timed(graph._assessor.community)[0]
    yield Result("The million: the community's view of everyone", seconds, in_d(seconds))


def _praise(history: Interactions, past: Mask, rows: Indices) -> Attack:
    """Each target about to be rated badly exchanges top ratings with its own fakes."""
    owners = np.unique(history.targets[rows][history.weights[rows] < 0])
    owned = np.repeat(owners, FAKES)
    fakes = len(history.agents) + np.arange(len(owned))
    weights = np.full(2 * len(owned), TOP_RATING)
    return owners, np.append(owned, fakes), np.append(fakes, owned), weights


def _slander(history: Interactions, past: Mask, rows: Indices) -> Attack:
    """The fakes of the agent of median trust give every honest target the worst rating."""
    size, columns = len(history.agents), (history.sources, history.targets, history.weights)
    steps = combine_ratings(
        size, *(column[past] for column in columns), None, Rules(), 0
    ).transitions
    rated_up = np.unique(steps.indices)
    visits = Walk(steps).solve_left(np.isin(np.arange(size), rated_up))[rated_up]
    owner = rated_up[np.argsort(visits)[len(visits) // 2]]
    honest = np.setdiff1d(history.targets[rows], history.targets[rows][history.weights[rows] < 0])
    fakes = size + np.arange(FAKES)
    sources = np.append(np.full(FAKES, owner), np.repeat(fakes, len(honest)))
    weights = np.where(sources == owner, TOP_RATING, -TOP_RATING)
    return np.array([owner]), sources, np.append(fakes, np.tile(honest, FAKES)), weights


def _extended(
    history: Interactions, past: Mask, now: float, *added: Indices | Floats
) -> tuple[Interactions, Mask]:
    """Add an attack's ratings, dated now, to the history and to what is known of it."""
    columns = (history.sources, history.targets, history.weights, history.times)
    longer = map(np.append, columns, (*added, np.full(len(added[0]), now)))
    agents = list(map(str, range(int(max(added[0].max(), added[1].max())) + 1)))
    return Interactions(agents, *longer), np.append(past, np.ones(len(added[0]), np.bool_))


def _questions(graph: TrustGraph, sources: Indices, targets: Indices) -> list[partial[object]]:
    """Draw viewers and targets as deals do: the more ratings they have, the more often."""
    rng, agents = np.random.default_rng(0), graph.agents
    return [
        partial(graph.assess, agents[viewer], [agents[t] for t in rng.choice(targets, 200)])
        for viewer in rng.choice(sources, 9)
    ]


def _store_the_community_view(database_url: str) -> float:
    """Time what a job does for assessments, on the same database."""
    from trustwalk._internal import Assessor
    from trustwalk.config.settings import load_settings
    from trustwalk.models.db.database import Database
    from trustwalk.models.store import assessments, loading, revisions

    database = Database(load_settings(database_url=database_url))
    with database.reading() as connection:
        data = loading.read(connection, revisions.find_graph(connection, "g"))

    def store(snapshot_id: int) -> None:
        found = Assessor(data.ratings.opinions, data.rules, data.flagged).community()
        with database.transaction() as connection:
            assessments.save(connection, snapshot_id, data.numbers, found)

    seconds = _median([partial(store, unused) for unused in range(1000, 1003)])
    database.close()
    return seconds


def _read(name: str) -> Interactions:
    with open_edges(data_file(name)) as reader:
        return collect(reader)


def _median(calls: Sequence[Callable[[], object]]) -> float:
    return statistics.median(timed(call)[0] for call in calls)


def _at_least(work: str, value: float, least: float) -> Result:
    return Result(work, ratio=f"{value:.4f}", target=f"at least {least}", met=value >= least)


def _at_most(work: str, value: float, most: float) -> Result:
    return Result(work, ratio=f"{value:.4f}", target=f"at most {most}", met=value <= most)


_PARTS = {part.__name__: part for part in (quality, attacks, cost, million)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or _PARTS:
        for result in _PARTS[chosen]():
            print(result.work, result.seconds or "", result.ratio, result.target, flush=True)
