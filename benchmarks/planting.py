"""Planting rings of fake accounts in a network, and scoring a list of rings against them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from trustwalk._arrays import Floats, Indices

#: A listed ring finds a planted one if they share this much of their joint members.
LEAST_OVERLAP = 0.7
_SIZES, _ENTRIES = (5, 50), (1, 3)
_MESH_RATINGS = 4


class Edges(NamedTuple):
    """Ratings between agents numbered from 0. ``times`` is None where the network has none."""

    sources: Indices
    targets: Indices
    weights: Floats
    times: Floats | None


def plant(
    edges: Edges, shapes: Sequence[str], cover: int, seed: int
) -> tuple[Edges, list[set[int]]]:
    """Add a ring of each shape, and return the new network and each ring's members.

    A ring has 5 to 50 accounts behind one to three ratings by random raters, and each account
    also rates ``cover`` random agents. The fakes are patient: their ratings are dated at random
    through the network's history, so times do not give them away.
    """
    draw = np.random.default_rng(seed)
    honest = first = int(max(edges.sources.max(), edges.targets.max())) + 1
    raters = np.unique(edges.sources[edges.weights > 0])
    pairs: list[tuple[int, int]] = []
    rings = []
    for shape in shapes:
        members = list(range(first, first + draw.integers(*_SIZES, endpoint=True)))
        first += len(members)
        rings.append(set(members))
        pairs += _inner_ratings(shape, members, draw)
        for place in range(draw.integers(*_ENTRIES, endpoint=True)):
            anywhere = shape == "mesh" or (place > 0 and shape != "swarm")
            pairs.append((draw.choice(raters), draw.choice(members) if anywhere else members[0]))
        pairs += [(fake, agent) for fake in members for agent in draw.integers(honest, size=cover)]

    sources, targets = np.array(pairs).T
    times = edges.times
    if times is not None:
        times = np.append(times, draw.choice(times, len(pairs)))
    planted = Edges(
        np.append(edges.sources, sources),
        np.append(edges.targets, targets),
        np.append(edges.weights, np.full(len(pairs), edges.weights.max())),
        times,
    )
    return planted, rings


def count_found(planted: Sequence[set[int]], listed: Sequence[Collection[int]]) -> int:
    """Count the planted rings that some listed ring overlaps enough."""
    return sum(
        any(len(ring & set(found)) >= LEAST_OVERLAP * len(ring | set(found)) for found in listed)
        for ring in planted
    )


def _inner_ratings(
    shape: str, members: list[int], draw: np.random.Generator
) -> list[tuple[int, int]]:
    centre, *others = members
    if shape == "chain":
        return list(zip(members, others, strict=False))
    if shape == "mesh":
        return [
            (fake, target)
            for fake in members
            for target in draw.choice([m for m in members if m != fake], _MESH_RATINGS, False)
        ]
    inward = [(fake, centre) for fake in others]
    return inward if shape == "swarm" else inward + [(centre, fake) for fake in others]
