"""Turn the answers of a graph into pandas and polars frames."""

from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from importlib import import_module
from typing import Any, Literal

import pyarrow as pa

from trustwalk._engine.id_types import IdTypes
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

_ID_FIELDS = {"agent", "agents", "source", "target", "rater", "member", "members", "centre"}


def to_frame(result: Any, id_types: IdTypes, library: Literal["pandas", "polars"]) -> Any:
    """Make a frame of a ranking, a table, or results such as assessments."""
    module = import_module(library)
    table = _table(result)
    columns = [_typed(name, table[name].combine_chunks(), id_types) for name in table.column_names]
    table = pa.table(columns, names=table.column_names)
    if library == "polars":
        return module.from_arrow(table)
    # Left to itself, pandas makes floats of whole numbers among which one is missing.
    return table.to_pandas(integer_object_nulls=True)


def _table(result: Any) -> pa.Table:
    if hasattr(result, "to_arrow"):
        return result.to_arrow()
    if isinstance(result, Mapping):
        return pa.table({"agent": pa.array(result, pa.string()), "weight": list(result.values())})
    rows = list(result) if isinstance(result, list | tuple) else [result]
    if rows and all(map(is_dataclass, rows)):
        return pa.Table.from_pylist([asdict(row) for row in rows])
    if not all(isinstance(row, tuple) and len(row) == 2 for row in rows):
        raise InvalidInputError(
            "expected a ranking, a table, or results that name their agents, such as assessments; "
            f"not {quoted(result)}"
        )
    return pa.table(
        {
            "agent": pa.array([agent for agent, _ in rows], pa.string()),
            "score": pa.array([score for _, score in rows], pa.float64()),
            "rank": pa.array(range(1, len(rows) + 1), pa.int32()),
        }
    )


def _typed(name: str, column: pa.Array, id_types: IdTypes) -> pa.Array:
    """Restore the type of a column of ids, also inside lists and records."""
    if pa.types.is_list(column.type):
        return pa.ListArray.from_arrays(column.offsets, _typed(name, column.values, id_types))
    if pa.types.is_struct(column.type):
        names = column.type.names
        return pa.StructArray.from_arrays(
            [_typed(n, column.field(n), id_types) for n in names], names
        )
    return id_types.restore(column) if name in _ID_FIELDS and column.type == pa.string() else column
