"""No single row decides: a wild value costs only its own column, and is named."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from problems import MIXED, quietly
from scipy import sparse

import gofar
from gofar import GOFAR
from gofar._families import family_named
from gofar._input import data as input_data

FAMILIES = [*MIXED, "negative_binomial"]
COEF = np.r_[0.6, -0.6, np.zeros(8)]


def drawn(family, seed=0, shape=lambda X: X, extra=0.0):
    """Six outcomes of x0 - x1. ``extra`` is added to the first one's Θ."""
    rng, distribution = np.random.default_rng(seed), replace(family_named(family), dispersion=0.5)
    X = shape(rng.standard_normal((300, 10)))
    theta = 0.5 + (X @ COEF)[:, None] + np.outer(extra, np.arange(6) == 0)
    return X, distribution.sample(rng, theta, 1).astype(float)


def assert_clean(model, outcomes=slice(None)):
    assert model.rank_ >= 1
    np.testing.assert_allclose(model.coef_[outcomes].mean(axis=0), COEF, atol=0.17)


def silently(model, X, Y, **extras):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return model.fit(X, Y, **extras)


@pytest.mark.parametrize("seed", range(8, 12))
def test_exact_poisson_data_with_a_wide_range(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((300, 10))
    eta = 3 * (X[:, 0] - X[:, 1]) / 2**0.5
    model = silently(GOFAR("poisson"), X, rng.poisson(np.exp(np.outer(eta, [1, 0.7, 0.5]))))
    np.testing.assert_allclose(model.coef_[0, :2], [2.12, -2.12], atol=0.05)
    assert (model.dispersion_ == 1).all()


@pytest.mark.parametrize("family", ["gaussian", "poisson", "negative_binomial"])
@pytest.mark.parametrize("rows", [[3], range(3, 300, 20)], ids=["typo", "code"])
def test_a_wild_outcome_is_named_and_read_as_missing(family, rows):
    X, Y = drawn(family)
    gaps, Y[rows, 5] = Y.copy(), 999
    gaps[rows, 5] = np.nan
    with pytest.warns(UserWarning, match=r"999 in column 'y5', row 3\b.*missing"):
        model = GOFAR(family).fit(X, pd.DataFrame(Y).add_prefix("y"))
    assert_clean(model)
    np.testing.assert_array_equal(model.coef_, GOFAR(family).fit(X, gaps).coef_)
    assert model.wild_values_["y"].tolist() == [[row, 5] for row in rows]
    assert not model.missing_share_.any()
    assert "wild value" in model.summary()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("place", "value"), [((3, 0), 20), ((3, 0), 1e30), ((slice(3, 300, 20), 0), -999), (3, 40)]
)
def test_a_wild_predictor_is_named_and_hides_nothing(family, container, place, value):
    X, Y = drawn(family)
    clean, X[place] = X.copy(), value
    with pytest.warns(UserWarning, match=r"in column 0, row 3\b"):
        model = GOFAR(family).fit(container(X), Y)
    assert_clean(model)
    with pytest.warns(UserWarning, match=r"in column 0, row 3\b.*median"):
        theta = model.linear_predictor(container(X))
    assert np.abs(theta).max() < 5
    assert np.abs(quietly(model.transform, container(X))).max() < 6
    np.testing.assert_allclose(
        model.linear_predictor(clean), model.intercept_ + clean @ model.coef_.T
    )


def test_a_large_x_is_not_copied_and_loses_the_row(monkeypatch):
    monkeypatch.setattr(input_data, "_LARGEST_COPY", 0)
    X, Y = drawn("poisson")
    X[3, 0] = 1000
    with pytest.warns(UserWarning, match="row 3. Those rows are left out"):
        model = GOFAR("poisson").fit(X, Y)
    assert_clean(model)
    assert X[3, 0] == 1000


def test_wild_values_that_cost_nothing_are_kept_but_named():
    X, Y = drawn("gaussian")
    X[7, 5], control = 500, np.r_[np.random.default_rng(1).random(299), -99]
    with pytest.warns(UserWarning, match="They are kept") as caught:
        model = GOFAR().fit(X, Y, controls=control)
    assert "500 in column 5, row 7" in str(caught[0].message)
    assert "-99 in column 0, row 299" in str(caught[1].message)
    assert model.predictor_limits_ is None


@pytest.mark.parametrize("family", FAMILIES)
def test_even_a_wild_predictor_that_is_kept_spares_the_others(family):
    X, Y = drawn(family)
    X[3, 0] = 20
    model = silently(GOFAR(family, robust=False), X, Y)
    assert model.coef_[:, 1].mean() == pytest.approx(-0.6, abs=0.17)


def test_robust_false_keeps_a_wild_count_within_its_outcome():
    X, Y = drawn("poisson")
    Y[3, 5] = 9999
    model = silently(GOFAR("poisson", robust=False), X, Y)
    assert_clean(model, slice(5))
    assert model.predict(X)[:, 5].mean() == pytest.approx(Y[:, 5].mean(), rel=1e-2)


@pytest.mark.parametrize("family", FAMILIES)
def test_skewed_predictors_keep_their_real_extremes(family):
    X, Y = drawn(family, shape=lambda X: np.exp(X) / 2)
    model = quietly(GOFAR(family).fit, X, Y)
    assert_clean(model)
    assert np.isfinite(quietly(model.predict, 1e6 * X)).all()


def test_a_far_row_that_the_fit_foresees_is_kept():
    def far(X):
        X[3, 0] = 60
        return X

    X, Y = drawn("gaussian", shape=far)
    model = quietly(GOFAR().fit, X, Y)
    assert [len(places) for places in model.wild_values_.values()] == [0, 0]
    np.testing.assert_allclose(model.predict(X)[3], Y[3], atol=3)


def test_so_is_a_row_that_is_far_in_many_predictors():
    def far(X):
        X[3, [0, 4, 5, 6]] = 30
        return X

    assert not quietly(GOFAR().fit, *drawn("gaussian", shape=far)).wild_values_["X"].size


@pytest.mark.parametrize("freedom", [1, 2])
def test_heavy_tails(freedom):
    X, _ = drawn("gaussian")
    Y = 2 * (X @ COEF)[:, None] + np.random.default_rng(0).standard_t(freedom, (300, 6))
    np.testing.assert_allclose(quietly(GOFAR().fit, X, Y).coef_.mean(axis=0) / 2, COEF, atol=0.17)


@pytest.mark.parametrize(("family", "effect"), [("gaussian", 20), ("poisson", 5)])
def test_an_effect_that_four_rows_carry_is_found(family, effect):
    carriers = np.arange(300) < 4
    X, Y = drawn(family, extra=effect * carriers)
    model = silently(GOFAR(family), np.c_[X, carriers], Y)
    assert model.coef_[0, 10] == pytest.approx(effect, rel=0.15)


def test_ordinary_columns_raise_no_alarm():
    rng = np.random.default_rng(0)
    X, Y = drawn("gaussian")
    rare = rng.random(300) < 0.03
    filled = np.where(rng.random(300) < 0.2, rare.mean(), rare)
    others = rare, filled, rng.binomial(2, 0.04, 300), rng.exponential(size=300)
    Y[:, 0] = np.exp(Y[:, 0] / 2)
    assert silently(GOFAR("gaussian"), np.column_stack([X, *others]), Y).rank_ >= 1


def test_the_published_procedure_takes_the_data_as_given():
    X, Y = drawn("gaussian")
    Y[3, 5] = 999
    model = silently(gofar.GOFAR.as_published(), X, Y)
    assert model.predict(X)[:, 5].mean() == pytest.approx(Y[:, 5].mean(), rel=1e-3)


@pytest.mark.parametrize("where", ["X", "controls"])
@pytest.mark.parametrize("sizes", [(5, 2, 4), (4, 3, 3), (3, 2, 2, 4)], ids=str)
def test_the_values_of_a_whole_cell_of_the_design_are_kept(sizes, where):
    rng, cells = np.random.default_rng(0), np.indices(sizes).reshape(len(sizes), -1)[:-1]
    design = pd.DataFrame(np.array(list("abcde"))[cells.T]).add_prefix("factor")
    noise, Y = rng.standard_normal((len(design), 2)), rng.normal(0.2, 0.05, (len(design), 3))
    Y[: sizes[-1], 0] = rng.uniform(2, 3, sizes[-1])
    Y[[5, 17, 30], 1] = 2.1, 2.5, 2.9  # in three cells
    given = {"X": design.assign(age=noise[:, 0])} if where == "X" else {"X": noise, where: design}
    assert quietly(GOFAR().fit, y=Y, **given).wild_values_["y"].tolist() == [
        [5, 1],
        [17, 1],
        [30, 1],
    ]


@pytest.mark.parametrize(("rows", "predictors", "high"), [(40, 200, 13_000), (24, 8, 1e6)])
def test_counts_that_a_treatment_switches_on(rows, predictors, high):
    for seed in range(5):
        rng, treated = np.random.default_rng(seed), np.arange(rows) % 2
        means = np.where(np.arange(12) < 3, np.where(treated, high, 0.01)[:, None], 50)
        X, Y = (
            np.c_[rng.standard_normal((rows, predictors)), treated],
            rng.poisson(rng.gamma(10, means / 10)),
        )
        model = quietly(GOFAR("negative_binomial").fit, X, Y)
        assert (model.coef_[:3, -1] > 8).all()
        assert (model.dispersion_[:3] < 0.5).all()


@pytest.mark.parametrize("kind", [GOFAR, gofar.BayesianGOFAR, gofar.MarginalGLM])
def test_a_far_new_row_is_named_and_its_count_is_bounded(kind):
    X, Y = drawn("poisson")
    model, new = kind("poisson").fit(X, Y, offset=0), X[:4].copy()
    fitted = model.linear_predictor(X, offset=0)
    np.testing.assert_allclose(model.theta_range_.T, [fitted.min(0), fitted.max(0)], atol=1e-2)
    new[2, 0] = 25
    with pytest.warns(UserWarning, match="Row 2: far beyond the training rows"):
        means, theta = model.predict(new, offset=9), model.linear_predictor(new, offset=9)
    np.testing.assert_allclose(theta, 9 + model.intercept_ + new @ model.coef_.T)
    theta[2] = 9 + np.log(10) + model.theta_range_[:, 1]
    np.testing.assert_allclose(means, np.exp(theta))


def test_a_code_in_a_new_row_is_named_under_any_link():
    X, Y = drawn("gaussian")
    model, new = GOFAR().fit(X, Y), drawn("gaussian", seed=1)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.predict(2 * new)
    new[5, 1] = -999
    with pytest.warns(UserWarning, match="Row 5: far"):
        np.testing.assert_allclose(model.predict(new), model.intercept_ + new @ model.coef_.T)


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_most_of_a_rare_predictors_values_are_not_wild_beside_its_few_small_ones(container):
    X, Y = drawn("gaussian")
    amounts = np.zeros(300)
    amounts[:28] = np.r_[np.linspace(0.01, 0.1, 8), np.linspace(0.5, 2, 20)]
    silently(GOFAR(), container(np.column_stack([X, amounts])), Y)
    amounts[8:28] = 99  # unless they are a code
    with pytest.warns(UserWarning, match="99 in column 10, row 8"):
        GOFAR().fit(container(np.column_stack([X, amounts])), Y)


def test_few_normal_rows_of_many_outcomes_have_none():
    tables = (np.random.default_rng(seed).standard_normal((20, 605)) for seed in range(40))
    found = [gofar.check_data(table[:, :5], table[:, 5:]) for table in tables]
    assert sum("far from" in str(dict(one)) for one in found) <= 4
