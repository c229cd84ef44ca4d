"""What a caller of ``assess`` sees."""

import time
from datetime import UTC, datetime

import numpy as np
import pytest

from trustwalk import TrustGraph
from trustwalk._internal import assessor_of
from trustwalk.errors import InputWarning, InvalidInputError, UnknownAgentError

pytestmark = pytest.mark.filterwarnings("ignore:.*backflow")

DAY = 86_400
THEN = 1.4e9
STARS = [("ann", "bob", 5), ("bob", "cy", 4), ("bob", "dee", 1), ("cy", "bob", 5)]


def levels(graph, source, targets, **more):
    return [found.level for found in graph.assess(source, targets, **more)]


def test_strangers_and_unrated_targets_get_answers():
    graph = TrustGraph.from_edges(STARS, neutral=3)
    targets = ["cy", "dee", "ann", "nobody", "cy"]
    visitor = graph.assess(None, targets)
    assert [found.target for found in visitor] == targets
    assert [found.level for found in visitor] == [
        "trusted",
        "risky",
        "unknown",
        "unknown",
        "trusted",
    ]
    assert visitor[0].risk < visitor[3].risk < visitor[1].risk
    assert visitor[3].evidence == 0
    assert graph.assess("newcomer", targets) == visitor
    assert graph.assess("ann", []) == []
    assert graph.assess("ann", "cy") == graph.assess("ann", ["cy"])


@pytest.mark.parametrize("rows", [[], [("a", "a")], [("a", "b", 0)]])
def test_a_graph_with_no_opinions_knows_nobody(rows):
    graph = TrustGraph.from_edges(rows)
    assert levels(graph, "a", ["a", "b"]) == ["unknown", "unknown"]
    assert graph.default_seeds() == {}


def test_without_negative_ratings_more_evidence_still_means_less_risk():
    rows = [(f"r{n}", f"r{(n + step) % 60}") for n in range(60) for step in (1, 2, 3)]
    rows += [(f"r{n}", "known") for n in range(30)] + [("r0", "seen")]
    known, seen, unrated = TrustGraph.from_edges(rows).assess(None, ["known", "seen", "unrated"])
    assert 0 < known.risk < seen.risk < unrated.risk < 0.05


def test_a_viewer_who_trusts_nobody_still_believes_itself():
    rows = [("ann", "bob", -1), ("cy", "bob", 1), ("cy", "dee", 1)]
    bob, dee = TrustGraph.from_edges(rows).assess("ann", ["bob", "dee"], ["cy"])
    assert (bob.good, bob.bad, dee.good) == (0.5, 0.5, 1)


@pytest.mark.parametrize("how", ["flags", "avoid"])
def test_an_agent_shut_out_is_flagged_and_its_ratings_do_not_count(how):
    graph = TrustGraph.from_edges(STARS, neutral=3, flags=["bob"] if how == "flags" else [])
    bob, cy = graph.assess("ann", ["bob", "cy"], avoid=["bob"] if how == "avoid" else [])
    assert (bob.level, bob.risk, cy.level, cy.evidence) == ("flagged", 1, "unknown", 0)
    assert ("bob" in graph.default_seeds()) == (how == "avoid")


def test_reasons_split_the_evidence_among_the_first_raters_met():
    rows = [("ann", "bob", 3, THEN), ("ann", "cy", 1, THEN), ("bob", "hidden", 1, THEN)]
    rows += [("bob", "x", 2, THEN - 180 * DAY), ("cy", "x", -7, THEN), ("hidden", "x", 1, THEN)]
    graph = TrustGraph.from_edges(rows, evaporation=0.2)
    (found,) = graph.assess("ann", ["x"], ["ann"], reasons=True)
    assert [(reason.rater, reason.rating) for reason in found.reasons] == [("bob", 2), ("cy", -7)]
    assert [reason.weight for reason in found.reasons] == [found.good, found.bad]
    assert (found.good, found.bad) == pytest.approx((0.3, 0.2), abs=1e-4)
    assert found.reasons[1].at == datetime.fromtimestamp(THEN, UTC)
    assert graph.assess("ann", ["x"])[0].reasons == ()


@pytest.mark.parametrize(
    ("more", "settings", "evidence"),
    [
        ([], {}, 1),
        ([], {"at": THEN + 360 * DAY}, 1 / 4),
        ([("c", "d", 1, THEN + 90 * DAY)], {"half_life_days": 90}, 1 / 2),
        # Ten silent years count as one half-life, and a date in the future not at all.
        ([("c", "d", 1, THEN + 3650 * DAY)], {}, 1 / 2),
        ([("c", "d", 1, time.time() + 3650 * DAY)], {}, 1),
    ],
)
def test_ages_run_from_the_newest_rating_unless_a_time_is_given(more, settings, evidence):
    graph = TrustGraph.from_edges([("a", "b", 1, THEN), *more], **settings)
    assert graph.assess("a", ["b"], ["a"])[0].evidence == pytest.approx(evidence)


def test_a_graph_that_decays_gives_the_same_answer_on_another_day(monkeypatch):
    rows = [(*row, THEN + 40 * DAY * n) for n, row in enumerate(STARS * 2)]
    answers = []
    for days in (400, 777.7):
        monkeypatch.setattr(time, "time", lambda days=days: THEN + days * DAY)
        graph = TrustGraph.from_edges(rows, neutral=3, half_life_days=30, prior_weight=1)
        answers.append(graph.assess("ann", graph.agents, reasons=True))
    assert answers[0] == answers[1]


def test_huge_and_ancient_ratings_are_assessed():
    rows = [("a", "b", 1e308, 0), ("a", "c", 1e308, 0), ("b", "d", -1e-320, THEN)]
    graph = TrustGraph.from_edges(rows, half_life_days=1e-3, backflow=1, at=THEN)
    assert levels(graph, "a", ["d", "c"], seeds=["a"]) == ["risky", "unknown"]


def test_new_fakes_and_stars_of_fakes_do_not_become_default_seeds():
    honest = [
        (f"r{n}", f"r{(n + k) % 60}", 1, THEN + k * DAY) for n in range(60) for k in range(1, 7)
    ]
    star = [e for n in range(99) for e in [("eve", f"f{n}", 9, THEN), (f"f{n}", "eve", 9, THEN)]]
    mesh = [(f"m{a}", f"m{b}", 9, THEN + 7 * DAY) for a in range(70) for b in range(70)]
    seeds = TrustGraph.from_edges(honest + star + mesh).default_seeds()
    assert seeds == pytest.approx({f"r{n}": 1 / 60 for n in range(60)})


@pytest.mark.parametrize("bad_share", [0.05, 0.4])
def test_where_bad_ratings_are_pure_chance_the_risk_is_that_chance(bad_share):
    rng = np.random.default_rng(0)
    ends = rng.integers(400, size=(2, 8000)).tolist()
    rows = zip(*ends, np.where(rng.random(8000) < bad_share, -1, 1).tolist(), strict=True)
    graph = TrustGraph.from_edges(rows)
    risks = [found.risk for viewer in "1234567" for found in graph.assess(viewer, graph.agents)]
    assert np.mean(risks) == pytest.approx(bad_share, rel=0.2)
    assert np.std(risks) < 0.2 * bad_share**0.5


def test_the_community_view_of_everyone_is_what_a_visitor_is_told():
    graph = TrustGraph.from_edges(STARS, neutral=3, flags=["cy"])
    everyone = assessor_of(graph).community()
    for agent, risk, level in zip(graph.agents, everyone.risk, everyone.levels, strict=True):
        (found,) = graph.assess(None, [agent])
        assert (found.risk, found.level) == (risk, level)


def test_bad_arguments_are_named():
    graph = TrustGraph.from_edges(STARS, neutral=3)
    with pytest.raises(UnknownAgentError, match="zed"):
        graph.assess("ann", ["bob"], ["zed"])
    with pytest.raises(InvalidInputError, match="at least one seed"):
        graph.assess("ann", ["bob"], [])
    with pytest.raises(InvalidInputError, match="an agent id is text"):
        graph.assess("ann", [None])


def marketplace(buyers=2000, sellers=200):
    """Only buyers rate. Sellers 0 to 19 earn one star; even and odd ones suit different tastes."""
    rng = np.random.default_rng(0)
    rows = []
    for buyer in range(buyers):
        for seller in rng.choice(sellers, 10, replace=False).tolist():
            stars = [4, 5, 5] if seller % 2 == buyer % 2 else [2, 3, 4]
            given = 1 if seller < 20 else rng.choice(stars)
            rows.append((f"b{buyer}", f"s{seller}", given, THEN + rng.random() * 365 * DAY))
    return rows + [("me", f"s{seller}", 5, THEN + 365 * DAY) for seller in (20, 22, 24)]


@pytest.mark.parametrize("backflow", [0, 0.5])
def test_a_marketplace_where_only_buyers_rate(backflow):
    graph = TrustGraph.from_edges(marketplace(), neutral=3, backflow=backflow)
    found = graph.assess("me", [f"s{seller}" for seller in range(200)])
    assert {seller.level for seller in found[:20]} == {"risky"}
    assert min(seller.risk for seller in found[:20]) > 0.6
    assert "unknown" not in {seller.level for seller in found}
    order = np.argsort([seller.risk for seller in found])
    assert set(order[-20:]) == set(range(20))
    # Only backflow finds the buyers of the same taste.
    to_my_taste = np.mean(order[3:53] % 2 == 0)
    assert (to_my_taste > 0.7) == (backflow > 0)


def test_stars_without_neutral_are_warned_of():
    orders = [{"buyer": "a", "seller": "b", "stars": 1}, {"buyer": "b", "seller": "c", "stars": 5}]
    with pytest.warns(InputWarning, match="'stars' is from 1 to 5.*neutral=3"):
        TrustGraph.from_edges(orders)
    assert not TrustGraph.from_edges(orders, neutral=3).notes
