import psycopg2
import pytest

from tests.support import oracles
from tests.support.service import PAPER_EDGES


def columns(sql, view):
    query = """
        SELECT column_name FROM information_schema.columns
        WHERE table_schema = 'trustwalk' AND table_name = %s ORDER BY ordinal_position
    """
    return " ".join(name for (name,) in sql(query, view))


def test_the_views_have_their_promised_columns(sql):
    assert (
        columns(sql, "trust_scores")
        == "graph variant source target score rank revision computed_at"
    )
    assert columns(sql, "graph_status").startswith(
        "graph revision scored_revision computed_at method"
    )


def test_trust_is_zero_only_where_it_is_known_to_be(new_graph, sql):
    new_graph([*PAPER_EDGES, ("x", "y")], top_k=2).record([("new", "1"), ("4", "new")])

    def trust(*arguments):
        return sql(f"SELECT trustwalk.trust({', '.join(['%s'] * len(arguments))})", *arguments)[0][
            0
        ]

    assert trust("g", "x", "y") == 0.85
    assert trust("g", "4", "4") == 1
    assert trust("g", "x", "1") == trust("g", "y", "x") == trust("g", "x", "stranger") == 0
    assert trust("g", "new", "1") == trust("g", "4", "new") == 0
    assert trust("g", "4", "2") is None
    assert trust("g", "stranger", "1") is trust("absent", "4", "5") is trust("g", None, "5") is None
    with pytest.raises(psycopg2.errors.InvalidParameterValue, match="'blokced'"):
        trust("g", "4", "5", "blokced")


def test_a_variant_or_a_source_that_is_not_stored_is_null_not_zero(new_graph, sql):
    graph = new_graph(PAPER_EDGES, sources=["4"])
    graph.flag("2")
    graph.score()
    query = "SELECT trustwalk.trust('g', '4', '5', 'conditioned'), trustwalk.trust('g', '3', '5')"
    assert sql(query) == [(None, None)]


@pytest.mark.parametrize("column", ["text", 'text COLLATE "C"', "varchar(20)"])
def test_an_apps_own_table_joins_the_view_and_the_function(paper, sql, column):
    sql(f"CREATE TABLE sellers (id {column}); INSERT INTO sellers VALUES ('1'), ('2'), ('3')")
    joined = """
        SELECT id FROM sellers JOIN trustwalk.trust_scores ON target = id
        WHERE graph = 'g' AND variant = 'blocked' AND source = '4' ORDER BY score DESC
    """
    called = "SELECT id FROM sellers ORDER BY trustwalk.trust('g', '4', id) DESC"
    assert sql(joined) == sql(called) == [("1",), ("3",), ("2",)]


def test_one_sources_ranking_touches_only_its_own_rows(new_graph, sql):
    new_graph(oracles.edges_of(oracles.random_weights(1, size=1500, dead_ends=0)), top_k=10)
    query = """
        EXPLAIN (ANALYZE, FORMAT JSON) SELECT * FROM trustwalk.trust_scores
        WHERE graph = 'g' AND variant = 'blocked' AND source = 'a000002'
    """

    def rows_handled(node):
        own = node["Actual Loops"] * (node["Actual Rows"] + node.get("Rows Removed by Filter", 0))
        return max([own, *map(rows_handled, node.get("Plans", []))])

    for _ in range(2):
        plan = sql(query)[0][0][0]["Plan"]
        assert rows_handled(plan) == 10
        sql("ANALYZE")
