"""A few predictors that each move dozens of outcomes, among hundreds that share hidden causes."""

import numpy as np
import pytest
from problems import quietly
from study import hotspots

from gofar import GOFAR


def problem(seed):
    return hotspots.simulated(seed, rows=600, markers=500, genes=600)


@pytest.mark.parametrize("seed", range(2))
def test_hotspots_are_found_behind_hidden_factors(seed):
    X, Y, hot = problem(seed)
    model = quietly(GOFAR().fit, X, Y)
    assert hotspots.count_found(X @ model.U_, X[:, hot]) == 5
    assert np.count_nonzero(model.U_, axis=0).max() <= 3
    assert np.count_nonzero(model.V_, axis=0).max() <= 100
    assert model.hidden_rank_ == 10
    assert "seem to share 10 hidden factors" in model.summary()


def test_they_are_found_through_the_shortlists_of_a_wide_x(as_wide):
    as_wide()
    X, Y, hot = hotspots.simulated(1, rows=450, markers=300, genes=2500)
    model = quietly(GOFAR(max_rank=5, cv=3).fit, X, Y)
    assert hotspots.count_found(X @ model.U_, X[:, hot]) >= 4


def test_they_are_found_in_counts_and_yes_no_outcomes_with_gaps():
    X, Y, hot = problem(2)
    rng = np.random.default_rng(0)
    Y[:, ::2], Y[:, 1::4] = rng.poisson(np.exp(1 + 0.5 * (Y - Y.mean(0))[:, ::2])), Y[:, 1::4] > 0
    Y[rng.random(Y.shape) < 0.1] = np.nan
    family = ["negative_binomial", "bernoulli", "negative_binomial", "gaussian"] * 150
    model = quietly(GOFAR(family, max_rank=6).fit, X, Y)
    assert hotspots.count_found(X @ model.U_, X[:, hot]) >= 4


@pytest.mark.parametrize("outcomes", [200, 400])
def test_loadings_are_scored_without_the_noise_that_hidden_factors_give(outcomes):
    """Beside all the noise, these loadings are three standard errors, and most would be lost."""
    counts = []
    for rng in map(np.random.default_rng, range(7)):
        X, Y = rng.standard_normal((300, 30)), rng.standard_normal((300, outcomes))
        Y += rng.standard_normal((300, 4)) @ rng.choice([-1, 1], (4, outcomes))
        Y[:, :60] += 0.39 * np.outer(X[:, 0], rng.choice([-1, 1], 60))
        is_moved = GOFAR().fit(X, Y).coef_[:, 0] != 0
        counts.append([is_moved[:60].sum(), is_moved[60:].sum()])
    true, false = np.median(counts, axis=0)
    assert true >= 57
    assert false <= 10


def test_single_pairs_wait_for_the_larger_factors():
    X, Y, hot = problem(0)
    Y[:, :6] += 3 * X[:, np.argsort(-X.std(axis=0))[:6]]
    model = quietly(GOFAR(max_rank=5).fit, X, Y)
    assert hotspots.count_found(X @ model.U_, X[:, hot]) >= 4


def test_hidden_factors_alone_give_rank_0():
    X, Y, _ = problem(3)
    assert GOFAR().fit(X[::-1], Y).rank_ == 0


@pytest.mark.parametrize("outcomes", [12, 400])
@pytest.mark.parametrize("hidden", [0, 2])
def test_hidden_factors_are_counted_whatever_the_rows_noise(outcomes, hidden):
    rng = np.random.default_rng(0)
    Y = rng.standard_normal((200, outcomes)) * rng.uniform(0.3, 3, (200, 1))
    Y += 2 * rng.standard_normal((200, hidden)) @ rng.choice([-1, 1], (hidden, outcomes))
    model = quietly(GOFAR().fit, rng.standard_normal((200, 5)), Y)
    assert model.hidden_rank_ == hidden
    assert ("hidden factor" in model.summary()) == (hidden > 0)


def test_the_same_bits_on_any_number_of_threads():
    X, Y, _ = hotspots.simulated(0, rows=150, markers=200, genes=300)
    one, three = (quietly(GOFAR(max_rank=3, n_threads=n).fit, X, Y) for n in (1, 3))
    assert one.rank_ > 0
    np.testing.assert_array_equal(one.coef_, three.coef_)


def test_each_factor_learns_how_many_outcomes_it_moves():
    """Under one threshold, the modest loadings are lost, or the narrow factor gains false ones."""
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((400, 20)), rng.standard_normal((400, 200))
    Y[:, :150] += 0.15 * np.outer(X[:, 0], rng.choice([-1, 1], 150))
    Y[:, -3:] += X[:, [1]]
    model = GOFAR().fit(X, Y)
    broad, narrow = np.count_nonzero(model.coef_[:, :2], axis=0)
    assert broad > 135
    assert narrow == 3
