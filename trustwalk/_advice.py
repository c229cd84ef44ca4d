"""Notes that suggest a setting, when the ratings that are being read call for one."""

import re
from typing import NamedTuple

from trustwalk._limits import quoted

_STAR_COLUMN = re.compile(r"stars?(?![a-z])|rating|review|score|grade", re.IGNORECASE)
# Fewer ratings than this do not show that a market has two sides.
_LEAST_RATINGS = 3


class RatingsSummary(NamedTuple):
    """What the advice needs to know. ``one_way`` says that no target is ever a source."""

    rows: int
    least: float
    most: float
    one_way: bool


def advise(
    column: str | None, ratings: RatingsSummary, neutral: float, backflow: float
) -> list[str]:
    """Return the notes for ratings whose weights came from ``column``, under these settings."""
    notes = []
    if (
        _STAR_COLUMN.search(column or "")
        and 1 <= ratings.least <= ratings.most <= 5
        and not neutral
    ):
        notes.append(
            f"Every value of {quoted(column)} is from 1 to 5, and even 1 counts as trust. If they "
            "are stars, give the graph the setting neutral=3 (--neutral 3)."
        )
    if ratings.one_way and ratings.rows >= _LEAST_RATINGS and not backflow:
        notes.append(
            "No target is ever a source, so trust ends after one step. The setting backflow=0.5 "
            "(--backflow 0.5) lets it go on to others who liked the same target."
        )
    return notes
