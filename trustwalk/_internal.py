"""All that the service may use of the library's engine. It is not public, and may change.

Importing this loads numba and scipy, so code that only reads stored scores does without it.
"""

from trustwalk._engine.assessments.assessor import Assessed, Assessor
from trustwalk._engine.assessments.walks import CONFIDENCE as ASSESSMENT_CONFIDENCE
from trustwalk._engine.backtest.metrics import roc_curve
from trustwalk._engine.backtest.replay import Predictions, replay
from trustwalk._engine.backtest.report import BacktestReport
from trustwalk._engine.building import Interactions, collect
from trustwalk._engine.drift import drift, flag_gap
from trustwalk._engine.graph import (
    TrustGraph,
    accuracy_of,
    assemble_graph,
    assessor_of,
    chain_of,
    rank_without,
)
from trustwalk._engine.markov import (
    Factors,
    TrustChain,
    betweenness,
    betweenness_bytes,
    betweenness_seconds,
    centralities,
    factor_pseudoinverse,
)
from trustwalk._engine.markov.factors import global_trust
from trustwalk._engine.patches import changed_rows, replace_rows, widen
from trustwalk._engine.ranking import rank
from trustwalk._engine.ratings import Ratings, Rules, combine_ratings, transitions_from
from trustwalk._engine.reranking import LEAST_TOLERANCE, rerank, reranking_seconds
from trustwalk._engine.solver import Plan, Rankings, Scorer, make_plan, make_scorer
from trustwalk._engine.solver.approximate import approximate_rows
from trustwalk._engine.solver.threads import thread_count
from trustwalk._engine.walk import Walk

__all__ = [
    "ASSESSMENT_CONFIDENCE",
    "LEAST_TOLERANCE",
    "Assessed",
    "Assessor",
    "BacktestReport",
    "Factors",
    "Interactions",
    "Plan",
    "Predictions",
    "Rankings",
    "Ratings",
    "Rules",
    "Scorer",
    "TrustChain",
    "TrustGraph",
    "Walk",
    "accuracy_of",
    "approximate_rows",
    "assemble_graph",
    "assessor_of",
    "betweenness",
    "betweenness_bytes",
    "betweenness_seconds",
    "centralities",
    "chain_of",
    "changed_rows",
    "collect",
    "combine_ratings",
    "drift",
    "factor_pseudoinverse",
    "flag_gap",
    "global_trust",
    "make_plan",
    "make_scorer",
    "rank",
    "rank_without",
    "replace_rows",
    "replay",
    "rerank",
    "reranking_seconds",
    "roc_curve",
    "thread_count",
    "transitions_from",
    "widen",
]
