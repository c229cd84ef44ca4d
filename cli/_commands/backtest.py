"""The `backtest` command: how well assessments would have done on the user's own history."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from trustwalk._advice import advise
from trustwalk.cli._inputs import GraphOptions, GraphOrFile, SeedsOption, is_file, read_seeds
from trustwalk.cli._options import AsReply
from trustwalk.cli._output.destinations import destination
from trustwalk.cli._output.layouts import describe_file
from trustwalk.cli._output.progress import working
from trustwalk.cli._output.replies import print_json
from trustwalk.cli._output.tables import print_table
from trustwalk.cli._output.text import note, say
from trustwalk.cli._service import given, open_database
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions

if TYPE_CHECKING:
    from trustwalk._internal import BacktestReport, Interactions, Rules

    History = tuple[Interactions, Rules, dict[str, float] | None]

_CHART_SUFFIXES = (".png", ".svg", ".pdf")


def backtest(
    graph: GraphOrFile,
    *,
    seeds: SeedsOption = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw a chart: .png, .svg or .pdf.")
    ] = None,
    format: AsReply = "table",
    settings: GraphOptions,
    options: ReadOptions,
) -> None:
    """Replay your history, and see how well assessments foretell its bad ratings.

    The last 40% of the ratings are cut into 20 windows, and each is predicted from the ratings
    before it. Flags play no part, since they were set with hindsight.

    Examples:

    - `trustwalk backtest ratings.csv --neutral 3 --chart backtest.png`
    - `trustwalk backtest market --format json`
    """
    if chart is not None and chart.suffix.lower() not in _CHART_SUFFIXES:
        raise InvalidInputError(f"--chart must end in one of {', '.join(_CHART_SUFFIXES)}")
    from_file = is_file(graph, settings, options)

    from trustwalk._internal import BacktestReport, replay

    with ExitStack() as stack:
        # The chart's file opens first, so that a wrong path is refused before the long work.
        write = None if chart is None else stack.enter_context(destination(chart))
        history, rules, weights = (
            _read_file(graph, options, settings, seeds) if from_file else _read_stored(graph, seeds)
        )
        with working("Replaying") as progress:
            found = replay(history, rules, weights, lambda done: progress("Replaying", done))
        report = BacktestReport.of(found, history.sources)
        if write is not None and chart is not None:
            from trustwalk.cli._output.charts import draw_backtest

            write(draw_backtest(found, report, chart.suffix[1:].lower()))
    if format == "json":
        print_json(asdict(report))
    else:
        _print_report(report)
    if weights is not None:
        note("Seeds that were chosen with hindsight flatter these figures.")
    if chart is not None:
        note(f"Drew {chart}.")


def _read_file(
    file: str, options: ReadOptions, settings: GraphOptions, seeds: str | None
) -> "History":
    from trustwalk._formats.read import open_edges
    from trustwalk._internal import Rules, collect

    if settings.at is not None:
        raise InvalidInputError("--at means nothing here: each window is assessed at its own time")
    rules = Rules(**given(settings))
    with working("Reading"), open_edges(file, options) as reader:
        history = collect(reader)
    column = reader.layout.columns.get("weight")
    for advice in advise(column, history.summary(), rules.neutral, rules.backflow):
        reader.note(advice)
    for line in describe_file(reader.layout, history.counts(reader.rows, rules)):
        note(line)
    return history, rules, read_seeds(seeds, set(history.agents))


def _read_stored(graph: str, seed_set: str | None) -> "History":
    from trustwalk.models.store import loading

    with open_database() as database, working("Reading"):
        return loading.read_history(database, graph, seed_set)


def _print_report(report: "BacktestReport") -> None:
    say(
        f"Predicted {report.predictions:,} ratings, of which {report.bad_rate:.1%} were bad.",
        "bold",
    )
    say()
    methods = [
        {
            "method": figures.method,
            "AUC": figures.auc,
            "average_precision": figures.average_precision,
            "one-viewer_AUC": figures.one_viewer_auc,
        }
        for figures in report.methods
    ]
    print_table(list(methods[0]), methods)
    say("An AUC of 0.5 is chance, and 1 is perfect.", "dim")
    say()
    print_table(("level", "share", "bad_rate"), list(map(vars, report.levels)))
    say()
    say(
        f"Calibration: risk and bad rate differ by {report.calibration_gap:.3f} on average.", "cyan"
    )
    print_table(("count", "risk", "bad_rate"), list(map(vars, report.calibration)))
