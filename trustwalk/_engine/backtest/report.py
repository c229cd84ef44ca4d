"""A backtest's figures."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from trustwalk._arrays import Indices
from trustwalk._engine.backtest import metrics
from trustwalk._engine.backtest.metrics import Bin
from trustwalk._engine.backtest.replay import WINDOWS, Predictions
from trustwalk.results import Level


@dataclass(frozen=True)
class MethodFigures:
    """How well one method told bad ratings from good."""

    method: str
    auc: float
    average_precision: float
    #: The AUC among one viewer's ratings in one window, which measures help in choosing.
    one_viewer_auc: float | None


@dataclass(frozen=True)
class LevelFigures:
    """The share of the deals that had one level, and the share of those that went badly."""

    level: Level
    share: float
    bad_rate: float | None


@dataclass(frozen=True)
class BacktestReport:
    """``calibration_gap`` is the mean distance between risk and bad rate in ``calibration``."""

    predictions: int
    bad_rate: float
    methods: list[MethodFigures]
    calibration_gap: float
    calibration: list[Bin]
    levels: list[LevelFigures]

    @classmethod
    def of(cls, found: Predictions, sources: Indices) -> "BacktestReport":
        """Judge the predictions of interactions from these ``sources``."""
        is_bad, viewers = found.is_bad, sources[found.rows].astype(np.int64) * WINDOWS
        methods = [
            MethodFigures(
                method,
                metrics.auc(predictions, is_bad),
                metrics.average_precision(predictions, is_bad),
                metrics.auc_within(viewers + found.windows, predictions, is_bad),
            )
            for method, predictions in found.by_method.items()
        ]
        bins = metrics.calibration(found.by_method["assessment"], is_bad)
        gap = float(np.mean([abs(part.risk - part.bad_rate) for part in bins]))
        levels = []
        for level in get_args(Level):
            if level != "flagged":
                outcomes = is_bad[found.levels == level]
                rate = float(outcomes.mean()) if len(outcomes) else None
                levels.append(LevelFigures(level, len(outcomes) / len(is_bad), rate))
        return cls(len(is_bad), float(is_bad.mean()), methods, gap, bins, levels)
