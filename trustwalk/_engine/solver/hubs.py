"""Hubs: the targets that walks meet most. Their scores are solved for, for all sources at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.solver.approximate import approximate_scores
from trustwalk._engine.solver.instructions import LANES
from trustwalk._engine.solver.sampling import StepTables
from trustwalk._engine.solver.threads import share_out

#: A stored score is (code / CODE_OF_ONE)². Two bytes then keep four digits of a small score.
CODE_OF_ONE = 65_535
_ERROR = 1e-3
_MIXING_STEPS = 6


class Hubs(NamedTuple):
    """``codes[i, h]`` holds the score of ``agents[h]`` seen from i."""

    agents: Indices
    codes: Indices
    #: The sum of the squared shares of all agents who are not hubs.
    other_squares: float


def visit_shares(transitions: csr_array) -> Floats:
    """Estimate each agent's share of the visits of all walks, from their second step on."""
    arrivals = np.ones(transitions.shape[0]) @ transitions
    visits: Floats = np.zeros(len(arrivals))
    for _ in range(_MIXING_STEPS):
        before, arrivals = arrivals.sum(), arrivals @ transitions
        visits += arrivals
    if after := arrivals.sum():  # later steps are taken to spread like the last one
        visits += arrivals * (after / (before - after))
    return visits / (visits.sum() or 1)


def solve_hubs(
    tables: StepTables, shares: Floats, closed: Indices, count: int, threads: int
) -> Hubs:
    """Take the ``count`` open agents of greatest share, and find everyone's scores of them."""
    is_open = np.ones(len(shares), np.bool_)
    is_open[closed] = False
    agents = np.argsort(-shares * is_open, kind="stable")[:count] if count else closed[:0]
    agents = agents[is_open[agents]].astype(np.int64)
    codes = np.empty((len(shares), len(agents)), np.uint16)

    def make_worker() -> Callable[[int], None]:
        def solve(first: int) -> None:
            batch = slice(first, first + LANES)
            mean_length = 1 / (1 - tables.continuation)
            scores = approximate_scores(tables.edges, is_open, agents[batch], mean_length, _ERROR)
            np.sqrt(scores, out=scores)
            scores *= CODE_OF_ONE
            codes[:, batch] = np.rint(scores, out=scores)

        return solve

    share_out(range(0, len(agents), LANES), make_worker, threads)
    squares = np.einsum("j,j", shares, shares) - np.square(shares[agents]).sum()
    return Hubs(agents, codes, float(squares))
