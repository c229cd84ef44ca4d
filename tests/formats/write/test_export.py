import csv
import io
import json
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.files import read, stream
from trustwalk._formats.read import read_flags
from trustwalk._formats.write import write_rows
from trustwalk.errors import InvalidInputError

FORMATS = ["csv", "jsonl", "parquet"]
PAIR = [("source", pa.string()), ("target", pa.string())]
EDGES = pa.schema([*PAIR, ("weight", pa.float64()), ("at", pa.timestamp("us", "UTC"))])
SCORES = pa.schema([*PAIR, ("score", pa.float64()), ("rank", pa.int32())])
FLAGS = pa.schema([("agent", pa.string()), ("reason", pa.string()), ("by", pa.string())])
RISKY = [
    "=1+1",
    "+1",
    "-1",
    "@a",
    "'",
    "'=x",
    "''",
    " a",
    "a ",
    " ",
    "#",
    "# a",
    "%a",
    "＝1",
    "```",
]
PLAIN = ["a,b", '"', 'a"b', "a;=1", "007", "NA", "tis'", "source", "a\\b", "a\u2028b"]
NOW = datetime(2024, 1, 31, 9, 5, 0, 123456, tzinfo=UTC)


def export(rows, schema, format):
    records = [dict(zip(schema.names, row, strict=True)) for row in rows]
    return b"".join(write_rows([pa.RecordBatch.from_pylist(records, schema)], schema, format))


def test_csv_is_plain_where_it_can_be():
    rows = [("a", "b", 0.85, 1), ("a", "c,d", 1e-130, 2)]
    assert (
        export(rows, SCORES, "csv") == b'source,target,score,rank\na,b,0.85,1\na,"c,d",1e-130,2\n'
    )


def test_other_tools_read_json_lines_and_parquet_unchanged():
    rows = [(agent, "b", -0.1, NOW) for agent in RISKY + PLAIN]
    lines = [json.loads(line) for line in export(rows, EDGES, "jsonl").decode().splitlines()]
    assert [
        (*list(line.values())[:3], datetime.fromisoformat(line["at"])) for line in lines
    ] == rows
    table = pq.read_table(io.BytesIO(export(rows, EDGES, "parquet")))
    assert (table.schema, [tuple(row.values()) for row in table.to_pylist()]) == (EDGES, rows)


@pytest.mark.parametrize("delimiter", ",;")
def test_no_text_starts_a_formula_in_a_spreadsheet(delimiter):
    rows = [(agent, "\t=1", None) for agent in RISKY + PLAIN]
    text = export(rows, FLAGS, "csv").decode()
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert len(cells) > len(rows)
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))]


@pytest.mark.parametrize("format", FORMATS)
def test_awkward_ids_survive_export_and_import(format):
    rows = [(agent, agent, -1.5, None) for agent in RISKY + PLAIN]
    assert read(export(rows, EDGES, format)).edges == [row[:3] for row in rows]


@pytest.mark.parametrize("format", FORMATS)
def test_flags_survive_export_and_import(format):
    flags = [(agent, '- spam\n\n# "twice" , so\n') for agent in RISKY] + [("a", None)]
    assert read_flags(stream(export([(*flag, "x") for flag in flags], FLAGS, format))) == flags


ids = st.text("'\" =-#%,;a1é\xa0\ufeff", min_size=1, max_size=5) | st.text(
    st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=5
)
times = st.integers(0, 4 * 10**15).map(lambda us: datetime(1970, 1, 1) + timedelta(microseconds=us))


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    rows=st.lists(
        st.tuples(ids, ids, st.floats(allow_nan=False, allow_infinity=False), times), min_size=1
    ),
    format=st.sampled_from(FORMATS),
)
def test_any_edges_come_back_exactly(rows, format):
    result = read(export(rows, EDGES, format))
    assert result.edges == [row[:3] for row in rows]
    back = [datetime.fromtimestamp(at, UTC).replace(tzinfo=None) for at in result.column("at")]
    assert back == [row[3] for row in rows]


def test_an_apostrophe_in_another_tools_file_is_kept_and_reported():
    text = "source,target,weight\n'=x,b,1\n"
    assert read(text).edges == [("'=x", "b", 1)]
    assert "--unescape" in read(text).notes
    assert read(text, unescape=True).edges == [("=x", "b", 1)]


def test_an_apostrophe_under_an_exports_header_is_dropped_and_reported():
    text = "source,target,weight,at\n'=x,'tis,1,\n"
    assert read(text).edges == [("=x", "'tis", 1)]
    assert "--no-unescape" in read(text).notes
    assert read(text, unescape=False).edges == [("'=x", "'tis", 1)]


def test_no_rows_still_make_a_valid_file():
    assert export([], SCORES, "csv") == b"source,target,score,rank\n"
    assert export([], SCORES, "jsonl") == b""
    assert pq.read_table(io.BytesIO(export([], SCORES, "parquet"))).schema == SCORES


def test_json_has_null_for_a_number_it_cannot_hold():
    assert json.loads(export([("a", "b", float("inf"), 1)], SCORES, "jsonl"))["score"] is None


@pytest.mark.parametrize("format", FORMATS)
def test_pieces_leave_before_all_batches_are_taken(format):
    batch = pa.record_batch([pa.repeat(value, 50_000) for value in "abc"], schema=FLAGS)
    batches = iter([batch] * 10)
    pieces = write_rows(batches, FLAGS, format)
    assert next(pieces) + next(pieces)
    assert len(list(batches)) >= 4


def test_an_unknown_format_is_refused_at_once():
    with pytest.raises(InvalidInputError, match="csv, jsonl, parquet"):
        write_rows([], SCORES, "xml")
