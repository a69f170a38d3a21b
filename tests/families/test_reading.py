"""How ratings, trials and amounts are read, and what is said of bad ones."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from problems import assert_finite, assert_same_fit, one_factor, quietly
from sklearn.model_selection import cross_val_score

import gofar
from gofar import GOFAR
from gofar._checks.families import is_skewed

LEVELS = ["never", "seldom", "often", "always"]
X, _, FACTOR = one_factor()
RNG = np.random.default_rng(1)
RATING = np.digitize(RNG.logistic(2 * FACTOR), [-2, 0, 2])
TRIALS = 5 + np.arange(300) % 7
SUCCESSES = RNG.binomial(TRIALS, 1 / (1 + np.exp(-FACTOR))).astype(float)
COST = RNG.gamma(2, np.exp(FACTOR))
WORDS = np.array(LEVELS)[RATING]


def changed(values, rows, value):
    copy = np.array(values, dtype=float)
    copy[rows] = value
    return copy


@pytest.mark.parametrize(
    "y",
    [
        pd.DataFrame({"use": pd.Categorical(WORDS, LEVELS, ordered=True)}),
        pl.DataFrame({"use": pl.Series(WORDS, dtype=pl.Enum(LEVELS))}),
        pa.table({"use": pa.DictionaryArray.from_arrays(RATING, LEVELS, ordered=True)}),
    ],
    ids=["pandas", "polars", "arrow"],
)
def test_an_ordered_category_is_ordinal(y):
    model = GOFAR().fit(X, y)
    assert (model.family_, model.outcome_levels_) == (["ordinal"], [LEVELS])
    assert_same_fit(model, GOFAR("ordinal").fit(X, RATING))
    assert model.coef_[0, 0] > 0
    assert model.score(X, y) == model.score(X, pd.DataFrame({"use": RATING})) > 0.1
    assert model.score(X, y) == model.score(X, pd.DataFrame({"use": WORDS}))


def test_numbers_are_their_own_levels():
    values = np.array([-1, 0.5, 2, 10])
    model = GOFAR("ordinal").fit(X, values[RATING])
    assert model.outcome_levels_ == [["-1", "0.5", "2", "10"]]
    np.testing.assert_allclose(model.predict(X), model.level_probabilities(X)["y0"] @ values)
    assert model.score(X, values[RATING]) == GOFAR("ordinal").fit(X, RATING).score(X, RATING)


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("count", [0, 1])
def test_a_level_may_be_rare_or_absent(place, count):
    levels = [*LEVELS[:place], "odd", *LEVELS[place:]]
    words = np.where(np.arange(300) < count, "odd", WORDS)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = GOFAR(direct_effects=True).fit(X, pd.Series(pd.Categorical(words, levels, True)))
    chances = model.level_probabilities(X)["y"]
    assert chances.min() > 0
    assert 0.2 < chances[:, place].sum() < 2
    assert model.cv_score_[0] > 0.15
    np.testing.assert_allclose(model.coef_, GOFAR("ordinal").fit(X, RATING).coef_, atol=0.2)


def test_a_level_that_only_the_test_rows_have_is_scored_as_the_nearest():
    y = changed(RATING, 0, 4)
    with pytest.warns(UserWarning, match="has 4.0, but its levels at fit.*row 0.*nearest"):
        assert cross_val_score(GOFAR("ordinal"), X, y, cv=3).min() > 0.1
    model = GOFAR().fit(X, pd.Series(pd.Categorical(WORDS, LEVELS, ordered=True)))
    with pytest.raises(ValueError, match=r"'twice'.*row 3"):
        model.score(X, pd.Series(np.where(np.arange(300) == 3, "twice", WORDS)))


def test_trials_come_in_every_form():
    Y = pd.DataFrame({"a": SUCCESSES, "b": FACTOR + RNG.standard_normal(300)})
    family = {"a": "binomial"}
    expected = GOFAR(family).fit(X, Y, trials=TRIALS)
    for trials in (
        {"a": TRIALS},
        pd.DataFrame({"a": TRIALS}),
        np.c_[TRIALS, -TRIALS],
        pd.Series(TRIALS),
    ):
        assert_same_fit(GOFAR(family).fit(X, Y, trials=trials), expected)
    shares = GOFAR(family).fit(X, Y.assign(a=SUCCESSES / TRIALS), trials=TRIALS)
    assert_same_fit(shares, expected)
    with pytest.raises(ValueError, match=r"column 'a' had its own trials.*trials="):
        expected.score(X, Y)
    even = GOFAR(family).fit(X, Y, trials=11)
    assert even.score(X, Y) == even.score(X, Y, trials=11)


def test_proportions_stay_proportions_in_rows_that_happen_to_be_whole():
    model = GOFAR("binomial").fit(X, SUCCESSES / TRIALS, trials=TRIALS)
    rows = (SUCCESSES == 0) | (SUCCESSES == TRIALS)
    scores = [
        model.score(X[rows], y[rows], trials=TRIALS[rows]) for y in (SUCCESSES / TRIALS, SUCCESSES)
    ]
    assert scores[0] == scores[1] > 0.3


def test_zero_trials_are_missing():
    trials = changed(TRIALS, slice(20), 0)
    gaps = GOFAR("binomial").fit(
        X, changed(SUCCESSES, slice(20), np.nan), trials=changed(TRIALS, 3, np.nan)
    )
    assert_same_fit(GOFAR("binomial").fit(X, changed(SUCCESSES, slice(20), 0), trials=trials), gaps)


def test_trials_follow_the_rows_in_a_search():
    with sklearn.config_context(enable_metadata_routing=True):
        estimator = GOFAR("binomial").set_fit_request(trials=True).set_score_request(trials=True)
        assert cross_val_score(estimator, X, SUCCESSES, params={"trials": TRIALS}, cv=3).min() > 0.3


@pytest.mark.parametrize(
    ("family", "y", "given", "message"),
    [
        (
            "binomial",
            changed(SUCCESSES, 7, 40),
            {"trials": TRIALS},
            "40 successes in 5 trials, in row 7.*'poisson'",
        ),
        ("binomial", changed(SUCCESSES, 7, -1), {"trials": TRIALS}, "has -1.*row 7"),
        ("binomial", SUCCESSES, {"trials": changed(TRIALS, 7, np.nan)}, "is nan in row 7"),
        ("binomial", SUCCESSES, {"trials": changed(TRIALS, 7, -2)}, "is -2 in row 7"),
        ("binomial", SUCCESSES, {}, "is binomial.* so it needs trials="),
        ("gamma", changed(COST, 7, 0), {}, "has 0.*row 7.*'tweedie'"),
        ("gamma", changed(COST, 7, -3), {}, "has -3.*row 7.*'gaussian'"),
        ("tweedie", changed(COST, 7, -3), {}, "has -3.*row 7.*'gaussian'"),
        ("ordinal", COST, {}, "300 levels.*'gaussian'"),
        ("ordinal", WORDS, {}, "no order.*ordered=True"),
        ("auto", pd.Categorical(WORDS), {}, "ordered category type.*'ordinal'"),
    ],
)
def test_bad_values_are_named(family, y, given, message):
    with pytest.raises(ValueError, match=message) as caught:
        GOFAR(family).fit(X, pd.DataFrame({"spent": y}), **given)
    assert "column 'spent'" in str(caught.value)


@pytest.mark.parametrize("power", [1, 2.0, "best", [1.5, 1.5], np.nan])
def test_a_bad_power_is_named(power):
    with pytest.raises(ValueError, match="tweedie_power"):
        GOFAR("tweedie", tweedie_power=power).fit(X, COST)


def test_a_power_may_be_given_by_name():
    Y = pd.DataFrame({"a": COST * (RATING > 0), "b": COST * (RATING > 0), "c": COST})
    model = GOFAR(["tweedie", "tweedie", "gamma"], tweedie_power={"a": 1.25}).fit(X, Y)
    assert model.tweedie_power_[0] == 1.25 != model.tweedie_power_[1]
    assert np.isnan(model.tweedie_power_[2])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (RATING + 1, "counts or ratings.*'ordinal'"),
        (RATING - 2, "like ratings.*'ordinal'"),
        (SUCCESSES / TRIALS, "proportions.*'binomial'"),
        (COST, "skewed amounts.*'gamma'"),
        (COST * (RATING > 0), "amounts with zeros.*'tweedie'"),
    ],
)
def test_numbers_stay_gaussian_with_a_suggestion(y, message):
    with pytest.warns(UserWarning, match=message):
        assert GOFAR().fit(X, y).family_ == ["gaussian"]


def test_few_rows_of_symmetric_values_do_not_look_skewed():
    columns = np.random.default_rng(0).random((5000, 50))
    assert np.mean([is_skewed(y) for y in columns]) < 0.005


def test_likely_mistakes_are_named():
    with pytest.warns(UserWarning, match="trials is not used"):
        GOFAR().fit(X, FACTOR, trials=TRIALS)
    with pytest.warns(UserWarning, match="1e\\+09 in column 0, row 5"):
        assert GOFAR("gamma").fit(X, changed(COST, 5, 1e9)).rank_ == 1


@pytest.mark.parametrize(
    "options", [{}, {"direct_effects": True, "background": True}, {"refine": False}], ids=str
)
def test_awkward_outcomes_do_not_spoil_the_others(options):
    awkward = [
        ("ordinal", np.full(300, 3)),
        ("ordinal", np.digitize(FACTOR, [-1, 0, 1])),
        ("ordinal", changed(np.zeros(300), 4, 1)),
        ("binomial", np.zeros(300)),
        ("binomial", TRIALS),
        ("gamma", np.full(300, 2.5)),
        ("tweedie", np.zeros(300)),
        ("tweedie", changed(np.zeros(300), 4, 1e4)),
        ("gamma", changed(COST, slice(3, None), np.nan)),
    ]
    for family, y in awkward:
        estimator = GOFAR(["gamma", "binomial", family], **options)
        model = quietly(estimator.fit, X, np.c_[COST, SUCCESSES, y], trials=TRIALS)
        assert_finite(model)
        assert np.isfinite(model.predict(X)).all()
        np.testing.assert_allclose(
            model.coef_[:2, :2], [[0.7, -0.7]] * 2, atol=0.2, err_msg=str(y[:9])
        )
        assert np.isfinite(
            quietly(
                gofar.credible_sets, model, X, np.c_[COST, SUCCESSES, y], trials=TRIALS
            ).inclusion
        ).all()
