import io
import json
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import networkx as nx
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse

from tests.support.files import parquet, read, workbook
from trustwalk.errors import InvalidInputError

BOTH_WAYS = [("1", "2", 3), ("2", "1", 3)]
RECORDS = [{"source": "a", "target": "b", "weight": 2}, {"target": "c", "source": "b"}]
BANNER = "%%MatrixMarket matrix coordinate"


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_sheet_edited(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in parts[sheet]
    return zipped(parts | {sheet: parts[sheet].replace(old, new)})


@pytest.mark.parametrize(
    ("symmetry", "dense"),
    [
        ("general", [[0, 1.5], [2, 3]]),
        ("symmetric", [[4, 1.5], [1.5, 0]]),
        ("skew-symmetric", [[0, -2], [2, 0]]),
    ],
)
def test_matrix_market_gives_the_matrix_that_scipy_wrote(symmetry, dense):
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, scipy.sparse.coo_array(dense), symmetry=symmetry)
    assert sorted(read(buffer.getvalue()).edges) == [
        (str(i), str(j), weight)
        for i, row in enumerate(dense, 1)
        for j, weight in enumerate(row, 1)
        if weight
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{BANNER} pattern general\n2 2 2\n1 2\n", "declares 2 rows, but there are 1"),
        (f"{BANNER} pattern general\n2 2 1\n1 3\n", "line 3: index '3' is not between 1 and 2"),
        (f"{BANNER} real general\n2 2 1\n1 2\n", "line 3: '1 2' is too short"),
        (f"{BANNER} pattern general\n2 3 1\n1 2\n", "2 by 3"),
        (f"{BANNER} pattern general\n1 2\n", "line 2: expected the rows, columns and entries"),
        (f"{BANNER} complex general\n2 2 1\n1 2 1 1\n", "real, integer or pattern"),
    ],
)
def test_a_matrix_must_keep_its_promises(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "% sym positive\n% 1 2 2\n1 2 3\n",
        "# Undirected graph: x.txt\n1\t2\t3\n",
        "Source,Target,Type,Weight\n1,2,Undirected,3\n",
        json.dumps(nx.node_link_data(nx.Graph([(1, 2, {"weight": 3})]), edges="links")),
    ],
)
def test_a_file_that_says_undirected_is_read_both_ways(text):
    result = read(text)
    assert (result.edges, result.rows, result.layout.undirected) == (BOTH_WAYS, 1, True)
    assert read(text, undirected=False).edges == BOTH_WAYS[:1]


def test_gephi_rows_each_have_their_own_direction():
    text = "Source,Target,Type,Id\na,b,Undirected,x-1\nb,c,Directed,x-2\nc,c,Undirected,x-3\n"
    assert [(row["source"], row["target"], row["id"]) for row in read(text).records] == [
        ("a", "b", "x-1"),
        ("b", "a", "x-1:reverse"),
        ("b", "c", "x-2"),
        ("c", "c", "x-3"),
    ]
    with pytest.raises(InvalidInputError, match="line 5: type 'Sideways'"):
        read(text + "a,c,Sideways,x-4\n")


def test_konect_columns_are_weight_then_time():
    result = read("% asym signed\n1 2\t-1 40000\n")
    assert (result.edges, result.column("at")) == ([("1", "2", -1)], [40_000])


def test_the_sides_of_a_bipartite_graph_do_not_merge():
    assert read("% bip unweighted\n1 1\n").edges == [
        ("left:1", "right:1", 1),
        ("right:1", "left:1", 1),
    ]


def test_a_cut_snap_file_is_read_and_reported():
    assert "declares 9 rows, but there are 1" in read("# Nodes: 2 Edges: 9\n1\t2\n").notes


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (json.dumps(RECORDS), "json"),
        (json.dumps({"interactions": RECORDS}, indent=2), "json"),
        (json.dumps({"meta": {"edges": 2}, "nodes": [{"id": "a"}], "edges": RECORDS}), "json"),
        ('[["a", "b", 2], ["b", "c"]]', "json"),
        ('{"columns": ["to", "from", "w"], "data": [["b", "a", 2], ["c", "b", 1]]}', "json"),
        ("\r\n\r\n".join(map(json.dumps, RECORDS)), "jsonl"),
        ("// pasted\n" + "".join(json.dumps(record, indent=1) for record in RECORDS), "jsonl"),
        ('["a", "b", 2]\n["b", "c"]\n', "jsonl"),
    ],
)
def test_json_is_read_in_its_usual_shapes(text, kind):
    result = read(text)
    assert (result.edges, result.layout.format) == ([("a", "b", 2), ("b", "c", 1)], kind)


def test_json_ids_keep_their_exact_text():
    text = '[{"from": 1.50, "to": 1e5}, {"from": -0, "to": " b "}]'
    assert read(text).edges == [("1.50", "1e5", 1), ("-0", " b ", 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"from": "a", "to": "b"},\n{"from": "a",\n"to": }]', "line 3: invalid JSON"),
        ('[{"from": "a", "to": "b"}', "where the file ends"),
        ('[{"from": "a", "to": "b"}] x', "more follows"),
        ('[{"from": "a", "to": "b"}, {"from": "a", "to": true}]', "record 2: True is not text"),
        ('[{"from": "a", "to": "b"}, 7]', "record 2: expected an object"),
        ('{"from": "a", "to": "b", "weight": null}', "line 1: weight is empty"),
        ('{"from": "a", "to": "b", "weight": NaN}', "line 1: weight 'NaN'"),
        ('{"edges": [["a", "b"]], "links": []}', "both 'edges' and 'links'"),
        ('{"from": ' + "[" * 5_000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_faulty_json_is_refused_with_its_place(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)


def test_a_sheet_keeps_its_numbers_dates_and_text():
    rows = [
        ["Ratings"],
        [],
        [None, "Date", "Source", "Target", "Weight"],
        [None, datetime(2020, 1, 1), 7, " 007", 0.1],
        [None, None, 7.0, "b", "2"],
    ]
    result = read(workbook(edges=rows))
    assert result.edges == [("7", "007", 0.1), ("7", "b", 2)]
    assert (result.column("at"), result.column("line")) == ([1577836800, None], [4, 5])


def test_the_sheet_with_the_table_is_chosen_and_named():
    book = workbook(
        Notes=[["Made by", "cron"]], Data=[["from", "to"], ["a", "b"]], Old=[["x", "y"]]
    )
    assert (read(book).layout.sheet, read(book).edges) == ("Data", [("a", "b", 1)])
    assert "--sheet" in read(book).notes
    assert read(book, sheet="old").edges == read(book, sheet="3").edges == [("x", "y", 1)]
    with pytest.raises(InvalidInputError, match="no sheet 'New', only 'Notes', 'Data', 'Old'"):
        read(book, sheet="New")


def test_a_failed_formula_is_not_an_agent():
    with pytest.raises(InvalidInputError, match="row 2: a cell holds the error #N/A"):
        read(workbook(edges=[["a", "b"], ["b", "#N/A"]]))


def test_a_sheet_that_understates_its_size_is_read_whole():
    book = workbook(edges=[["a", "b"], ["b", "c"]])
    assert read(with_sheet_edited(book, b'ref="A1:B2"', b'ref="A1:A1"')).rows == 2


def test_a_sheet_may_not_define_xml_entities():
    book = workbook(edges=[["a", "b"]])
    book = with_sheet_edited(book, b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet')
    with pytest.raises(InvalidInputError, match="not a readable xlsx"):
        read(book)


@pytest.mark.parametrize(
    "at",
    [
        pa.array([datetime(2020, 1, 1, tzinfo=UTC)], pa.timestamp("ns", "Asia/Tokyo")),
        pa.array([date(2020, 1, 1)]),
        pa.array([1577836800000]),
        pa.array(["2020-01-01"], pa.large_string()),
    ],
)
def test_parquet_columns_may_have_any_fitting_type(at):
    columns = {
        "tags": [["x"]],
        "source": pa.array([2**63 + 1], pa.uint64()),
        "target": pa.array(["007"]).dictionary_encode(),
        "weight": [Decimal("1.5")],
        "at": at,
    }
    result = read(parquet(columns))
    assert (result.edges, result.column("at")) == ([(str(2**63 + 1), "007", 1.5)], [1577836800])


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_text_may_have_any_encoding(encoding):
    data = parquet({"from": ["a"], "to": ["b"]}, use_dictionary=False, column_encoding=encoding)
    assert read(data).edges == [("a", "b", 1)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"from": ["a", None], "to": ["b", "c"]}, "row 2: source is empty"),
        ({"from": [1.0, 2.0**53], "to": ["b", "c"]}, "row 2: source .* may have lost digits"),
        ({"from": [b"\xff"], "to": ["b"]}, "source column, of type binary, is not text"),
        ({"from": ["a", "b"], "to": ["b", "c"], "w": [1, None]}, "row 2: weight is empty"),
        ({"from": ["a"], "to": ["b"], "w": [True]}, "row 1: weight True"),
    ],
)
def test_unfit_parquet_values_are_refused(columns, message):
    with pytest.raises(InvalidInputError, match=message):
        read(parquet(columns))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(64), "old or password-protected Office file"),
        (zipped({"edges.csv": "a,b"}), "zip archive"),
        (b"\x89PNG\r\n\x1a\n", "an image"),
        (b"BZh91AY&SY", "bzip2"),
        (bytes(range(256)), "binary data"),
        ("<!DOCTYPE html>\n<p>Not found</p>", "XML or HTML"),
        ("graph [\n node [\n", "GML"),
        ("", "is empty"),
        (" \n\n", "is empty"),
        ("# nothing yet\n", "only comments"),
        ("source,target\n", "no interactions"),
        ('{"edges": []}', "no interactions"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_holds_no_table_is_refused_for_what_it_is(content, message):
    with pytest.raises(InvalidInputError, match=message):
        read(content)
