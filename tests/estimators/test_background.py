"""Dense ridge effects beside the factors."""

from dataclasses import replace

import numpy as np
import pytest
from problems import MIXED, measures_memory, polygenic, quietly, ridge_score, run_python, small
from scipy import sparse
from sklearn.base import clone

from gofar import GOFAR
from gofar._families import family_named
from gofar._fit import folds, problem, session
from gofar._input.reading import read_training

FAMILIES = [*MIXED, "negative_binomial"]


def three_parts(family, n=800, p=100, q=12):
    """A factor, one direct effect, and for each outcome a background of its own."""
    rng = np.random.default_rng(0)
    X, coef = rng.standard_normal((n + 3000, p)), rng.normal(0, 0.06, (q, p))
    coef[:6, :2] += [0.5, -0.5]
    coef[8, 50] += 0.9
    distribution = replace(family_named(family), dispersion=0.5)
    Y = distribution.sample(rng, 0.5 + X @ coef.T, 1).astype(float)
    Y[rng.random(Y.shape) < 0.1] = np.nan
    return (X[:n], Y[:n]), (X[n:], Y[n:])


@pytest.mark.parametrize("family", FAMILIES)
def test_it_adds_what_the_factors_cannot_carry(family):
    train, test = three_parts(family)
    without, model = (
        quietly(GOFAR(family, max_rank=2, direct_effects=True, background=on).fit, *train)
        for on in (False, True)
    )
    assert without.background_coef_ is None
    assert model.background_coef_.all()
    assert model.score(*test) > without.score(*test) + 0.003
    like_a_fold = quietly(clone(model).fit, *(part[:640] for part in train))
    assert model.cv_score_.mean() == pytest.approx(like_a_fold.score(*test), abs=0.04)
    sparse_part = model.V_ * model.d_ @ model.U_.T + model.direct_coef_.toarray()
    np.testing.assert_allclose(model.coef_, sparse_part + model.background_coef_)
    np.testing.assert_allclose(
        model.linear_predictor(test[0]), model.intercept_ + test[0] @ model.coef_.T, atol=1e-10
    )
    assert len(model.effects("dict")["outcome"]) == np.count_nonzero(sparse_part)
    assert "Background" in model.summary()


@pytest.mark.parametrize(
    "container", [np.ascontiguousarray, np.asfortranarray, sparse.csc_array, sparse.csr_array]
)
@pytest.mark.parametrize("wide", [False, True])
def test_each_column_is_a_ridge_regression(container, wide, as_wide):
    """At the optimum, the gradient is one multiple of the penalised coefficients."""
    if wide:
        as_wide()
    data = small(n_samples=300, n_outcomes=4, family=FAMILIES, rank=1, outcomes_per_factor=4)
    rng, X = np.random.default_rng(0), np.where(data.X > 0, data.X, 0)
    weights, offset = rng.integers(1, 4, 300), rng.normal(0, 0.2, 300)
    read = read_training(
        container(X),
        data.Y,
        FAMILIES,
        controls=X[:, 0] + rng.random(300),
        offset=offset,
        sample_weight=weights,
    )
    factor = np.r_[0, np.inf, rng.uniform(0.5, 2, 18)]

    def procedure(built):
        coef = built.ensemble.fit_background(built.control).coefficients
        standard = (X - built.centre) * built.inverse_scale
        shapes = built.ensemble.dispersion()
        for k, name in enumerate(FAMILIES):
            seen, Z = ~np.isnan(data.Y[:, k]), built.basis.Z
            theta = standard @ coef[:, k] + built.units.offset[:, k]
            for _ in range(50):  # β, which the fit does not return
                mean = family_named(name).mean(theta)
                slope = {"gaussian": 1, "bernoulli": mean * (1 - mean)}.get(name, mean)
                w = weights * seen / (1 + shapes[k] * mean * (name == "negative_binomial"))
                residual = w * np.nan_to_num(built.units.Y.column(k) - mean)
                theta = theta + Z @ np.linalg.solve(Z.T * (w * slope) @ Z, Z.T @ residual)
            gradient, pull = standard.T @ residual, factor[2:] * coef[2:, k]
            ridge = gradient[2:] @ pull / (pull @ pull)
            assert ridge > 1
            np.testing.assert_allclose(gradient[2:], ridge * pull, atol=0.02)
            assert abs(gradient[0]) < 0.02
            assert coef[1, k] == 0

    division = folds.row_folds(read, read.weights, 5, 0)
    session.solve(read, division, problem.Setup(factor, tol=1e-6), procedure)


def test_it_leaves_clean_factors_nearly_alone():
    data = small(n_samples=1200, n_predictors=60)
    plain, model = (GOFAR(data.family, background=on).fit(data.X, data.Y) for on in (False, True))
    np.testing.assert_allclose(model.U_, plain.U_)
    np.testing.assert_allclose(model.d_, plain.d_, rtol=0.15)
    assert np.sum((model.coef_ - data.coef) ** 2) < 0.03 * np.sum(data.coef**2)


def test_it_works_at_rank_0_and_keeps_the_means():
    train, test = polygenic(0)
    model = GOFAR(background=True, refine=False, lambdas=[1e9]).fit(train.X, train.Y)
    assert model.rank_ == 0
    assert model.score(test.X, test.Y) > 0.9 * ridge_score(train, test)
    np.testing.assert_allclose(model.predict(train.X).mean(axis=0), train.Y.mean(axis=0), atol=1e-6)


@measures_memory
def test_no_square_matrix_is_formed():
    """One of 20,000 × 20,000 would take gigabytes, in Python or in the core."""
    printed = run_python("""
        import numpy as np, scipy.sparse, gofar
        rng, n = np.random.default_rng(0), 20_000
        X = scipy.sparse.csc_array((rng.random(4 * n), rng.integers(n, size=(2, 4 * n))), (n, n))
        model = gofar.GOFAR(background=True, cv=2, max_predictors=1).fit(X, X @ rng.normal(size=n))
        print(model.cv_score_[0], open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """)
    score, kilobytes = map(float, printed.split())
    assert score > 0.1
    assert kilobytes < 600e3


def test_it_needs_folds(data):
    with pytest.raises(ValueError, match=r"background.*cross-validation"):
        GOFAR(data.family, background=True, fixed_lambda=1.0).fit(data.X, data.Y)
