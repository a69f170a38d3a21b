"""Every family, in everything that takes one."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from problems import FAMILIES, assert_finite, assert_same_fit, error, every_family, fit, quietly
from scipy import sparse
from scipy.integrate import trapezoid
from sklearn.base import clone
from statsmodels.miscmodels.ordinal_model import OrderedModel

import gofar
from gofar import GOFAR, metrics
from gofar._families import tweedie

NEW = ["ordinal", "binomial", "gamma", "tweedie"]


@pytest.fixture(scope="module")
def mixed():
    return every_family(n_samples=1500, correlation=0)


@pytest.fixture(scope="module")
def model(mixed):
    return fit(GOFAR(mixed.family), mixed)


@pytest.mark.parametrize("family", NEW)
def test_each_family_alone_gives_back_the_truth(family):
    data = every_family(family=family, n_samples=2000, tweedie_power=1.3)
    model = fit(GOFAR(family), data)
    assert (model.rank_, model.family_) == (2, [family] * 10)
    assert error(model, data) < 0.01
    np.testing.assert_allclose(model.dispersion_, 1 if family in NEW[:2] else 0.5, rtol=0.15)
    if family == "tweedie":
        np.testing.assert_allclose(model.tweedie_power_, 1.3, atol=0.15)
    if family == "ordinal":
        expected = np.array(data.family_parameters) - data.intercept[:, None]
        np.testing.assert_allclose(model.cutpoints_, expected, atol=0.3)


@pytest.mark.parametrize(
    ("estimator", "most"),
    [
        (GOFAR(), 0.05),
        (GOFAR(method="parallel"), 0.05),
        (GOFAR(solver="mm", lambdas=8, max_rank=3), 0.05),
        (GOFAR(start="marginal"), 0.05),
        (GOFAR(refine=False), 0.1),
        (GOFAR(dispersion="shared"), 0.05),
        (GOFAR(direct_effects=True, background=True), 0.1),
        (GOFAR.as_published(), 0.25),
        (gofar.MixedRRR(), 0.2),
        (gofar.MarginalGLM(), 0.25),
    ],
    ids=str,
)
def test_every_estimator_takes_the_mixture(estimator, most, mixed, tmp_path):
    model = fit(clone(estimator).set_params(family=mixed.family), mixed)
    assert_finite(model)
    assert error(model, mixed) < most
    loaded = mixed.V.any(axis=1)
    assert model.cv_score_[loaded & model.coef_.any(axis=1)].min() > 0.01
    assert np.abs(model.cv_score_[~loaded]).max() < 0.03
    model.save(tmp_path / "model")
    for copy in (gofar.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy.predict(mixed.X), model.predict(mixed.X))
        assert copy.summary() == model.summary()


def test_the_order_of_outcomes_and_the_threads_do_not_matter(mixed, model):
    backwards = GOFAR(mixed.family[::-1], n_threads=1).fit(
        mixed.X, mixed.Y[:, ::-1], trials=mixed.trials
    )
    np.testing.assert_allclose(backwards.coef_[::-1], model.coef_, atol=1e-6)
    np.testing.assert_array_equal(fit(GOFAR(mixed.family, n_threads=3), mixed).coef_, model.coef_)


def test_a_wide_sparse_x_gives_the_same_supports(mixed, model, as_wide):
    as_wide()
    wide = fit(GOFAR(mixed.family), replace(mixed, X=sparse.csr_array(mixed.X)))
    np.testing.assert_allclose(wide.coef_, model.coef_, atol=0.02)


@pytest.mark.parametrize("unit", [1e-12, 100.0, 1e12])
@pytest.mark.parametrize("options", [{}, {"direct_effects": True, "background": True}], ids=str)
def test_the_currency_does_not_matter(mixed, unit, options):
    units = np.where(np.isin(mixed.family, NEW[2:]), unit, 1)
    plain, other = (
        fit(GOFAR(mixed.family, **options), replace(mixed, Y=mixed.Y * u)) for u in (1, units)
    )
    np.testing.assert_allclose(other.coef_, plain.coef_, atol=1e-6)
    np.testing.assert_array_equal(other.tweedie_power_, plain.tweedie_power_)
    np.testing.assert_allclose(
        other.predict(mixed.X), plain.predict(mixed.X) * units, 1e-5, 1e-6 * unit
    )
    np.testing.assert_allclose(other.cv_score_, plain.cv_score_, atol=1e-6)
    powers = np.nan_to_num(2 - plain.tweedie_power_)
    np.testing.assert_allclose(other.dispersion_, plain.dispersion_ * units**powers, rtol=1e-5)


def test_over_dispersion_does_not_inflate_the_rank():
    for seed in range(5):
        rng, data = np.random.default_rng(seed), every_family(seed, family="gaussian", missing=0)
        chance = 1 / (1 + np.exp(2 - 2 * data.Y))
        Y = rng.binomial(80, chance)
        assert GOFAR("binomial").fit(data.X, Y, trials=80).rank_ == 2
        assert GOFAR("binomial").fit(rng.permutation(data.X), Y, trials=80).rank_ == 0


def test_costs_that_are_mostly_zero_give_no_factor_in_noise():
    for seed in range(5):
        data = every_family(seed, family="tweedie", dispersion=40, n_samples=1000, strengths=[0, 0])
        assert np.nanmean(data.Y == 0) > 0.8
        assert quietly(GOFAR("tweedie").fit, data.X, data.Y).rank_ == 0


def test_predictions_are_means(mixed, model):
    means, levels = model.predict(mixed.X), model.level_probabilities(mixed.X)
    assert {name: one.shape[1] for name, one in levels.items()} == {"y1": 2, "y4": 5, "y9": 2}
    for name, one in levels.items():
        np.testing.assert_allclose(one.sum(axis=1), 1)
        np.testing.assert_allclose(one @ np.arange(one.shape[1]), means[:, int(name[1:])])
    means[:, 5] *= mixed.trials
    seen = np.where(np.isnan(mixed.Y), np.nan, means)
    np.testing.assert_allclose(np.nanmean(seen, axis=0), np.nanmean(mixed.Y, axis=0), rtol=0.1)


@pytest.mark.parametrize("family", NEW)
def test_the_score_and_the_metrics_agree(family):
    data = every_family(
        family=family, n_samples=1500, n_outcomes=1, outcomes_per_factor=1, missing=0
    )
    models = [
        fit(GOFAR(family, tweedie_power=1.5, **own), data) for own in ({}, {"fixed_lambda": 1e9})
    ]
    fitted, null = (
        metrics.deviance(
            data.Y,
            one.predict(data.X),
            family,
            trials=data.trials,
            tweedie_power=1.5,
            probabilities=one.level_probabilities(data.X),
        )
        for one in models
    )
    score = models[0].score(data.X, data.Y, trials=data.trials)
    assert score == pytest.approx(1 - fitted / null, rel=1e-5)
    assert models[0].explained_deviance_[0] == pytest.approx(score, abs=0.1)
    assert score - 0.07 < models[0].cv_score_[0] < score + 0.01


def test_the_metrics_say_what_they_need():
    y = np.array([0.0, 1, 2])
    for family, message in [("ordinal", "level_probabilities"), ("tweedie", "needs tweedie_power")]:
        with pytest.raises(ValueError, match=message):
            metrics.deviance(y, y + 1, family)


def test_the_summary_and_the_plots_show_them(model):
    text = model.summary()
    assert "0 < 1 < 2 < 3 < 4" in text
    assert f"power {model.tweedie_power_[7]:g}" in text
    for draw in (gofar.plot.coefficients, gofar.plot.paths, gofar.plot.cross_validation):
        assert draw(model).has_data()
    pyplot.close("all")


def test_a_path_keeps_its_cut_points():
    data = every_family(family="ordinal", n_outcomes=1, outcomes_per_factor=1)
    path = gofar.unit_rank_path(data.X, data.Y, "ordinal", lambdas=[1e9, 1e-8], gamma=0, tol=1e-7)
    last = GOFAR("ordinal", fixed_lambda=1e-8, gamma=0, tol=1e-7).fit(data.X, data.Y)
    shares = np.bincount(data.Y[~np.isnan(data.Y)].astype(int)).cumsum()
    np.testing.assert_allclose(
        path.family_parameters[0][0], np.log(shares / (shares[-1] - shares + 1e-300))[:4], atol=1e-6
    )
    np.testing.assert_allclose(path.family_parameters[1][0], last.cutpoints_[0], atol=1e-4)


def test_stability_selection_takes_them(mixed):
    found = gofar.stability_selection(
        GOFAR(mixed.family), mixed.X, mixed.Y, trials=mixed.trials, n_subsamples=4
    )
    np.testing.assert_array_equal(found.predictors > 0.7, mixed.U.any(axis=1))


@pytest.mark.parametrize("family", [*NEW, FAMILIES], ids=str)
def test_pca_fills_their_gaps(family):
    data = every_family(
        family=family, n_outcomes=24, outcomes_per_factor=12, strengths=[5, 4], missing=0
    )
    if family not in NEW[:2]:
        data = every_family(family=family, n_outcomes=24, outcomes_per_factor=12, missing=0)
    hidden = np.random.default_rng(0).random(data.Y.shape) < 0.15
    gaps = np.where(hidden, np.nan, data.Y)
    model = gofar.CoSparsePCA(data.family)
    assert model.fit_transform(gaps, trials=data.trials).shape == (300, model.rank_)
    filled = model.impute(gaps, trials=data.trials)
    np.testing.assert_array_equal(filled[~hidden], data.Y[~hidden])
    ours, plain = (
        np.mean((one - data.Y)[hidden] ** 2) for one in (filled, np.nanmean(gaps, axis=0))
    )
    assert ours < 0.95 * plain


@pytest.mark.parametrize("family", [*NEW, FAMILIES], ids=str)
def test_they_have_credible_sets(family):
    data = every_family(family=family, n_samples=1000)
    model = fit(GOFAR(data.family), data)
    result = gofar.credible_sets(model, data.X, data.Y, trials=data.trials)
    np.testing.assert_array_equal(result.inclusion > 0.9, data.U.any(axis=1))


@pytest.mark.parametrize("family", NEW)
def test_confirm_matches_statsmodels(family):
    data, new = (every_family(seed, family=family, missing=0) for seed in (0, 1))
    model = fit(GOFAR(family, tweedie_power=1.6), data)
    result = gofar.confirm(model, new.X, new.Y, trials=new.trials)
    scores, y = model.transform(new.X), new.Y[:, 0]
    if family == "ordinal":
        peer = OrderedModel(y, scores, distr="logit")
        found = peer.fit(method="newton", disp=0)
        influence = peer.score_obs(found.params) @ found.cov_params()
        expected = found.params[:2], np.linalg.norm(influence, axis=0)[:2]
    else:
        kinds = sm.families
        kind = {"binomial": kinds.Binomial(), "gamma": kinds.Gamma(kinds.links.Log())}
        y = np.c_[y, new.trials - y] if family == "binomial" else y
        peer = sm.GLM(y, sm.add_constant(scores), kind.get(family, kinds.Tweedie(var_power=1.6)))
        found = peer.fit(cov_type="HC0", tol=1e-13, tol_criterion="params")
        expected = found.params[1:], found.bse[1:]
    np.testing.assert_allclose((result.estimate[0], result.standard_error[0]), expected, atol=1e-5)


def test_bernoulli_is_binomial_without_trials():
    data = every_family(family="bernoulli")
    assert_same_fit(*(GOFAR(name).fit(data.X, data.Y) for name in ("binomial", "bernoulli")))
    assert gofar.datasets.make_cosparse(family="binomial").family[0] == "bernoulli"


@pytest.mark.parametrize(("power", "phi"), [(1.1, 1.0), (1.5, 3.0), (1.9, 0.5), (1.5, 1e-4)])
def test_the_tweedie_density_has_its_mass_and_its_mean(power, phi):
    y = np.geomspace(1e-6, 300, 100_001)
    density = np.exp(tweedie._log_density(y, np.full(len(y), 2.0), power, phi))
    zeros = np.exp(-(2 ** (2 - power)) / (phi * (2 - power)))
    assert zeros + trapezoid(density, y) == pytest.approx(1, abs=1e-3)
    assert trapezoid(y * density, y) == pytest.approx(2, abs=2e-3)
