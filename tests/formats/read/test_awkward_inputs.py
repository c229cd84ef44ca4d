"""Inputs that have broken other graph tools, from the file through to the score."""

import json

import pytest

from tests.support.files import parquet, read, stream, workbook
from trustwalk import TrustGraph
from trustwalk.errors import InvalidInputError, UnknownAgentError

NAMES = ["source", "target", "weight"]
FORMS = {
    "bare": lambda rows: "".join(f"{a},{b},{w}\n" for a, b, w in rows),
    "tsv": lambda rows: "".join(f"{a}\t{b}\t{w}\n" for a, b, w in [NAMES, *rows]),
    "jsonl": lambda rows: "\n".join(json.dumps(dict(zip(NAMES, row, strict=True))) for row in rows),
    "xlsx": lambda rows: workbook(edges=[NAMES, *rows]),
    "parquet": lambda rows: parquet(dict(zip(NAMES, zip(*rows, strict=True), strict=True))),
}


@pytest.fixture(params=FORMS)
def graph_of(request):
    def build(text, **rules):
        edges = [edge.replace(">", ":").split(":") for edge in text.split(", ")]
        rows = [(a, b, float(*weight or [1])) for a, b, *weight in edges]
        return TrustGraph.from_file(stream(FORMS[request.param](rows)), **rules)

    return build


@pytest.mark.parametrize(
    ("edges", "scores"),
    [
        ("a>b, c>a", {"a>b": 0.85, "a>c": 0}),
        ("a>b, b>a, x>y, y>x", {"a>x": 0}),
        ("a>b:2, a>c:-2", {"a>b": 0.85, "a>c": 0}),
        ("a>b:0", {"a>b": 0}),
        ("a>a:9, a>b:1", {"a>b": 0.85}),
        ("a>b:1, a>b:3, a>c:4", {"a>b": 0.425, "a>c": 0.425}),
        ("007>7, 7>07", {"007>07": 0.7225}),
        ("NA>null", {"NA>null": 0.85}),
        ("9007199254740993>9007199254740992:0.5", {"9007199254740993>9007199254740992": 0.85}),
        ("1>4000000000", {"1>4000000000": 0.85}),
        ("a>b:1e308, a>c:1e308", {"a>b": 0.425, "a>c": 0.425}),
        ("b>a:1, b>c:1e-130", {"b>a": 0.85}),
    ],
)
def test_an_awkward_file_gives_the_right_scores(graph_of, edges, scores):
    graph = graph_of(edges)
    for pair, score in scores.items():
        assert graph.trust(*pair.split(">")) == pytest.approx(score, rel=1e-9, abs=0)


def test_the_latest_of_repeated_rows_is_the_last_in_the_file(graph_of):
    graph = graph_of("a>b:1, a>b:3, a>c:4", combine="latest")
    assert graph.trust("a", "b") == pytest.approx(0.85 * 3 / 7)


def test_ties_do_not_follow_the_order_of_rows(graph_of):
    assert [target for target, _ in graph_of("a>d, a>b, a>c").top("a")] == ["b", "c", "d"]


def test_an_agent_that_the_file_lacks_is_named(graph_of):
    with pytest.raises(UnknownAgentError, match="'z'"):
        graph_of("a>b").top("z")


def test_json_numbers_as_ids_keep_every_digit():
    text = '{"source": 9007199254740993, "target": 9007199254740992, "weight": 0.5}'
    assert read(text).edges == [("9007199254740993", "9007199254740992", 0.5)]


@pytest.mark.parametrize("weight", ["abc", "nan", "inf", "-Infinity", "1e999", "0x10", "1_0"])
@pytest.mark.parametrize(
    ("template", "line"),
    [
        ("a,b,{}\n", 1),
        ("a,b,{}\nb,c,1\nc,d,2\n", 1),
        ("a b 1\n\n# remark\nb c {}\n", 4),
        ("source,target,weight\r\na,b,1\r\nb,c,{}", 3),
        ('{{"from":"a","to":"b"}}\n\n{{"from":"a","to":"b","value":"{}"}}', 3),
    ],
)
def test_a_bad_weight_is_refused_with_line_and_value(template, line, weight):
    with pytest.raises(InvalidInputError, match=f"line {line}: weight '{weight}' is not a finite"):
        read(template.format(weight))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,1\nb,c\nc,d,1\n", "line 2: 'b,c' is too short"),
        ("a,b\nb,c,1\nc,d,1\n", "line 1: 'a,b' is too short"),
        ("a,b\nc\nd,e\n", "line 2: 'c' is too short"),
        ("a\nb,c\nd,e\n", "line 1: 'a' is too short.*skip_rows"),
        ("source,target\na\n", "line 2: 'a' is too short"),
        ("a,b\nb,c\nc,d,5\n", "line 3: 'c,d,5' has more than the table's 2 columns"),
        ("source,target,weight\na,b,1,5\n", "line 2: 'a,b,1,5' has more"),
        ("a,b\n,c\n", "line 2: source is empty"),
        (",b,1\nb,c,1\n", "line 1: source is empty"),
        ("a,b,1\nb,c,\n", "line 2: weight is empty"),
        ("a,b\nb,c\0\n", r"line 2: target 'c\\x00' contains a control character"),
        ("a,b\nb,c\x85d\n", "line 2: target .* contains a control character"),
        (f"a,{'é' * 128}\nb,{'é' * 128}x\n", "line 2: target .* is longer than 256 bytes"),
        ('{"source": "a", "target": "\\ud800"}', "line 1: .* is not valid Unicode"),
        ("1,2,3\n2,3,4\nTotal,5,7\n", "line 3: 'Total' starts a row of totals"),
    ],
)
def test_a_broken_row_is_refused_with_its_line(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)
