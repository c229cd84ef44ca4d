"""Every source's ranking: exactly where the graph has a small core, else within a stated bound.

``make_plan`` estimates the work and picks the method; ``make_scorer`` carries the plan out.
"""

from trustwalk._engine.solver.plan import Plan, make_plan
from trustwalk._engine.solver.rankings import Rankings
from trustwalk._engine.solver.scorer import Scorer, make_scorer

__all__ = ["Plan", "Rankings", "Scorer", "make_plan", "make_scorer"]
