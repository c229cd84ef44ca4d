"""The closed sets of words that the library, the service and the client share."""

from typing import Literal

Variant = Literal["base", "blocked", "conditioned"]
Combine = Literal["sum", "latest"]
Method = Literal["exact", "bounded"]
MethodChoice = Literal["auto", "exact", "bounded"]
SeedMeasure = Literal["pht", "pagerank", "eigentrust"]
Centrality = Literal["global_trust", "stationary", "closeness", "mean_commute_time", "betweenness"]
ExportFormat = Literal["csv", "jsonl", "parquet"]
