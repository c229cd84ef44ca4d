"""Node-link JSON whose links give positions in the list of nodes, as D3's often do."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trustwalk._formats.read.names import plain
from trustwalk._formats.read.reading import RawRows, Reading, matches
from trustwalk._limits import quoted

_NAME_FIELDS = ("id", "key", "nodeid", "name", "label", "title")
_MAX_NAME_BYTES = 32 * 1024**2
_POSITION = r"^[0-9]{1,9}(\.0)?$"


def node_names(nodes: Iterator[object]) -> list[str]:
    """Return each node's name, or nothing if the links cannot be meant as positions."""
    first = next(nodes, None)
    fields = {plain(key): key for key in first} if isinstance(first, dict) else {}
    field = next((fields[name] for name in _NAME_FIELDS if name in fields), None)
    names, size = [], 0
    for node in chain([first], nodes):
        name = node.get(field) if isinstance(node, dict) else node
        if not isinstance(name, str) or name.isdecimal() or re.search("[\ud800-\udfff]", name):
            return []
        if (size := size + len(name) + 8) > _MAX_NAME_BYTES:
            return []
        names.append(name)
    return names if len(set(names)) == len(names) else []


def with_node_names(rows: RawRows, columns: dict[str, int], reading: Reading) -> RawRows:
    """Replace positions by names, if most of the first links give positions."""
    ends = {columns[role]: role for role in ("source", "target")}
    if not reading.id_types:  # This is the first chunk.
        cells = [cell for index in ends for cell in rows.examples(index)]
        numbered = 2 * sum(bool(re.match(_POSITION, cell)) for cell in cells) > len(cells)
        if not (numbered and reading.new_rule()):
            reading.node_names = []
            reading.note("The list 'nodes' was not read.", "nodes")
            return rows
        reading.note("The links give positions in the list of nodes, from 0.", routine=True)
    names = pa.array(reading.node_names)

    def column(index: int) -> pa.Array:
        cells = rows.column(index)
        if index not in ends:
            return cells
        texts = cells.cast(pa.string())
        places = np.asarray(pc.if_else(matches(texts, _POSITION), texts, "-1").cast(pa.float64()))
        outside = (places < 0) | (places >= len(names))
        reading.reject_all(
            rows.lines,
            outside,
            lambda row: (
                f"{ends[index]} {quoted(texts[row].as_py())} is not a position among "
                f"the {len(names):,} nodes, counted from 0"
            ),
        )
        return names.take(np.where(outside, 0, places).astype(int))

    return replace(rows, column=column)
