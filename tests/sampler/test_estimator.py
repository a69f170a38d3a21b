"""BayesianGOFAR, as its users see it."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from plink_files import mean_filled
from problems import every_family, quietly, small
from scipy import sparse
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from study import cohorts

import gofar
from gofar import GOFAR, BayesianGOFAR, _core
from gofar._input.matrices import base
from gofar._machine import memory
from gofar._sampler import heritability
from gofar._sampler.chains import Chains

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
both_samplers = pytest.mark.parametrize("sampler", ["blocks", "exact"])


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return cohorts.write(tmp_path_factory.mktemp("cohort"), 3000, 2000, 9)


@pytest.fixture(scope="module")
def model(cohort):
    return BayesianGOFAR(cohort.family, n_sweeps=96).fit(gofar.read_plink(cohort.prefix), cohort.Y)


def accuracy(cohort, model):
    return cohort.accuracies(model.linear_predictor(gofar.read_plink(cohort.new_prefix))).mean()


def test_a_polygenic_cohort(cohort, model):
    default = quietly(GOFAR(cohort.family).fit, gofar.read_plink(cohort.prefix), cohort.Y)
    assert accuracy(cohort, model) > max(0.78, accuracy(cohort, default) + 0.03)
    assert (model.rank_, model.converged_, model.n_iter_) == (3, True, 1)
    assert (np.abs(model.heritability_ - 0.4) < 3 * model.heritability_error_).all()
    assert model.heritability_error_.max() < 0.07
    assert np.abs(model.genetic_correlation_ - np.corrcoef(cohort.new_values.T)).max() < 0.2
    factors = (model.U_ * model.d_ @ model.V_.T).T
    np.testing.assert_allclose(model.coef_, factors + model.background_coef_)
    assert 0.3 < np.sum(factors**2) / np.sum(model.coef_**2) < 0.8


def test_both_samplers_agree(cohort, model):
    exact = BayesianGOFAR(cohort.family, sampler="exact", n_sweeps=96)
    exact.fit(gofar.read_plink(cohort.prefix), cohort.Y)
    assert accuracy(cohort, exact) == pytest.approx(accuracy(cohort, model), abs=0.015)
    assert (np.abs(exact.heritability_ - model.heritability_) < 2 * model.heritability_error_).all()


def test_it_takes_under_twenty_passes(cohort, runtimes):
    BayesianGOFAR(cohort.family, n_sweeps=64).fit(gofar.read_plink(cohort.prefix), cohort.Y)
    assert runtimes[-1].passes == 19


@both_samplers
def test_the_same_bits_on_any_number_of_threads(cohort, sampler):
    G, options = gofar.read_plink(cohort.prefix), {"n_sweeps": 16, "sampler": sampler}
    one, three, other = (
        quietly(
            BayesianGOFAR(cohort.family, n_threads=n, random_state=s, **options).fit, G, cohort.Y
        )
        for n, s in ((1, 0), (3, 0), (3, 1))
    )
    np.testing.assert_array_equal(one.coef_, three.coef_)
    np.testing.assert_array_equal(one.heritability_, three.heritability_)
    assert not np.array_equal(one.coef_, other.coef_)


@both_samplers
@pytest.mark.parametrize("kind", ["bytes", "sparse", "dask", "some people"])
def test_every_kind_of_x(cohort, model, kind, sampler):
    G, rows = gofar.read_plink(cohort.prefix), np.arange(3000)
    counts = mean_filled(G.to_numpy()).round().astype(np.int8)
    rows = rows[::-1][:2900] if kind == "some people" else rows
    X = {
        "bytes": lambda: counts,
        "sparse": lambda: sparse.csr_array(counts),
        "dask": lambda: da.from_array(counts, chunks=(1000, 700)),
        "some people": lambda: G[rows],
    }[kind]()
    other = BayesianGOFAR(cohort.family, n_sweeps=48, sampler=sampler, max_iter=1)
    quietly(other.fit, X, cohort.Y[rows])
    for ours, theirs in zip(other.coef_ @ counts.T, model.coef_ @ counts.T, strict=True):
        assert np.corrcoef(ours, theirs)[0, 1] > 0.9


def test_hundreds_of_correlated_predictors_in_many_rows():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((9000, 3)) @ rng.standard_normal((3, 500))
    X += 0.3 * rng.standard_normal(X.shape)
    values = X @ rng.standard_normal((500, 2))
    Y = values / values.std(axis=0) + rng.standard_normal(values.shape)
    fitted = quietly(BayesianGOFAR(n_sweeps=64).fit, X, Y)
    np.testing.assert_allclose(fitted.heritability_, 0.5, atol=0.06)


@both_samplers
def test_far_more_predictors_than_rows(sampler):
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((560, 3000)), rng.standard_normal((560, 8))
    Y[:, :4] += 2 * X[:, :4]
    fitted = quietly(BayesianGOFAR(n_sweeps=512, sampler=sampler).fit, X[:60], Y[:60])
    errors = np.mean((fitted.predict(X[60:]) - Y[60:]) ** 2, axis=0)
    assert errors.max() < 1.35


def test_unrelated_people_stay_in_blocks_with_sixty_variants_each(tmp_path, runtimes):
    """All the blocks then fit the same noise, which must not be taken for kinship."""
    cohort = cohorts.write(tmp_path, 400, 24_000, 3)
    quietly(
        BayesianGOFAR(cohort.family, n_sweeps=32).fit, gofar.read_plink(cohort.prefix), cohort.Y
    )
    assert runtimes[-1].passes <= 35


def test_no_signal_gives_rank_0_and_no_heritability(cohort):
    fitted = BayesianGOFAR(cohort.family, n_sweeps=96)
    fitted.fit(gofar.read_plink(cohort.prefix), cohort.Y[::-1])
    assert fitted.rank_ == 0
    assert fitted.heritability_.mean() < 0.02
    assert "Rank 0" in fitted.summary()


@pytest.mark.parametrize(("sampler", "p"), [("blocks", 300), ("blocks", 1100), ("exact", 300)])
def test_probabilities_are_calibrated_with_2_percent_of_cases(sampler, p):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((48_000, p), np.float32)
    values = X[:, :: p // 100] @ rng.standard_normal((100, 4))
    Y = values / values.std(axis=0) + rng.standard_normal(values.shape) > 2.054 * 2**0.5
    fitted = BayesianGOFAR(sampler=sampler, n_sweeps=64).fit(X[:8000], Y[:8000])
    theta, Y = fitted.linear_predictor(X[8000:]), Y[8000:]
    slopes = [LogisticRegression().fit(theta[:, [k]], Y[:, k]).coef_[0, 0] for k in range(4)]
    assert np.mean(slopes) == pytest.approx(1, abs=0.2)
    assert expit(theta).mean() == pytest.approx(Y.mean(), rel=0.1)
    assert fitted.heritability_.mean() == pytest.approx(0.5, abs=0.07)


@both_samplers
def test_each_family_has_its_own_likelihood(sampler):
    data = every_family(n_samples=3000)
    fitted = BayesianGOFAR(data.family, sampler=sampler, n_sweeps=64, robust=False)
    fitted.fit(data.X, data.Y, trials=data.trials)
    assert fitted.rank_ == 2
    np.testing.assert_allclose(fitted.coef_, data.coef, atol=0.12)
    moved = data.coef.any(axis=1)
    slopes = np.sum(fitted.coef_ * data.coef, axis=1)[moved] / np.sum(data.coef**2, axis=1)[moved]
    np.testing.assert_allclose(slopes, 1, atol=0.12)


@both_samplers
def test_controls_offsets_and_weights(sampler):
    rng = np.random.default_rng(0)
    age, depth, X = *rng.standard_normal((2, 6000)), rng.standard_normal((6000, 300))
    X[:, 1], X[:, 2] = age + 0.5 * X[:, 1], 3 * age
    theta = 0.3 * X[:, 0] + 0.5 * age + 0.4 * depth
    Y = np.c_[rng.poisson(np.exp(theta)), theta + rng.standard_normal(6000)]
    weights = rng.integers(3, size=6000)
    Y[weights == 0] = Y[weights == 0][::-1]
    fitted = BayesianGOFAR(["poisson", "gaussian"], sampler=sampler, n_sweeps=64)
    fitted.fit(X, Y, controls=age, offset=0.4 * depth, sample_weight=weights)
    np.testing.assert_allclose(fitted.coef_[:, :2], [[0.3, 0]] * 2, atol=0.04)
    assert not fitted.coef_[:, 2].any()
    np.testing.assert_allclose(fitted.control_coef_, 0.5, atol=0.06)
    np.testing.assert_allclose(fitted.intercept_, 0, atol=0.06)


@pytest.mark.parametrize(("family", "intercept"), [("poisson", 0), ("bernoulli", -4)])
@pytest.mark.parametrize("effect", [2, 4.5])
def test_a_rare_predictor_with_a_large_effect(family, intercept, effect):
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((20_000, 30)) < 0.02)
    theta = intercept + effect * X[:, 0] + 0.7 * X[:, 1]
    y = rng.poisson(np.exp(theta)) if family == "poisson" else rng.random(20_000) < expit(theta)
    fitted = BayesianGOFAR(family, n_sweeps=128, robust=False).fit(X, y)
    error = 0.08 if family == "poisson" else 0.35
    assert fitted.coef_[0, 0] == pytest.approx(effect, abs=error)
    assert fitted.intercept_[0] == pytest.approx(intercept, abs=error)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_cases_that_predictors_separate_keep_finite_effects(seed):
    rng = np.random.default_rng(seed)
    X = 1.0 * (rng.random((150, 20)) < 0.02)
    y = rng.random(150) < expit(-4 + 4.5 * X[:, 0] + 0.7 * X[:, 1])
    fitted = quietly(BayesianGOFAR("bernoulli", n_sweeps=128, robust=False).fit, X, y)
    assert np.abs(fitted.coef_ * fitted.predictor_scale_).max() < 5


def test_rows_of_a_group_count_for_less():
    rng = np.random.default_rng(0)
    groups = np.arange(1200) // 20
    X, Y = (rng.normal(size=(60, k))[groups] + 0.3 * rng.normal(size=(1200, k)) for k in (20, 4))
    apart, together = (BayesianGOFAR(n_sweeps=64).fit(X, Y, groups=g) for g in (None, groups))
    assert np.sum(together.coef_**2) < 0.2 * np.sum(apart.coef_**2)


def test_a_chain_that_has_not_settled_says_what_to_raise(monkeypatch):
    data = small()
    monkeypatch.setattr(heritability, "_DRIFT", -1)
    with pytest.warns(ConvergenceWarning, match="max_iter=2 runs .* Raise max_iter or n_sweeps"):
        fitted = BayesianGOFAR(data.family, n_sweeps=8, max_iter=2).fit(data.X, data.Y)
    assert (fitted.converged_, fitted.n_iter_) == (False, 2)
    assert "did NOT converge" in fitted.summary()


def test_a_chain_that_runs_away_stops_with_an_error(monkeypatch, data):
    class Runaway(_core.Blocks):
        def __init__(self, held):
            super().__init__()
            self.held = held

        def scores(self):
            return self.held.scores()

        def restart(self, factors):
            self.held.restart(factors)

        def sweep(self, *given):
            *tally, squares = self.held.sweep(*given)
            return *tally, [1e20 * one for one in squares]

    held = Chains._held
    monkeypatch.setattr(Chains, "_held", lambda *given: Runaway(held(*given)))
    with pytest.raises(FloatingPointError, match="The sampler diverged"):
        BayesianGOFAR(data.family, sampler="blocks").fit(data.X, data.Y)


def test_stability_selection_refuses_it(data):
    with pytest.raises(TypeError, match="must be a GOFAR, MixedRRR or MarginalGLM"):
        gofar.stability_selection(BayesianGOFAR(), data.X, data.Y)


def test_memory_is_checked_first(cohort, monkeypatch):
    monkeypatch.setattr(memory, "_installed", lambda: 2**20)
    with pytest.raises(MemoryError, match="This fit needs about"):
        BayesianGOFAR(cohort.family).fit(gofar.read_plink(cohort.prefix), cohort.Y)


def test_many_outcomes_are_named_before_the_work():
    X, Y = np.split(np.random.default_rng(0).random((50, 620)), [20], axis=1)
    with pytest.raises(UserWarning, match="square of the outcomes, and there are 600"):
        BayesianGOFAR(n_sweeps=10**6).fit(X, Y)


@pytest.mark.parametrize(
    ("name", "value"), [("sampler", "gibbs"), ("n_sweeps", 2), ("max_rank", 0)]
)
def test_a_bad_parameter_is_named(name, value, data):
    with pytest.raises(ValueError, match=f"{name} must be"):
        BayesianGOFAR(**{name: value}).fit(data.X, data.Y)


def test_what_it_reports(cohort, model, fitted, tmp_path):
    text = model.summary()
    assert f"{model.heritability_[0]:.3f} ± {model.heritability_error_[0]:.3f}" in text
    largest = np.abs(np.triu(model.genetic_correlation_, 1)).max()
    assert f"{largest:.2f}" in text.partition("genetic correlations")[2]
    k, m = np.unravel_index(np.abs(np.triu(model.genetic_correlation_, 1)).argmax(), (9, 9))
    error = f"{model.genetic_correlation_error_[k, m]:.2f}"
    assert f"{largest:.2f} ± {error}" in text
    written = gofar.plot.genetic_correlation(model).texts
    assert any(one.get_text().endswith(f"{largest:.2f}\n±{error}") for one in written)
    own = gofar.plot.chromosomes(model).collections[-1]
    sizes = np.linalg.norm(model.background_coef_ / model.outcome_scale_[:, None], axis=0)
    np.testing.assert_allclose(own.get_offsets()[:, 1], sizes * model.predictor_scale_)
    points = gofar.plot.heritability(model).lines[0].get_xdata()
    np.testing.assert_array_equal(points, model.heritability_)
    drawn = gofar.plot.genetic_correlation(model).images[0].get_array()
    np.testing.assert_array_equal(drawn, model.genetic_correlation_)
    with pytest.raises(ValueError, match="Only a BayesianGOFAR"):
        gofar.plot.heritability(fitted)
    model.write_scores(tmp_path / "scores")
    np.testing.assert_allclose(pd.read_table(tmp_path / "scores").iloc[:, 2:], model.coef_.T)


def test_gofar_names_it_for_a_diffuse_signal_in_a_large_x(monkeypatch, as_wide):
    as_wide()
    monkeypatch.setattr(base, "LARGE_FROM", 0)
    data, rng = small(n_samples=600, n_predictors=400), np.random.default_rng(0)
    Y = data.X @ rng.normal(0, 0.05, (400, 1)) + rng.standard_normal((600, 4))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        GOFAR(data.family).fit(data.X, data.Y)
        assert not said
        GOFAR().fit(data.X, Y)
    assert ["BayesianGOFAR" in str(one.message) for one in said] == [True]


@pytest.mark.parametrize("p", [20, 1500])
@pytest.mark.parametrize("family", ["bernoulli", "ordinal", "survival"])
def test_strong_effects_reach_their_size_in_blocks(family, p):
    data = gofar.datasets.make_cosparse(
        5000, p, 4, family=family, rank=1, strengths=[7], outcomes_per_factor=4, correlation=0
    )
    model = gofar.BayesianGOFAR(family, sampler="blocks").fit(data.X, data.Y, times=data.times)
    assert np.sum(model.coef_ * data.coef) / np.sum(data.coef**2) == pytest.approx(1, abs=0.04)
