"""Every source's ranking at once."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from trustwalk._display import html_table
from trustwalk._engine.agents import Agents, Ranking
from trustwalk._engine.frames import to_frame
from trustwalk._engine.questions.arguments import check_choice, check_count
from trustwalk._engine.questions.view import GraphView
from trustwalk._engine.solver import Plan, Rankings
from trustwalk._vocabulary import MethodChoice
from trustwalk.errors import LimitError

_BATCH_ROWS = 65_536
# A target and its score, held twice while the solver joins its pieces.
_BYTES_PER_SCORE = 24


class ScoreTable(Mapping[str, Ranking]):
    """Rankings held in arrays, and read as a mapping of source to ``[(target, score), ...]``.

    Get one from :meth:`TrustGraph.table`. A source that trusts nobody maps to an empty list.

    Attributes
    ----------
    method : "exact" or "bounded"
    error_bound, confidence : float
        Each score is within ``error_bound`` of the truth with probability ``confidence``. They are
        0 and 1 for the exact method.
    """

    #: The columns of :meth:`batches`.
    schema: ClassVar[pa.Schema] = pa.schema(
        {"source": pa.string(), "target": pa.string(), "score": pa.float64(), "rank": pa.int32()}
    )

    def __init__(self, agents: Agents, rankings: Rankings, plan: Plan) -> None:
        self.method = plan.method
        self.error_bound = plan.error_bound
        self.confidence = plan.confidence
        self._agents = agents
        self._rankings = rankings

    def __getitem__(self, source: str) -> Ranking:
        if source not in self._agents:
            raise KeyError(source)
        index, rankings = self._agents.index(source), self._rankings
        place = int(rankings.sources.searchsorted(rankings.sources.dtype.type(index)))
        if place == len(self) or rankings.sources[place] != index:
            raise KeyError(source)
        span = slice(*rankings.offsets[place : place + 2])
        targets = self._agents.names(rankings.targets[span])
        return list(zip(targets, rankings.scores[span].tolist(), strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self._agents.names(self._rankings.sources))

    def __len__(self) -> int:
        return len(self._rankings.sources)

    def __repr__(self) -> str:
        return f"<ScoreTable: {len(self):,} sources, {self.row_count:,} scores, {self.method}>"

    def _repr_html_(self) -> str:
        return html_table(repr(self).strip("<>"), self.schema.names, self.rows(), self.row_count)

    @property
    def row_count(self) -> int:
        """The number of scores in all the rankings."""
        return len(self._rankings.scores)

    def rows(self) -> Iterator[tuple[str, str, float, int]]:
        """Yield ``(source, target, score, rank)``, by source and then by rank."""
        for batch in self.batches():
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the same rows as Arrow record batches of a bounded size."""
        rankings, ids = self._rankings, pa.array(self._agents.ids, pa.string())
        for start in range(0, self.row_count, _BATCH_ROWS):
            rows = np.arange(start, min(start + _BATCH_ROWS, self.row_count))
            places = np.searchsorted(rankings.offsets, rows, side="right") - 1
            columns = [
                ids.take(rankings.sources[places]),
                ids.take(rankings.targets[rows]),
                rankings.scores[rows],
                (rows - rankings.offsets[places] + 1).astype(np.int32),
            ]
            yield pa.record_batch(columns, schema=self.schema)

    def to_arrow(self) -> pa.Table:
        """Return all rows as an Arrow table, in which ids are text."""
        return pa.Table.from_batches(self.batches(), self.schema)

    def to_pandas(self) -> Any:
        """Return all rows as a pandas frame. Ids that went in as whole numbers come back so."""
        return to_frame(self, self._agents.id_types, "pandas")

    def to_polars(self) -> Any:
        """Return what :meth:`to_pandas` does, as a polars frame."""
        return to_frame(self, self._agents.id_types, "polars")


def compute_table(
    agents: Agents,
    view: GraphView,
    sources: Iterable[str] | None,
    k: int | None,
    method: MethodChoice,
    memory_bytes: int | None,
) -> ScoreTable:
    """Run the solver for ``sources``, or for everyone."""
    check_choice(method, MethodChoice, "method")
    check_count(memory_bytes, "memory_bytes")
    chosen = None if sources is None else np.unique(agents.indices(sources))
    budget = memory_bytes or view.diagonal.budget.memory_bytes
    plan = view.plan(method, k, chosen, budget)
    _check_room(plan, budget)
    scorer = view.scorer(plan)
    everyone = np.arange(len(agents.ids))
    rankings = scorer.rankings(view.variant, everyone if chosen is None else chosen, k)
    if (diagonal := scorer.diagonal(view.variant)) is not None:
        view.diagonal.learn(diagonal)
    return ScoreTable(agents, rankings, plan)


def _check_room(plan: Plan, budget: int) -> None:
    """A plan allows for one block of lists at a time, and a table holds them all."""
    needed = plan.memory_bytes + _BYTES_PER_SCORE * plan.score_count
    if needed > budget:
        raise LimitError(
            f"a table of about {plan.score_count:,} scores needs {needed / 2**20:,.0f} MB, and the "
            f"budget is {budget / 2**20:,.0f} MB; ask for a smaller k or for fewer sources"
        )
