"""Whatever the standard library writes, the reader reads back."""

import csv
import io
import json
from contextlib import suppress
from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.files import read, stream
from trustwalk._formats.read import read_flags, read_seeds
from trustwalk.errors import TrustwalkError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

ids = st.text("ab07é田\"',;|#%=. ", min_size=1, max_size=6)
weights = st.floats(allow_nan=False, allow_infinity=False)
notes = st.text('a ,"#\n', max_size=8)


def blocks_of(size):
    return patch("trustwalk._formats.read.source.BLOCK_BYTES", size)


@seeded
@given(
    rows=st.lists(
        st.tuples(ids.filter(str.strip), ids.filter(str.strip), weights, notes), min_size=1
    ),
    delimiter=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    block=st.sampled_from([33, 200, 4096]),
)
def test_csv_reads_back_wherever_its_blocks_are_cut(
    rows, delimiter, ending, quoting, encoding, block
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([("source", "target", "weight", "note"), *rows])
    with blocks_of(block):
        result = read(text.getvalue().encode(encoding), comment="none")
    assert result.edges == [(a.strip(), b.strip(), weight) for a, b, weight, _ in rows]
    spans = [1 + note.count("\n") for *_, note in rows]
    assert result.column("line") == [2 + sum(spans[:row]) for row in range(len(rows))]


@seeded
@given(
    rows=st.lists(st.tuples(ids | st.integers(), ids, weights), min_size=1),
    indent=st.sampled_from([None, 2]),
    block=st.sampled_from([33, 4096]),
)
def test_json_reads_back_exactly(rows, indent, block):
    records = [{"source": a, "target": b, "weight": weight} for a, b, weight in rows]
    with blocks_of(block):
        result = read(json.dumps({"edges": records}, indent=indent, ensure_ascii=False))
    assert result.edges == [(str(a), b, weight) for a, b, weight in rows]


FRAGMENTS = [
    *'\n\n\n,,,;\t "#%{}[]:-.1aé\xa0\0',
    *["source", "target", "weight", "at", "id", "type", "agent", "sep=;", "% sym", "1e400"],
    *["%%MatrixMarket matrix coordinate real general\n", "2 2 1", "1289241911", "1/2/2024"],
    *['{"edges":[', '"from":', '"to":', '"a"', "null", "a,b\n", "source,target,weight,at\n"],
]


@settings(seeded, max_examples=200)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=20).map("".join))
def test_any_text_is_read_validly_or_refused(text):
    with suppress(TrustwalkError):
        assert all(a and b and abs(weight) < float("inf") for a, b, weight in read(text).edges)
    with suppress(TrustwalkError):
        assert all(agent for agent, _ in read_flags(stream(text)))
    with suppress(TrustwalkError):
        assert sum(read_seeds(stream(text)).values()) > 0
