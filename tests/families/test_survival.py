"""Times to events, in everything that takes them."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from problems import assert_finite, error, fit, quietly
from scipy import sparse
from sklearn.base import clone
from statsmodels.duration.hazard_regression import PHReg

import gofar
from gofar import GOFAR, BayesianGOFAR, _core, metrics
from gofar._families.follow_up import FollowUp, RiskSets
from gofar._families.partial_likelihood import Ties
from gofar._families.survival import Survival, censor
from gofar.datasets import make_cosparse

MIXTURE = ["survival", "gaussian", "survival", "bernoulli", "ordinal"]


def simulated(seed=0, n=500, family=MIXTURE, **given):
    settings = {"rank": 2, "predictors_per_factor": 4, "strengths": [2, 1.6], "missing": 0.1}
    return make_cosparse(n, 30, 10, family=family, random_state=seed, **settings | given)


@pytest.fixture(scope="module")
def mixed():
    return simulated(n=1500, correlation=0)


@pytest.fixture(scope="module")
def model(mixed):
    return fit(GOFAR(mixed.family), mixed)


def tied(n=300, seed=0, size=1.0, steps=20):
    """X, statuses, and times of which most are tied."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 4))
    events = rng.exponential(np.exp(-size * X @ [0.8, -0.5, 0.3, 0]))
    y, times = censor(rng, events, 0.35)
    return X, y, np.ceil(steps * times)


def unpenalised(**given):
    return gofar.MixedRRR("survival", rank=1, ridge=0, **{"tol": 1e-8} | given)


def for_core(y, times):
    return Survival().for_core(
        y, RiskSets.of(y, FollowUp(times, times[:0], times[:0])), Ties.BRESLOW
    )


def negative_log_likelihood(y, times, theta):
    at_risk = times[:, None] <= times
    return y @ (np.log(at_risk @ np.exp(theta)) - theta)


@pytest.mark.parametrize("level", _core.supported_levels())
@pytest.mark.parametrize("n", [3, 8, 33, 1001])
def test_the_kernels_are_poissons_given_the_baseline(level, n):
    rng = np.random.default_rng(n)
    X, y, times = tied(n)
    y[1], theta, weight = np.nan, 2 * X[:, 0], rng.uniform(0, 2, n)
    codes, blank = for_core(y, times)
    table, places = rng.random(len(blank) - 4), 2 * np.nan_to_num(codes // 2).astype(int)
    kernel = _core.Kernel(level, "survival", codes, weight, 1, [*blank[:4], *table], y[:0])
    loss, *_ = kernel.evaluate(theta, *(found := np.empty((2, n))))
    mean, own = table[places] * np.exp(theta), np.where(np.isnan(y), 0, weight)
    np.testing.assert_allclose(found, np.nan_to_num([own * (y - mean), own * mean]), atol=1e-12)
    assert loss == pytest.approx(np.nansum(own * (mean + y * (table[places + 1] - theta))))
    events = own * (y == 1)
    hazards = (times[:, None] <= times) @ (own * np.exp(theta))
    ties = (times[:, None] == times) @ events
    half = sum(events[i] * (np.log(hazards[i] / ties[i]) - theta[i]) for i in events.nonzero()[0])
    assert kernel.deviance(theta) == pytest.approx(2 * half, abs=1e-9)
    for far in (-1e6, 1e6):
        assert np.isfinite([*kernel.evaluate(0 * theta + far, *found), *found.ravel()]).all()


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("intercept", [True, False])
def test_one_outcome_without_a_penalty_is_coxs_model(size, intercept):
    X, y, times = tied(size=size, steps=20 * size**2)
    X, offset = X + 50, 0.3 * np.sin(np.arange(300))
    given = {"controls": X[:, 3], "offset": offset}
    model = unpenalised(fit_intercept=intercept).fit(X[:, :3], y, times=times, **given)
    peer = PHReg(times, X - X.mean(axis=0), y, offset=offset, ties="breslow").fit()
    np.testing.assert_allclose(np.c_[model.coef_, model.control_coef_][0], peer.params, atol=1e-5)
    hazards = np.exp((X - X.mean(axis=0)) @ peer.params + offset)
    np.testing.assert_allclose(model.predict(X[:, :3], **given), hazards, rtol=1e-4)
    at = np.array([0, 0.5, 1, 1.5, 7, times.max()])
    baseline = (at[:, None] >= times) @ (y / ((times[:, None] <= times) @ hazards))
    curves = model.survival_probabilities(X[:, :3], at, **given)
    np.testing.assert_allclose(curves["y0"], np.exp(-np.outer(hazards, baseline)), atol=1e-4)
    least = sum(count * np.log(count) for count in np.unique(times[y == 1], return_counts=True)[1])
    fitted, null = (negative_log_likelihood(y, times, t) - least for t in (np.log(hazards), offset))
    assert model.score(X[:, :3], y, times=times, **given) == pytest.approx(1 - fitted / null, 1e-5)


def test_a_weight_is_a_repeated_row_and_a_gap_is_no_row():
    X, y, times = tied()
    counts = np.random.default_rng(0).integers(0, 4, 300)
    rows = np.repeat(np.arange(300), counts)
    weighted = unpenalised().fit(X, y, times=times, sample_weight=counts)
    repeated = quietly(unpenalised().fit, X[rows], y[rows], times=times[rows])
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, atol=1e-6)
    np.testing.assert_allclose(weighted.family_parameters_, repeated.family_parameters_, atol=1e-6)
    gaps = unpenalised().fit(X, np.where(counts, y, np.nan), times=np.where(counts, times, np.nan))
    kept = unpenalised().fit(X[counts > 0], y[counts > 0], times=times[counts > 0])
    np.testing.assert_allclose(gaps.coef_, kept.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("estimator", "most"),
    [
        (GOFAR(), 0.05),
        (GOFAR(method="parallel"), 0.05),
        (GOFAR(solver="mm", lambdas=8, max_rank=3), 0.05),
        (GOFAR(start="marginal"), 0.05),
        (GOFAR(direct_effects=True, background=True), 0.1),
        (GOFAR.as_published(), 0.25),
        (BayesianGOFAR(), 0.06),
        (gofar.MixedRRR(), 0.2),
        (gofar.MarginalGLM(), 0.25),
    ],
    ids=str,
)
def test_every_estimator_takes_them(estimator, most, mixed, tmp_path):
    model = fit(clone(estimator).set_params(family=mixed.family), mixed)
    assert_finite(model)
    assert error(model, mixed) < most
    if model.cv_score_ is not None:
        assert model.cv_score_[mixed.V.any(axis=1)].min() > 0.005
    model.save(tmp_path / "model")
    for copy in (gofar.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        curves = [one.survival_probabilities(mixed.X, [0.2, 0.5]) for one in (copy, model)]
        np.testing.assert_equal(*curves)
        assert list(curves[0]) == ["y0", "y2", "y5", "y7"]
        assert "followed to" in str(copy.summary())


@pytest.mark.parametrize("estimator", [GOFAR, BayesianGOFAR])
def test_only_the_order_of_the_times_matters(estimator, mixed):
    first, second = (
        fit(estimator(mixed.family), replace(mixed, times=times))
        for times in (mixed.times, 1e9 * mixed.times**2)
    )
    np.testing.assert_array_equal(first.coef_, second.coef_)
    np.testing.assert_equal(
        first.survival_probabilities(mixed.X, 0.5), second.survival_probabilities(mixed.X, 2.5e8)
    )


def test_threads_levels_and_kinds_of_x_agree(mixed, model, as_wide, monkeypatch):
    np.testing.assert_array_equal(fit(GOFAR(mixed.family, n_threads=3), mixed).coef_, model.coef_)
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", "scalar")
    np.testing.assert_allclose(fit(GOFAR(mixed.family), mixed).coef_, model.coef_, atol=1e-6)
    as_wide()
    wide = fit(GOFAR(mixed.family), replace(mixed, X=sparse.csr_array(mixed.X)))
    np.testing.assert_allclose(wide.coef_, model.coef_, atol=0.03)


def test_the_curves_are_calibrated(model, mixed):
    true = np.exp(-np.outer(np.exp(mixed.intercept + mixed.X @ mixed.coef.T)[:, 0], [0.09, 0.49]))
    assert np.abs(model.survival_probabilities(mixed.X, [0.3, 0.7])["y0"] - true).mean() < 0.04
    with pytest.warns(UserWarning, match="at goes up to 365, but .* no follow-up so long"):
        curves = model.survival_probabilities(mixed.X, [0, 100, 365])["y0"]
    assert (curves[:, 0] == 1).all()
    np.testing.assert_array_equal(curves[:, 1], curves[:, 2])
    with pytest.raises(ValueError, match="at must be a time of 0 or more"):
        model.survival_probabilities(mixed.X, np.nan)


def test_held_out_times_may_lie_beyond_all_the_training_rows():
    X, y, times = tied()
    order = np.argsort(times, kind="stable")
    folds = [(order[:200], order[200:]), (order[100:], order[:100])]
    model = quietly(GOFAR("survival", cv=folds).fit, X, y, times=times)
    assert_finite(model)
    assert np.isfinite(model.candidates_["gain"]).all()
    assert np.isfinite(model.score(X, y, times=1000 * times))


@pytest.mark.parametrize("censored", [0, 0.5, 0.95])
def test_noise_gives_no_factor(censored):
    problems = [simulated(seed, family="survival", censored=censored) for seed in range(10)]
    assert np.nanmean(1 - problems[0].Y) == pytest.approx(censored, abs=0.02)
    ranks = [fit(GOFAR("survival"), replace(one, X=np.roll(one.X, 1, 0))).rank_ for one in problems]
    assert np.count_nonzero(ranks) <= 1


@pytest.mark.parametrize("grouped", [False, True])
def test_confirm_is_coxs_model_with_robust_errors(grouped):
    data, groups = simulated(n=3000, family="survival", missing=0), np.arange(2500) // (1 + grouped)
    model = GOFAR("survival").fit(data.X[:500], data.Y[:500], times=data.times[:500])
    X, Y, times = data.X[500:], data.Y[500:], data.times[500:]
    result = gofar.confirm(model, X, Y, times=times, groups=groups if grouped else None)
    scores = model.transform(X)
    peer = PHReg(times[:, 0], scores, Y[:, 0]).fit()
    np.testing.assert_allclose(result.estimate[0], peer.params, atol=1e-5)

    def with_weight(row, change):
        """Lin and Wei's residual is the score's derivative by a row's weight."""
        weights = 1 + change * (groups == row)
        hazards = at_risk * (weights * np.exp(scores @ peer.params))
        means = hazards @ scores / hazards.sum(axis=1, keepdims=True)
        return (weights * Y[:, 0]) @ (scores - means)

    at_risk = times[:, [0]] <= times[:, 0]
    codes, blank = for_core(Y[:, 0], times[:, 0])
    own = Survival(parameters=blank).profiled(codes, scores @ peer.params, np.ones(2500), scores)[0]
    sums = np.transpose([np.bincount(groups, column) for column in own.T])
    for row in range(3):
        slope = (with_weight(row, 1e-4) - with_weight(row, -1e-4)) / 2e-4
        np.testing.assert_allclose(sums[row], slope, atol=1e-6)
    errors = np.linalg.norm(sums @ peer.cov_params(), axis=0)
    np.testing.assert_allclose(result.standard_error[0], errors, rtol=1e-3)


def test_inference_finds_the_true_predictors(mixed, model):
    sets = gofar.credible_sets(model, mixed.X, mixed.Y, times=mixed.times).sets
    assert {j for one in sets for j in one.predictors} == set(np.flatnonzero(mixed.U.any(axis=1)))
    with pytest.warns(UserWarning, match="seem to include training rows"):
        gofar.confirm(model, mixed.X, mixed.Y, times=mixed.times)
    given = mixed.X, mixed.Y
    stable = gofar.stability_selection(model, *given, times=mixed.times, n_subsamples=3)
    assert stable.predictors[mixed.U.any(axis=1)].min() == 1
    assert gofar.unit_rank_path(*given, mixed.family, times=mixed.times, lambdas=5).d[-1] > 1


def test_new_rows_without_censoring_are_not_taken_for_the_fits():
    data = simulated(n=1000, family="survival", censored=0, missing=0)
    model = GOFAR("survival").fit(data.X[:500], data.Y[:500], times=data.times[:500])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gofar.confirm(model, data.X[500:], data.Y[500:], times=data.times[500:])


def test_an_outcome_without_censoring_gets_direct_effects():
    data = simulated(n=1000, family="survival", censored=0)
    model = fit(gofar.MarginalGLM("survival"), data)
    assert error(model, data) < 0.25
    assert np.isfinite(model.cv_score_).all()


def test_heritability_is_on_the_scale_of_the_log_hazard():
    data = simulated(n=3000, family="survival", censored=0.6)
    variances = np.var(data.X @ data.coef.T, axis=0)
    found = fit(BayesianGOFAR("survival"), data).heritability_
    np.testing.assert_allclose(found, variances / (variances + np.pi**2 / 6), atol=0.06)


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_labels_and_times_by_name(library):
    X, y, times = tied()
    weight = X[:, 0] + np.sin(np.arange(300))
    plain = GOFAR(["gaussian", "survival"]).fit(X, np.c_[weight, y], times=times)
    Y = library.DataFrame({"weight": weight, "death": np.where(y, "Dead", "Alive")})
    for given in ({"death": times}, library.DataFrame({"death": times})):
        model = GOFAR({"death": "survival"}).fit(X, Y, times=given)
        np.testing.assert_array_equal(model.coef_, plain.coef_)
    assert "1 = dead" in str(model.summary())


def test_death_is_the_event_whatever_the_order_of_the_levels():
    X, y, times = tied()
    status = pd.Series(pd.Categorical(np.where(y, "dead", "alive"), ["dead", "alive"]))
    assert GOFAR("survival").fit(X, status, times=times).outcome_levels_ == [["alive", "dead"]]
    assert GOFAR().fit(X, status).outcome_levels_ == [["dead", "alive"]]


def test_mistakes_name_their_column_and_row():
    X, y, times = tied()
    Y, row = pd.DataFrame({"stroke": y}), np.arange(300) == 7
    for message, status, given in [
        (r"'stroke'.* has 2\. The first is in row \d+\. If 1 is censored", Y + 1, times),
        ("'stroke'.* times as times=", Y * times[:, None] + 3, times),
        *(
            (f"is {x} in row 7, for y column 'stroke'", Y, np.where(row, x, times))
            for x in (0, -1, np.nan, np.inf)
        ),
        ("'stroke': 'survival' needs times=", Y, None),
        ("times has shape", Y, times[1:]),
    ]:
        with pytest.raises(ValueError, match=message):
            GOFAR("survival").fit(X, status, times=given)
    with pytest.raises(ValueError, match="needs times="):
        GOFAR("survival").fit(X, Y, times=times).score(X, Y)
    with pytest.warns(UserWarning, match="times is not used"):
        model = GOFAR().fit(X, Y, times=times)
    with pytest.raises(ValueError, match="no 'survival' outcome"):
        model.survival_probabilities(X, 1)
    with pytest.raises(ValueError, match="'survival' needs predictors"):
        gofar.CoSparsePCA(family="survival").fit(Y)


@pytest.mark.parametrize("estimator", [GOFAR, BayesianGOFAR])
def test_no_events_and_a_single_one(estimator, tmp_path):
    X, y, times = tied()
    Y = pd.DataFrame({"stroke": y, "plague": 0 * y, "gout": np.arange(300) == 7})
    with pytest.warns(UserWarning, match="'plague': no events"):
        estimator("survival").fit(X, Y, times=times).save(tmp_path / "model")
    model = gofar.load(tmp_path / "model")
    assert model.coef_[0, 0] > 0.5
    assert not model.coef_[1].any()
    assert np.abs(model.coef_[2]).max() < 1
    assert (model.survival_probabilities(X, 20)["plague"] == 1).all()
    np.testing.assert_allclose(model.predict(X)[:, 1], 1)


@pytest.mark.parametrize(
    ("names", "is_pair"),
    [
        ("time status", True),
        ("futime fustat", True),
        ("OS.time OS", True),
        ("pfsMonths pfsEvent", True),
        ("time_to_stroke stroke", True),
        ("reaction_time smoker", False),
        ("years_of_school marital_status", False),
        ("weight death", False),
        ("bedtime smoking_status", False),
    ],
)
def test_a_time_and_its_status_draw_a_hint(names, is_pair, recwarn):
    X, y, _ = tied()
    GOFAR().fit(X, pd.DataFrame(np.c_[10 + X[:, 0] + np.sin(y), y], columns=names.split()))
    assert any("a time and its status" in str(one.message) for one in recwarn) == is_pair


def test_so_does_the_end_of_a_study():
    X, _, _ = tied()
    events = np.random.default_rng(0).exponential(size=300)
    Y = np.c_[np.minimum(events, 1), events < 1]
    with pytest.warns(UserWarning, match="columns 0 and 1 look like a time") as said:
        GOFAR().fit(X, Y)
    assert len(said) == 1
    with pytest.warns(UserWarning, match="look like") as said:
        GOFAR().fit(X, np.c_[events, X[:, 0] > 0])
    assert ["a time and its status" in str(one.message) for one in said] == [True, False]


def test_a_score_with_a_ceiling_is_no_time(recwarn):
    X, _, _ = tied()
    score = np.minimum(28 + 3 * X[:, 0], 30)
    GOFAR().fit(X, np.c_[score, score + 2 * X[:, 1] < 25])
    assert not recwarn


def test_a_constant_offset_changes_nothing():
    X, y, times = tied()
    plain, far = (GOFAR("survival").fit(X, y, times=times, offset=o) for o in (0, -500))
    np.testing.assert_allclose(far.coef_, plain.coef_, atol=1e-6)
    score = plain.score(X, y, times=times, offset=0)
    assert far.score(X, y, times=times, offset=-500) == pytest.approx(score)


@pytest.mark.parametrize("n", [1, 2, 37, 256])
def test_concordance_counts_every_pair(n):
    X, y, times = tied(n)
    score = X[:, 0].round()
    pairs = (y[:, None] == 1) & ((times[:, None] < times) | (times[:, None] == times) & (y == 0))
    wins = (np.sign(score[:, None] - score)[pairs] + 1) / 2
    Y = np.c_[y, 0 * y, np.nan * y]
    expected = [wins.mean() if len(wins) else np.nan, np.nan, np.nan]
    np.testing.assert_allclose(metrics.concordance(Y, np.c_[score, score, score], times), expected)


@pytest.mark.parametrize("estimator", [GOFAR, BayesianGOFAR, gofar.MarginalGLM])
def test_a_hazard_has_an_intercept_where_the_others_have_none(estimator, recwarn):
    data = simulated(n=1500, family=["survival", "gaussian"], missing=0)
    X, Y, controls = data.X + 3, data.Y.copy(), 3 + np.sin(np.arange(1500))
    Y[:, 1::2] += (3 * data.coef.sum(axis=1) - data.intercept)[1::2]
    model = estimator(data.family, fit_intercept=False)
    model.fit(X, Y, times=data.times, controls=controls)
    assert ["deviations from 0" in str(one.message) for one in recwarn] == [True]
    assert error(model, data) < 0.1
    assert not model.intercept_[1::2].any()
    theta = model.linear_predictor(X, controls=controls)[:, ::2]
    np.testing.assert_allclose(theta.mean(axis=0), 0, atol=0.05)


def test_without_an_intercept_each_outcome_gets_its_own_estimate():
    X, y, times = tied()
    X, other = X + 4, X[:, 3] + np.sin(np.arange(300))
    model = unpenalised(fit_intercept=False).set_params(family=["survival", "gaussian"], rank=2)
    model.fit(X[:, :3], np.c_[y, other], times=times, controls=X[:, 3])
    expected = PHReg(times, X, y).fit().params, np.linalg.lstsq(X, other, rcond=None)[0]
    np.testing.assert_allclose(np.c_[model.coef_, model.control_coef_], expected, atol=1e-5)


def test_metrics_pair_the_columns_of_frames_by_name():
    X, y, times = tied()
    Y, scores = pd.DataFrame({"a": y, "b": 1 - y}), pd.DataFrame({"a": X[:, 0], "b": X[:, 1]})
    for measure in (lambda *pair: metrics.concordance(*pair, times), metrics.auc):
        np.testing.assert_array_equal(measure(Y, scores[["b", "a"]]), measure(Y, scores))
    assert metrics.auc(Y, scores.set_axis(["a", "a"], axis=1)) == metrics.auc(Y, scores)
