"""The measures of Boley, Buendia and Golnari, on a dense chain and on a sparse trust graph."""

from trustwalk._engine.markov.absorbing_chain import AbsorbingChain
from trustwalk._engine.markov.blocks import betweenness, betweenness_bytes, betweenness_seconds
from trustwalk._engine.markov.chain import MarkovChain
from trustwalk._engine.markov.factors import Factors, centralities, factor_pseudoinverse
from trustwalk._engine.markov.trust_chain import TrustChain

__all__ = [
    "AbsorbingChain",
    "Factors",
    "MarkovChain",
    "TrustChain",
    "betweenness",
    "betweenness_bytes",
    "betweenness_seconds",
    "centralities",
    "factor_pseudoinverse",
]
