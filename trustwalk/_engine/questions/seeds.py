"""Trust from the point of view of a weighted set of agents."""

from collections.abc import Iterable, Mapping

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.agents import Agents
from trustwalk._engine.questions.arguments import check_choice
from trustwalk._engine.questions.filters import Filter
from trustwalk._engine.questions.view import GraphView
from trustwalk._engine.ranking import rank
from trustwalk._engine.ratings import finite
from trustwalk._limits import quoted
from trustwalk._vocabulary import SeedMeasure
from trustwalk.errors import InvalidInputError

Seeds = Mapping[str, float] | Iterable[str]


def start_chances(agents: Agents, seeds: Seeds) -> Floats:
    """Return each agent's chance of starting the walk. Seeds without weights count equally."""
    starts = np.zeros(len(agents.ids))
    # Not only a Mapping: iterating a pandas Series would take its weights for ids.
    if hasattr(seeds, "items"):
        for seed, weight in seeds.items():
            if finite(weight, f"the weight of seed {quoted(seed)}") < 0:
                raise InvalidInputError(f"seed {quoted(seed)} has the negative weight {weight}")
            starts[agents.index(seed)] = weight
    else:
        starts[agents.indices(seeds)] = 1
    if not starts.any():
        raise InvalidInputError("at least one seed with a weight above 0 is needed")
    starts /= starts.max()
    starts /= starts.sum()
    return starts


def seeded_top(
    view: GraphView, starts: Floats, measure: SeedMeasure, k: int | None, kept: Filter
) -> tuple[Indices, Floats]:
    """Return the agents whom the seeds trust most, seeds included, and their scores."""
    check_choice(measure, SeedMeasure, "measure")
    visits = view.visits_from(starts)
    if measure == "pht":
        return kept.best_of(view, visits, k)
    shares = kept.blank(_shares(visits))
    best = rank(shares, k)
    return best, shares[best]


def seeded_batch(
    view: GraphView, starts: Floats, measure: SeedMeasure, targets: Indices
) -> list[float]:
    """Return the seeds' scores of ``targets``."""
    check_choice(measure, SeedMeasure, "measure")
    visits = view.visits_from(starts)
    scores = view.scores_of(targets, visits) if measure == "pht" else _shares(visits)[targets]
    return list(map(float, scores))


def _shares(visits: Floats) -> Floats:
    """Return each agent's share of all visits, which is both PageRank and EigenTrust."""
    return visits / (visits.sum() or 1.0)
