"""Lists of agents: flags with their reasons, and seeds with their weights."""

import math
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
import pyarrow as pa

from trustwalk._formats.read.columns import (
    describe_columns,
    given_column,
    holds_numbers,
    named_weight,
    only_column,
)
from trustwalk._formats.read.edges import weight_column, without_markers
from trustwalk._formats.read.formats import file_rows
from trustwalk._formats.read.ids import id_column, text_column
from trustwalk._formats.read.names import ROLES, locate, locate_agent, locate_pair
from trustwalk._formats.read.numbers import NumberParser
from trustwalk._formats.read.reading import DEFAULT_OPTIONS, RawRows, Reading, option
from trustwalk._formats.read.source import FileSource, InputFile, parsing
from trustwalk._limits import MAX_IMPORT_BYTES, quoted
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions


def read_flags(
    source: FileSource, options: ReadOptions = DEFAULT_OPTIONS, *, max_bytes: int = MAX_IMPORT_BYTES
) -> list[tuple[str, str | None]]:
    """Read agents and their reasons. An agent listed twice comes once, with its last reason."""
    reading = Reading(options, "flags")
    flags: dict[str, str | None] = {}
    for rows, index, agents in _listed(source, reading, max_bytes):
        reasons = [""] * len(agents)
        if (column := _reason_column(rows, index)) is not None:
            reasons = text_column(rows, column, "reason", reading).to_pylist()
        for line, agent, reason in zip(rows.lines, agents, reasons, strict=True):
            if "\0" in reason:
                raise reading.error(line, f"reason {quoted(reason)} contains a NUL character")
            flags[agent] = reason or flags.get(agent)
    return list(flags.items())


def read_seeds(
    source: FileSource, options: ReadOptions = DEFAULT_OPTIONS, *, max_bytes: int = MAX_IMPORT_BYTES
) -> dict[str, float]:
    """Read agents and their weights, which default to 1 and add up for an agent listed twice."""
    reading = Reading(options, "seeds")
    numbers = NumberParser("weight", reading)
    seeds: dict[str, float] = {}
    for rows, index, agents in _listed(source, reading, max_bytes):
        weights = np.ones(len(agents))
        if (column := _seed_weight_column(rows, index, options)) is not None:
            weights = weight_column(rows, column, numbers, reading)
        for line, agent, weight in zip(rows.lines, agents, weights.tolist(), strict=True):
            seeds[agent] = seeds.get(agent, 0.0) + weight
            if weight < 0 or math.isinf(seeds[agent]):
                fault = "is negative" if weight < 0 else "makes its total overflow"
                raise reading.error(line, f"the weight {weight} of seed {quoted(agent)} {fault}")
    if not any(seeds.values()):
        raise InvalidInputError("the file holds no seed with a weight above 0")
    return seeds


def _listed(
    source: FileSource, reading: Reading, max_bytes: int
) -> Iterator[tuple[RawRows, int, list[str]]]:
    """Yield each chunk of rows, the index of its column of agents, and those agents."""
    if reading.options.skip_bad_rows:
        raise InvalidInputError(
            f"{option('skip_bad_rows')} is only for interactions; a list is read whole"
        )
    with ExitStack() as stack, parsing("table", pa.ArrowException):
        for chunk in file_rows(InputFile(source, stack, max_bytes), reading):
            rows = without_markers(chunk, reading)
            index = _agent_column(rows, reading)
            yield rows, index, id_column(rows, index, "agent", reading).to_pylist()


def _agent_column(rows: RawRows, reading: Reading) -> int:
    if (given := reading.options.source_column) is not None:
        return given_column("source_column", given, rows)
    if all(locate_pair(rows.names or rows.sample[0])) or (rows.names is None and rows.width > 2):
        raise InvalidInputError(
            f"the file looks like interactions, not a list of {reading.subject}; "
            f"to take the agents from one of its columns, set {option('source_column')}"
        )
    if rows.names is None:
        return 0
    if found := locate_agent(rows.names):
        return only_column(found, "source_column", rows)
    if rows.width > 2:
        raise InvalidInputError(
            f"no column is named like an agent: {describe_columns(rows)}; "
            f"set {option('source_column')}"
        )
    return 0


def _reason_column(rows: RawRows, agents: int) -> int | None:
    if rows.names is None:
        return 1 if agents == 0 and rows.width == 2 else None
    return next((index for word in ROLES["reason"] for index in locate(word, rows.names)), None)


def _seed_weight_column(rows: RawRows, agents: int, options: ReadOptions) -> int | None:
    if (given := options.weight_column) is not None:
        return None if given.lower() == "none" else given_column("weight_column", given, rows)
    others = [index for index in range(rows.width) if index != agents]
    if rows.names is None:
        return others[0] if len(others) == 1 else None
    if (named := named_weight(rows.names, others, rows)) is not None:
        return named
    # A list is read without notes, so a column of numbers cannot be passed over quietly.
    if numeric := [index for index in others if holds_numbers(index, rows)]:
        raise InvalidInputError(
            f"{quoted(rows.names[numeric[0]])} may hold the seeds' weights; "
            f"set {option('weight_column')} to that name or to 'none'"
        )
    return None
