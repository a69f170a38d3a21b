"""Smaller models to read, and caps on the supports."""

import numpy as np
import pytest
from problems import quietly

import gofar
from gofar import GOFAR


def long_tailed(seed=0):
    """One factor with a few large weights, and very many small ones."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((4000, 80))
    factor = X @ (1 / np.arange(1, 81) ** 0.8)
    return X, np.outer(factor, [0.5, -0.4, 0.3, 0.3]) + rng.standard_normal((4000, 4))


def test_a_share_gives_a_small_model_that_keeps_it():
    X, Y = long_tailed()
    best, *smaller = (GOFAR(selection=s).fit(X[:2000], Y[:2000]) for s in ("auto", 0.9, 0.6))
    assert "selection=0.9" in best.summary()
    sizes = [np.count_nonzero(model.U_) for model in (best, *smaller)]
    assert sizes[0] > 3 * sizes[1] > 3 * sizes[2] > 0
    for model in smaller:
        seen = model.candidates_
        assert seen["gain"][seen["chosen"]] >= model.selection * seen["gain"].max() * 0.99
        share = model.score(X[2000:], Y[2000:]) / best.score(X[2000:], Y[2000:])
        assert share > model.selection - 0.05
        assert "selection=0.9" not in model.summary()


def test_a_share_governs_a_path_too():
    X, Y = long_tailed()
    best, smaller = (gofar.MarginalGLM(selection=s).fit(X, Y[:, 0]) for s in (1.0, 0.8))
    assert 0 < np.count_nonzero(smaller.coef_) < np.count_nonzero(best.coef_) / 2
    assert smaller.cv_score_ == pytest.approx(0.85 * best.cv_score_, rel=0.07)


@pytest.mark.parametrize("selection", [0, 1.5, -0.1, np.nan, True, "most"])
def test_a_bad_share_is_named(selection, data):
    with pytest.raises(ValueError, match=r"selection must be .* at most 1"):
        GOFAR(selection=selection).fit(data.X, data.Y)


def test_a_cap_on_one_factor_leaves_a_weak_one_alone():
    X, Y = long_tailed()
    weak = 0.12 * (X[:, [70]] - X[:, [71]]) + np.random.default_rng(1).standard_normal((4000, 3))
    model = GOFAR(max_predictors=3).fit(X, np.c_[Y, weak])
    assert model.rank_ >= 2
    assert np.count_nonzero(model.U_, axis=0).max() <= 3
    np.testing.assert_allclose(model.coef_[4:, 70], 0.12, atol=0.05)


def test_a_cap_holds_where_more_predictors_than_that_have_no_penalty():
    X, Y = long_tailed()
    free = np.where(np.arange(80) < 5, 0, 1)
    model = quietly(GOFAR(max_predictors=3, penalty_factor=free).fit, X[:500], Y[:500])
    assert np.count_nonzero(model.U_, axis=0).max() == 3
