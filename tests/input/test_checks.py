"""check_data shows what fit says, and the checks tell faults from sound data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from problems import one_factor, quietly

import gofar
from gofar import GOFAR, check_data

pytestmark = pytest.mark.filterwarnings("error")

X, Y, FACTOR = one_factor()
RNG = np.random.default_rng(1)
ONSET, END = 500 * RNG.exponential(size=300) * np.exp(-FACTOR), RNG.uniform(50, 1200, 300)
DEAD, DAYS = pd.DataFrame({"dead": 1 * (ONSET <= END)}), np.minimum(ONSET, END).round() + 1


def said_by(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(one.message) for one in caught]


def test_sound_data_have_no_findings():
    table = check_data(X, Y)
    assert list(table) == ["check", "argument", "columns", "rows", "what", "done", "cure"]
    assert len(table) == 0


def test_the_table_has_the_warnings_of_the_fit(monkeypatch, rng):
    faulty = X.assign(flat=1.0, seen=[f"2020-01-{1 + i % 9:02}" for i in range(300)])
    y = Y.assign(visits=rng.poisson(20, 300), side=rng.choice(["left", "right"], 300))
    y.loc[[7, 9], "g1"] = 999
    given = {"controls": np.ones((300, 1)), "trials": 5, "sample_weight": np.full(300, 4)}
    warned = said_by(GOFAR(max_rank=20).fit, faulty, y, **given)
    monkeypatch.setattr("gofar._estimators.gofar.fit_factors", lambda *_, **__: pytest.fail("fit"))
    table = check_data(faulty, y, **given)
    assert (table.what + " " + table.done + " " + table.cure).tolist() == warned
    assert table[["check", "argument", "columns", "rows"]].values.tolist() == [
        ["unused argument", "trials", "", ""],
        ["yes or no", "y", "side", ""],
        ["dates", "X", "seen", ""],
        ["weights", "sample_weight", "", ""],
        ["family", "y", "visits", ""],
        ["wild values", "y", "g1", "7, 9"],
        ["constant", "X", "flat", ""],
        ["collinear controls", "controls", "0", ""],
    ]
    assert (table[["what", "done", "cure"]] != "").all(axis=None)


def test_it_takes_the_estimators_parameters_and_gives_the_errors_of_the_fit():
    gaps, typo = X.mask(X > 2.5), Y.mask(Y > 3.5, 999)
    with pytest.raises(ValueError, match="impute_predictors=True"):
        check_data(gaps, Y)
    assert len(check_data(gaps, typo, impute_predictors=True, robust=False)) == 0
    assert list(check_data(X, typo, library="dict")["check"]) == ["wild values"]


def test_repeated_rows_are_found_without_a_fit(rng):
    people = np.arange(300) // 5
    shared = rng.standard_normal((60, 3))[people]
    table = check_data(X.set_axis(people), (Y + 2 * shared).set_axis(people))
    assert table.check.tolist() == ["repeated rows"]
    assert len(check_data(X.set_axis(people), Y.set_axis(people))) == 0


def test_subsamples_report_the_whole_data_once():
    said = said_by(gofar.stability_selection, GOFAR(), X.assign(flat=1.0), Y, n_subsamples=3)
    assert [text[:30] for text in said] == ["X is constant in column 'flat'"]


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "gamma", "gaussian"])
def test_values_that_are_large_by_their_offset_are_not_wild(family, rng):
    offset = np.where(np.arange(300) % 50 == 3, 7.0, 0.0)
    means = np.exp(1 + offset + 0.3 * FACTOR)[:, None] * rng.gamma(3, 1 / 3, (300, 4))
    y = means if family == "gamma" else 1.0 * rng.poisson(means)
    if family == "gaussian":
        offset, y = 50 * offset, 50 * offset[:, None] + rng.standard_normal((300, 4))
    assert len(check_data(X, y, family, offset=offset)) == 0
    y[10, 2] = 1e7
    assert check_data(X, y, family, offset=offset).rows.tolist() == ["10"]


def test_a_subgroup_is_not_wild_but_codes_and_other_units_are(rng):
    is_few, spread = np.arange(300) % 15 == 0, rng.uniform(-1, 1, 300)
    latitude = np.where(is_few, -8, 42) + 10 * spread * np.where(is_few, 0.4, 1.5)
    assert len(check_data(X.assign(latitude=latitude), Y)) == 0
    latitude[4] = -999
    assert check_data(X.assign(latitude=latitude), Y).rows.tolist() == ["4"]
    height = (170 + 20 * spread) / np.where(is_few, 100, 1)
    score = np.where(is_few, 98 + np.arange(300) % 2, (50 + 8 * spread).round())
    table = check_data(X.assign(height=height, score=score), Y)
    assert set(", ".join(table["columns"]).split(", ")) == {"height", "score"}


@pytest.mark.parametrize(
    "column",
    [DAYS, (DAYS / 365.25).round(2), np.log(DAYS), DEAD.dead, np.where(DEAD.dead, "yes", "no")],
    ids=["days", "years", "log", "status", "label"],
)
@pytest.mark.parametrize("argument", ["X", "controls"])
def test_a_time_or_a_status_among_the_predictors_is_named(column, argument):
    controls = "left" if argument == "controls" else None
    y = DEAD.mask(np.arange(300)[:, None] % 9 == 0)
    table = check_data(X.assign(left=column), y, "survival", times=DAYS, controls=controls)
    table = table[table.check == "outcome as predictor"]
    assert (table.argument.tolist(), table["columns"].str[:4].tolist()) == ([argument], ["left"])


def test_an_outcome_in_a_wide_array_is_named_and_a_strong_predictor_is_not(rng):
    wide = rng.standard_normal((300, 5000))
    wide[:, 17], wide[:, 4000] = Y.g0 + 0.01 * rng.standard_normal(300), 5 - 2 * Y.g2
    with pytest.warns(UserWarning, match="X column 4000: a copy .* y column 2"):
        gofar.MixedRRR(rank=1, ridge=1).fit(wide, Y.to_numpy())


@pytest.mark.parametrize("estimator", [GOFAR, gofar.BayesianGOFAR, gofar.MarginalGLM])
@pytest.mark.parametrize(
    ("means", "has_ones", "named"),
    [(4, False, "x0"), (-2.5, False, "x0"), (10 * np.eye(10)[3], True, "x3")],
)
def test_predictors_far_from_zero_are_named_without_an_intercept(estimator, means, has_ones, named):
    controls = np.ones(len(X)) if has_ones else None
    said = said_by(estimator(fit_intercept=False).fit, X + means, Y, controls=controls)
    assert any(named in one and "standard deviations from 0" in one for one in said)


@pytest.mark.parametrize(
    ("estimator", "means"), [(GOFAR, 1), (GOFAR, 20 * np.eye(10)[3]), (gofar.MixedRRR, 20)]
)
def test_they_are_not_where_no_effect_is_lost(estimator, means):
    model = estimator(fit_intercept=False).fit(X + means, Y)
    np.testing.assert_allclose(model.coef_[:, :2], [[0.5**0.5, -(0.5**0.5)]] * 3, atol=0.25)


@pytest.mark.parametrize("name", ["CNSR", "alive", "is_censored", "eventFree alive"])
def test_a_status_that_is_named_as_a_censoring_flag_is_questioned(name):
    flag = (1 - DEAD).set_axis([name], axis=1)
    assert check_data(X, flag, "survival", times=DAYS).check.tolist() == ["censoring flag"]
    in_words = flag.map(lambda value: "Yes" if value else "No")
    found, right = (GOFAR("survival").fit(X, y, times=DAYS).coef_ for y in (in_words, DEAD))
    np.testing.assert_array_equal(found, right)


@pytest.mark.parametrize("name", ["status", "not_censored", "uncensored", "survival"])
def test_other_names_of_a_status_are_not(name):
    assert len(check_data(X, DEAD.set_axis([name], axis=1), "survival", times=DAYS)) == 0


@pytest.mark.parametrize(
    "labels",
    [
        ("LIVING", "DECEASED"),
        ("0:LIVING", "1:DECEASED"),
        ("Censored", "Died"),
        ("censored", "uncensored"),
        ("censored", "not censored"),
        ("survived", "died"),
        ("no event", "event"),
        ("event-free", "Event"),
        ("withdrew", "relapse"),
        ("censored", "arrest"),
        ("Alive", "Dead with tumor"),
    ],
    ids="/".join,
)
@pytest.mark.parametrize("order", [None, 1, -1])
def test_a_status_in_words(labels, order):
    status = np.array(labels)[DEAD.dead]
    y = pd.DataFrame({"s": pd.Categorical(status, labels[::order]) if order else status})
    model = gofar.MarginalGLM("survival").fit(X, y, times=DAYS)
    assert model.outcome_levels_ == [[label.lower() for label in labels]]
    risk = model.predict(X)
    assert gofar.metrics.concordance(y, risk, DAYS) == gofar.metrics.concordance(DEAD, risk, DAYS)
    assert model.coef_[0, 0] > 0.4


def test_a_censored_row_is_asked_for_its_time_and_an_event_may_be_left_out():
    with pytest.raises(ValueError, match=r"censored.*follow-up") as error:
        GOFAR("survival").fit(X, DEAD, times=np.where(DEAD.dead, DAYS, np.nan))
    assert "NaN" not in str(error.value)
    with pytest.raises(ValueError, match="make y NaN"):
        GOFAR("survival").fit(X, DEAD, times=np.where(DEAD.dead, np.nan, DAYS))


def test_normalised_expression_is_not_called_proportions(rng):
    counts, trials = rng.poisson(0.3, (300, 4)), rng.integers(20, 90, 300)[:, None]
    expression = np.log1p(counts / rng.uniform(4, 9, (300, 1)))
    for y in (expression, expression / expression.max(axis=0), expression.round(2)):
        assert "proportions" not in " ".join(check_data(X, y).what)
    assert "proportions" in check_data(X, counts / trials).what[0]


@pytest.mark.parametrize("frame", [np.asarray, pd.DataFrame])
def test_rs_missing_value_is_an_ordinary_one(frame):
    def marked(values, bits):
        values = np.array(values, dtype=np.float64)
        values.view(np.uint64)[:5] = bits
        return frame(values)

    def fitted(bits):
        given = {"controls": marked(END, bits), "offset": marked(END / 1e4, bits)}
        model = GOFAR(impute_predictors=True).fit(marked(X, bits), y := marked(Y, bits), **given)
        error = gofar.metrics.deviance(y, Y.to_numpy() + 1, "gaussian")
        return [*model.coef_.ravel(), model.score(marked(X, bits), y, **given), error]

    assert quietly(fitted, 0x7FF00000000007A2) == quietly(fitted, 0x7FF8000000000000)
