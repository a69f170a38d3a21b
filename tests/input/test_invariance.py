"""What the answer must not depend on."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from problems import assert_same_fit, quietly, small
from scipy import sparse

import gofar

seeds = st.integers(0, 10_000)
kinds = st.sampled_from(
    [
        gofar.GOFAR,
        lambda family, **options: gofar.GOFAR(family, method="parallel", **options),
        lambda family, **options: gofar.GOFAR(
            family, refine=False, start="reduced_rank", **options
        ),
        gofar.MarginalGLM,
    ]
)


def fit(kind, family, X, Y, cv=5, **extras):
    return quietly(kind(family, cv=cv).fit, X, Y, **extras)


def assert_close(coef, expected, tolerance):
    assert expected.any()
    np.testing.assert_array_equal(coef != 0, expected != 0)
    np.testing.assert_allclose(coef, expected, atol=tolerance)


@given(
    seeds, kinds, st.sampled_from([0, 1e3, 1e8]), st.sampled_from([np.asarray, sparse.csc_array])
)
def test_units_and_origins(seed, kind, distance, container):
    data, rng = small(seed), np.random.default_rng(seed)
    gaussian = np.array(data.family) == "gaussian"
    x_scale = rng.choice([-1, 1], 20) * 10 ** rng.uniform(-8, 8, 20)
    y_scale = np.where(gaussian, rng.choice([-1, 1], 9) * 10 ** rng.uniform(-8, 8, 9), 1)
    X, Y = (data.X + distance) * x_scale, (data.Y + distance * gaussian) * y_scale
    expected, model = (
        fit(kind, data.family, data.X, data.Y),
        fit(kind, data.family, container(X), Y),
    )
    assert_close(model.coef_ * x_scale / y_scale[:, None], expected.coef_, 1e-5)
    np.testing.assert_allclose(model.dispersion_ / y_scale**2, expected.dispersion_, 1e-5)
    theta = model.linear_predictor(X) / y_scale - distance * gaussian
    np.testing.assert_allclose(theta, expected.linear_predictor(data.X), atol=1e-4)


@given(seeds, kinds)
def test_the_order_of_columns(seed, kind):
    data, rng = small(seed, n_predictors=80), np.random.default_rng(seed)
    predictors, outcomes = rng.permutation(80), rng.permutation(9)
    expected = fit(kind, data.family, data.X, data.Y)
    model = fit(kind, np.array(data.family)[outcomes], data.X[:, predictors], data.Y[:, outcomes])
    assert_close(model.coef_, expected.coef_[outcomes][:, predictors], 1e-7)
    np.testing.assert_allclose(model.V_, expected.V_[outcomes], atol=1e-7)


@given(seeds, kinds)
def test_whole_weights_equal_repeated_rows(seed, kind):
    data, rng = small(seed), np.random.default_rng(seed)
    weights, fold, Z = rng.integers(0, 4, 150), np.arange(150) % 4, rng.random((150, 1))
    rows = np.repeat(np.arange(150), weights)

    def splits(numbers):
        return [(np.flatnonzero(numbers != f), np.flatnonzero(numbers == f)) for f in range(4)]

    weighted = fit(
        kind, data.family, data.X, data.Y, splits(fold), controls=Z, sample_weight=weights
    )
    repeated = fit(
        kind, data.family, data.X[rows], data.Y[rows], splits(fold[rows]), controls=Z[rows]
    )
    assert_same_fit(weighted, repeated)
    np.testing.assert_allclose(weighted.U_, repeated.U_, atol=1e-7)
