"""Answers, percentages, dates and repeated visits, as people record them."""

import numpy as np
import pandas as pd
import pytest
from problems import one_factor

import gofar
from gofar import GOFAR
from gofar._input.outcomes import reading, scales
from gofar._input.outcomes.times import Given

pytestmark = pytest.mark.filterwarnings("error")

X, _, FACTOR = one_factor()
RNG = np.random.default_rng(0)
RATING = np.digitize(RNG.logistic(2 * FACTOR), [-2, -0.7, 0.7, 2])
SILENT = np.arange(300) % 7 == 0
AGREEMENT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


def learned(y, family, trials=None):
    outcomes, coding = reading.learn(y, family, trials, Given())
    return outcomes.Y.to_numpy(), outcomes.trials, coding


def ordered(codes, levels):
    return pd.Series(pd.Categorical.from_codes(codes, levels, ordered=True), name="q")


@pytest.mark.parametrize(
    "label",
    ["Don't know", "Don\u2019t know", "(9) REFUSED", "Prefer not to say", "n/a", "Not sure"],
)
def test_a_non_answer_is_missing(label):
    y = ordered(np.where(SILENT, 5, RATING), [*AGREEMENT, label])
    gaps = ordered(np.where(SILENT, -1, RATING), AGREEMENT)
    with pytest.warns(UserWarning, match="column 'q': what seems to be no answer"):
        model = GOFAR().fit(X, y)
    np.testing.assert_array_equal(model.coef_, GOFAR().fit(X, gaps).coef_)
    assert model.score(X, y) == model.score(X, gaps)


def test_yes_no_and_dont_know():
    words = np.where(SILENT, "Don't know", np.where(RATING > 2, "Yes", "No"))
    with pytest.warns(UserWarning, match="no answer"):
        Y, _, coding = learned(pd.Series(words), "auto")
    assert coding.families == ["bernoulli"]
    np.testing.assert_array_equal(Y[:, 0], np.where(SILENT, np.nan, RATING > 2))


def test_doubt_in_the_middle_is_the_midpoint():
    levels = ["No", "Not sure", "Yes"]
    assert learned(ordered(RATING % 3, levels), "auto")[2].levels == [levels]


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        (range(1, 6), [9]),
        (range(1, 6), [8, 9]),
        (range(1, 6), [7, 8, 9]),
        (range(1, 3), [7, 8, 9]),
        (range(11), [77, 88, 99]),
        (range(1, 6), [-9, -1, 98, 99]),
        (range(5), [-3, -1]),
        (range(-2, 3), [-9]),
        ([0, 1, 2, 3, 4, 5, 7, 8, 9], [99]),
        ([0, 1, 2, 3, 4, 5, 8, 10], []),
        ([1, 3, 5, 7, 9], []),
        ([-2, -1, 1, 2], []),
        (range(-1, 4), []),
        (range(1, 10), []),
        ([], []),
    ],
)
def test_codes_are_told_from_levels(scale, codes):
    assert scales.codes_among(list(map(str, sorted([*scale, *codes])))) == list(map(str, codes))


def test_coded_ratings():
    y, gaps = (np.where(SILENT, code, RATING + 1) for code in (8 + np.arange(300) % 2, np.nan))
    with pytest.warns(UserWarning, match="missing: '8', '9'"):
        model = GOFAR("ordinal").fit(X, y)
    np.testing.assert_array_equal(model.coef_, GOFAR("ordinal").fit(X, gaps).coef_)
    assert model.score(X, y) == model.score(X, gaps)
    with pytest.warns(UserWarning, match="codes for missing values, such as 8, 9"):
        GOFAR(robust=False).fit(X, y)


@pytest.mark.parametrize(
    "levels",
    [
        AGREEMENT,
        ["Very dissatisfied", "Dissatisfied", "Neither", "Somewhat satisfied", "Very satisfied"],
        ["Not at all important", "Slightly important", "Important", "Very important"],
        ["low", "medium", "high"],
        ["Never", "Rarely", "Sometimes", "Often", "Always"],
        ["Poor", "Fair", "Good", "Very good", "Excellent"],
        ["6", "7", "8", "9", "10"],
        ["none", "<5", "5-9", "10-19", "20+"],
    ],
)
def test_an_alphabetical_order_is_put_right(levels):
    codes = RATING % len(levels)
    with pytest.warns(UserWarning, match="put in their own"):
        Y, _, coding = learned(
            pd.Series(pd.Categorical(np.array(levels)[codes], ordered=True)), "auto"
        )
    assert coding.levels == [levels]
    np.testing.assert_array_equal(Y[:, 0], codes)


def test_other_alphabetical_orders():
    for levels in (["mild", "moderate", "severe"], ["stage I", "stage II", "stage III"], [*"ABC"]):
        assert learned(ordered(RATING % 3, levels), "auto")[2].levels == [levels]
    for levels in (["bronze", "gold", "silver"], ["large", "medium", "small"], ["high", "low"]):
        with pytest.warns(UserWarning, match="may not be the scale's|was guessed"):
            assert learned(ordered(RATING % len(levels), levels), "auto")[2].levels == [levels]


TRIALS = RNG.integers(20, 900, 300)
SHARES = (
    np.c_[RNG.binomial(TRIALS, 0.4), RNG.binomial(TRIALS, 0.0005) * (TRIALS > 500)]
    / TRIALS[:, None]
)


def test_a_table_of_percentages_is_read_one_way():
    percentages = (100 * SHARES).round(1)
    assert percentages[:, 1].max() < 1
    with pytest.warns(UserWarning, match="read as percentages"):
        Y, _, coding = learned(percentages, "binomial", TRIALS)
    np.testing.assert_allclose(Y, percentages / 100)
    np.testing.assert_array_equal(
        reading.replay([[1, 0.5]], coding, 200, Given()).Y.to_numpy(), [[0.01, 0.005]]
    )
    np.testing.assert_allclose(learned(percentages, "binomial", 100)[0], Y)
    gaps = np.where(SILENT[:, None], np.nan, percentages)
    filled = gofar.CoSparsePCA("binomial").fit(gaps, trials=100).impute(gaps, trials=100)
    np.testing.assert_allclose(filled[SILENT].mean(axis=0), percentages.mean(axis=0), rtol=0.3)


def test_a_table_of_proportions_is_read_one_way():
    table = np.c_[SHARES, RATING > 3]
    np.testing.assert_array_equal(learned(table, "binomial", TRIALS)[0], table)
    with pytest.warns(UserWarning, match="column 2 are read as counts"):
        learned(np.c_[SHARES, RATING], "binomial", TRIALS)


def test_dosages_are_not_percentages():
    dosages = RNG.uniform(0, 2, (300, 2)).round(2)
    with pytest.warns(UserWarning, match="read as counts of successes"):
        np.testing.assert_allclose(learned(dosages, "binomial", 2)[0], dosages / 2)


@pytest.mark.parametrize(
    "y", [RNG.normal(0.45, 0.08, 300).round(2), RNG.normal(120, 15, 300).round()]
)
def test_rounded_measurements_draw_no_hint(y):
    assert learned(y, "auto")[2].families == ["gaussian"]


def test_a_series_in_a_dict_is_aligned():
    index = [f"s{i}" for i in range(300)]
    years = pd.Series(np.log(TRIALS / 100), index)
    frame, Y = X.set_axis(index), RNG.poisson(np.exp(FACTOR + years.to_numpy()))[:, None]
    ours, expected = (
        GOFAR("poisson").fit(frame, Y, offset={0: own}) for own in (years.sort_index(), years)
    )
    np.testing.assert_array_equal(ours.coef_, expected.coef_)
    np.testing.assert_array_equal(
        *(ours.predict(frame, offset={0: x}) for x in (years[::-1], years))
    )
    with pytest.warns(UserWarning, match=r"index of offset\[0\] differs .* paired by position"):
        ours.score(frame, Y, offset={0: years.reset_index(drop=True)})


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%b %d, %Y", "%d%b%y", "%Y-%m-%dT%H:%M"])
def test_dates_as_text_are_named(form):
    dates = pd.date_range("2020-01-01", periods=300).strftime(form).to_numpy()
    frame = pd.DataFrame({"x": FACTOR, "sampled": dates[np.arange(300) % 30]})
    with pytest.warns(UserWarning, match="'sampled' has 30 different dates"):
        GOFAR("ordinal").fit(frame, RATING)
    GOFAR("ordinal").fit(frame.astype({"sampled": "category"}), RATING)
    with pytest.raises(ValueError, match="300 different dates"):
        GOFAR("ordinal").fit(frame.assign(sampled=dates), RATING)


def visits(predictors, shared=1.0):
    rng, person = np.random.default_rng(1), np.repeat(np.arange(60), 6)
    X = rng.uniform(-1.7, 1.7, (60, predictors))[person]
    noise = shared * rng.standard_normal((60, 5))[person] + rng.standard_normal((360, 5))
    return X, X[:, :1] + noise, person


@pytest.mark.parametrize("predictors", [2, 30, 500])
def test_repeated_rows_suggest_groups(predictors):
    X, Y, person = visits(predictors)
    for given in (X, np.c_[X, X[:, 1] ** 2, np.arange(360) % 6]):
        with pytest.warns(UserWarning, match="only 60 different sets .* groups="):
            GOFAR().fit(given, Y)
    with pytest.warns(UserWarning, match="only 60 different IDs"):
        GOFAR().fit(pd.DataFrame(X + 0.1 * RNG.standard_normal(X.shape), person), Y)
    GOFAR().fit(X, Y, groups=person)


def test_independent_replicates_do_not():
    X, Y, person = visits(30, shared=0)
    assert GOFAR().fit(pd.DataFrame(X, person), Y).rank_ == 1
    design = np.c_[person % 3, person // 3 % 4, person // 12]
    assert GOFAR().fit(design, Y - X[:, :1] + design[:, :1] * design[:, 1:2]).rank_ == 1
