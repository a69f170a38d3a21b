"""A category of many levels among the controls is eliminated as one block, with the same result."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from problems import assert_same_fit, quietly, small
from sklearn.base import clone
from study.cells import EIGHT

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


def both_ways(monkeypatch, model, *arguments, **options):
    """The fits with the sites as one block, and as dense columns."""
    fits = []
    for many in (SITES - 1, np.inf):
        monkeypatch.setattr(controls, "_MANY_LEVELS", many)
        fits.append(quietly(clone(model).fit, *arguments, **options))
    return fits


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
    data = small(n_samples=ROWS)
    model = clone(estimator).set_params(family=data.family)
    fits = both_ways(monkeypatch, model, data.X, data.Y, controls=LAYOUTS[layout], **arguments)
    if getattr(model, "background", False):  # whose conjugate gradients stop early
        np.testing.assert_allclose(fits[0].coef_, fits[1].coef_, atol=0.03)
    else:
        assert_same_fit(*fits, 1e-6)


@pytest.mark.parametrize("family", [*EIGHT, "survival"])
def test_each_family_has_the_fit_and_the_tests_of_dense_columns(family, monkeypatch):
    data, Z = small(n_samples=ROWS, family=family, missing=0), LAYOUTS["among others"]
    given = {"controls": Z, "trials": data.trials, "times": data.times}
    fits = both_ways(monkeypatch, gofar.GOFAR(family), data.X, data.Y, **given)
    assert_same_fit(*fits, 1e-6)
    dense = quietly(gofar.confirm, fits[0], data.X, data.Y, **given)
    monkeypatch.undo()
    found = quietly(gofar.confirm, fits[0], data.X, data.Y, **given)
    np.testing.assert_allclose(found.p_value, dense.p_value, atol=1e-5)


def test_sites_without_cases_spoil_nothing(monkeypatch):
    data, Z = small(n_samples=ROWS, family="bernoulli"), LAYOUTS["among others"]
    Y = data.Y * (SITE > 2)[:, None]
    found, dense = both_ways(monkeypatch, gofar.GOFAR("bernoulli"), data.X, Y, controls=Z)
    assert found.converged_
    np.testing.assert_allclose(found.coef_, dense.coef_, atol=0.01)
    assert found.predict(data.X, controls=Z)[SITE <= 2].max() < 0.001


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


@pytest.mark.parametrize("options", [{}, {"direct_effects": True, "background": True}])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("layout", ["few sites", "many sites", "scattered columns"])
def test_whole_sites_may_be_held_out(layout, family, options):
    """Each fold then has controls that its training rows say nothing of."""
    rng, sites = np.random.default_rng(0), 8 if layout == "few sites" else 30
    X, site = rng.standard_normal((1500, 30)), rng.integers(sites, size=1500)
    Z = np.c_[rng.standard_normal(1500), np.eye(sites)[site, 1:]]
    if layout == "scattered columns":
        Z = np.insert(Z, np.arange(4, 30, 4), rng.standard_normal((1500, 7)), axis=1)
    theta = np.outer(X[:, :3].sum(axis=1), [0.3, 0.3, -0.3]) + rng.normal(0, 0.5, (sites, 3))[site]
    Y = rng.normal(theta) if family == "gaussian" else rng.poisson(np.exp(theta))
    model = quietly(gofar.GOFAR(family, **options).fit, X, Y, controls=Z, groups=site)
    np.testing.assert_allclose(np.abs(model.coef_[:, :3]), 0.3, atol=0.15)
    assert np.median(model.cv_score_) > 0.08


@pytest.mark.parametrize("layout", ["many sites", "a few small sites", "two categories"])
def test_sites_with_one_case_hide_no_effect(layout):
    """The fold that holds the case out has no finite effect for its site."""
    found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        shares = [0.44, 0.42, *[0.02] * 7] if layout == "a few small sites" else np.full(30, 1 / 30)
        X, Z = rng.standard_normal((1500, 30)), rng.multinomial(1, shares, 1500)[:, 1:]
        if layout == "two categories":
            Z = np.c_[Z, rng.multinomial(1, shares, 1500)[:, 1:]]
        Y = rng.logistic(np.outer(X[:, :3].sum(axis=1), [0.35, 0.35, -0.35]) - 3) > 0
        found += quietly(gofar.GOFAR("bernoulli").fit, X, Y, controls=Z).coef_[:, :3].any()
    assert found >= (6 if layout == "two categories" else 9)  # which hides about one in seven
