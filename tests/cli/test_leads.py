import pytest

from tests.support.rings import fakes, market, ring

EDGES = market() + ring("star", fakes(6), cover=1) + [("trader-10", "=crook", -1)]


@pytest.fixture
def file(write):
    return write(
        "ratings.csv", "".join(f"{s},{t},{w}\n" for s, t, w in [("from", "to", "rating"), *EDGES])
    )


def test_leads_are_found_in_a_file_with_no_server(offline, file, write):
    assert offline.lines("rings", file)[1][:5] == ["1", "star", "6", "10", "1"]
    assert [(row["ring"], row["agent"]) for row in offline.csv("rings", file)] == [
        ("1", fake) for fake in fakes(6)
    ]
    (suspect,) = offline.json("suspects", file)["suspects"]
    assert (suspect["agent"], suspect["reasons"][0]["rater"]) == ("=crook", "trader-10")
    assert offline.csv("suspects", file)[0]["agent"] == "'=crook"

    flags = write("flags.txt", "trader-10\n")
    assert offline("suspects", file, "--flags", flags).out == "No suspects.\n"
    seeds = write("seeds.txt", "trader-00\nfake-00\n")
    assert offline.json("rings", file, "--seeds", seeds) == {"rings": []}
    assert "--dismissed" in offline.refusal("rings", file, "--dismissed")


def test_a_stored_ring_is_dismissed_previewed_flagged_and_undone(run, new_graph, file):
    graph = new_graph(EDGES)
    assert run.json("rings", "g") == graph.get("/rings")
    assert run.json("rings", "g")["rings"] == run.json("rings", file)["rings"]
    assert "revision 1 (current)" in run("suspects", "g").err
    assert "no file" in run.refusal("suspects", "g", "--neutral", 3)

    assert run("dismiss", "g", "ring", "fake-02").out == "The ring is now dismissed.\n"
    assert [len(run.csv("rings", "g", *option)) for option in ([], ["--dismissed"])] == [0, 6]
    assert "no ring" in run.refusal("flag", "g", "--ring", "fake-02")
    run("dismiss", "g", "ring", "fake-02", "--undo")

    assert "of 6 agents to 0" in run("flag", "g", "--ring", "fake-02", "--preview").out
    assert "unflag g --batch 2" in run("flag", "g", "--ring", "fake-02", "--reason", "fakes").out
    assert run.json("flag", "g", "fake-00", "trader-05", "--reason", "worse")["batch"] == 3
    for batch in (2, 3):
        run("unflag", "g", "--batch", batch)
    assert [(row["agent"], row["reason"]) for row in run.csv("flags", "g")] == [
        ("fake-00", "worse")
    ]
    assert "not both" in run.refusal("unflag", "g", "fake-00", "--batch", 2)
