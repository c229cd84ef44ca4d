"""Make records of a JSON object that is keyed by column, by row or by agent."""

from collections.abc import Iterator
from typing import Any

from trustwalk._formats.read.compound_names import names_key_columns
from trustwalk._formats.read.reading import Reading, option
from trustwalk._formats.read.records import flattened
from trustwalk.errors import InvalidInputError

#: An object whose values are all objects or lists.
Keyed = dict[str, dict[str, Any] | list[Any]]


def is_record(value: object, reading: Reading) -> bool:
    """Whether a value is an object with fields named like a source and a target, or an agent."""
    fields = flattened(value).items() if isinstance(value, dict) else ()
    return names_key_columns([key for key, cell in fields if not isinstance(cell, list)], reading)


def as_keyed(document: object) -> Keyed | None:
    """Return the document if it is an object of objects or lists."""
    if isinstance(document, dict) and all(isinstance(p, dict | list) for p in document.values()):
        return document
    return None


def keyed_records(table: Keyed, reading: Reading) -> list[Any] | None:
    """Return the table's records, or None if it is one record itself or only wraps a list."""
    if reading.options.file_format == "adjlist":
        return list(_adjacency_records(table, reading))
    numbered = all(isinstance(p, list) or all(map(str.isdecimal, p)) for p in table.values())
    if numbered and names_key_columns(list(table), reading):  # by column, as pandas and R write it
        parts = [_by_key(part) for part in table.values()]
        if any(part.keys() != parts[0].keys() for part in parts):
            raise InvalidInputError("the columns of the JSON object do not have the same rows")
        return [dict(zip(table, (p[row] for p in parts), strict=True)) for row in parts[0]]
    if len(table) > 1 and all(is_record(part, reading) for part in table.values()):
        return list(table.values())
    return None


def unknown_keys(table: Keyed) -> InvalidInputError:
    """Make the error for a table whose keys may be agents, or columns with unusual names."""
    return InvalidInputError(
        f"the JSON object has {len(table):,} keys, and none is named like a source; if they are "
        f"columns, set {option('source_column')} and {option('target_column')}; if each is an "
        f"agent with those whom it rates, set {option('file_format', 'adjlist')}"
    )


def _by_key(part: dict[str, Any] | list[Any]) -> dict[str, Any]:
    return part if isinstance(part, dict) else {str(row): cell for row, cell in enumerate(part)}


def _adjacency_records(table: Keyed, reading: Reading) -> Iterator[dict[str, Any]]:
    """Read ``{"a": ["b"]}``, ``{"a": {"b": 2}}`` and ``{"a": {"b": {"weight": 2}}}``."""
    reading.lone_agents = [source for source, rated in table.items() if not rated]
    for source, rated in table.items():
        for target in rated:
            said = rated[target] if isinstance(rated, dict) else {}
            fields = said if isinstance(said, dict) else {"weight": said}
            yield {**fields, "source": source, "target": target}
