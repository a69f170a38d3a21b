"""The special cases that other libraries, or a closed form, can solve."""

import numpy as np
import pytest
import statsmodels.api as sm
from problems import quietly, small
from scipy import stats
from sklearn.linear_model import ElasticNet
from statsmodels.miscmodels.ordinal_model import OrderedModel

import gofar

TRIALS = 1 + np.arange(400) % 12


def one_outcome(family):
    rng = np.random.default_rng(0)
    data = small(
        family=family,
        n_samples=400,
        n_predictors=5,
        n_outcomes=1,
        rank=1,
        strengths=[0.8],
        missing=0,
        trials=TRIALS,
    )
    return data.X, data.Y[:, 0], rng.normal(3, 2, (400, 2)), 0.3 * rng.standard_normal(400)


def coefficients(model):
    return np.concatenate([model.intercept_, model.control_coef_[0], model.coef_[0]])


@pytest.mark.parametrize("solver", ["newton", "mm"])
@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("gaussian", sm.families.Gaussian),
        ("bernoulli", sm.families.Binomial),
        ("poisson", sm.families.Poisson),
        ("binomial", sm.families.Binomial),
        ("gamma", lambda: sm.families.Gamma(sm.families.links.Log())),
        ("tweedie", lambda: sm.families.Tweedie(var_power=1.4)),
    ],
)
def test_one_outcome_without_a_penalty_is_a_glm(family, peer, solver):
    X, y, Z, offset = one_outcome(family)
    weights = np.random.default_rng(1).integers(1, 4, len(y))
    model = gofar.GOFAR(family, fixed_lambda=1e-10, solver=solver, tol=1e-8, tweedie_power=1.4)
    model.fit(X, y, controls=Z, offset=offset, sample_weight=weights, trials=TRIALS)
    given = np.c_[y, TRIALS - y] if family == "binomial" else y
    expected = sm.GLM(
        given, sm.add_constant(np.c_[Z, X]), peer(), offset=offset, freq_weights=weights
    ).fit(tol=1e-13, tol_criterion="params")
    np.testing.assert_allclose(coefficients(model), expected.params, atol=1e-6)
    np.testing.assert_allclose(model.predict(X, controls=Z, offset=offset), expected.mu, atol=1e-5)
    if family == "gaussian":
        assert model.dispersion_[0] == pytest.approx(expected.deviance / weights.sum())
    if family == "gamma":
        assert model.dispersion_[0] == pytest.approx(expected.pearson_chi2 / weights.sum())
    if family == "tweedie":
        assert model.dispersion_[0] == pytest.approx(expected.scale, rel=0.05)


@pytest.mark.parametrize("solver", ["newton", "mm"])
@pytest.mark.parametrize("intercept", [True, False])
def test_an_ordinal_outcome_without_a_penalty_has_proportional_odds(solver, intercept):
    X, y, Z, offset = one_outcome("ordinal")
    weights, Z = np.random.default_rng(1).integers(1, 4, len(y)), Z - 2
    model = gofar.GOFAR("ordinal", fixed_lambda=1e-10, solver=solver, tol=1e-8)
    model.set_params(fit_intercept=intercept).fit(
        X, y, controls=Z, offset=offset, sample_weight=weights
    )
    rows = np.repeat(np.arange(len(y)), weights)
    peer = OrderedModel(y[rows], np.c_[Z, X][rows], offset[rows], distr="logit")
    expected = peer.fit(method="newton", tol=1e-7, disp=0).params
    np.testing.assert_allclose(coefficients(model), [0, *expected[:7]], atol=1e-5)
    cuts = peer.transform_threshold_params(expected)[1:-1]
    np.testing.assert_allclose(model.cutpoints_[0], cuts, atol=1e-5)
    found = model.level_probabilities(X, controls=Z, offset=offset)["y0"]
    np.testing.assert_allclose(found[rows], peer.predict(expected), atol=1e-5)


def test_the_negative_binomial_and_its_dispersion():
    X, y, Z, offset = one_outcome("negative_binomial")
    model = gofar.GOFAR("negative_binomial", fixed_lambda=1e-10, tol=1e-6).fit(
        X, y, controls=Z, offset=offset
    )
    peer = sm.NegativeBinomial(y, sm.add_constant(np.c_[Z, X]), offset=offset)
    expected = peer.fit(
        method="bfgs", gtol=1e-9, maxiter=1000, disp=0, warn_convergence=False
    ).params
    np.testing.assert_allclose([*coefficients(model), model.dispersion_[0]], expected, atol=2e-5)


@pytest.mark.parametrize("mean", [0.3, 120, 5000])
@pytest.mark.parametrize("phi", [0.1, 3])
def test_the_shape_is_the_likeliest_for_small_and_large_counts(mean, phi):
    rng = np.random.default_rng(0)
    offset, weights = rng.normal(0, 1, 4000), rng.integers(0, 4, 4000)
    y = rng.poisson(mean * np.exp(offset) * rng.gamma(1 / phi, phi, 4000)).astype(float)
    y[::9], X = np.nan, rng.standard_normal((4000, 1))
    model = gofar.GOFAR("negative_binomial", fixed_lambda=1e9, tol=1e-7, robust=False)
    means = model.fit(X, y, offset=offset, sample_weight=weights).predict(X, offset=offset)
    sizes = np.exp([[-1e-3], [0], [1e-3]]) / model.dispersion_[0]
    fits = np.nansum(weights * stats.nbinom.logpmf(y, sizes, sizes / (sizes + means)), axis=1)
    assert fits.argmax() == 1


def test_the_shape_keeps_up_with_a_path():
    X, y, _, _ = one_outcome("negative_binomial")
    path = gofar.unit_rank_path(X, y, family="negative_binomial", lambdas=10, cv=3)
    X, y = X[~np.isnan(y)], y[~np.isnan(y)]
    for step, u in enumerate(path.U.toarray().T):
        mean = np.exp(path.intercept[step] + X @ u * path.d[step] * path.V[0, step])
        sizes = np.exp(np.linspace(-1, 1, 201))[:, None] / path.dispersion[step, 0]
        fits = stats.nbinom.logpmf(y, sizes, sizes / (sizes + mean)).sum(axis=1)
        assert fits.max() - fits[100] < 0.125  # half a standard error
    assert path.dispersion[-1, 0] < 0.8 * path.dispersion[0, 0]


@pytest.mark.parametrize("l1_ratio", [1.0, 0.6])
def test_one_gaussian_outcome_is_the_elastic_net(l1_ratio):
    data = small(family="gaussian", n_outcomes=1, rank=1, missing=0)
    X, y = data.X, data.Y[:, 0]
    options = {"l1_ratio": l1_ratio, "standardize": False, "tol": 1e-9}
    path = gofar.unit_rank_path(
        X, y, lambdas=6, lambda_min_ratio=0.01, gamma=0, dispersion=1.0, **options
    )
    for step, lam in enumerate(path.lambdas):
        l1, l2 = l1_ratio * lam / len(y), 2 * (1 - l1_ratio) * lam / len(y)
        expected = ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2), tol=1e-13, max_iter=10**5).fit(X, y)
        np.testing.assert_allclose(path.coef(step)[0], expected.coef_, atol=1e-7)
        assert path.intercept[step, 0] == pytest.approx(expected.intercept_, abs=1e-7)


def test_a_fixed_variance_does_not_loosen_the_tolerance():
    data = small(family="gaussian", n_outcomes=1, rank=1, missing=0)
    options = {"lambdas": 6, "gamma": 0, "l1_ratio": 1, "dispersion": 1.0, "tol": 1e-4}
    plain, tiny = (gofar.unit_rank_path(data.X, scale * data.Y, **options) for scale in (1, 1e-8))
    np.testing.assert_allclose(1e8 * tiny.coef(-1), plain.coef(-1), atol=1e-3)


def test_marginal_glm_is_the_lasso_at_its_chosen_lambda():
    data = small(family="gaussian", n_outcomes=3, rank=1, missing=0)
    X = data.X / data.X.std(axis=0)
    model = gofar.MarginalGLM(tol=1e-9).fit(X, data.Y)
    for k, y in enumerate(data.Y.T):
        expected = ElasticNet(model.lambda_[k] * y.std() / len(y), l1_ratio=1, tol=1e-13).fit(X, y)
        np.testing.assert_allclose(model.coef_[k], expected.coef_, atol=1e-7)
        assert model.dispersion_[k] == pytest.approx(np.mean((y - expected.predict(X)) ** 2))


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_reduced_rank_regression_has_its_closed_form(rank):
    data = small(family="gaussian", missing=0)
    X, Y = data.X - data.X.mean(axis=0), data.Y - data.Y.mean(axis=0)
    least_squares = np.linalg.lstsq(X, Y, rcond=None)[0]
    V = np.linalg.svd(X @ least_squares, full_matrices=False)[2][:rank].T
    model = gofar.MixedRRR(rank=rank, ridge=0, dispersion="shared", tol=1e-9, max_iter=5000).fit(
        data.X, data.Y
    )
    np.testing.assert_allclose(model.coef_.T, least_squares @ V @ V.T, atol=1e-6)
    if rank == 1:
        sparse = gofar.GOFAR(max_rank=1, fixed_lambda=1e-10, dispersion="shared", tol=1e-9)
        np.testing.assert_allclose(
            quietly(sparse.fit, data.X, data.Y).coef_, model.coef_, atol=1e-6
        )
