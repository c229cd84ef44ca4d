"""Drift, and ranking again under a lagging diagonal, against dense inverses."""

import numpy as np
import pytest
from scipy import sparse

from tests.support.oracles import dense_scores, dense_visits, random_weights, transitions_of
from trustwalk._engine.drift import drift, flag_gap
from trustwalk._engine.patches import changed_rows, replace_rows, widen
from trustwalk._engine.reranking import rerank
from trustwalk._engine.walk import Walk

SIZE = 40
NOBODY = np.empty(0, np.intp)


def change(seed, evaporation=0.15):
    """Return the step chances and flags before and after a few random changes."""
    rng = np.random.default_rng(seed)
    before = random_weights(seed, SIZE, degree=rng.uniform(1, 4))
    after = before.copy()
    for _ in range(rng.integers(1, 4)):
        after[rng.integers(SIZE), rng.integers(SIZE)] += rng.choice([0.05, 1, 20])
    after[rng.integers(SIZE), rng.random(SIZE) < 0.3] = 0
    flags = rng.permutation(SIZE)[:3]
    old_flags, new_flags = (np.sort(flags[rng.random(3) < 0.6]) for _ in range(2))
    prior = rng.choice([0, 2])
    old, new = (transitions_of(weights, evaporation, prior) for weights in (before, after))
    return old, old_flags, new, new_flags


@pytest.mark.parametrize("evaporation", [0.02, 0.15, 0.6])
def test_no_score_and_no_chance_of_returning_moves_by_more_than_its_sources_drift(evaporation):
    for seed in range(60):
        old, old_flags, new, new_flags = change(seed, evaporation)
        bounds = drift(Walk(new), new_flags, old, old_flags, ["base", "blocked"]) + 1e-12
        for variant in ("base", "blocked"):
            moved = dense_scores(new, variant, new_flags) - dense_scores(old, variant, old_flags)
            assert (np.abs(moved).max(axis=1) <= bounds).all(), seed
        for before, after in (([], []), (old_flags, new_flags)):
            returns = (
                1 / dense_visits(new, after).diagonal() - 1 / dense_visits(old, before).diagonal()
            )
            assert (np.abs(returns) <= bounds).all(), seed


def test_drift_is_reached_on_a_path_and_is_zero_for_those_who_cannot_meet_the_change():
    before = np.diag([1.0, 1, 0, 0], 1)
    after = before + np.diag([0, 0, 1.0, 0], 1)
    old, new = transitions_of(before), transitions_of(after)

    bounds = drift(Walk(new), NOBODY, old, NOBODY, ["base"])
    assert bounds == pytest.approx([0.85**3, 0.85**2, 0.85, 0, 0], abs=1e-15)
    assert bounds[:3] == pytest.approx(dense_scores(new)[:3, 3])


def test_flags_move_nothing_where_only_base_is_stored():
    old, *_ = change(0)
    assert not drift(Walk(old), np.array([3]), old, NOBODY, ["base"]).any()


def test_blocked_is_within_the_flag_gap_of_base():
    for seed in range(30):
        transitions, flagged, *_ = change(seed)
        gaps = dense_scores(transitions) - dense_scores(transitions, "blocked", flagged)
        assert (gaps.max(axis=1) <= flag_gap(Walk(transitions), flagged) + 1e-12).all(), seed


@pytest.mark.parametrize("k", [3, None])
@pytest.mark.parametrize("tolerance", [1e-4, 0.05])
def test_sources_ranked_again_keep_to_their_bounds_however_wrong_the_old_diagonal_may_be(
    k, tolerance
):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        transitions, flagged, *_ = change(seed)
        truth, visits = (
            dense_scores(transitions, "blocked", flagged),
            dense_visits(transitions, flagged),
        )
        np.fill_diagonal(truth, 0)
        moved, listed = np.flatnonzero(rng.random(SIZE) < 0.2), rng.random(SIZE) < 0.8
        lags = np.full(SIZE, tolerance)
        lags[moved] = 0.2
        worst = 1 / (1 / visits.diagonal() + rng.choice([-1, 1], SIZE) * lags)

        found, diagonal, errors = rerank(
            Walk(transitions).without(flagged),
            moved,
            listed,
            k,
            diagonal=worst,
            lags=lags,
            tolerance=tolerance,
            threads=1,
        )

        assert (errors < tolerance).all()
        assert (np.abs(1 / diagonal - 1 / visits.diagonal())[moved] <= errors).all()
        assert found.sources.tolist() == moved[listed[moved]].tolist()
        for place, (source, error) in enumerate(
            zip(found.sources, errors[listed[moved]], strict=True)
        ):
            entries = slice(*found.offsets[place : place + 2])
            targets, scores = found.targets[entries], found.scores[entries]
            assert scores == pytest.approx(truth[source, targets], abs=error)
            assert (np.diff(scores) <= 1e-12).all()
            left_out = np.delete(truth[source], targets).max()
            assert left_out <= error + (0 if found.complete[place] else scores[-1])


def test_a_matrix_is_rebuilt_to_the_last_bit_from_an_earlier_one_and_its_changed_rows():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        places = np.sort(rng.permutation(SIZE + 5)[:SIZE])
        before = random_weights(seed, SIZE)
        widened = np.zeros((SIZE + 5, SIZE + 5))
        widened[np.ix_(places, places)] = before
        after = widened.copy()
        after[rng.integers(SIZE)] *= 1 + 2**-52
        after[rng.integers(SIZE)] = np.roll(after[rng.integers(SIZE)], 1)
        after[rng.integers(SIZE)] = 0

        old, new = widen(sparse.csr_array(before), places, SIZE + 5), sparse.csr_array(after)
        rows = changed_rows(old, new)
        assert rows.tolist() == np.flatnonzero((widened != after).any(axis=1)).tolist()
        rebuilt = replace_rows(old, rows, new[rows])
        for part in ("data", "indices", "indptr"):
            assert np.array_equal(getattr(rebuilt, part), getattr(new, part))
