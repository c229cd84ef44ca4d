"""The options that notes and refusals name do what they say."""

import gzip
import io

import pytest

from tests.support.files import Pipe, parquet, read, stream, workbook
from trustwalk._formats.read import open_edges, read_flags
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions

GOOD = [("a", "b", 1), ("c", "d", 2)]


@pytest.mark.parametrize(
    "row",
    [
        "x,,1,",
        "x,y,many,",
        "x,y,inf,",
        "x,y,1,soon",
        "x,y,1,1e400",
        "x,y",
        "x,y,1,,extra",
        "x,y\x01,1,",
        '"x"y,z,1,',
        ",,many,soon",
    ],
)
def test_a_bad_row_names_the_option_that_skips_it(row):
    text = f"source,target,weight,at\na,b,1,2024-01-01\n{row}\nc,d,2,31 Jan 2024\n"
    with pytest.raises(InvalidInputError, match=r"line 3: .*--skip-bad-rows"):
        read(text)
    result = read(text, skip_bad_rows=True)
    assert (result.edges, result.rows, result.layout.skipped_rows) == (GOOD, 3, 1)
    assert result.column("at") == [1704067200, 1706659200]
    assert "Bad rows were skipped (1 in all): line 3: " in result.notes


@pytest.mark.parametrize(
    "content",
    [
        '["a", "b", 1]\n["x", \n["c", "d", 2]\n',
        '[["a", "b", 1], ["x", null, 1],\n["c", "d", 2]]',
        '[["a", "b", 1], 7, ["c", "d", 2]]',
        '[["a", "b", 1], ["x", "\\ud800", 1], ["c", "d", 2]]',
        "|i|j|v|\n|-|-|-|\n|a|b|1|\n|x|\n|c|d|2|\n",
        parquet({"i": ["a", None, "c"], "j": ["b", "y", "d"], "v": [1, 1, 2]}),
        workbook(edges=[["a", "b", 1], ["x", "#N/A", 1], ["c", "d", 2]]),
    ],
    ids=["jsonl", "json", "not a record", "not Unicode", "drawn", "parquet", "xlsx"],
)
def test_bad_rows_are_skipped_in_every_format(content):
    result = read(content, skip_bad_rows=True)
    assert (result.edges, result.rows, result.layout.skipped_rows) == (GOOD, 3, 1)


def test_all_bad_rows_are_counted_and_the_first_five_named():
    result = read("from,to\n" + f"{'a' * 200},b\nx,\n" * 15_000, skip_bad_rows=True)
    assert (len(result.edges), result.rows, result.layout.skipped_rows) == (15_000, 30_000, 15_000)
    assert result.notes.count("target is empty") == 5


def test_skipping_settles_no_ambiguity_and_leaves_no_empty_result():
    with pytest.raises(InvalidInputError, match="--date-order"):
        read("from,to,at\na,b,01/02/2024\n", skip_bad_rows=True)
    with pytest.raises(InvalidInputError, match="every row was skipped as bad: line 2"):
        read("from,to\na,\n", skip_bad_rows=True)
    with pytest.raises(InvalidInputError, match="only for interactions"):
        read_flags(stream("a\n"), ReadOptions(skip_bad_rows=True))


@pytest.mark.parametrize("marker", ["\\N", "NULL", "NA", "nan"])
def test_a_missing_value_that_became_an_agent_is_noted_wherever_it_stands(marker):
    text = "from,to\n" + "1,2\n" * 500 + f"1,{marker}\n{marker},3\n"
    assert marker in read(text).notes
    assert "--missing" in read(text).notes
    assert read(text, missing=f"-,{marker}", skip_bad_rows=True).edges == [("1", "2", 1)] * 500


def test_a_marker_may_be_a_number_and_leaves_a_time_open():
    table = parquet({"from": [1, -1], "to": [2, 3], "at": [-1, 5]})
    result = read(table, missing="-1", skip_bad_rows=True)
    assert (result.edges, result.column("at")) == ([("1", "2", 1)], [None])


def test_two_kinds_of_thing_that_share_numbers_are_noted_and_can_be_kept_apart():
    text = "customerId,productId,rating\n7,8,5\n8,9,4\n"
    assert "--bipartite" in read(text).notes
    assert read(text, bipartite=True).edges == [("left:7", "right:8", 5), ("left:8", "right:9", 4)]
    for header in ("from_id,to_id,rating", "node_a,node_b,rating", "user_id,friend_id,rating"):
        assert "--bipartite" not in read(f"{header}\n7,8,5\n8,9,4\n").notes


def test_an_exponent_from_r_is_noted_wherever_it_stands():
    assert "'2e+05' looks" in read("from,to\n" + "1,2\n" * 500 + "2e+05,3\n").notes


@pytest.mark.parametrize(
    ("content", "options", "as_release_1_read_it"),
    [
        ("from,to,trust_value\na,b,3\n", {}, "a,b"),
        ("user_id,follower_id\na,b\n", {}, "user_id,follower_id\na,b"),
        ("|from|to|\n|---|---|\n|a|b|\n", {}, "---,---\na,b"),
        ("2024-03-01T09:00:00,501,602\n", {}, "2024-03-01T09:00:00,501,602"),
        ('{"from": "a", "to": "b", "meta": {"weight": 3}}', {}, "a,b"),
        ('{"nodes": ["a", "b"], "links": [[0, 1]]}', {}, "0,1"),
        ("0,2,0\n0,0,1\n1,0,0\n", {"matrix": True}, "0,2,0\n0,0,1\n1,0,0"),
        ("a,NULL\na,b\n", {"missing": "NULL", "skip_bad_rows": True}, "a,NULL\na,b"),
    ],
)
@pytest.mark.parametrize("carry", [io.BytesIO, Pipe, lambda data: Pipe(gzip.compress(data))])
def test_the_digest_that_release_1_gave_is_still_known(
    content, options, as_release_1_read_it, carry
):
    old = read(
        as_release_1_read_it, header=False, matrix=False, source_column="1", target_column="2"
    ).digest
    with open_edges(carry(content.encode()), ReadOptions(**options), rereadable=True) as reader:
        list(reader)
        assert reader.digest != old == reader.release1_digest()


def test_a_file_that_reads_as_before_is_not_read_twice():
    with open_edges(Pipe(b"from,to,value\na,b,3\n")) as reader:
        list(reader)
        assert reader.release1_digest() is None
