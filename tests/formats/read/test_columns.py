import pytest

from tests.support.files import read
from trustwalk.errors import InvalidInputError

NUMBERED = "".join(f"{index},{index + 1}\n" for index in range(12))


@pytest.mark.parametrize(
    "text",
    [
        "WEIGHT,Target,source\n3,b,a\n",
        "i,j,v\na,b,3\n",
        "u,v,w\na,b,3\n",
        "to,from,value\nb,a,3\n",
        "src,dst,weight\na,b,3\n",
        "Ratee ID,Rater ID,Rating (1-5)\nb,a,3\n",
        "to_address,from_address,amount\nb,a,3\n",
        ",source,target,weight\n0,a,b,3\n",
        "source,from,to,score,weight\nweb,a,b,9,3\n",
        "Details,,Values\nsource,target,weight\na,b,3\n",
        "#source,target,weight\na,b,3\n",
        "#,source,target,weight\n1,a,b,3\n",
        "# ToNodeId\tFromNodeId\tSign\nb\ta\t3\n",
        "who,whom,stars\na,b,3\n",
    ],
)
def test_usual_names_are_found_in_any_order_or_case(text):
    assert read(text).edges == [("a", "b", 3)]


def test_options_choose_columns_by_name_or_position():
    text = "n,Shop,Client,when,paid\n1,b,a,2020-01-01,3\n"
    result = read(text, source_column="client", target_column="2", weight_column="paid")
    assert result.edges == [("a", "b", 3)]
    assert result.layout.columns == {
        "source": "Client",
        "target": "Shop",
        "weight": "paid",
        "time": "when",
    }
    assert read("b,a,x\n", source_column="2", weight_column="none").edges == [("a", "b", 1)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("p,q,r,weight\na,b,c,1\n", {}, "'p', 'q', 'r', 'weight'; set source_column"),
        ("source,target,rating,amount\na,b,1,2\n", {}, "both fit.*--weight-column"),
        ("source,Source,target\na,b,c\n", {}, "both fit.*--source-column"),
        ("source,target\na,b\n", {"weight_column": "w"}, "is 'w', but the columns are"),
        ("a,b\n", {"time_column": "3"}, "its columns are 1 to 2"),
        ("a,b\n", {"source_column": "1", "target_column": "1"}, "cannot be the same"),
        ("a,b,1289241911,1289241912\n", {}, "both look like times"),
        ("Exported,today\nsource,target\na,b\n", {}, "line 2: .*--skip-rows 1"),
    ],
)
def test_unclear_columns_are_refused_with_the_option_that_settles_them(text, options, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "text", ["who,whom\n1,2\n2,3\n", "i,j\nj,k\n", "source,target,2024\na,b,1\n", "user,pal\na,b\n"]
)
def test_a_row_that_could_be_header_or_edge_is_asked_about(text):
    with pytest.raises(InvalidInputError, match=r"line 1: .* could be a header or data"):
        read(text)
    assert read(text, header=False).rows == read(text, header=True).rows + 1


@pytest.mark.parametrize(
    "text",
    [
        "user1,user2\nuser2,user3\n",
        "user1,user2\nuser3,user4\n",
        "ann,bob\nuser1,user2\nbuyer,seller\n",
        "buyer,seller,5\n",
        "i,j,1\nj,k,2\n",
        "NA,null\n007,x\n",
    ],
)
def test_agents_named_like_columns_are_still_agents(text):
    result = read(text)
    assert result.rows == text.count("\n")
    assert "line 1 was read as data" in result.notes


@pytest.mark.parametrize("header", ["who,whom", "node1,node2"])
def test_words_above_many_numbered_agents_are_a_header(header):
    result = read(f"{header}\n{NUMBERED}")
    assert result.rows == 12
    assert "was taken for a header" in result.notes


@pytest.mark.parametrize("time", ["1289241911", "1289241911000", "2010-11-08T18:45:11Z"])
def test_an_unnamed_time_is_not_taken_for_a_weight(time):
    result = read(f"a b {time}\n")
    assert (result.edges, result.column("at")) == ([("a", "b", 1)], [1289241911])
    assert "Column 3 was taken for times" in result.notes
    assert read(f"a,b,{time},7\n").edges == [("a", "b", 7)]


def test_large_weights_can_still_be_weights():
    assert read("a,b,1289241911\n", weight_column="3").edges == [("a", "b", 1289241911)]
    assert read("a,b,1000000000\n").edges == [("a", "b", 1e9)]
    assert "looks like times" in read("from,to,value\na,b,1289241911\n").notes


def test_one_bad_time_does_not_hide_its_column():
    with pytest.raises(InvalidInputError, match="line 2: time 'soon'"):
        read("a,b,1,1289241911\nb,c,1,soon\nc,d,1,1289241912\n")


def test_an_unknown_column_of_numbers_is_not_passed_over_in_silence():
    result = read("source,target,karma\na,b,7\n")
    assert result.edges == [("a", "b", 1)]
    assert "Not read: 'karma'" in result.notes
    assert "--weight-column" in result.notes


@pytest.mark.parametrize("ids", [["1", "2"], ["e0", "e1"], ["order-1", "order-1"]])
def test_ids_that_only_number_or_group_rows_do_not_mark_retries(ids):
    text = "Id,source,target\n{},a,b\n{},b,c\n".format(*ids)
    assert read(text).column("id") == [None, None]
    assert "--id-column" in read(text).notes
    assert read(text, id_column="Id").column("id") == ids


def test_telling_ids_mark_retries():
    assert read("id,source,target\nord-7,a,b\n,b,c\n").column("id") == ["ord-7", None]
    assert read("interaction_id,source,target\n1,a,b\n").column("id") == ["1"]
