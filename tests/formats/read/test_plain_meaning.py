"""Tables that other programs write are read as they are meant."""

import json

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest

from tests.support.files import parquet, read, stream, workbook
from trustwalk._formats.read import read_flags
from trustwalk.errors import InvalidInputError, TooLargeError

EDGES = [("Ann Lee", "bob", 5), ("bob", "cy", 3)]
NEW_YEAR = 1704067200

PRINTED = {
    "psql": """\
shop=# select * from deals;
 source  | target | weight
---------+--------+--------
 Ann Lee | bob    |      5
 bob     | cy     |      3
(2 rows)

Time: 0.412 ms
""",
    "psql unaligned": "source|target|weight\nAnn Lee|bob|5\nbob|cy|3\n(2 rows)\n",
    "psql unicode": """\
   who   │ whom │ n
─────────┼──────┼───
 Ann Lee │ bob  │ 5
 bob     │ cy   │ 3
(2 rows)
""",
    "mysql": """\
mysql> SELECT buyer, seller, stars FROM deals;
+---------+--------+-------+
| buyer   | seller | stars |
+---------+--------+-------+
| Ann Lee | bob    |     5 |
| bob     | cy     |     3 |
+---------+--------+-------+
2 rows in set (0.00 sec)

mysql>
""",
    "mysql without names": """\
+---------+-----+---+
| Ann Lee | bob | 5 |
| bob     | cy  | 3 |
+---------+-----+---+
""",
    "sqlite columns": """\
source   target  weight
-------  ------  ------
Ann Lee  bob     5
bob      cy      3
""",
    "sqlcmd": """\
source  target weight
------- ------ ------
Ann Lee bob         5
bob     cy          3

(2 rows affected)
""",
    "sqlcmd with commas": "source,target,weight\n------,------,------\nAnn Lee,bob,5\nbob,cy,3\n"
    "\n(2 rows affected)\n",
    "duckdb": """\
┌─────────┬─────────┬──────────────┐
│   src   │   dst   │    weight    │
│ varchar │ varchar │ decimal(2,1) │
├─────────┼─────────┼──────────────┤
│ Ann Lee │ bob     │          5.0 │
│ bob     │ cy      │          3.0 │
├─────────┴─────────┴──────────────┤
│ 2 rows                 3 columns │
└──────────────────────────────────┘
""",
    "polars": """\
shape: (2, 3)
┌─────────┬─────┬───────┐
│ from    ┆ to  ┆ value │
│ ---     ┆ --- ┆ ---   │
│ str     ┆ str ┆ i64   │
╞═════════╪═════╪═══════╡
│ Ann Lee ┆ bob ┆ 5     │
│ bob     ┆ cy  ┆ 3     │
└─────────┴─────┴───────┘
""",
    "clickhouse": """\
   ┌─source──┬─target─┬─weight─┐
1. │ Ann Lee │ bob    │      5 │
2. │ bob     │ cy     │      3 │
   └─────────┴────────┴────────┘

2 rows in set. Elapsed: 0.002 sec.
""",
    "cypher": """\
+--------------------------------+
| a.name    | b.name | r.weight |
+--------------------------------+
| "Ann Lee" | "bob"  | 5        |
| "bob"     | "cy"   | 3        |
+--------------------------------+

2 rows
ready to start consuming query after 12 ms, results consumed after another 1 ms
""",
    "spark": "+-------+---+-+\n|    src|dst|w|\n+-------+---+-+\n"
    "|Ann Lee|bob|5|\n|    bob| cy|3|\n",
    "markdown": "Deals\n\n"
    "| from | to | value |\n|:--|:-:|--:|\n| Ann Lee | bob | 5 |\n|bob|cy|3|\n",
    "bare markdown": "from | to | value\n--- | --- | ---\nAnn Lee | bob | 5\nbob | cy | 3\n",
    "ruled grid": "+==+==+==+\n|i|j|v|\n+==+==+==+\n"
    "|Ann Lee|bob|5|\n+--+--+--+\n|bob|cy|3|\n+--+--+--+\n",
    "R write.table": '"from" "to" "weight"\n"4" "Ann Lee" "bob" 5\n"9" "bob" "cy" 3\n',
    "R write.table unquoted": "from\tto\tweight\n1\tAnn Lee\tbob\t5\n2\tbob\tcy\t3\n",
    "R write.csv": '"","V1","V2","V3"\n"1","Ann Lee","bob",5\n"2","bob","cy",3\n',
    "R without row names": '"V1","V2","V3"\n"Ann Lee","bob",5\n"bob","cy",3\n',
    "R write.csv2": '"";"from";"to";"weight"\n"1";"Ann Lee";"bob";5,0\n"2";"bob";"cy";3\n',
    "pandas": pd.DataFrame(EDGES).to_csv(),
    "pandas without its index": pd.DataFrame(EDGES).to_csv(index=False),
    "bars doubled": "from||to||value\nAnn Lee||bob||5\nbob||cy||3\n",
    "quoted between colons": 'from::to::value\n"Ann Lee" ::bob::5\nbob::"cy"::3\n',
}  # fmt: skip


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("program", PRINTED)
def test_a_printed_table_gives_its_rows(program, ending):
    assert read(PRINTED[program].replace("\n", ending)).edges == EDGES


TIBBLE = "# A tibble: 2 x 3\n  from  to    weight\n  <chr> <fct>  <dbl>\n1 a     b          5\n"
DATA_TABLE = "      who   whom weight\n   <char> <char>  <num>\n1:      a      b      5\n"


@pytest.mark.parametrize("text", [TIBBLE, DATA_TABLE])
def test_r_may_print_types_under_the_names(text):
    assert read(text).edges == [("a", "b", 5)]


def test_a_drawn_cell_may_hold_a_bar_or_be_wide():
    assert read(" from | to\n-----+----\n auth0|1 | b\n").edges == [("auth0|1", "b", 1)]
    assert read("|from|to|\n|-|-|\n|a\\|1|b|\n").edges == [("a|1", "b", 1)]
    assert read("from    to\n------  --\n田中花  b\n").edges == [("田中花", "b", 1)]


def test_a_list_may_be_a_printed_table():
    for text in (" agent\n-------\n ann\n(1 row)\n", "+----+\n| agent |\n+----+\n| ann |\n+----+"):
        assert read_flags(stream(text)) == [("ann", None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("┌─┬─┐\n│i│j│\n├─┼─┤\n│a│b│\n│·│·│\n│y│z│\n└─┴─┘\n", "line 5: the shell left rows out"),
        ("+-+-+\n|i|j|\n+-+-+\n|a|b|\n+-+-+\nonly showing top 1 row\n", "left rows out"),
        (TIBBLE + "# i 18 more rows\n", "line 5: the shell left rows out"),
        (TIBBLE + "# ... with 1 more variable: at <date>\n", "left rows out, or columns"),
        (" from | to\n-----+----\n a | b\n c\n", "line 4: 'c' is too short"),
        ("-[ RECORD 1 ]-\nsource | a\ntarget | b\n", "a field a line"),
        ("source\ttarget\n1\t2\t5\n2\t3\t4\n", "more than the table's 2 columns"),
    ],
)
def test_a_printed_table_that_is_not_whole_is_refused(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "header",
    [
        "fromUser,toUser,trustScore,createdTime",
        "sourceWallet,targetWallet,edge_weight,blockTimestamp",
        "user_from,user_to,star_rating,review_date",
        "sender_email,recipient_email,amount_usd,sent_at",
        "source:string,target:string,weight:float,at:long",
        ":START_ID(User),:END_ID(User),rating:int,since:datetime",
        "e.src,e.dst,e.weight,e.ts",
        "rater_id,rated_id,rating_given,rated_on",
        "REVIEWER_ID,USER_ID,RATING_VALUE,EVENT_TIME",
        "customerId,shopId,reviewScore,orderDate",
        "FROMWALLET,TOWALLET,TRUSTSCORE,CREATEDDATE",
        "V1,V2,V3,V4",
    ],
)
def test_a_name_may_have_several_words_or_a_type(header):
    result = read(f"{header}\nann,bob,3,{NEW_YEAR}\n")
    assert (result.edges, result.column("at")) == ([("ann", "bob", 3)], [NEW_YEAR])


@pytest.mark.parametrize(
    "header", ["user_id,follower_id", "userId,ratedBy", "to_wallet,from_wallet", "to:ID,from:ID"]
)
def test_the_names_and_not_the_order_say_who_trusts_whom(header):
    assert read(f"{header}\nstar,ann\nstar,bob\n").edges == [("ann", "star", 1), ("bob", "star", 1)]


@pytest.mark.parametrize(
    "name", ["risk_score", "fee_amount", "rating_count", "seller_rating", "response_time"]
)
def test_a_column_that_only_resembles_a_weight_or_a_time_is_left_with_a_note(name):
    result = read(f"buyer,seller,{name}\nann,bob,3\n")
    assert (result.edges, result.column("at")) == ([("ann", "bob", 1)], [None])
    assert f"Not read: '{name}'" in result.notes


def test_of_two_compound_names_neither_is_chosen():
    result = read("from,to,trust_value,order_amount\nann,bob,3,4\n")
    assert result.edges == [("ann", "bob", 1)]
    assert "may both be the weight" in result.notes


@pytest.mark.parametrize(
    "text",
    [
        "buyer_ann,seller_ann\nbuyer_bob,seller_cy\n",
        "std::a,std::b\nstd::b,std::c\n",
        "fe80::1 fe80::2\nfe80::2 fe80::3\n",
        "1234567890,501,3\n1234567891,502,4\n",
        "1.2.3,ann,5\n1.2.4,bob,3\n",
        "2024-03-01,2024-03-02,5\n2024-03-02,2024-03-03,5\n",
        "1,2,5\n2,3,4\n3,1,2\n",
        "0,1\n1,0\n",
    ],
)
def test_edges_that_resemble_another_form_are_still_edges(text):
    rows = [line.replace(" ", ",").split(",")[:2] for line in text.splitlines()]
    assert [[source, target] for source, target, _ in read(text).edges] == rows


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-01T00:00:00,501,602\n2024-01-02T00:00:00,602,703\n",
        "1 Jan 2024,501,602\n2 Jan 2024,602,703\n",
        "501;01.01.2024;602\n602;02.01.2024;703\n",
        "2024-01-01 00:00:00 501 602\n2024-01-02 00:00:00 602 703\n",
        f"{NEW_YEAR}\t501\t602\n{NEW_YEAR + 86400}\t602\t703\n",
    ],
)
def test_a_time_may_stand_before_the_agents(text):
    result = read(text)
    assert result.edges == [("501", "602", 1), ("602", "703", 1)]
    assert result.column("at") == [NEW_YEAR, NEW_YEAR + 86400]
    assert "was taken for times" in result.notes


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1::20::4,5\n", {}),
        ("1 -> 20 -> 4.5\n", {}),
        ("1|~|20|~|4.5\n", {}),
        ("1<>20<>4.5\n", {"delimiter": "<>"}),
        ("1¦20¦4.5\n", {"delimiter": "¦"}),
    ],
)
def test_a_delimiter_may_have_several_characters(text, options):
    assert read(text, **options).edges == [("1", "20", 4.5)]


def test_a_quoted_cell_keeps_a_delimiter_of_several_characters():
    assert read('"a::1"::b\n', delimiter="::").edges == [("a::1", "b", 1)]


NESTED = {
    "attributes": {"edges": [{"source": "a", "target": "b", "attributes": {"weight": 3}}]},
    "cytoscape": {"elements": {"edges": [{"data": {"source": "a", "target": "b", "weight": 3}}]}},
    "graphql": {"data": {"deals": [{"from": {"id": "a"}, "to": {"id": "b"}, "value": 3}]}},
    "relay": {"deals": {"edges": [{"node": {"from": {"id": "a"}, "to": {"id": "b"}, "value": 3}}]}},
    "d3": [{"source": {"id": "a", "name": "A"}, "target": {"id": "b", "name": "B"}, "value": 3}],
    "elastic": {"hits": {"hits": [{"_source": {"rater": "a", "ratee": "b", "rating": 3}}]}},
    "dynamodb": {"Items": [{"from": {"S": "a"}, "to": {"S": "b"}, "stars": {"N": "3"}}]},
    "mongodb": {"from": {"$oid": "a"}, "to": {"$oid": "b"}, "w": {"$numberLong": "3"}},
    "neo4j": {"start": {"id": "a"}, "end": {"id": "b"}, "properties": {"weight": 3}},
    "page": {"count": 1, "results": [{"buyer": "a", "seller": "b", "stars": 3}], "next": None},
    "usual list wins": {"old": [{"from": "x", "to": "y"}], "edges": [["a", "b", 3]]},
    "positions": {"nodes": [{"name": "b"}, {"name": "a"}], "links": [[1, 0, 3]]},
    "nodes last": {"links": [{"source": 1, "target": 0, "w": 3}], "nodes": [{"id": "b"}, "a"]},
}


@pytest.mark.parametrize("shape", NESTED)
def test_nested_and_wrapped_fields_are_read(shape):
    assert read(json.dumps(NESTED[shape])).edges == [("a", "b", 3)]


FRAME = pd.DataFrame(EDGES, [7, 3], ["from", "to", "stars"])


@pytest.mark.parametrize(
    "text", [FRAME.to_json(), FRAME.to_json(orient="index"), json.dumps(FRAME.to_dict("list"))]
)
def test_a_json_table_may_be_keyed_by_column_or_by_row(text):
    assert read(text).edges == EDGES


@pytest.mark.parametrize(
    ("document", "weights"),
    [
        ({"Ann Lee": ["bob"], "bob": ["cy"]}, [1, 1]),
        ({"Ann Lee": {"bob": 5}, "bob": {"cy": 3}}, [5, 3]),
        ({"Ann Lee": {"bob": {"weight": 5}}, "bob": {"cy": {}}}, [5, 1]),
    ],
)
def test_json_keyed_by_agent_is_read_with_the_option_that_its_refusal_names(document, weights):
    with pytest.raises(InvalidInputError, match="--file-format adjlist"):
        read(json.dumps(document))
    edges = read(json.dumps(document), file_format="adjlist").edges
    assert edges == [("Ann Lee", "bob", weights[0]), ("bob", "cy", weights[1])]


def test_columns_with_unusual_names_are_read_with_the_options_that_the_refusal_names():
    text = json.dumps({"who": ["a"], "whom": ["b"]})
    with pytest.raises(InvalidInputError, match="--source-column"):
        read(text)
    assert read(text, source_column="whom", target_column="who").edges == [("b", "a", 1)]


def test_a_wrapped_date_is_a_time():
    record = {"from": "a", "to": "b", "at": {"$date": {"$numberLong": f"{NEW_YEAR}000"}}}
    assert read(json.dumps(record)).column("at") == [NEW_YEAR]


def test_a_parquet_struct_is_read_and_a_list_is_noted():
    columns = {"from": [{"id": "a"}], "to": [{"id": "b"}], "meta": [{"weight": 3, "tags": ["x"]}]}
    result = read(parquet(columns))
    assert result.edges == [("a", "b", 3)]
    assert "Not read: 'meta.tags'" in result.notes


@pytest.mark.parametrize("value", [False, ["x"], None, {"by": "cy"}])
def test_no_json_field_vanishes_without_a_note(value):
    assert "Not read: 'extra" in read(json.dumps({"from": "a", "to": "b", "extra": value})).notes


def test_endless_nested_keys_do_not_stop_a_file():
    records = [{"from": "a", "to": "b", "seen": {f"k{index}": 1}} for index in range(1200)]
    assert read(json.dumps(records)).rows == 1200


def test_numbered_nodes_keep_their_numbers():
    graph = {"nodes": [{"id": 1, "name": "a"}, {"id": 0, "name": "b"}], "links": [[1, 0]]}
    assert read(json.dumps(graph)).edges == [("1", "0", 1)]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"nodes": ["a", "b"], "links": [[0, 2]]}, "target '2' is not a position among the 2"),
        ({"from": ["a", "b"], "to": ["c"]}, "do not have the same rows"),
        ({"from": ["a"] * 300_000, "to": ["b"] * 300_000}, "read only up to 1 MiB"),
        ([{"_score": 1, "_source": {"from": "a", "to": "b", "rating": 3}}], "both fit"),
    ],
)
def test_json_that_holds_no_edges_as_it_stands_is_refused(document, message):
    with pytest.raises(InvalidInputError, match=message):
        read(json.dumps(document))


@pytest.mark.parametrize(
    "text",
    [
        '{"options": {"type": "undirected"}, "edges": [["a", "b"]]}',
        '{"graph": {"edges": [{"source": "a", "target": "b"}], "directed": false}}',
        '{"edges": [["a", "b"]], "directed": false}',
        '{"source": "a", "target": "b", "undirected": true}',
        "from,to,isDirected\na,b,FALSE\n",
    ],
)
def test_every_way_of_saying_undirected_is_followed(text):
    assert read(text).edges == [("a", "b", 1), ("b", "a", 1)]
    assert read(text, undirected=False).edges == [("a", "b", 1)]


def test_a_long_list_cannot_be_called_undirected_afterwards():
    document = json.dumps({"edges": [["a", "b", 1, 0, "x" * 900_000]] * 12, "directed": False})
    with pytest.raises(InvalidInputError, match="--undirected"):
        read(document)


MATRIX = [[0, 3, 1, 0], [1, 0, 0, 0], [2, 0, 0, 0], [0, 0, 0, 0]]
LABELLED = pd.DataFrame(MATRIX, list("abcd"), list("abcd"))
ENTRIES = [("a", "b", 3), ("a", "c", 1), ("b", "a", 1), ("c", "a", 2), ("d", "d", 0)]


@pytest.mark.parametrize(
    "content",
    [
        LABELLED.to_csv(),
        LABELLED.rename_axis("rater").to_csv(sep=";"),
        LABELLED[list("dbca")].replace(0, "").to_csv(sep="\t"),
        LABELLED.to_csv(lineterminator=",\r"),
        LABELLED.to_csv(sep=" ", index_label=False),
        workbook(matrix=[["", *"abcd"], *LABELLED.reset_index().to_numpy().tolist()]),
        parquet(pa.Table.from_pandas(LABELLED.reset_index())),
    ],
    ids=["csv", "corner", "blanks", "line ends", "R", "xlsx", "parquet"],
)
def test_a_labelled_matrix_gives_its_entries_and_keeps_every_agent(content):
    assert read(content).edges == ENTRIES


@pytest.mark.parametrize(
    "text", [",a,b\na,0,3\nb,n/a,0\n", ",a,b,remarks\na,0,3,\nb,1,0,n/a\n"], ids=["cell", "column"]
)
def test_text_in_a_labelled_matrix_is_named_as_the_cause(text):
    with pytest.raises(InvalidInputError, match="line 3: weight 'n/a' is not"):
        read(text)


def test_a_bare_matrix_of_five_is_read_with_a_note():
    graph = nx.gnp_random_graph(5, 0.5, seed=1, directed=True)
    result = read(nx.to_pandas_adjacency(graph).to_csv(header=False, index=False))
    assert result.edges == [(str(a), str(b), 1) for a, b in sorted(graph.edges)]
    assert "adjacency matrix" in result.notes


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("0,2,0\n0,0,1\n1,0,0\n", [("0", "1", 2), ("1", "2", 1), ("2", "0", 1)]),
        ("[[0,2,0],[0,0,1],[1,0,0]]", [("0", "1", 2), ("1", "2", 1), ("2", "0", 1)]),
        ("x,y,z\n0,2,0\n0,0,1\n1,0,0\n", [("x", "y", 2), ("y", "z", 1), ("z", "x", 1)]),
        (",0,1\n0,4,0\n1,0,5\n", [("0", "0", 4), ("1", "1", 5)]),
        (
            ",tea,jam\nann,2,\nbob,,1\ncy,3,\n",
            [("ann", "tea", 2), ("bob", "jam", 1), ("cy", "tea", 3)],
        ),
    ],
)
def test_what_may_be_a_matrix_is_asked_about(text, edges):
    with pytest.raises(InvalidInputError, match=r"adjacency matrix.*--matrix.*--no-matrix"):
        read(text)
    assert read(text, matrix=True).edges == edges


@pytest.mark.parametrize("labelled", [True, False])
def test_a_matrix_is_recognised_from_a_part_of_its_rows(labelled, monkeypatch):
    monkeypatch.setattr("trustwalk._formats.read.source.BLOCK_BYTES", 60_000)
    cycle = nx.cycle_graph(210, nx.DiGraph)
    text = nx.to_pandas_adjacency(cycle).to_csv(header=labelled, index=labelled)
    assert read(text).edges == [(str(a), str(b), 1) for a, b in cycle.edges]


def test_a_matrix_with_no_labels_must_be_square():
    with pytest.raises(InvalidInputError, match="2 rows and 3 columns"):
        read("0,1,2\n1,0,2\n", matrix=True)


@pytest.mark.parametrize("text", ["a b c d\nb c\ne\n", "# saved\na: b c d\nb: c\ne:\n"])
def test_an_adjacency_list_is_named_and_then_read(text):
    with pytest.raises(InvalidInputError, match="--file-format adjlist"):
        read(text)
    pairs = ["".join(edge[:2]) for edge in read(text, file_format="adjlist").edges]
    assert pairs == ["ab", "ac", "ad", "bc", "ee"]


WRITERS = {
    "graphml": nx.generate_graphml,
    "gexf": nx.generate_gexf,
    "gml": nx.generate_gml,
    "pajek": nx.generate_pajek,
}


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("kind", WRITERS)
def test_graph_formats_give_the_graph_that_was_written(kind, directed):
    graph = (nx.MultiDiGraph if directed else nx.MultiGraph)()
    graph.add_weighted_edges_from([("José", "b c", 2.5), ("José", "b c", -1.0)])
    graph.add_node("alone")
    result = read("\n".join(WRITERS[kind](graph)).encode("utf-16"))
    expected = list(graph.to_directed().edges(data="weight"))
    assert sorted(result.edges) == sorted([*expected, ("alone", "alone", 0)])
    assert result.layout.format == kind


def test_pajek_may_have_comments_and_both_kinds_of_edge():
    text = '% by hand\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n1 2 4\n*Edges\n2 3 1\n'
    assert read(text).edges == [("a", "b", 4), ("b", "c", 1), ("c", "b", 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*Vertices 3\n*Arcslist\n1 2 3\n", r"Pajek.*arcslist"),
        ('*Vertices 2\n1 "a"\n2 "a"\n*Arcs\n1 2\n', "same label"),
        ("*Vertices 2\n*Arcs\n1 2 many\n", "two vertices and a weight"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("<gexf><graph>", "not a readable GEXF"),
    ],
)
def test_a_graph_file_that_networkx_would_misread_is_refused(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)


def test_a_graph_file_is_held_to_its_own_limit():
    with pytest.raises(TooLargeError, match="GML file"):
        read("graph [" + " " * 2**25)
