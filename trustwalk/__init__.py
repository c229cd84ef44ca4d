"""Exact trust scores from random walks.

The names in ``__all__`` are the library's public surface. They load on first use, so that the
command's help and the HTTP client start without numba or scipy.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from trustwalk.errors import TrustwalkError

if TYPE_CHECKING:
    from trustwalk._engine.graph import TrustGraph
    from trustwalk._engine.markov import AbsorbingChain, MarkovChain, TrustChain
    from trustwalk._engine.questions.table import ScoreTable

__all__ = [
    "AbsorbingChain",
    "MarkovChain",
    "ScoreTable",
    "TrustChain",
    "TrustGraph",
    "TrustwalkError",
]

_HOMES = {
    "AbsorbingChain": "trustwalk._engine.markov",
    "MarkovChain": "trustwalk._engine.markov",
    "ScoreTable": "trustwalk._engine.questions.table",
    "TrustChain": "trustwalk._engine.markov",
    "TrustGraph": "trustwalk._engine.graph",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'trustwalk' has no attribute {name!r}")
    if find_spec("trustwalk._engine") is None:
        raise ImportError(f"only the client is installed: {name} needs the full package, trustwalk")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
