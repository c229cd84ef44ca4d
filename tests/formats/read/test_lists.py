import pytest

from tests.support.files import parquet, stream, workbook
from trustwalk._formats.read import read_flags, read_seeds
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions


@pytest.mark.parametrize(
    "content",
    [
        "Ann Lee\nauth0|7\n#tag\n",
        "# banned in May\r\n\r\nAnn Lee\r\nauth0|7\r\n#tag",
        "User ID\nAnn Lee\nauth0|7\n#tag\n",
        '["Ann Lee", "auth0|7", "#tag"]',
        '{"agents": [{"agent": "Ann Lee"}, {"agent": "auth0|7"}, {"agent": "#tag"}]}',
        workbook(list=[["Ann Lee"], ["auth0|7"], ["#tag"]]),
        parquet({"agent": ["Ann Lee", "auth0|7", "#tag"]}),
    ],
    ids=["lines", "comments", "header", "array", "records", "xlsx", "parquet"],
)
def test_a_list_may_be_nothing_but_ids(content):
    agents = ["Ann Lee", "auth0|7", "#tag"]
    assert read_flags(stream(content)) == [(agent, None) for agent in agents]
    assert read_seeds(stream(content)) == dict.fromkeys(agents, 1)


@pytest.mark.parametrize(
    "text",
    [
        "a,spam; twice\nb\n",
        'a\nb\na,"spam; twice"\n',
        "Reason\tAgent\tBy\nspam; twice\ta\tx\n\tb\tx\n",
        '{"agent": "a", "reason": "spam; twice"}\n{"agent": "b", "reason": null}',
    ],
)
def test_a_reason_is_optional(text):
    assert read_flags(stream(text)) == [("a", "spam; twice"), ("b", None)]


@pytest.mark.parametrize(
    "text",
    [
        "i,v\n007,1.5\n7,2\n",
        "value,peer_id\n1.5,007\n2,7\n",
        "007 1.5\n7 2\n",
        "007;1,5\n7;2\n",
        "007,1\n7,2\n007,0.5\n",
        '[["007", 1.5], [7, 2]]',
    ],
)
def test_seeds_have_weights_that_add_up(text):
    assert read_seeds(stream(text)) == {"007": 1.5, "7": 2}


def test_a_list_of_flags_may_be_empty():
    assert read_flags(stream("agent,reason\n")) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\nb,-1\n", "line 2: the weight -1.0 of seed 'b' is negative"),
        ("a,1\nb,x\n", "line 2: weight 'x'"),
        ("a,1e308\na,1e308\n", "overflow"),
        ("a,0\n", "no seed with a weight above 0"),
        ("source,target\na,b\n", "looks like interactions"),
        ("agent,karma\na,3\n", "'karma' may hold the seeds' weights"),
        ("i\nj\n", "could be a header or data"),
    ],
)
def test_unfit_seeds_are_refused(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read_seeds(stream(text))


def test_options_choose_the_columns_of_a_list():
    options = ReadOptions(source_column="target", weight_column="karma")
    assert read_seeds(stream("source,target,karma\na,b,3\n"), options) == {"b": 3}
