"""The exact method against a dense inverse."""

import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

from tests.support.data import shared_file
from tests.support.oracles import (
    dense_scores,
    dense_visits,
    expected_ranking,
    random_weights,
    transitions_of,
)
from tests.support.solving import SHAPES, VARIANTS, as_matrix, lists_of, scorer_for
from trustwalk._engine.solver import leaves, make_plan
from trustwalk.errors import InvalidInputError


def assert_matches_dense(transitions, flagged=(), k=None, variants=VARIANTS):
    scorer = scorer_for(transitions, flagged=flagged, variants=variants)
    sources = np.arange(transitions.shape[0])
    for variant in variants:
        truth = dense_scores(transitions, variant, flagged)
        rankings = scorer.rankings(variant, sources, k)
        np.fill_diagonal(truth, 0)
        expected = [expected_ranking(row, k) for row in truth]
        assert [targets.tolist() for targets, _ in lists_of(rankings)] == expected
        rows = np.repeat(sources, np.diff(rankings.offsets))
        np.testing.assert_allclose(rankings.scores, truth[rows, rankings.targets], rtol=1e-11)
        assert (rankings.complete == (np.diff(rankings.offsets) == (truth > 0).sum(axis=1))).all()
        diagonal = np.diag(dense_visits(transitions, () if variant == "base" else flagged))
        np.testing.assert_allclose(scorer.diagonal(variant), diagonal, rtol=1e-12)
        np.testing.assert_allclose(rankings.diagonal, diagonal, rtol=1e-12)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.usefixtures("each_way")
def test_random_graphs_match_the_dense_inverse(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 170))
    weights = random_weights(seed, size, rng.uniform(0.8, 4), components=1 + seed % 3)
    transitions = transitions_of(weights, (0.01, 0.15, 0.5, 0.99)[seed % 4], seed % 5 // 4)
    flagged = rng.choice(size, min(size, seed % 7), replace=False)
    assert_matches_dense(transitions, flagged, k=(None, 1, 7, 40, 1000)[seed % 5])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("k", [5, None])
def test_every_shape_matches_the_dense_inverse(shape, k):
    assert_matches_dense(transitions_of(SHAPES[shape](144)), flagged=[3, 77], k=k)


@pytest.mark.parametrize("variants", [["base"], ["blocked"], ["conditioned"]])
def test_a_variant_can_be_solved_alone(variants):
    assert_matches_dense(transitions_of(random_weights(1, 150)), [4, 9], 10, variants)


def test_many_flags_are_solved_apart_from_base():
    assert_matches_dense(transitions_of(random_weights(2, 380, 6)), range(260), 10)


@pytest.mark.usefixtures("each_way")
def test_flagging_everyone_leaves_no_score():
    assert_matches_dense(transitions_of(random_weights(3, 60)), range(60))


def test_a_core_of_several_panels_is_inverted_by_several_threads():
    transitions = transitions_of(random_weights(4, 1100, 70, dead_ends=0))
    scorer = scorer_for(transitions, threads=4)
    sources = np.arange(0, 1100, 25)
    np.testing.assert_allclose(
        scorer.visits_from(sources), dense_visits(transitions)[sources], 1e-12
    )


@pytest.mark.parametrize("seed", range(4))
def test_tiny_scores_keep_their_digits_and_unreachable_is_zero(seed):
    transitions = transitions_of(random_weights(seed, 150, 2.5, components=2, extreme=True))
    scorer = scorer_for(transitions, flagged=[5, 6], variants=VARIANTS)
    for variant in VARIANTS:
        truth = dense_scores(transitions, variant, [5, 6])
        np.fill_diagonal(truth, 0)
        assert truth[truth > 0].min() < 1e-30
        scores = as_matrix(scorer.rankings(variant, range(150), None), 150)
        np.testing.assert_allclose(scores, truth, rtol=1e-10, atol=0)


@pytest.mark.parametrize("size", [0, 1, 30])
@pytest.mark.usefixtures("each_way")
def test_a_graph_without_edges_has_empty_complete_rankings(size):
    scorer = scorer_for(sparse.csr_array((size, size)))
    rankings = scorer.rankings("base", range(size), 10)
    assert rankings.offsets.tolist() == [0] * (size + 1)
    assert rankings.complete.all()
    assert scorer.diagonal("base").tolist() == [1] * size
    assert (scorer.visits_from(range(size)) == np.eye(size)).all()


def test_a_long_chain_is_followed_until_scores_underflow():
    scorer = scorer_for(transitions_of(SHAPES["chain"](20_000)))
    ((targets, scores),) = lists_of(scorer.rankings("base", [0], None))
    assert targets.tolist() == list(range(1, len(targets) + 1))
    np.testing.assert_allclose(scores, 0.85**targets, rtol=1e-11)
    assert 1e-308 < scores[-1] < 1e-307


def test_a_core_in_pieces_matches_the_dense_inverse():
    pieces = [random_weights(seed, 60, 3) for seed in range(8)]
    for piece in pieces:
        piece[:15, :15] = 1
    assert_matches_dense(
        transitions_of(sparse.block_diag(pieces)), [0, 100], 20, ["base", "blocked"]
    )


def test_a_large_tie_is_cut_by_index():
    scorer = scorer_for(transitions_of(SHAPES["star"](20_000)))
    (hub, _), (leaf, scores) = lists_of(scorer.rankings("base", [0, 2], 4))
    assert hub.tolist() == [1, 2, 3, 4]
    assert leaf.tolist() == [0, 1, 3, 4]
    assert scores[0] == pytest.approx(0.85)
    assert scores[1] == scores[2] == scores[3]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("flagged", [[1], [5, 6], range(10, 70)])
def test_leaves_that_cannot_reach_a_top_k_are_left_out_with_no_change(seed, flagged, monkeypatch):
    # Two hubs each rate many leaves, some equally. Most leaves rate a hub; a few rate each other.
    monkeypatch.setattr(leaves, "_LEAST_SPARE_LEAVES", 10)
    rng = np.random.default_rng(seed)
    weights = random_weights(seed, 200, 0.1 * seed)
    weights[rng.integers(2, size=198), range(2, 200)] = rng.integers(1, 1 + 3**seed, 198)
    weights[range(2, 180), rng.integers(2, size=178)] = rng.integers(1, 4, 178)
    transitions = transitions_of(weights, prior_weight=seed % 2)
    assert_matches_dense(transitions, flagged, k=4)


@pytest.mark.parametrize("flagged", [[], range(1, 101)])
def test_the_work_for_a_star_grows_with_its_size_and_not_the_square(flagged):
    def seconds(size):
        star = transitions_of(SHAPES["star"](size))
        options = {"flagged": flagged, "variants": ["base", "blocked"], "memory_bytes": 2**32}
        return make_plan(star, k=100, method="exact", **options).ranking_seconds

    assert seconds(50_000) <= 15 * seconds(5_000)


@pytest.mark.parametrize("seed", range(3))
def test_rows_and_columns_of_visits_match_the_dense_inverse(seed):
    transitions = transitions_of(random_weights(seed, 300, 1.8))
    scorer, visits = scorer_for(transitions), dense_visits(transitions)
    agents = np.random.default_rng(seed).integers(300, size=130)
    np.testing.assert_allclose(scorer.visits_from(agents), visits[agents], rtol=1e-12)
    np.testing.assert_allclose(scorer.visits_to(agents), visits.T[agents], rtol=1e-12)


@pytest.mark.parametrize("method", ["exact", "bounded"])
def test_a_list_does_not_depend_on_its_block_or_the_threads(method):
    transitions = transitions_of(random_weights(5, 700, 1.8))
    options = {"flagged": [1, 2], "variants": VARIANTS, "method": method}
    whole = scorer_for(transitions, threads=3, **options).rankings("conditioned", range(700), 20)
    other = scorer_for(transitions, threads=1, **options)
    blocks = np.random.default_rng(0).integers(700, size=(8, 25))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda block: other.rankings("conditioned", block, 20), blocks))
    for part in parts:
        assert (as_matrix(part, 700) == as_matrix(whole, 700)[part.sources]).all()
        assert (part.diagonal == whole.diagonal[part.sources]).all()


@pytest.mark.parametrize("method", ["exact", "bounded"])
@pytest.mark.parametrize(
    ("variant", "source", "k", "cause"),
    [
        ("base", 40, 1, "no agent 40"),
        ("base", -1, 1, "no agent -1"),
        ("base", 0, -1, "k must not be negative"),
        ("blocked", 0, 1, "blocked variant was not planned"),
        ("best", 0, 1, "unknown variant 'best'"),
    ],
)
def test_a_bad_request_never_reaches_a_kernel(method, variant, source, k, cause):
    scorer = scorer_for(transitions_of(random_weights(0)), flagged=[3], method=method)
    with pytest.raises(InvalidInputError, match=cause):
        scorer.rankings(variant, [source], k)


def test_bitcoin_otc_matches_the_reference_scores_and_ranks():
    rows = np.loadtxt(shared_file("soc-sign-bitcoinotc.csv"), delimiter=",", dtype=str)
    ids, ends = np.unique(rows[:, :2], return_inverse=True)
    index = {agent: place for place, agent in enumerate(ids.tolist())}
    weights = sparse.coo_array((rows[:, 2].astype(float), ends.T), shape=(len(ids), len(ids)))
    flags = shared_file("../reference/bitcoin-otc-flags.txt").read_text().split()
    scorer = scorer_for(
        transitions_of(weights), flagged=[index[agent] for agent in flags], variants=VARIANTS
    )
    lines = shared_file("../reference/bitcoin-otc.csv").read_text().splitlines()
    reference = list(csv.DictReader(lines))
    assert len(reference) == 165
    for row in reference:
        ((targets, scores),) = lists_of(
            scorer.rankings(row["variant"], [index[row["source"]]], None)
        )
        places = np.flatnonzero(targets == index[row["target"]])
        assert scores[places].sum() == pytest.approx(float(row["score"]), abs=1e-12), row
        if row["rank"]:
            assert places.tolist() == [int(row["rank"]) - 1], row
