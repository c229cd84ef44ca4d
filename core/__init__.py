"""Exact trust scores from random walks.

The names in ``__all__`` are the library's public surface. They load on first use, so that the
command's help and the HTTP client start without numba or scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from trustwalk.errors import TrustwalkError

if TYPE_CHECKING:
    from trustwalk._graph import TrustGraph
    from trustwalk._markov import MarkovChain
    from trustwalk._questions.table import ScoreTable

__all__ = ["MarkovChain", "ScoreTable", "TrustGraph", "TrustwalkError"]

_HOMES = {
    "MarkovChain": "trustwalk._markov",
    "ScoreTable": "trustwalk._questions.table",
    "TrustGraph": "trustwalk._graph",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'trustwalk' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
