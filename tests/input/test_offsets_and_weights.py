from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from problems import assert_same_fit, one_factor, quietly
from sklearn.model_selection import RepeatedStratifiedKFold, StratifiedKFold, StratifiedShuffleSplit

import gofar
from gofar import GOFAR
from gofar._families import family_named
from gofar._fit import folds
from gofar._input.reading import read_training

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def counts(exposure, rate=1.0):
    X, _, factor = one_factor()
    means = rate * exposure[:, None] * np.exp(0.5 * np.c_[factor, -factor])
    return X, np.random.default_rng(1).poisson(means)


@pytest.mark.parametrize("named", [dict, pd.DataFrame, pl.DataFrame])
def test_an_offset_goes_only_to_the_outcomes_that_it_names(named, tmp_path):
    X, Y, _ = one_factor()
    log_size = np.linspace(8, 10, len(X))
    Y["c"] = counts(np.exp(log_size), 1e-3)[1][:, 0]
    offset, full = named({"c": log_size}), np.outer(log_size, [0, 0, 0, 1])
    expected = GOFAR({"c": "poisson"}).fit(X, Y, offset=full)
    GOFAR({"c": "poisson"}).fit(X, Y, offset=offset).save(tmp_path / "model")
    model = gofar.load(tmp_path / "model")
    assert_same_fit(model, expected)
    for given in (offset, log_size, full):
        np.testing.assert_allclose(model.predict(X, offset=given), expected.predict(X, offset=full))
    with pytest.warns(UserWarning, match="names y column 'g0', but at fit it was for y column 'c'"):
        model.predict(X, offset=named({"g0": log_size}))


def test_a_series_named_after_an_outcome_warns_and_a_stray_name_is_refused():
    X, Y, _ = one_factor()
    with pytest.warns(UserWarning, match=r"added to all the outcomes.*offset=\{'g0': offset\}"):
        model = GOFAR().fit(X, Y, offset=X.x5.rename("g0"))
    with pytest.warns(UserWarning, match="It is added to all of them"):
        predicted = model.predict(X, offset=X.x5.to_frame("g0"))
    np.testing.assert_array_equal(predicted, model.predict(X, offset=X.x5))
    with pytest.raises(ValueError, match="offset names 'x5', but y's columns are 'g0'"):
        GOFAR().fit(X, Y, offset=X[["x5"]].assign(g0=0.0))


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
@pytest.mark.parametrize(
    ("low", "high", "rate", "message"),
    [
        (5000, 50_000, 1e-3, "offset is 50000 in row 299"),
        (1, 10, 1, "grow in proportion to the offset"),
        (0.01, 1, 20, "grow in proportion to the offset"),
    ],
)
def test_an_exposure_without_its_log_warns(family, low, high, rate, message):
    exposure = np.linspace(low, high, 300)
    X, Y = counts(exposure, rate)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030 - such a fit warns of much else
        GOFAR(family).fit(X, Y, offset=exposure)
    assert message in str(caught[0].message)
    assert "pass its log" in str(caught[0].message)
    model = GOFAR(family).fit(X, Y, offset=np.log(exposure))
    np.testing.assert_allclose(model.intercept_, np.log(rate), atol=0.1)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_a_true_log_does_not_warn_even_if_it_fits_badly(power):
    size = np.linspace(5000, 50_000, 300)
    X, Y = counts((size / 1000) ** power)
    assert GOFAR("poisson").fit(X, Y, offset=np.log(size)).rank_ == 1


def test_a_scalar_offset_is_broadcast():
    X, Y = counts(np.ones(300))
    model, plain = GOFAR("poisson").fit(X, Y, offset=2), GOFAR("poisson").fit(X, Y)
    np.testing.assert_allclose(model.intercept_, plain.intercept_ - 2, atol=1e-3)
    np.testing.assert_allclose(model.predict(X[:2], offset=0), plain.predict(X[:2]) / np.e**2, 1e-2)


def test_zero_exposure_is_ignored_where_the_weight_is_zero():
    exposure = np.r_[0, 0, np.linspace(0.5, 2, 298)]
    X, Y = counts(exposure)
    with np.errstate(divide="ignore"):
        offset = np.log(exposure)
    with pytest.raises(ValueError, match=r"rows 0, 1, .*exposure of 0.* sample_weight of 0"):
        GOFAR("poisson").fit(X, Y, offset=offset)
    model = GOFAR("poisson").fit(X, Y, offset=offset, sample_weight=exposure > 0)
    expected = GOFAR("poisson").fit(X[2:], Y[2:], offset=offset[2:])
    assert_same_fit(model, expected)
    assert model.score(X, Y, exposure > 0, offset=offset) == pytest.approx(
        expected.score(X[2:], Y[2:], offset=offset[2:])
    )
    assert model.predict(X, offset=offset)[:2].max() < 1e-100


@pytest.mark.parametrize("kind", [GOFAR, gofar.MixedRRR, gofar.MarginalGLM])
def test_large_whole_weights_warn_until_their_kind_is_given(kind):
    X, Y, _ = one_factor()
    weights = np.random.default_rng(0).integers(500, 3000, len(X))
    with pytest.warns(UserWarning, match="read as repeats.*weight_kind='relative'"):
        guessed = kind().fit(X, Y, sample_weight=weights)
    assert_same_fit(kind(weight_kind="frequency").fit(X, Y, sample_weight=weights), guessed)
    relative = kind(weight_kind="relative").fit(X, Y, sample_weight=weights)
    assert_same_fit(relative, kind().fit(X, Y, sample_weight=weights / weights.mean()), 1e-5)
    assert kind is not GOFAR or relative.coef_.any(axis=0).sum() == 2


@pytest.mark.parametrize("view", [np.s_[:, 0], np.s_[::-1, 0], np.s_[:, :1]])
def test_strided_weights(data, view):
    weights = np.random.default_rng(0).uniform(0.5, 2, (150, 2))[view]
    one, other = (
        gofar.unit_rank_path(data.X, data.Y, data.family, sample_weight=w, lambdas=3)
        for w in (weights, weights.ravel().copy())
    )
    assert one.d[-1] == other.d[-1] > 0


def test_proportions_get_advice_that_works():
    X, _, factor = one_factor()
    trials = 5 + np.arange(len(X)) % 20
    successes = np.random.default_rng(0).binomial(trials, 1 / (1 + np.exp(-factor)))
    with pytest.raises(ValueError, match=r"is binomial.* so it needs trials="):
        GOFAR("binomial").fit(X, successes / trials, sample_weight=trials)
    model = GOFAR("binomial").fit(X, successes / trials, trials=trials)
    np.testing.assert_allclose(model.coef_[0, :2], [0.707, -0.707], atol=0.1)


@pytest.mark.parametrize("outcomes", [1, 4])
@pytest.mark.parametrize(
    "splitter",
    [
        StratifiedKFold(3),
        RepeatedStratifiedKFold(n_splits=3, n_repeats=2, random_state=0),
        StratifiedShuffleSplit(3, test_size=1 / 3, random_state=0),
    ],
)
def test_stratified_folds_with_gaps_share_out_the_rarest_cases(splitter, outcomes):
    X, Y, factor = one_factor()
    case = np.where(np.arange(len(X)) == 0, np.nan, factor >= np.sort(factor[1:])[-12])
    y = case if outcomes == 1 else Y.assign(g2=factor > 0, case=case)
    data = read_training(X, y, "auto")
    division = folds.row_folds(data, folds.fitting_weights(data), splitter, 0)
    assert set(np.nan_to_num(case) @ division.test) == {4}
    assert quietly(GOFAR(cv=splitter).fit, X, y).rank_ >= 1


@pytest.mark.parametrize(
    "family",
    [
        "gaussian",
        "bernoulli",
        "binomial",
        "ordinal",
        "poisson",
        "negative_binomial",
        "gamma",
        "tweedie",
    ],
)
def test_the_offset_is_in_the_baseline_of_the_score_and_of_the_summary(family):
    rng = np.random.default_rng(0)
    X, depth = rng.standard_normal((400, 3)), rng.normal(0, 2, 400)
    own = {"ordinal": [-1.0, 1.0], "tweedie": [1.5]}.get(family, [])
    y = replace(family_named(family), parameters=own).sample(rng, depth + X[:, 0], 5)
    given = {"offset": depth} | ({"trials": 5} if family == "binomial" else {})
    model = gofar.GOFAR(family, robust=False, tweedie_power=1.5).fit(X, y, **given)
    null = gofar.GOFAR(family, fixed_lambda=1e9, tweedie_power=1.5, tol=1e-8).fit(X, y, **given)
    assert null.score(X, y, **given) == pytest.approx(0, abs=1e-7)
    assert model.explained_deviance_[0] == pytest.approx(model.score(X, y, **given), rel=0.2)
