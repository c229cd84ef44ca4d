import pyarrow as pa
import pyarrow.compute as pc
import pytest

from tests.support.data import shared_file
from trustwalk._formats.read import open_edges, read_flags, read_seeds


def table_of(name):
    with open_edges(shared_file(name)) as reader:
        return pa.Table.from_batches(list(reader)), reader


@pytest.mark.parametrize(
    ("name", "agents", "rows", "interactions"),
    [
        ("soc-sign-bitcoinotc.csv", 5_881, 35_592, 35_592),
        ("soc-Epinions1.txt.gz", 75_879, 508_837, 508_837),
        ("higgs-retweet_network.edgelist.gz", 256_491, 328_132, 328_132),
        ("soc-advogato.edges", 6_551, 51_332, 51_332),
        ("soc-epinions.mtx", 26_588, 100_120, 200_240),
        ("openrank-trust-db.csv", 13_383, 161_613, 161_613),
        ("openrank-sdk-lt-fromto.csv", 3, 3, 3),
        ("meritrank-edges.csv", 303, 855, 855),
        ("gephi-marvel-edges.csv", 327, 9_891, 19_782),
    ],
)
def test_a_published_network_reads_with_its_counts_and_no_options(name, agents, rows, interactions):
    table, reader = table_of(name)
    ids = pa.chunked_array(table["source"].chunks + table["target"].chunks)
    assert (len(ids.unique()), reader.rows, len(table)) == (agents, rows, interactions)
    assert table["id"].null_count == interactions


def test_bitcoin_otc_has_ratings_for_weights_and_epochs_for_times():
    table, _ = table_of("soc-sign-bitcoinotc.csv")
    assert pc.min_max(table["weight"]).as_py() == {"min": -10, "max": 10}
    assert table["at"][0].as_py() == 1289241911.72836


def test_advogato_keeps_its_self_ratings_and_bare_fractions():
    table, _ = table_of("soc-advogato.edges")
    assert pc.sum(pc.equal(table["source"], table["target"])).as_py() == 3_995
    assert table["weight"][0].as_py() == 0.8


def test_openrank_keeps_its_repeated_pairs():
    table, _ = table_of("openrank-trust-db.csv")
    assert len(table) - len(table.group_by(["source", "target"]).aggregate([])) == 64_451


@pytest.mark.parametrize("name", ["openrank-seed-db.csv", "openrank-sdk-pt-peerid.csv"])
def test_a_published_seed_list_reads_whole(name):
    path = shared_file(name)
    pairs = [line.split(",") for line in path.read_text().splitlines()[1:]]
    assert read_seeds(path) == {agent: float(weight) for agent, weight in pairs}


def test_the_reference_flags_read_whole():
    path = shared_file("../reference/bitcoin-otc-flags.txt")
    assert read_flags(path) == [(agent, None) for agent in path.read_text().split()]
