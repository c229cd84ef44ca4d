"""Gather the reader's batches into arrays of interactions between numbered agents."""

import re
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trustwalk._advice import RatingsSummary
from trustwalk._arrays import Floats, Indices
from trustwalk._engine.id_types import IdTypes
from trustwalk._engine.ratings import Ratings, Rules, combine_ratings, finite
from trustwalk._formats.read import EDGE_SCHEMA, EdgeReader
from trustwalk._limits import quoted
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
    #: Their interaction ids, if any has one.
    ids: pa.ChunkedArray | None = None
    id_types: IdTypes = field(default_factory=IdTypes)

    def table(self) -> pa.Table:
        """Return them as the reader gave them, but with 0 for each line."""
        agents, count = pa.array(self.agents, pa.string()), len(self.weights)
        ends = [agents.take(self.sources), agents.take(self.targets)]
        times = pa.nulls(count) if self.times is None else pa.array(self.times, from_pandas=True)
        columns = [*ends, self.weights, times, self.ids or pa.nulls(count), pa.repeat(0, count)]
        return pa.table(columns, schema=EDGE_SCHEMA)

    def ratings(self, rules: Rules, now: datetime) -> Ratings:
        """Combine them into the edges that hold at ``now``."""
        size, seconds = len(self.agents), now.timestamp()
        return combine_ratings(
            size, self.sources, self.targets, self.weights, self.times, rules, seconds
        )

    def summary(self) -> RatingsSummary:
        """Return what decides whether to suggest a setting."""
        least, most = self.weights.min(initial=np.inf), self.weights.max(initial=-np.inf)
        one_way = not np.isin(self.targets, self.sources, kind="table").any()
        return RatingsSummary(len(self.weights), least, most, one_way)

    def counts(self, rows: int, rules: Rules) -> FileCounts:
        """Count what a file of ``rows`` rows held. Decay plays no part."""
        size = len(self.agents)
        plain = Rules(combine=rules.combine, neutral=rules.neutral)
        positive = self.ratings(plain, moment(None)).transitions.nnz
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


def collect(reader: EdgeReader, earlier: Interactions | None = None) -> Interactions:
    """Gather the reader's batches. An interaction that is repeated under its id counts once."""
    table = pa.Table.from_batches(reader, EDGE_SCHEMA)
    typed = [(table[role], reader.integer_type(role)) for role in ("source", "target")]
    if earlier is not None:
        before, types = earlier.table(), earlier.id_types
        typed += [(before[role], types.integer) for role in ("source", "target")]
        typed.append((pa.chunked_array([types.texts]), None))
        table = pa.concat_tables([before, table])
    if has_ids := table["id"].null_count < len(table):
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
        ids=table["id"] if has_ids else None,
        id_types=IdTypes.of(typed),
    )


def moment(at: datetime | float | str | None) -> datetime:
    """Read a datetime or ISO 8601 text (UTC unless it says otherwise), epoch seconds, or now."""
    if isinstance(at, str):
        try:
            # Eight digits are a date.
            at = float(at) if re.fullmatch(r"\d{9,}(\.\d+)?", at) else datetime.fromisoformat(at)
        except ValueError:
            raise InvalidInputError(
                f"at must be like 2026-01-31T12:00:00Z, or epoch seconds, not {quoted(at)}"
            ) from None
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
            first, again = originals["line"][row].as_py(), retries["line"][row]
            rows = f"rows {first} and {again}" if first else f"row {again} and one in the graph"
            raise InvalidInputError(
                f"{rows} share the interaction "
                f"id {quoted(retries['id'][row].as_py())}, but not their {name}"
            )
    return table.filter(~is_retry)
