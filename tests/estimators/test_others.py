"""MixedRRR, CoSparsePCA, the simulator and the metrics."""

import numpy as np
import pandas as pd
import pytest
from problems import small
from sklearn.impute import KNNImputer
from sklearn.metrics import log_loss, mean_poisson_deviance, roc_auc_score

import gofar
from gofar import metrics


def test_mixed_rrr_finds_the_rank():
    data = small(n_samples=500)
    model = gofar.MixedRRR(data.family).fit(data.X, data.Y)
    assert model.rank_ == 2
    assert model.U_.all()
    assert np.sum((model.coef_ - data.coef) ** 2) < 0.1 * np.sum(data.coef**2)


@pytest.fixture(scope="module")
def incomplete():
    data = small(
        n_samples=400,
        n_outcomes=24,
        outcomes_per_factor=12,
        family=["gaussian", "bernoulli"],
        strengths=[6, 4],
        missing=0,
    )
    hidden = np.random.default_rng(0).random(data.Y.shape) < 0.2
    gaps = np.where(hidden, np.nan, data.Y)
    return data.Y, gaps, gofar.CoSparsePCA().fit(gaps[:300])


@pytest.mark.parametrize("rows", [slice(300), slice(300, None)])
def test_pca_fills_gaps_in_old_rows_and_new(incomplete, rows):
    full, gaps, model = incomplete
    filled, hidden = model.impute(gaps[rows]), np.isnan(gaps[rows])
    np.testing.assert_array_equal(filled[~hidden], full[rows][~hidden])
    neighbours = KNNImputer().fit(gaps[:300]).transform(gaps[rows])
    assert np.sum((filled - full[rows]) ** 2) < np.sum((neighbours - full[rows]) ** 2)
    assert model.U_.shape == (300, model.rank_)
    assert 0.7 < np.median(model.dispersion_[::2]) < 1.6


def test_pca_keeps_a_frames_index_and_order(incomplete):
    frame = pd.DataFrame(incomplete[1], np.arange(400) + 7).add_prefix("y")
    model = gofar.CoSparsePCA().fit(frame)
    backwards = frame.iloc[:, ::-1]
    pd.testing.assert_frame_equal(model.impute(backwards), model.impute(frame).iloc[:, ::-1])
    assert list(model.impute(frame).index) == list(frame.index)
    assert "Factor 0" in model.summary()


def test_pca_fills_an_empty_row_with_typical_values(incomplete):
    full, _, model = incomplete
    np.testing.assert_allclose(
        model.impute(np.full((1, 24), np.nan))[0], full.mean(axis=0), atol=0.25
    )


def test_the_simulator_does_what_it_says():
    data = gofar.datasets.make_cosparse(
        20_000,
        30,
        6,
        family=["gaussian", "negative_binomial"],
        rank=1,
        strengths=[1],
        dispersion=0.5,
        correlation=0.7,
        missing=0.2,
    )
    theta = data.intercept + data.X @ data.coef.T
    mean = np.exp(theta[:, 1])
    assert np.corrcoef(data.X[:, :2].T)[0, 1] == pytest.approx(0.7, abs=0.02)
    assert np.isnan(data.Y).mean() == pytest.approx(0.2, abs=0.01)
    assert np.nanvar(data.Y[:, 0] - theta[:, 0]) == pytest.approx(0.5, rel=0.05)
    assert np.nanmean((data.Y[:, 1] - mean) ** 2 / (mean + 0.5 * mean**2)) == pytest.approx(
        1, rel=0.07
    )


def test_estimation_and_support_measures():
    U, V = np.eye(4)[:, :2], np.eye(3)[:, :2]
    assert metrics.coef_error(U, U + 0.01) == pytest.approx(1)
    assert metrics.theta_error(U, U + 0.1) == pytest.approx(1)
    assert metrics.support_errors(U, V, -U[:, ::-1], V[:, ::-1]) == (0, 0)
    assert metrics.support_errors(U, V, np.array([[1.0], [0], [0.1], [0]]), V[:, :1]) == (10, 50)
    assert metrics.support_errors(U, V, U[:, :0], V[:, :0]) == (0, 100)
    assert metrics.excess_signal([1, 3], 1) == 10
    with pytest.raises(ValueError, match="shapes"):
        metrics.coef_error(U, U.T)


def test_prediction_measures_match_scikit_learn(data, fitted):
    mean, seen = fitted.predict(data.X), ~np.isnan(data.Y)
    y, mu = ([values[seen[:, k], k] for k in range(3)] for values in (data.Y, mean))
    assert metrics.auc(data.Y[:, 1], mean[:, 1]) == pytest.approx(roc_auc_score(y[1], mu[1]))
    assert metrics.deviance(data.Y[:, 1], mean[:, 1], "binomial") == pytest.approx(
        2 * log_loss(y[1], mu[1])
    )
    poisson = mean_poisson_deviance(y[2], mu[2])
    assert metrics.deviance(data.Y[:, 2], mean[:, 2], "poisson") == pytest.approx(poisson)
    assert metrics.deviance(data.Y[:, 2], mean[:, 2], "negative_binomial", 1e-9) == pytest.approx(
        poisson, rel=1e-5
    )
