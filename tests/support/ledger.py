"""What the service has acknowledged, and the scores that must follow, from a dense inverse."""

import datetime
import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tests.support.oracles import agent_ids, dense_scores, transitions_of
from tests.support.servers import execute

VARIANTS = ("base", "blocked")

_EPOCH = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
_TOLERANCE = 1e-9

_GRAPH = "(SELECT id FROM trustwalk.graphs WHERE name = %s)"
# An import learns its revision after writing its rows, and notes it in the same transaction.
_BATCHES = f"""
    SELECT i.at, array_agg(DISTINCT coalesce(file.revision, i.revision)), count(*)
    FROM trustwalk.interactions i
    LEFT JOIN trustwalk.imports file ON i.external_id IS NULL AND file.xmin = i.xmin
    WHERE i.graph_id = {_GRAPH} GROUP BY i.at
"""
_EDGES = f"""
    SELECT s.name, t.name, e.total FROM trustwalk.edges e
    JOIN trustwalk.agents s ON s.id = e.source JOIN trustwalk.agents t ON t.id = e.target
    WHERE e.graph_id = {_GRAPH}
"""


@dataclass(eq=False)
class Batch:
    """One write. All its rows have the time `at`, and no other rows have."""

    at: datetime.datetime
    rows: list
    #: None if only a retry was answered, which does not say when the first try landed.
    revision: int | None = None


@dataclass
class Reading:
    """Rows of (source, target, score), which hold the whole top k of each agent in `ranked`."""

    revision: int
    variant: str
    rows: list
    ranked: list


class Ledger:
    """The first agent is flagged from the start. Only the second is ever erased."""

    def __init__(self, graph, size, top_k):
        self.graph, self.top_k = graph, top_k
        self.agents = agent_ids(size)
        self.flagged, self.erasable = self.agents[:2]
        self.erased_revision = None
        self.batches = []
        self._index = {agent: index for index, agent in enumerate(self.agents)}
        self._numbers = itertools.count()

    def new_batch(self, rows):
        return Batch(_EPOCH + datetime.timedelta(seconds=next(self._numbers)), rows)

    def check_writes(self, url):
        """Every acknowledged batch is stored whole and once, and nothing else is."""
        stored = {at: rest for at, *rest in execute(url, _BATCHES, [self.graph])}
        assert stored.keys() == {batch.at for batch in self.batches}
        for batch in self.batches:
            (revision,), count = stored[batch.at]
            assert count == len(self._surviving(batch.rows))
            assert batch.revision in (None, revision)
            batch.revision = revision
        assert len({batch.revision for batch in self.batches}) == len(self.batches)

        edges = np.zeros((len(self.agents),) * 2)
        for source, target, total in execute(url, _EDGES, [self.graph]):
            edges[self._index[source], self._index[target]] = total
        np.testing.assert_array_equal(edges, self._weights(self._table(), np.inf))

    def check_readings(self, readings):
        """Each is wholly the scores of the revision that it names. Needs `check_writes` first."""
        table, grouped = self._table(), defaultdict(list)
        for reading in readings:
            grouped[reading.revision, reading.variant].append(reading)
        for (revision, variant), group in grouped.items():
            scores = dense_scores(transitions_of(self._weights(table, revision)), variant, [0])
            for reading in group:
                self._check(reading, scores)

    def _check(self, reading, scores):
        where = f"revision {reading.revision}, {reading.variant}"
        seen = np.zeros(scores.shape, int)
        for source, target, score in reading.rows:
            pair = self._index[source], self._index[target]
            assert abs(score - scores[pair]) < _TOLERANCE, f"{source} → {target} at {where}"
            seen[pair] += 1
        assert seen.max() <= 1, f"a row came twice at {where}"

        others = scores - np.diag(np.diag(scores))
        due = others > np.sort(others)[:, [-self.top_k - 1]] + _TOLERANCE
        if self.erased_revision:  # hidden at once, even from an older snapshot
            due[1, :] = due[:, 1] = False
        ranked = [self._index[source] for source in reading.ranked]
        assert seen[ranked][due[ranked]].all(), f"rows are missing at {where}"

    def _table(self):
        """Every row written, as an array of (revision, source, target, weight)."""
        rows = [(b.revision, *row) for b in self.batches for row in b.rows]
        return np.array([(r, self._index[s], self._index[t], w) for r, s, t, w in rows])

    def _weights(self, table, revision):
        _, sources, targets, amounts = table[table[:, 0] <= revision].T
        weights = np.zeros((len(self.agents),) * 2)
        np.add.at(weights, (sources, targets), amounts)
        if self.erased_revision and revision >= self.erased_revision:
            weights[1, :] = weights[:, 1] = 0
        return weights

    def _surviving(self, rows):
        return [row for row in rows if not (self.erased_revision and self.erasable in row)]
