"""The chain's one inversion, and the measures that are differences of its entries.

Make one state g, the ground, absorbing. With N the fundamental matrix of that chain, padded with
zeros at g, Z = N·diag(π)⁻¹ inverts the random walk Laplacian's other rows and columns, and M is Z
with its row and column means removed. Those means cancel in every formula of the paper, so the
formulas hold with Z in place of M. Z is the better choice: one rare state makes all of M huge, but
only its own column of Z.

Z is accurate entry by entry; a difference of its entries need not be. Each measure therefore
compares its terms with its result, and takes a slower way where too many digits would cancel.
"""

from dataclasses import dataclass

import numpy as np

from trustwalk._arrays import Floats, Mask
from trustwalk._engine.markov.elimination import absorbing_visits, all_hitting_times, require_range

# A difference is trusted while its terms are at most this much larger: about 8 digits survive.
MAX_CANCELLATION = 1e7

# A bound on the rounding error of a sum, as a share of its terms.
ROUNDING = 32 * float(np.finfo(np.float64).eps)

# A ground this much rarer than the commonest state costs enough digits to invert again.
_POOR_GROUND = 1e-4

_GUESSING_STEPS = 4
_STRIP = 64


@dataclass(frozen=True, eq=False)
class Inverse:
    """π, Z, Z's diagonal, and each state's hitting time ``to_ground``."""

    stationary: Floats
    z: Floats
    diagonal: Floats
    to_ground: Floats

    def magnitudes(self, ends: list[int]) -> Floats:
        """Bound, for each j, what is subtracted to get visits to j before the walk meets ``ends``.

        No entry in row or column k of Z exceeds Z_kk.
        """
        bounds: Floats = self.diagonal[ends].max() * self.stationary
        return bounds

    def visits_before(self, k: int) -> Floats:
        """Return the tensor's slice (Z_ij − Z_kj − Z_ik + Z_kk)·π_j, rounding errors and all."""
        visits: Floats = self.z - self.z[k]
        visits += (self.diagonal[k] - self.z[:, k])[:, None]
        visits *= self.stationary
        visits[k] = visits[:, k] = 0.0
        return visits


def invert(transitions: Floats) -> Inverse:
    """Invert the chain, grounded at a common state."""
    ground = _guess_common_state(transitions)
    inverse = invert_at(transitions, ground)
    if inverse.stationary[ground] < _POOR_GROUND * inverse.stationary.max():
        return invert_at(transitions, int(inverse.stationary.argmax()))
    return inverse


def invert_at(transitions: Floats, ground: int) -> Inverse:
    """Run steps 2 to 5 of the paper's algorithm, with ``ground`` as its last state."""
    z = absorbing_visits(transitions, [ground])
    to_ground = z.sum(axis=1)
    stationary = transitions[ground] @ z
    stationary[ground] = 1.0
    stationary /= stationary.sum()
    with np.errstate(all="ignore"):
        z /= stationary
    return Inverse(stationary, z, require_range(z.diagonal().copy()), to_ground)


def hitting_times(inverse: Inverse, transitions: Floats) -> Floats:
    """Return H(i, k) = Z_kk − Z_ik + t_i − t_k, where t is the time to the ground."""
    times: Floats = inverse.diagonal - inverse.z
    times += inverse.to_ground[:, None]
    times -= inverse.to_ground
    np.fill_diagonal(times, np.inf)
    if np.all(times.min(axis=0) * MAX_CANCELLATION >= inverse.diagonal):
        np.fill_diagonal(times, 0.0)
        return times
    del times
    return all_hitting_times(transitions, np.ones(len(transitions)))


def closeness(inverse: Inverse, transitions: Floats) -> Floats:
    """Return the column sums of H without forming it."""
    n = len(transitions)
    gained = n * inverse.diagonal + inverse.to_ground.sum()
    sums: Floats = gained - inverse.z.sum(axis=0) - n * inverse.to_ground
    if np.any(sums * MAX_CANCELLATION < gained):
        sums = hitting_times(inverse, transitions).sum(axis=0)
    return sums


def mean_commute_times(inverse: Inverse) -> Floats:
    """Return the row means of C.

    Commute time is a metric and Z_kk = C(g, k), so no term exceeds a few n times the result.
    """
    z, diagonal = inverse.z, inverse.diagonal
    means: Floats = diagonal + diagonal.mean() - z.mean(axis=0) - z.mean(axis=1)
    return means


def betweenness(inverse: Inverse, transitions: Floats) -> Floats:
    """Return Σ_k≠j [n·(m_kk − m_kj) / C(j, k) − 1].

    Two states that are near each other and far from the ground have a commute time that cancels.
    Such pairs wait for another inversion, grounded at one of them.
    """
    n = len(transitions)
    shares = np.zeros(n)
    pending = ~np.tri(n, dtype=np.bool_)
    _settle_pairs(inverse, pending, shares)
    while pending.any():
        ground = int(np.argmax(pending.sum(axis=0) + pending.sum(axis=1)))
        _settle_pairs(invert_at(transitions, ground), pending, shares)
    return np.maximum(n * shares - (n - 1), 0.0)


def _settle_pairs(inverse: Inverse, pending: Mask, shares: Floats) -> None:
    """Credit both states of each pending pair j < k whose commute time can be trusted."""
    z, diagonal = inverse.z, inverse.diagonal
    means = z.mean(axis=0)
    for start in range(0, len(z), _STRIP):
        j, k = slice(start, start + _STRIP), slice(start, None)
        ahead, behind = diagonal[k] - z[k, j].T, diagonal[j, None] - z[j, k]
        commute = ahead + behind
        settled = pending[j, k] & (commute * MAX_CANCELLATION >= diagonal[j, None] + diagonal[k])
        pending[j, k] &= ~settled
        commute[~settled] = np.inf
        drift = means[j, None] - means[k]
        shares[j] += ((ahead + drift) / commute).sum(axis=1)
        shares[k] += ((behind - drift) / commute).sum(axis=0)


def _guess_common_state(transitions: Floats) -> int:
    """Take a few steps of the walk that skips self-loops, then allow for the time they hold it."""
    loops = transitions.diagonal()
    leaving = np.maximum(1 - loops, ROUNDING)
    mass = 1 / leaving
    for _ in range(_GUESSING_STEPS):
        mass = (mass + (mass @ transitions - mass * loops) / leaving) / 2
    return int(mass.argmax())
