"""The chart of a backtest."""

from io import BytesIO

from matplotlib.figure import Figure

from trustwalk._internal import BacktestReport, Predictions, roc_curve

_STYLES = (("#0072b2", "-"), ("#e69f00", "--"), ("#009e73", "-."), ("#cc79a7", ":"))


def draw_backtest(found: Predictions, report: BacktestReport, format: str) -> bytes:
    """Draw each method's ROC curve, and the assessments' calibration beside them."""
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    curves, calibration = figure.subplots(1, 2)
    for figures, (colour, line) in zip(report.methods, _STYLES, strict=True):
        good, bad = roc_curve(found.by_method[figures.method], found.is_bad)
        label = f"{figures.method} (AUC {figures.auc:.3f})"
        curves.plot(good / good[-1], bad / bad[-1], color=colour, linestyle=line, label=label)
    curves.set(xlabel="Good deals warned of", ylabel="Bad deals warned of")
    curves.set_title(f"Warnings before {report.predictions:,} deals", loc="left")
    curves.legend(loc="lower right", frameon=False)

    points = [(part.risk, part.bad_rate) for part in report.calibration]
    calibration.plot(*zip(*points, strict=True), color=_STYLES[0][0], marker="o")
    calibration.set(xlabel="Assessed risk, in ten equal bins", ylabel="Deals that went badly")
    calibration.set_title(f"Calibration (mean gap {report.calibration_gap:.3f})", loc="left")
    for axes in (curves, calibration):
        axes.axline((0, 0), slope=1, color="0.75", linewidth=1, zorder=0)
        axes.set(xlim=(0, 1), ylim=(0, 1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_formatter("{x:.0%}")
        axes.yaxis.set_major_formatter("{x:.0%}")
    drawn = BytesIO()
    figure.savefig(drawn, format=format, dpi=130)
    return drawn.getvalue()
