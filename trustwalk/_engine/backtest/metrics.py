"""Measures of how well predictions, higher for worse, foretell bad outcomes."""

from dataclasses import dataclass

import numpy as np

from trustwalk._arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Bin:
    """Some predictions of similar risk: their number, their mean, and the share that went badly."""

    count: int
    risk: float
    bad_rate: float


def roc_curve(predictions: Floats, is_bad: Mask) -> tuple[Floats, Floats]:
    """Count the good and the bad outcomes at or above each distinct prediction, highest first."""
    _, ties = np.unique(-predictions, return_inverse=True)
    good, bad = (np.cumsum(np.bincount(ties, side * 1.0)) for side in (~is_bad, is_bad))
    return np.append(0.0, good), np.append(0.0, bad)


def auc(predictions: Floats, is_bad: Mask) -> float:
    """Return the chance that a bad outcome had a higher prediction than a good one."""
    good, bad = roc_curve(predictions, is_bad)
    return float(np.trapezoid(bad, good) / (good[-1] * bad[-1]))


def average_precision(predictions: Floats, is_bad: Mask) -> float:
    """Return the share of bad outcomes among those predicted as high as a bad one, on average."""
    good, bad = roc_curve(predictions, is_bad)
    return float((np.diff(bad) * bad[1:] / (good + bad)[1:]).sum() / bad[-1])


def auc_within(groups: Indices, predictions: Floats, is_bad: Mask) -> float | None:
    """Average the AUC within each group over its bad outcomes; None if no group has both kinds."""
    order = np.argsort(groups, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    mixed = [rows for rows in members if 0 < is_bad[rows].sum() < len(rows)]
    if not mixed:
        return None
    aucs = [auc(predictions[rows], is_bad[rows]) for rows in mixed]
    return float(np.average(aucs, weights=[is_bad[rows].sum() for rows in mixed]))


def calibration(risks: Floats, is_bad: Mask) -> list[Bin]:
    """Sort the predictions into ten bins of equal size."""
    bins = np.array_split(np.argsort(risks, kind="stable"), 10)
    return [Bin(len(rows), float(risks[rows].mean()), float(is_bad[rows].mean())) for rows in bins]
