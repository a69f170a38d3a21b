import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from problems import quietly, small
from scipy import stats
from statsmodels.stats.multitest import multipletests
from study import cells, nulls

import gofar
from gofar import GOFAR, confirm

PEERS = {
    "gaussian": sm.families.Gaussian(),
    "bernoulli": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}
SEEN, NEW = slice(300), slice(300, None)


@pytest.fixture(scope="module")
def study():
    return small(n_samples=800)


@pytest.fixture(scope="module")
def model(study):
    return GOFAR(study.family).fit(study.X[SEEN], study.Y[SEEN])


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("kind", ["plain", "groups", "relative"])
def test_it_is_a_glm_with_robust_errors(kind):
    """With enough rows, or groups, for Wald's test."""
    rng, study = np.random.default_rng(0), small(n_samples=20_000)
    given = {"controls": rng.normal(5, 2, (20_000, 2)), "offset": rng.normal(0, 0.2, 20_000)}
    given |= {"groups": np.arange(20_000) // 5} if kind == "groups" else {}
    given |= {"sample_weight": rng.uniform(0.5, 2, 20_000)} if kind == "relative" else {}
    seen, new = ({name: own[rows] for name, own in given.items()} for rows in (SEEN, NEW))
    model = GOFAR(study.family).fit(study.X[SEEN], study.Y[SEEN], **seen)
    result = confirm(model, study.X[NEW], study.Y[NEW], **new)
    design = sm.add_constant(np.c_[new["controls"], model.transform(study.X[NEW])])
    for k, y in enumerate(study.Y[NEW].T):
        rows = ~np.isnan(y)
        weights = new.get("sample_weight", np.ones(len(y)))[rows]
        peer = sm.GLM(
            y[rows], design[rows], PEERS[study.family[k]], new["offset"][rows], var_weights=weights
        )
        errors = {"cov_type": "HC0"}
        if kind == "groups":
            errors = {"cov_type": "cluster", "cov_kwds": {"groups": new["groups"][rows]}}
        peer = peer.fit(tol=1e-12, use_t=kind == "groups", **errors)
        np.testing.assert_allclose(result.estimate[k], peer.params[3:], atol=1e-6)
        np.testing.assert_allclose(result.standard_error[k], peer.bse[3:], rtol=1e-5)
        np.testing.assert_allclose(result.p_value[k], peer.pvalues[3:], rtol=1e-2, atol=1e-300)
        np.testing.assert_allclose(
            np.array(result.interval())[:, k].T, peer.conf_int()[3:], atol=1e-5
        )


def test_the_table_has_every_pair(study, model):
    result = confirm(model, study.X[NEW], study.Y[NEW])
    table = result.table(level=0.9).set_index(["factor", "outcome"])
    assert len(table) == 18
    row = table.loc[1, "y4"]
    assert row["fitted"] == model.V_[4, 1] * model.d_[1]
    assert row["estimate"] == result.estimate[4, 1]
    assert row["upper"] - row["estimate"] == pytest.approx(1.6449 * row["standard_error"], 1e-4)
    np.testing.assert_allclose(
        table["q_value"], multipletests(table["p_value"], method="fdr_bh")[1]
    )
    assert (table["q_value"][table["fitted"].abs() > 0.3] < 1e-3).all()


def test_a_weight_is_a_repeated_row(study, model):
    counts = np.random.default_rng(0).integers(0, 3, 500)
    X, Y, rows = study.X[NEW], study.Y[NEW], np.repeat(np.arange(500), counts)
    weighted, repeated = (
        confirm(model, X, Y, sample_weight=counts),
        confirm(model, X[rows], Y[rows]),
    )
    np.testing.assert_allclose(weighted.standard_error, repeated.standard_error, rtol=1e-5)


def test_null_p_values_are_uniform_under_over_dispersion_and_groups(model):
    rng, groups, found = np.random.default_rng(0), np.arange(1000) // 5, []
    for _ in range(40):
        X, noise = (rng.standard_normal((200, width))[groups] for width in (20, 9))
        Y = rng.poisson(np.exp(0.7 * noise)).astype(float)
        Y[:, 1::3] = Y[:, 1::3] > 0
        found.append([confirm(model, X, Y, groups=g).p_value for g in (groups, None)])
    grouped, ignored = np.swapaxes(found, 0, 1).reshape(2, -1)
    assert stats.kstest(grouped, "uniform").pvalue > 0.01
    assert np.mean(ignored < 0.05) > 0.15


def test_training_rows_are_recognised(study, model, tmp_path):
    model.save(tmp_path / "model")
    for rows in (SEEN, slice(None), slice(299, None, -1), slice(250, None), slice(0, 300, 3)):
        with pytest.warns(UserWarning, match="include training rows"):
            confirm(gofar.load(tmp_path / "model"), study.X[rows], study.Y[rows])


@pytest.mark.parametrize("outcomes", [1, 4, 9, 14])
def test_new_rows_that_happen_to_repeat_old_ones_are_not(outcomes):
    study = small(n_samples=3000, family="bernoulli", n_outcomes=outcomes, rank=1, missing=0)
    model = GOFAR().fit(study.X[SEEN], study.Y[SEEN])
    with pytest.warns(UserWarning, match="include training rows"):
        confirm(model, study.X[SEEN], study.Y[SEEN])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        confirm(model, study.X[NEW], study.Y[NEW])


def test_rows_that_had_no_weight_are_new(study):
    seen = np.arange(800) < 300
    model = GOFAR(study.family).fit(study.X, study.Y, sample_weight=seen)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = confirm(model, study.X, study.Y, sample_weight=~seen)
    np.testing.assert_allclose(
        result.p_value, confirm(model, study.X[NEW], study.Y[NEW]).p_value, 1e-3
    )


def test_what_cannot_be_estimated_is_nan_and_is_named(study, model):
    X, Y = study.X[NEW], study.Y[NEW].copy()
    Y[:, 0], Y[:, 1], Y[:, 2], Y[2:, 3] = 3, model.transform(X)[:, 0] > 0, np.nan, np.nan
    with pytest.warns(UserWarning, match="columns 0, 1, 2, 3: some effects cannot be estimated"):
        result = confirm(model, X, Y)
    for values in (result.estimate, result.p_value, result.q_value):
        np.testing.assert_array_equal(np.isnan(values), np.tile(np.arange(9)[:, None] < 4, 2))


def test_a_factor_that_is_constant_in_the_new_rows_has_no_estimate(study, model):
    X = np.where(model.U_[:, 0] != 0, 1.0, study.X[NEW])
    result = quietly(confirm, model, X, study.Y[NEW])
    np.testing.assert_array_equal(np.isnan(result.p_value), np.tile([True, False], (9, 1)))


def test_few_cases_and_few_groups_are_named(study, model):
    X, Y = study.X[NEW], study.Y[NEW].copy()
    with pytest.warns(UserWarning, match="only 5 groups"):
        confirm(model, X, Y, groups=np.arange(500) % 5)
    with pytest.raises(ValueError, match="only one group"):
        confirm(model, X, Y, groups=np.zeros(500))
    Y[:, 1] = np.arange(500) < 6
    with pytest.warns(UserWarning, match="column 1: so few cases"):
        confirm(model, X, Y)


def test_a_model_without_factors_has_nothing_to_test(study):
    model = gofar.MarginalGLM(study.family).fit(study.X[SEEN], study.Y[SEEN])
    result = confirm(model, study.X[NEW], study.Y[NEW])
    assert (result.p_value.shape, len(result.table())) == ((9, 0), 0)


@pytest.mark.parametrize("family", [*cells.EIGHT, "survival"])
@pytest.mark.parametrize("sample", ["15 rows", "5 events", "10 groups"])
def test_the_size_holds_in_small_samples(family, sample):
    p = np.concatenate(
        [quietly(nulls.confirmed, family, sample, r).p_value[nulls.IDLE] for r in range(2)]
    )
    assert np.isnan(p).mean() < 0.1
    assert 0.005 < np.mean(p < 0.05) < 0.085
    assert np.sum(p < 0.001) <= 2


def test_a_few_normal_rows_get_students_test():
    study = small(family="gaussian", rank=1, n_samples=312, missing=0)
    model = GOFAR().fit(study.X[SEEN], study.Y[SEEN])
    result, factor = confirm(model, study.X[NEW], study.Y[NEW]), model.transform(study.X[NEW])
    exact = np.array([stats.linregress(factor[:, 0], y).pvalue for y in study.Y[NEW].T])
    ratios = result.p_value[:, 0] / exact
    assert np.median(ratios) == pytest.approx(1, abs=0.02)
    assert ratios.min() > 0.999
    lower, upper = result.interval()
    assert (lower * upper <= 0)[result.p_value > 0.05].all()


@pytest.mark.parametrize("where", ["X", "y"])
def test_a_missing_code_in_new_rows_is_left_out(where, study, model):
    X, Y = study.X[NEW].copy(), study.Y[NEW].copy()
    k = np.flatnonzero(~np.isnan(Y[:, 0]))[0]
    (X if where == "X" else Y)[k, np.abs(model.U_[:, 0]).argmax() * (where == "X")] = -999
    with pytest.warns(UserWarning, match=f"{where} has values far .* -999"):
        result = confirm(model, X, Y)
    clean = confirm(model, study.X[NEW], study.Y[NEW])
    np.testing.assert_allclose(result.estimate, clean.estimate, atol=0.05)


def test_groups_that_the_fit_had_are_asked_for(study):
    model = GOFAR(study.family).fit(study.X[SEEN], study.Y[SEEN], groups=np.arange(300) // 3)
    with pytest.warns(UserWarning, match="fitted with groups"):
        confirm(model, study.X[NEW], study.Y[NEW])
