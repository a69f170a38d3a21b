"""A category of many levels among the controls is eliminated as one block, with the same result."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from problems import assert_same_fit, quietly, small

import gofar
from gofar._fit import controls

ROWS, SITES = 900, 15
RNG = np.random.default_rng(0)
SITE, AGE, SEX = RNG.integers(SITES, size=ROWS), RNG.normal(size=ROWS), RNG.integers(2, size=ROWS)
INDICATORS = np.eye(SITES)[SITE]
WEIGHTS = RNG.uniform(0.5, 2, ROWS) * (SITE != 3)
LAYOUTS = {
    "alone": INDICATORS[:, 1:],
    "every level": INDICATORS,
    "among others": np.c_[AGE, SEX, INDICATORS[:, 1:], AGE**2],
    "after a property of the sites": np.c_[np.sqrt(SITE), INDICATORS[:, 1:]],
    "beside a smaller category": np.c_[np.eye(3)[RNG.integers(3, size=ROWS)], INDICATORS[:, 1:]],
}


@pytest.mark.parametrize("weights", [np.ones(ROWS), WEIGHTS], ids=["equal", "one site unused"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_first_columns_are_constant_within_a_level(layout, weights):
    given, used = LAYOUTS[layout], weights > 0
    basis = controls.control_basis(given, weights, True)
    Z, count = basis.Z, len(np.unique(SITE[used]))
    assert basis.category is not None
    np.testing.assert_allclose(Z.T * weights @ Z / weights.sum(), np.eye(Z.shape[1]), atol=1e-12)
    np.testing.assert_allclose(Z[:, 1:], (given - basis.centre) @ basis.mixing, atol=1e-12)
    assert pd.DataFrame(Z[used, :count]).groupby(SITE[used]).std().max(axis=None) < 1e-12


def test_columns_that_overlap_are_no_category():
    flags = RNG.random((ROWS, 30)) < 0.2
    assert controls.control_basis(flags * 1.0, np.ones(ROWS), True).category is None


def test_the_controls_get_the_coefficients_of_a_glm():
    Z = LAYOUTS["among others"]
    y = RNG.poisson(np.exp(1 + 0.3 * AGE + SITE / SITES))
    model = gofar.GOFAR("poisson", fixed_lambda=1e6, tol=1e-9).fit(AGE[::-1, None], y, controls=Z)
    expected = sm.GLM(y, sm.add_constant(Z), sm.families.Poisson()).fit().params
    np.testing.assert_allclose(np.r_[model.intercept_, model.control_coef_[0]], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("estimator", "arguments"),
    [
        (gofar.GOFAR(), {}),
        (gofar.GOFAR(), {"sample_weight": WEIGHTS}),
        (gofar.GOFAR(direct_effects=True, background=True), {}),
        (gofar.GOFAR(holdout="entries"), {}),
        (gofar.GOFAR(solver="mm", refine=False, lambdas=5, max_rank=1), {}),
        (gofar.MarginalGLM(), {}),
        (gofar.MixedRRR(), {}),
    ],
    ids=["default", "weights", "every part", "entries", "mm", "marginal", "reduced rank"],
)
@pytest.mark.parametrize("layout", ["alone", "among others"])
def test_the_fit_is_that_with_dense_columns(layout, estimator, arguments, monkeypatch):
    data, fits = small(n_samples=ROWS), []
    for many in (SITES - 1, np.inf):
        monkeypatch.setattr(controls, "_MANY_LEVELS", many)
        model = type(estimator)(**estimator.get_params() | {"family": data.family})
        fits.append(quietly(model.fit, data.X, data.Y, controls=LAYOUTS[layout], **arguments))
    assert fits[0].coef_.any()
    assert_same_fit(*fits, 1e-6)


def test_a_site_that_lacks_an_outcome_is_predicted_as_the_others_are():
    depth = RNG.normal(0, 1, ROWS)
    Y = RNG.poisson(5 * np.exp(depth)[:, None], (ROWS, 2)).astype(float)
    Y[SITE == 4, 0] = np.nan
    Z, X = LAYOUTS["alone"], AGE[:, None]
    model = quietly(gofar.GOFAR("poisson").fit, X, Y, controls=Z, offset=depth)
    np.testing.assert_allclose(model.predict(X, controls=Z, offset=0)[SITE == 4, 0], 5, 0.1)


def test_the_same_bits_on_any_number_of_threads():
    data = small(n_samples=20 * ROWS)
    Z = np.tile(LAYOUTS["among others"], (20, 1))
    one, three = (
        quietly(gofar.GOFAR(data.family, n_threads=n).fit, data.X, data.Y, controls=Z)
        for n in (1, 3)
    )
    np.testing.assert_array_equal(one.control_coef_, three.control_coef_)
