"""Every argument that has a row for each person stays with that person."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from plink_files import write_bed
from sklearn.model_selection import KFold, cross_val_score

import gofar
from gofar import MarginalGLM, metrics

pytestmark = pytest.mark.filterwarnings("error")

N, RNG = 400, np.random.default_rng(0)
CALLS = RNG.binomial(2, 0.3, (N, 12))
TABLE = pd.DataFrame(
    {
        "IID": [f"p{i}" for i in range(N)],
        "stroke": 1.0 * (RNG.random(N) < 0.8),
        "cured": RNG.binomial(5, 0.2 + 0.2 * CALLS[:, 2]),
        "times": RNG.exponential(size=N) * np.exp(-CALLS[:, 3]),
        "trials": RNG.integers(5, 9, N),
        "controls": RNG.standard_normal(N),
        "offset": RNG.random(N),
        "sample_weight": RNG.uniform(0.5, 2, N),
        "groups": RNG.integers(0, 50, N).astype(str),
    }
)
Y, FAMILY, OTHERS = ["stroke", "cured"], ["survival", "binomial"], list(TABLE)[3:]
SHUFFLED = TABLE.sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def G(tmp_path_factory):
    return gofar.read_plink(write_bed(tmp_path_factory.mktemp("x") / "x", CALLS))


def fitted(X, y, column):
    return MarginalGLM(FAMILY).fit(X, y, **{name: column(name) for name in OTHERS})


def by_position(G, rows=slice(None)):
    return fitted(G[rows], TABLE[Y][rows], lambda name: TABLE[name].to_numpy()[rows])


@pytest.mark.parametrize("frame", [SHUFFLED, SHUFFLED.reset_index(drop=True)])
def test_the_columns_of_one_frame_stay_together(frame, G):
    model, right = fitted(G, frame[["IID", *Y]], frame.get), by_position(G)
    np.testing.assert_array_equal(model.coef_, right.coef_)
    assert model.coef_[0, 3] == pytest.approx(1, abs=0.35)
    given = {name: frame[name] for name in OTHERS[:-1]} | {"times": {"stroke": frame.times * 2}}
    plain = {name: TABLE[name] for name in OTHERS[:-1]}
    assert model.score(G, frame[["IID", *Y]], **given) == right.score(G, TABLE[Y], **plain)
    np.testing.assert_array_equal(
        model.predict(G, controls=frame[["IID", "controls"]], offset=frame.offset),
        right.predict(G, controls=TABLE.controls, offset=TABLE.offset),
    )
    sets = gofar.credible_sets(model, G, frame[["IID", *Y]], groups=frame.groups, **given)
    assert sets.inclusion[3] > 0.95


@pytest.mark.parametrize("kind", ["pandas", "polars", "numpy"])
def test_a_table_of_more_people_takes_its_other_columns_along(kind, G):
    frame = pl.from_pandas(SHUFFLED) if kind == "polars" else SHUFFLED
    column = (lambda name: frame[name].to_numpy()) if kind == "numpy" else frame.__getitem__
    model = fitted(G[:300], frame[["IID", *Y]], column)
    np.testing.assert_array_equal(model.coef_, by_position(G, slice(300)).coef_)


def test_a_person_whom_the_table_lacks_needs_no_weight_or_group(G):
    frame = TABLE[:300][::-1]
    model = fitted(G, frame[["IID", *Y]], frame.get)
    np.testing.assert_allclose(model.coef_, by_position(G, slice(300)).coef_, atol=0.02)


@pytest.mark.parametrize("kind", [pd.Series, pl.Series, np.asarray])
def test_a_column_that_could_be_in_either_order_is_named(kind, G):
    with pytest.warns(UserWarning, match="Those of times have no IDs.* X's order already"):
        model = MarginalGLM("survival").fit(
            G, SHUFFLED[["IID", "stroke"]], times=kind(TABLE.times.to_numpy())
        )
    assert model.coef_[0, 3] == pytest.approx(1, abs=0.35)


def test_a_table_that_read_table_gave_is_in_order(G, tmp_path):
    SHUFFLED[["IID", "times"]].to_csv(tmp_path / "times.csv", index=False)
    y, times = (
        SHUFFLED[["IID", "stroke"]].reset_index(drop=True),
        G.read_table(tmp_path / "times.csv"),
    )
    model = MarginalGLM("survival").fit(G, y, times=times["times"])
    assert model.coef_[0, 3] == pytest.approx(1, abs=0.35)


def test_genotypes_as_outcomes_are_aligned_too(G):
    found, right = (
        gofar.MixedRRR("gaussian", rank=1, ridge=1).fit(G[:, :6], y).coef_
        for y in (G[::-1, 6:], G[:, 6:])
    )
    np.testing.assert_array_equal(found, right)


def test_a_dict_in_a_cross_validation():
    with sklearn.config_context(enable_metadata_routing=True):
        model = MarginalGLM("survival").set_fit_request(times=True).set_score_request(times=True)

        def scores(times, X=TABLE[["controls"]].assign(x=CALLS[:, 3])):  # noqa: B008
            options = {"cv": KFold(2, shuffle=True, random_state=0), "error_score": "raise"}
            return cross_val_score(model, X, TABLE[["stroke"]], params={"times": times}, **options)

        np.testing.assert_array_equal(scores({"stroke": TABLE.times}), scores(TABLE.times))
        with pytest.raises(ValueError, match="pass a frame"):
            scores({"stroke": TABLE.times.to_numpy()})


def test_trials_are_aligned_without_predictors(rng):
    Y = pd.DataFrame(rng.binomial(TABLE[["trials"]], 0.4, (N, 3)), columns=list("abc"))
    model = gofar.CoSparsePCA("binomial").fit(Y, trials=TABLE.trials)
    with pytest.raises(ValueError, match="index of trials differs"):
        model.impute(Y, trials=SHUFFLED.trials)


@pytest.mark.parametrize("shuffled", ["stroke", "offset", "times"])
def test_metrics_pair_series_by_their_index(shuffled):
    y, score, times = (
        (SHUFFLED if name == shuffled else TABLE)[name] for name in ("stroke", "offset", "times")
    )
    right = metrics.concordance(*(TABLE[name].to_numpy() for name in (y.name, "offset", "times")))
    assert metrics.concordance(y, score, times) == right
    if shuffled == "offset":
        assert metrics.auc(y, score) == metrics.auc(y, TABLE.offset)
        assert metrics.deviance(y, score, "bernoulli") == metrics.deviance(
            y, TABLE.offset, "bernoulli"
        )
        assert metrics.coef_error(TABLE.offset, score) == 0


def test_predictions_in_a_new_frame_are_paired_by_position():
    right = metrics.auc(SHUFFLED.stroke[:99].to_numpy(), SHUFFLED.offset[:99].to_numpy())
    assert metrics.auc(SHUFFLED.stroke[:99], pd.Series(SHUFFLED.offset[:99].to_numpy())) == right
    with pytest.warns(UserWarning, match="index of score differs.* paired by position"):
        found = metrics.auc(SHUFFLED.stroke, pd.Series(SHUFFLED.offset.to_numpy()))
    assert found == metrics.auc(TABLE.stroke, TABLE.offset)
    assert metrics.auc(TABLE.stroke.map({0: "no", 1: "yes"}), TABLE.offset) == found
