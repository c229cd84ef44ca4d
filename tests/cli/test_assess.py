"""The commands `assess` and `backtest`."""

import re

import numpy as np
import pytest

STARS = "buyer,seller,stars\nann,bob,5\nbob,cy,4\nbob,=dee,1\n"


@pytest.fixture
def history(write):
    """Make a file in which agents 0 to 4 cheat. Each rating comes ``step`` seconds later."""

    def make(step=3600, bad=-1):
        rng = np.random.default_rng(0)
        lines = ["source,target,weight,at"]
        for row, (source, target) in enumerate(rng.integers([5, 0], [9, 25], (400, 2))):
            weight = bad if (target < 5) != (rng.random() < 0.05) else 1
            lines.append(f"{source},{target},{weight},{1_600_000_000 + row * step}")
        return write("history.csv", "\n".join(lines))

    return make


def test_a_file_and_a_stored_graph_are_assessed_alike(run, write, new_graph):
    new_graph(neutral=3)
    run("import", "g", write("stars.csv", STARS))
    asked = ("cy", "=dee", "zed", "--source", "ann")
    stored = run.csv("assess", "g", *asked, "--fresh")
    assert [row["level"] for row in stored] == ["trusted", "risky", "unknown"]
    assert run.csv("assess", "stars.csv", *asked, "--neutral", 3) == stored


def test_reasons_and_seeds_are_printed(offline, write):
    arguments = ("assess", write("stars.csv", STARS), "=dee", "--neutral", 3, "--reasons")
    printed = offline(*arguments).out
    assert "2 default seeds ('ann', 'bob')" in printed
    assert ["bob", "-2"] in [line.split()[:2] for line in printed.splitlines()]
    answer = offline.json(*arguments, "--seeds", write("seeds.txt", "bob\nnobody\n"))
    assert answer["seeds"] == ["bob"]
    assert answer["assessments"][0]["reasons"] == [
        {"rater": "bob", "rating": -2, "at": None, "weight": 1}
    ]


def test_options_for_a_file_are_refused_for_a_stored_graph(offline):
    assert "there is no file 'typo.csv'" in offline.refusal(
        "assess", "typo.csv", "a", "--neutral", 3
    )


def test_a_backtest_of_a_file_and_of_a_stored_graph_agree(run, history, tmp_path):
    report = run.json("backtest", history(), "--chart", "chart.png")
    aucs = {row["method"]: row["auc"] for row in report["methods"]}
    assert list(aucs) == ["assessment", "share of negatives", "mean rating", "PHT"]
    assert aucs["assessment"] > 0.8
    assert sum(row["count"] for row in report["calibration"]) == report["predictions"]
    assert sum(row["share"] for row in report["levels"]) == pytest.approx(1)
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")

    run("import", "g", "history.csv")
    printed = run.lines("backtest", "g")
    assert ["assessment", f"{aucs['assessment']:.3f}"] in [line[:2] for line in printed]


def test_a_backtest_says_when_it_cannot_judge(offline, history, write, tmp_path):
    assert "too few times" in offline.refusal("backtest", write("stars.csv", STARS))
    assert "too few times" in offline.refusal("backtest", history(step=0))
    assert "too few bad" in offline.refusal("backtest", history(bad=2), "--chart", "c.svg")
    assert not (tmp_path / "c.svg").exists()
    assert "--chart must end in" in offline.refusal("backtest", history(), "--chart", "c.txt")


@pytest.mark.parametrize(
    ("header", "weights", "chosen", "advised"),
    [
        ("stars", (1, 5, 4), {}, ["neutral=3", "backflow=0.5"]),
        ("Rating", (1, 5, 4), {"backflow": 0.2}, ["neutral=3"]),
        ("stars", (1, 5, 4), {"neutral": 3}, ["backflow=0.5"]),
        ("rating", (1, 9, 4), {"backflow": 1}, []),
        ("amount", (1, 5, 4), {"backflow": 1}, []),
    ],
)
def test_score_and_import_suggest_the_settings_that_a_file_calls_for(
    run, write, new_graph, header, weights, chosen, advised
):
    file = write(
        "orders.csv", f"buyer,seller,{header}\n" + "a,x,{}\na,y,{}\nb,x,{}\n".format(*weights)
    )
    new_graph(**chosen)
    options = [word for name, value in chosen.items() for word in (f"--{name}", value)]
    reports = [run.json("score", file, "--dry-run", *options), run.json("import", "g", file)]
    for report in reports:
        assert re.findall(r"neutral=3|backflow=0.5", str(report["layout"]["notes"])) == advised
        assert report["counts"]["non_positive_edges"] == ("neutral" in chosen)


def test_backflow_is_not_suggested_where_the_graph_s_own_targets_rate(run, write, new_graph):
    new_graph([("a", "x"), ("x", "y")])
    file = write("more.csv", "source,target\nb,x\nb,y\nc,y\n")
    assert "backflow" not in str(run.json("import", "g", file)["layout"]["notes"])
