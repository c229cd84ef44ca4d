"""Gather the reader's batches into arrays of interactions between numbered agents."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.ratings import Ratings, Rules, combine_ratings, finite
from trustwalk._formats.read import EDGE_SCHEMA
from trustwalk._limits import quoted
from trustwalk._vocabulary import Combine
from trustwalk.errors import InvalidInputError
from trustwalk.files import FileCounts


@dataclass(frozen=True)
class Interactions:
    """Interactions in arrival order, between agents numbered in the code-point order of ids."""

    agents: list[str]
    sources: Indices
    targets: Indices
    weights: Floats
    times: Floats | None

    def ratings(self, rules: Rules, now: datetime) -> Ratings:
        """Combine them into the edges that hold at ``now``."""
        size, seconds = len(self.agents), now.timestamp()
        return combine_ratings(
            size, self.sources, self.targets, self.weights, self.times, rules, seconds
        )

    def counts(self, rows: int, combine: Combine) -> FileCounts:
        """Count what a file of ``rows`` rows held. Decay plays no part."""
        size = len(self.agents)
        positive = self.ratings(Rules(combine=combine), moment(None)).transitions.nnz
        pairs = np.sort(self.sources.astype(np.int64) * size + self.targets)
        distinct = int(np.count_nonzero(np.diff(pairs, prepend=-1)))
        self_raters = self.sources[self.sources == self.targets]
        return FileCounts(
            rows=rows,
            interactions=len(pairs),
            agents=size,
            repeats=len(pairs) - distinct,
            self_ratings=len(self_raters),
            non_positive_edges=distinct - len(np.unique(self_raters)) - positive,
        )


def collect(batches: Iterable[pa.RecordBatch]) -> Interactions:
    """Gather the reader's batches. An interaction that is repeated under its id counts once."""
    table = pa.Table.from_batches(batches, EDGE_SCHEMA)
    if table["id"].null_count < len(table):
        table = _without_retries(table)
    ends = pa.chunked_array(table["source"].chunks + table["target"].chunks, pa.string())
    encoded = ends.dictionary_encode().combine_chunks()
    # Arrow compares UTF-8 bytes, which is code-point order.
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    sources, targets = np.split(places[encoded.indices.to_numpy()], 2)
    return Interactions(
        agents=encoded.dictionary.take(order).to_pylist(),
        sources=sources,
        targets=targets,
        weights=table["weight"].to_numpy(),
        times=table["at"].to_numpy() if table["at"].null_count < len(table) else None,
    )


def moment(at: datetime | float | None) -> datetime:
    """Read a time given as a datetime (UTC unless it says otherwise), epoch seconds, or now."""
    if isinstance(at, datetime):
        return at if at.tzinfo else at.replace(tzinfo=UTC)
    seconds = time.time() if at is None else finite(at, "at, unless it is a datetime,")
    try:
        return datetime.fromtimestamp(seconds, UTC)
    except (OverflowError, OSError, ValueError):
        raise InvalidInputError(f"at is not a time in epoch seconds: {quoted(at)}") from None


def _without_retries(table: pa.Table) -> pa.Table:
    """Drop rows that repeat an interaction id. Refuse one that differs from the first."""
    codes = table["id"].dictionary_encode().combine_chunks().indices.fill_null(-1).to_numpy()
    _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True)
    is_retry = (codes >= 0) & (firsts[groups] != np.arange(len(codes)))
    retries, originals = table.filter(is_retry), table.take(firsts[groups[is_retry]])
    for name in ("source", "target", "weight"):
        if (row := pc.index(pc.equal(retries[name], originals[name]), False).as_py()) >= 0:
            raise InvalidInputError(
                f"rows {originals['line'][row]} and {retries['line'][row]} share the interaction "
                f"id {quoted(retries['id'][row].as_py())}, but not their {name}"
            )
    return table.filter(~is_retry)
