"""Late entry, strata, ties and competing events."""

import warnings
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from problems import error, quietly
from scipy.optimize import minimize
from sklearn.model_selection import cross_val_score

import gofar
from gofar import GOFAR, BayesianGOFAR, _core, metrics
from gofar._families.follow_up import RiskSets
from gofar._families.survival import censor
from gofar.datasets import make_cosparse

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TIES = "breslow", "efron"


def cohort(n=300, seed=0, steps=12):
    """The second predictor goes with the entry and the stratum, and has no effect."""
    rng = np.random.default_rng(seed)
    X, strata = rng.standard_normal((n, 3)), rng.integers(3, size=n)
    entry = np.floor(steps * rng.random(n)) * (rng.random(n) < 0.6)
    X[:, 1] += entry / steps + strata / 2
    waits = steps * rng.exponential(np.exp(-X @ [0.8, 0, -0.4] - strata / 2 + 0.7))
    y, spans = censor(rng, waits, 0.3)
    return X, y, {"times": entry + np.ceil(spans), "entry": entry, "strata": strata}


def unpenalised(ties="breslow", **given):
    return gofar.MixedRRR("survival", rank=1, ridge=0, tol=1e-8, ties=ties, **given)


def terms(y, theta, ties, weights=None, *, times, entry=0, strata=None):
    """The stratum, time, weight and denominator of each term of the partial likelihood."""
    strata = np.zeros(len(y)) if strata is None else strata
    weights = np.ones(len(y)) if weights is None else weights
    for home, time in sorted(set(zip(strata[y == 1], times[y == 1], strict=True))):
        hazards = weights * np.exp(theta) * (strata == home) * (entry < time) * (time <= times)
        tied = (y == 1) & (times == time) & (strata == home)
        for share in np.arange(tied.sum()) / tied.sum() * (ties == "efron"):
            yield home, time, weights[tied].mean(), hazards.sum() - share * hazards[tied].sum()


def loss(y, theta, ties, weights=None, **timing):
    events = y if weights is None else y * weights
    each = terms(y, theta, ties, weights, **timing)
    return sum(weight * np.log(total) for *_, weight, total in each) - events @ theta


def cox(X, y, ties, weights=None, **timing):
    def objective(b):
        return loss(y, X @ b, ties, weights, **timing)

    return minimize(objective, np.zeros(X.shape[1]), jac="3-point", tol=1e-8).x


@pytest.mark.parametrize(
    ("ties", "left_out"), list(product(TIES, ["", "entry", "strata", "entry strata"]))
)
def test_coefficients_curves_and_score_are_coxs(ties, left_out):
    X, y, timing = cohort()
    timing = {name: own for name, own in timing.items() if name not in left_out}
    model = unpenalised(ties).fit(X, y, **timing)
    np.testing.assert_allclose(model.coef_[0], b := cox(X, y, ties, **timing), atol=1e-6)
    homes, at, steps = (
        timing.get("strata"),
        np.array([0, 3, 7.5, 20]),
        terms(y, X @ b, ties, **timing),
    )
    hazards = sum(
        np.outer((0 if homes is None else homes) == home, at >= time) * weight / total
        for home, time, weight, total in steps
    )
    curves = model.survival_probabilities(X, at, strata=homes)["y0"]
    np.testing.assert_allclose(curves, np.exp(-np.exp(X @ b)[:, None] * hazards), atol=1e-5)
    later = model.survival_probabilities(X, at, strata=homes, entry=3)["y0"]
    np.testing.assert_allclose(later, np.minimum(curves / curves[:, [1]], 1))
    homes = 0 * y if homes is None else homes
    counts = np.unique(np.c_[homes, timing["times"]][y == 1], axis=0, return_counts=True)[1]
    least = sum(np.log(d - np.arange(d) * (ties == "efron")).sum() for d in counts)
    fitted, null = (loss(y, theta, ties, **timing) - least for theta in (X @ b, 0 * y))
    assert model.score(X, y, **timing) == pytest.approx(1 - fitted / null, rel=1e-6)


@pytest.mark.parametrize("level", _core.supported_levels())
def test_every_vector_level_agrees(level, monkeypatch):
    X, y, timing = cohort(301)
    expected = unpenalised("efron").fit(X, y, **timing).coef_
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    np.testing.assert_allclose(unpenalised("efron").fit(X, y, **timing).coef_, expected, atol=1e-7)


@pytest.mark.parametrize("ties", TIES)
def test_close_event_times_are_merged_within_the_tolerance(ties, monkeypatch):
    X, y, timing = cohort(60_000, steps=10**7)
    exact, merged, counts = unpenalised(ties).fit(X, y, **timing), RiskSets.merged, []

    def coarsely(places, weights, _):
        counts.append((made := merged(places, weights, 1e-3)).starts[-1])
        return made

    monkeypatch.setattr(RiskSets, "merged", coarsely)
    model = unpenalised(ties).fit(X, y, **timing)
    assert max(counts) < y.sum() / 2
    np.testing.assert_allclose(model.coef_, exact.coef_, atol=1e-3)
    np.testing.assert_allclose(model.family_parameters_, exact.family_parameters_, atol=2e-3)


def test_weights_under_efrons_rule(rng):
    X, y, timing = cohort()
    counts, relative = rng.integers(0, 4, 300), rng.uniform(0.5, 2, 300)
    rows = np.repeat(np.arange(300), counts)
    repeated = cox(X[rows], y[rows], "efron", **{name: own[rows] for name, own in timing.items()})
    for weights, expected in (
        (counts, repeated),
        (relative, cox(X, y, "efron", relative, **timing)),
    ):
        model = quietly(unpenalised("efron").fit, X, y, sample_weight=weights, **timing)
        np.testing.assert_allclose(model.coef_[0], expected, atol=1e-6)


@pytest.mark.parametrize("ties", TIES)
def test_confirm_has_the_robust_errors(ties):
    X, y, timing = cohort(1000)
    model = GOFAR("survival", ties=ties).fit(X, y, **timing)
    X, y, timing = cohort(150, seed=1)
    found, z = gofar.confirm(model, X, y, **timing), model.transform(X)
    [b] = cox(z, y, ties, **timing)

    def second(change, weights):
        """A derivative of the score, by a change of the coefficient or of the weights."""
        return (
            sum(
                i
                * j
                * loss(
                    y,
                    z[:, 0] * (b + 1e-3 * (i + j * change)),
                    ties,
                    1 + 1e-3 * j * weights,
                    **timing,
                )
                for i, j in product((-1, 1), repeat=2)
            )
            / 4e-6
        )

    influences = np.array([second(0, own) for own in np.eye(150)]) / second(1, np.zeros(150))
    assert found.estimate[0, 0] == pytest.approx(b, abs=1e-5)
    assert found.standard_error[0, 0] == pytest.approx(np.linalg.norm(influences), rel=0.01)


@pytest.mark.parametrize("estimator", [GOFAR, BayesianGOFAR])
def test_both_estimators_sets_and_files(estimator, tmp_path):
    data = make_cosparse(
        *(2000, 30, 8),
        family=["survival", "gaussian"],
        rank=2,
        predictors_per_factor=4,
        correlation=0,
        missing=0.1,
        late_entry=0.5,
        n_strata=4,
        visits=40,
    )
    timing = {"times": data.times, "entry": data.entry, "strata": data.strata}
    model = estimator(data.family, ties="efron").fit(data.X, data.Y, **timing)
    assert error(model, data) < 0.07
    other = estimator(data.family, ties="efron", n_threads=3).fit(data.X, data.Y, **timing)
    np.testing.assert_array_equal(other.coef_, model.coef_)
    sets = gofar.credible_sets(model, data.X, data.Y, **timing).sets
    assert {j for one in sets for j in one.predictors} >= set(np.flatnonzero(data.U.any(axis=1)))
    model.save(tmp_path / "model")
    loaded = gofar.load(tmp_path / "model")
    assert loaded.family_parameters_ == model.family_parameters_
    assert loaded.score(data.X, data.Y, **timing) == model.score(data.X, data.Y, **timing)
    given = {"at": 0.7, "competing": ["y0", "y2"], "strata": data.strata}
    np.testing.assert_equal(*(one.cumulative_incidence(data.X, **given) for one in (loaded, model)))


@pytest.mark.parametrize("size", [2, 100])
def test_strata_that_a_fold_holds_out_whole_are_scored_by_themselves(size, rng):
    """Matched pairs, and centres that are the groups too."""
    strata, X = np.arange(2000) // size, rng.standard_normal((2000, 40))
    waits = rng.exponential(np.exp(-0.6 * X[:, 0] + rng.normal(size=2000)[strata]))
    given = {
        "times": np.minimum(waits, 1),
        "strata": strata,
        "groups": strata if size > 2 else None,
    }
    lasso = gofar.MarginalGLM("survival").fit(X, waits < 1, **given).coef_[0]
    assert lasso[0] == pytest.approx(0.55, abs=0.17)
    assert np.count_nonzero(lasso) < 25
    assert GOFAR("survival").fit(X, waits < 1, **given).coef_[0, 0] == pytest.approx(0.6, abs=0.17)


@pytest.mark.parametrize("estimator", [GOFAR, BayesianGOFAR])
def test_a_predictor_that_varies_mostly_between_strata(estimator, rng):
    strata, X = rng.integers(10, size=6000), rng.standard_normal((6000, 8))
    X[:, 1] = 0.3 * X[:, 1] + strata / 3
    given = {"times": rng.exponential(np.exp(strata / 2 - 0.8 * X[:, 1])), "strata": strata}
    model = estimator("survival").fit(X, y := np.ones(6000), **given)
    assert model.coef_[0, 1] == pytest.approx(0.8, abs=0.15)
    if estimator is BayesianGOFAR:
        with pytest.warns(UserWarning, match="mostly between the strata in column 1"):
            BayesianGOFAR(["survival", "gaussian"]).fit(
                X, np.c_[y, X.sum(axis=1) + rng.normal(size=6000)], **given
            )


def test_a_baseline_is_saved_in_few_bytes(tmp_path):
    data = make_cosparse(20_000, 5, 2, family="survival", rank=1, censored=0)
    GOFAR("survival").fit(data.X, data.Y, times=data.times).save(tmp_path / "model")
    assert (tmp_path / "model").stat().st_size < 22 * data.Y.size


def test_episodes_are_the_rows_that_they_divide(rng):
    X, y, timing = cohort(steps=1000)
    whole = unpenalised().fit(X, y, **timing)
    middle = timing["entry"] + rng.uniform(0.1, 0.9, 300) * (timing["times"] - timing["entry"])
    X, y, people = np.repeat(X, 2, axis=0), np.c_[0 * y, y].ravel(), np.arange(600) // 2
    parts = {"entry": np.c_[timing["entry"], middle], "times": np.c_[middle, timing["times"]]}
    parts = {name: own.ravel() for name, own in parts.items()} | {
        "strata": timing["strata"][people]
    }
    divided = unpenalised().fit(X, y, groups=people, **parts)
    np.testing.assert_allclose(divided.coef_, whole.coef_, atol=1e-6)
    for rows in (np.arange(600), rng.permutation(600)):
        own = {name: values[rows] for name, values in parts.items()}
        assert "episodes" in gofar.check_data(X[rows], y[rows], "survival", **own).check.values
    with pytest.warns(UserWarning, match="Pass each row's start as entry="):
        GOFAR("survival").fit(X, y, times=parts["times"], groups=people)


def test_entries_and_exits_as_two_columns_of_times_are_named():
    X, y, timing = cohort()
    ages = 40 + np.c_[timing["entry"], timing["times"]]
    with pytest.warns(UserWarning, match="pass the first as entry="):
        GOFAR("survival", ties="efron").fit(X, np.c_[y, 1 - y], times=ages)
    with pytest.raises(ValueError, match="pass the first as entry="):
        GOFAR("survival").fit(X, y, times=ages)


@pytest.mark.parametrize("ties", TIES)
def test_yearly_visits(ties, rng):
    X = np.column_stack([rng.integers(0, 2, 4000), rng.standard_normal((4000, 3))])
    onset = 2 * rng.exponential(size=4000) * np.exp(-0.8 * X[:, 0])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = GOFAR("survival", ties=ties).fit(X, onset < 4, times=np.minimum(np.ceil(onset), 4))
    assert ["Pass ties='efron'" in str(one.message) for one in said] == [True] * (ties != "efron")
    assert (model.coef_[0, 0] > 0.62) == (ties == "efron")
    curve = model.survival_probabilities(X, [1, 2, 3])["y0"].mean(axis=0)
    np.testing.assert_allclose(curve, [np.mean(onset > year) for year in (1, 2, 3)], atol=0.025)


@pytest.mark.parametrize(("ties", "steps"), list(product(TIES, [1, 12, 10**6])))
def test_without_predictors_the_incidence_is_aalen_and_johansens(ties, steps, rng):
    X, y, timing = cohort(steps=steps)
    times, entry, strata = timing.values()
    Y = y[:, None] * (rng.integers(3, size=(300, 1)) == np.arange(3))
    model = quietly(GOFAR("survival", ties=ties).fit, 0 * X, Y, **timing)
    at = np.array([100, 0, 1, 2.5]) * steps
    found = quietly(model.cumulative_incidence, X[:3], at, ["y0", "y1", "y2"], strata=[0, 1, 2])
    for home in range(3):
        free, expected = 1, np.zeros((3, 4))
        for time in np.unique(times[strata == home]):
            is_at_risk = (strata == home) & (entry < time) & (time <= times)
            shares = Y[is_at_risk & (times == time)].sum(axis=0) / is_at_risk.sum()
            expected += free * np.outer(shares, at >= time)
            free *= 1 - shares.sum()
        np.testing.assert_allclose([own[home] for own in found.values()], expected, atol=1e-10)


def test_the_incidence_is_each_rows_risk(rng):
    X = rng.standard_normal((8000, 4))
    rates = np.exp(X[:, :2] * [1, -0.7]) * [0.3, 1]
    waits = np.c_[rng.exponential(1 / rates), rng.exponential(3, 8000)]
    Y = pd.DataFrame({"relapse": waits.argmin(axis=1) == 0, "death": waits.argmin(axis=1) == 1})
    model = GOFAR("survival").fit(X, Y, times=waits.min(axis=1))
    found = model.cumulative_incidence(X, 1.5, competing=["relapse", "death"], entry=0.5)
    total = rates.sum(axis=1, keepdims=True)
    assert np.abs(np.hstack([*found.values()]) + rates / total * np.expm1(-total)).mean() < 0.02
    far = quietly(model.cumulative_incidence, 30 * X, [1, 99], competing=list(Y))
    assert 0 <= sum(far.values()).min() < sum(far.values()).max() <= 1
    for competing in ("death", ["death", "death"], []):
        with pytest.raises(ValueError, match="must be a list of different outcomes"):
            model.cumulative_incidence(X, 1, competing)


@pytest.mark.parametrize("causes", [[0, 1, 2, 3], ["censored", "relapse", "death", "graft"]])
def test_a_status_with_several_causes_is_shown_the_way(causes):
    X, _, timing = cohort()
    with pytest.raises(ValueError, match="competing causes, give each a column"):
        GOFAR("survival").fit(X, np.take(causes, np.arange(300) % 4), **timing)


def test_concordance_compares_the_rows_at_risk():
    X, y, timing = cohort()
    (times, entry, strata), score = timing.values(), X[:, 0].round()
    pairs = (times[:, None] < times) | (times[:, None] == times) & (y == 0)
    pairs &= (y[:, None] == 1) & (entry < times[:, None]) & (strata[:, None] == strata)
    expected = np.mean(np.sign(score[:, None] - score)[pairs] + 1) / 2
    np.testing.assert_allclose(metrics.concordance(y, score, **timing), [expected])


@pytest.fixture(scope="module")
def plain():
    X, y, timing = cohort()
    model = GOFAR("survival").fit(X, y, **timing)
    return SimpleNamespace(X=X, y=y, timing=timing, model=model)


CONTAINERS = [np.asarray, pd.Series, pl.Series, list, lambda x: pd.DataFrame({"day": x})]
CONTAINERS += [lambda x: {0: x}, np.ndarray.tolist]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("origin", [np.timedelta64(0, "ms"), np.datetime64("1969-12-20", "ms")])
def test_durations_and_dates_are_taken(container, origin, plain, tmp_path):
    days = {name: origin + plain.timing[name].astype("m8[D]") for name in ("times", "entry")}
    given = plain.timing | {name: container(own) for name, own in days.items()}
    GOFAR("survival").fit(plain.X, plain.y, **given).save(tmp_path / "model")
    model = gofar.load(tmp_path / "model")
    np.testing.assert_array_equal(model.coef_, plain.model.coef_)
    np.testing.assert_equal(
        model.survival_probabilities(plain.X, origin + np.timedelta64(9, "D"), strata=1),
        plain.model.survival_probabilities(plain.X, 9, strata=1),
    )


def test_kinds_of_time_are_not_mixed(plain):
    dates = np.datetime64("2020-01-01") + plain.timing["times"].astype("m8[D]")
    with pytest.raises(ValueError, match="entry has numbers, but the times are dates"):
        GOFAR("survival").fit(plain.X, plain.y, **plain.timing | {"times": dates})
    with pytest.warns(UserWarning, match="at risk from one and the same day"):
        GOFAR("survival").fit(plain.X, plain.y, times=dates)
    with pytest.raises(ValueError, match="at has dates, but the times are numbers"):
        plain.model.survival_probabilities(plain.X, dates[0], strata=1)


def test_scikit_survivals_y_is_taken(plain):
    X, times = plain.X, plain.timing["times"]
    y = np.rec.fromarrays([plain.y == 1, times], names="dead,days")
    model, expected = GOFAR().fit(X, y), GOFAR("survival").fit(X, plain.y, times=times)
    np.testing.assert_array_equal(model.coef_, expected.coef_)
    assert metrics.concordance(y, X[:, 0]) == metrics.concordance(plain.y, X[:, 0], times)
    assert cross_val_score(GOFAR(), X, y, cv=2).min() > 0
    with pytest.raises(ValueError, match="in place of times="):
        GOFAR().fit(X, y, times=times)


def test_strata_may_be_any_labels(plain):
    strata = plain.timing["strata"]
    names = np.take(["Ulm", "Bonn", "Kiel"], strata)
    pairs = pd.DataFrame({"odd": strata % 2, "high": strata > 1})
    expected = plain.model.survival_probabilities(plain.X, 9, strata=1.0 * strata)["y0"]
    for labels in (names, pd.Categorical(names), pl.Series(names), pairs):
        model = GOFAR("survival").fit(plain.X, plain.y, **plain.timing | {"strata": labels})
        found = model.survival_probabilities(plain.X, 9, strata=labels)["y0"]
        np.testing.assert_allclose(found, expected, atol=1e-8)


def test_mistakes_name_their_column_and_row(plain):
    X, timing, model, row = plain.X, plain.timing, plain.model, np.arange(300) == 7
    Y = pd.DataFrame({"stroke": np.where(row, 1, plain.y)})
    for entry in (timing["times"], 999, np.nan):
        with pytest.raises(ValueError, match=r"before the time, .* row 7, for y column 'stroke'"):
            GOFAR("survival").fit(X, Y, **timing | {"entry": np.where(row, entry, 0)})
    with pytest.raises(ValueError, match="strata is missing in row 7"):
        GOFAR("survival").fit(X, Y, **timing | {"strata": np.where(row, np.nan, 1)})
    with pytest.raises(ValueError, match="strata must have a label for each of the 300 rows"):
        GOFAR("survival").fit(X, Y, **timing | {"strata": "centre"})
    with pytest.raises(ValueError, match="strata has '9' in row 7, which the fit did not have"):
        model.survival_probabilities(X, 5, strata=9 * row)
    with pytest.raises(ValueError, match="strata= is needed"):
        model.survival_probabilities(X, 5)
    for name in ("entry", "strata"):
        with pytest.raises(ValueError, match=f"{name}= is needed"):
            model.score(X, plain.y, **timing | {name: None})
        with pytest.warns(UserWarning, match=f"{name} is not used"):
            GOFAR().fit(X, plain.y, **{name: timing[name]})
    renamed = timing | {"strata": timing["strata"] + 9}
    assert model.score(X, plain.y, **renamed) == pytest.approx(model.score(X, plain.y, **timing))
    with pytest.warns(UserWarning, match="constant within each stratum"):
        GOFAR("survival").fit(X, Y, controls=timing["strata"], **timing)


def test_a_stratum_without_events_or_without_rows(plain):
    is_last = plain.timing["strata"] == 2
    Y = np.c_[np.where(is_last, 0, plain.y), np.where(is_last, np.nan, plain.y)]
    model = gofar.MarginalGLM("survival").fit(plain.X, Y, **plain.timing)
    with pytest.warns(UserWarning, match="no value of y column 1 in the stratum '2' of row 0"):
        curves = model.survival_probabilities(plain.X[:2], 9, strata=[2, 0])
    assert curves["y0"][0] == 1
    assert np.isnan(curves["y1"][:, 0]).tolist() == [True, False]


def test_a_curve_that_rests_on_few_early_rows_is_named():
    X, y, timing = cohort(steps=1000)
    times, entry = timing["times"] + 10, timing["entry"] + 10
    y[0], entry[0], times[0] = 1, 0, 5
    model = GOFAR("survival").fit(X, y, times=times, entry=entry)
    with pytest.warns(UserWarning, match="Pass an entry= of 5 or later"):
        model.survival_probabilities(X, 100)
    assert model.survival_probabilities(X, 100, entry=5)["y0"].mean() > 0.8
