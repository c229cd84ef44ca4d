"""Remember which ids came as whole numbers, so that frames can give them back as such."""

from contextlib import suppress
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc


@dataclass(frozen=True)
class IdTypes:
    """How a graph's ids were typed in its input. Inside the graph, all are text."""

    #: The type of those that came as whole numbers, if any did.
    integer: pa.DataType | None = None
    #: The ids that came as text, if others came as whole numbers.
    texts: pa.Array = field(default_factory=lambda: pa.array([], pa.string()))

    @classmethod
    def of(cls, columns: list[tuple[pa.ChunkedArray, pa.DataType | None]]) -> "IdTypes":
        """Take columns of ids, each with its integer type, or None if it came as text."""
        kinds = {kind for ids, kind in columns if kind is not None and len(ids)}
        if not kinds:
            return cls()
        texts = [chunk for ids, kind in columns if kind is None for chunk in ids.chunks]
        integer = kinds.pop() if len(kinds) == 1 else pa.int64()
        return cls(integer, pa.chunked_array(texts, pa.string()).unique())

    def restore(self, ids: pa.Array) -> pa.Array:
        """Return a column of ids as integers if they all came as such, and else as it is."""
        if self.integer is None or pc.any(pc.is_in(ids, self.texts)).as_py():
            return ids
        # A question may name an id that the graph lacks, which need not be a number.
        for kind in (self.integer, pa.int64(), pa.uint64()):
            with suppress(pa.ArrowInvalid):
                if (numbers := ids.cast(kind)).cast(pa.string()).equals(ids):
                    return numbers
        return ids
