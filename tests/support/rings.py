"""A small honest market, and rings to plant in it. Edges are (source, target, weight)."""

import itertools
import random


def market(size=60, seed=0):
    """Each trader rates the next one round a circle, and four others at random."""
    draw = random.Random(seed)
    traders = [f"trader-{number:02}" for number in range(size)]
    pairs = set(zip(traders, traders[1:] + traders[:1], strict=True))
    pairs |= {(a, b) for a in traders for b in draw.sample(traders, 4) if a != b}
    return [(*pair, 1) for pair in sorted(pairs)]


def fakes(size, prefix="fake"):
    return [f"{prefix}-{number:02}" for number in range(size)]


def ring(shape, members, *, entry="trader-01", cover=0):
    """The ratings within a ring, one of its first member by ``entry``, and ``cover`` from each."""
    first, *others = members
    inward = [(member, first) for member in others]
    pairs = {
        "star": inward + [(first, member) for member in others],
        "swarm": inward,
        "chain": list(itertools.pairwise(members)),
        "mesh": [
            (member, members[(place + step) % len(members)])
            for place, member in enumerate(members)
            for step in (1, 2, 3)
        ],
    }[shape]
    draw = random.Random(first)
    pairs += [(m, f"trader-{n:02}") for m in members for n in draw.sample(range(60), cover)]
    return [(*pair, 1) for pair in pairs + [(entry, first)] * bool(entry)]
