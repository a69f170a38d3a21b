import re

import numpy as np
import pytest
from problems import assert_same_fit, quietly, small
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import r2_score
from sklearn.model_selection import GroupKFold, KFold, RepeatedKFold

import gofar
from gofar import GOFAR, metrics
from gofar._fit import folds
from gofar._input.reading import read_training


def relative_error(model, data):
    return np.sum((model.coef_ - data.coef) ** 2) / np.sum(data.coef**2)


@pytest.mark.parametrize("method", ["sequential", "parallel"])
@pytest.mark.parametrize("start", ["auto", "sparse", "reduced_rank", "marginal"])
def test_it_recovers_the_factors(method, start):
    data = small(1, n_samples=1500)
    model = GOFAR(data.family, method=method, start=start).fit(data.X, data.Y)
    false_positives, false_negatives = metrics.support_errors(data.U, data.V, model.U_, model.V_)
    assert model.rank_ == 2
    assert false_positives < 10
    assert false_negatives == 0
    assert relative_error(model, data) < 0.03


@pytest.mark.parametrize("method", ["sequential", "parallel"])
@pytest.mark.parametrize(
    "options", [{"refine": False}, {"solver": "mm", "tol": 1e-2}, {"holdout": "entries"}]
)
def test_the_other_procedures_come_close(method, options):
    data = small(1, n_samples=400, family=["gaussian", "bernoulli"])
    assert (
        relative_error(GOFAR(data.family, method=method, **options).fit(data.X, data.Y), data) < 0.1
    )


def test_refinement_beats_the_published_procedure_and_parts_equal_factors():
    errors = []
    for seed in range(5):
        data = gofar.datasets.make_cosparse(strengths=[3, 3, 3], random_state=seed)
        refined, published = (
            quietly(m.fit, data.X, data.Y) for m in (GOFAR(), GOFAR.as_published())
        )
        errors.append([relative_error(refined, data), relative_error(published, data)])
        assert max(metrics.support_errors(data.U, data.V, refined.U_, refined.V_)) < 3
    refined_error, published_error = np.mean(errors, axis=0)
    assert refined_error < published_error / 3


def test_the_attributes_keep_their_promises(data, fitted):
    factors = fitted.transform(data.X)
    np.testing.assert_allclose(factors, data.X @ fitted.U_)
    np.testing.assert_allclose(factors.var(axis=0), 1)
    np.testing.assert_allclose(np.linalg.norm(fitted.V_, axis=0), 1)
    assert fitted.d_[0] > fitted.d_[1] > 0
    np.testing.assert_allclose(fitted.coef_, (fitted.U_ * fitted.d_ @ fitted.V_.T).T)
    theta = fitted.linear_predictor(data.X)
    np.testing.assert_allclose(theta, fitted.intercept_ + data.X @ fitted.coef_.T)
    np.testing.assert_allclose(
        fitted.predict(data.X)[:, :3],
        np.c_[theta[:, 0], 1 / (1 + np.exp(-theta[:, 1])), np.exp(theta[:, 2])],
    )
    assert fitted.control_coef_.shape == (9, 0)
    assert fitted.family_ == data.family
    np.testing.assert_allclose(
        fitted.dispersion_[::3], np.nanmean((data.Y - theta)[:, ::3] ** 2, axis=0)
    )


def test_score_and_explained_deviance_are_r2_for_gaussian_outcomes():
    data = small(family="gaussian", rank=1, missing=0)
    model = GOFAR().fit(data.X, data.Y)
    weights = np.arange(150.0)
    assert model.score(data.X, data.Y, weights) == pytest.approx(
        r2_score(data.Y, model.predict(data.X), sample_weight=weights)
    )
    assert model.explained_deviance_ == pytest.approx([model.score(data.X, data.Y)], abs=1e-4)


def test_unrelated_predictors_give_rank_0():
    data = small(n_predictors=200)
    models = [GOFAR(data.family).fit(np.roll(data.X, k, 0), data.Y) for k in range(1, 8)]
    model = sorted(models, key=lambda one: one.rank_)[4]
    assert model.transform(data.X).shape == (150, 0)
    np.testing.assert_allclose(model.predict(data.X)[0], np.nanmean(data.Y, axis=0), 1e-4)


def test_direct_effects_are_apart_from_the_factors():
    data = small(family="gaussian", n_samples=400, n_predictors=30, rank=1, missing=0)
    Y, alone = data.Y.copy(), np.flatnonzero(data.V[:, 0] == 0)
    Y[:, alone] += data.X[:, 20:26]
    model = quietly(GOFAR(max_rank=1, direct_effects=True).fit, data.X, Y)
    np.testing.assert_allclose(model.direct_coef_[alone, np.arange(20, 26)], 1, atol=0.3)
    np.testing.assert_allclose(
        model.coef_, model.V_ * model.d_ @ model.U_.T + model.direct_coef_.toarray()
    )
    np.testing.assert_allclose(model.predict(data.X), model.intercept_ + data.X @ model.coef_.T)
    np.testing.assert_allclose(model.predict(data.X).mean(axis=0), Y.mean(axis=0), atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"refine": False}, {"start": "reduced_rank"}, {"direct_effects": True}]
)
def test_a_penalty_factor_frees_or_excludes(data, options):
    factor = np.ones(20)
    factor[0], factor[19] = np.inf, 0
    model = GOFAR(data.family, penalty_factor=factor, **options).fit(data.X, data.Y)
    assert not model.coef_[:, 0].any()
    assert model.U_[19].all()


@pytest.mark.parametrize("rows", [600, 4000])
def test_a_cap_keeps_part_of_a_factor_whose_entries_are_equal(rows):
    data = small(n_samples=rows, predictors_per_factor=5, correlation=0, family="gaussian")
    model = quietly(GOFAR(max_predictors=3, max_outcomes=2, max_rank=2).fit, data.X, data.Y)
    assert np.count_nonzero(model.U_, axis=0).tolist() == [3, 3]
    assert np.count_nonzero(model.V_, axis=0).tolist() == [2, 2]
    assert data.coef[model.coef_ != 0].all()


@pytest.mark.parametrize("refine", [True, False])
def test_caps_on_the_supports(refine):
    rng = np.random.default_rng(0)
    X, sizes = rng.standard_normal((1000, 20)), 0.6 ** np.arange(9)
    Y = np.outer(X[:, :9] @ sizes, sizes) + rng.standard_normal((1000, 9))
    model = quietly(GOFAR(max_predictors=3, max_outcomes=0.25, refine=refine).fit, X, Y)
    assert model.rank_ > 0
    assert np.count_nonzero(model.U_, axis=0).max() <= 3
    assert np.count_nonzero(model.V_, axis=0).max() <= 2


def test_the_selection_rules_are_ordered(data):
    chosen = [
        quietly(
            GOFAR(data.family, refine=False, max_rank=1, selection=rule).fit, data.X, data.Y
        ).paths_[0]
        for rule in ("1se", "paired", "min")
    ]
    assert chosen[0].chosen <= chosen[1].chosen <= chosen[2].chosen
    assert chosen[0].chosen < chosen[2].chosen


def test_fixed_lambdas_and_a_given_grid(data):
    assert GOFAR(data.family, fixed_lambda=1e9).fit(data.X, data.Y).rank_ == 0
    model = GOFAR(data.family, fixed_lambda=[2.0, 1.0]).fit(data.X, data.Y)
    assert [path.lambdas.tolist() for path in model.paths_] == [[2.0], [1.0]]
    model = GOFAR(data.family, lambdas=[0.5, 50, 5]).fit(data.X, data.Y)
    assert model.paths_[0].lambdas.tolist() == [50, 5, 0.5]


def test_dispersion_can_be_shared_or_fixed(data):
    shared = GOFAR(data.family, dispersion="shared").fit(data.X, data.Y)
    assert shared.dispersion_[::3] == pytest.approx(
        [np.nanmean((data.Y - shared.predict(data.X))[:, ::3] ** 2)] * 3
    )
    assert GOFAR(data.family, dispersion=2.0).fit(data.X, data.Y).dispersion_[:3] == pytest.approx(
        [2, 1, 1]
    )


def test_without_an_intercept(data, fitted):
    model = GOFAR(data.family, fit_intercept=False).fit(
        data.X, data.Y, offset=np.tile(data.intercept, (150, 1))
    )
    assert not model.intercept_.any()
    assert relative_error(model, data) < 1.5 * relative_error(fitted, data)


def test_every_form_of_cv(data, fitted):
    splitter = KFold(5, shuffle=True, random_state=0)
    for cv in (splitter, list(splitter.split(data.X))):
        assert_same_fit(GOFAR(data.family, cv=cv).fit(data.X, data.Y), fitted, 1e-12)
    assert (
        GOFAR(data.family, cv=RepeatedKFold(n_splits=3, n_repeats=2, random_state=0))
        .fit(data.X, data.Y)
        .rank_
        == 2
    )


@pytest.mark.parametrize("cv", [5, GroupKFold(3)])
def test_groups_stay_together(data, cv):
    groups = np.arange(150) % 25
    read = read_training(data.X, data.Y, data.family, groups=groups.astype(str))
    division = folds.row_folds(read, read.weights, cv, 0)
    assert (division.test.sum(axis=1) == 1).all()
    assert (division.test.reshape(6, 25, -1) == division.test[:25]).all()
    assert GOFAR(data.family, cv=cv).fit(data.X, data.Y, groups=groups).rank_ == 2


def test_reaching_max_rank_warns(data):
    with pytest.warns(UserWarning, match="max_rank=1") as caught:
        GOFAR(data.family, max_rank=1).fit(data.X, data.Y)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("kind", [GOFAR, GOFAR.as_published, gofar.MixedRRR, gofar.MarginalGLM])
def test_failure_to_converge_warns(data, kind):
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        model = kind(data.family, max_iter=1, tol=1e-12).fit(data.X, data.Y)
    assert "NOT converge" in model.summary()


def test_a_failed_fit_changes_nothing(data):
    broken, model = np.where(np.arange(20) == 3, np.nan, data.X), GOFAR(data.family)
    with pytest.raises(ValueError, match="column 3"):
        model.fit(broken, data.Y)
    with pytest.raises(NotFittedError):
        model.predict(data.X)
    expected = model.fit(data.X, data.Y).predict(data.X)
    with pytest.raises(ValueError, match="column 3"):
        model.fit(broken[:, :5], data.Y)
    np.testing.assert_array_equal(model.predict(data.X), expected)


def test_progress_shows_only_when_asked(data, capfd):
    GOFAR(data.family).fit(data.X, data.Y)
    assert capfd.readouterr() == ("", "")
    GOFAR(data.family, verbose=1).fit(data.X, data.Y)
    lines = capfd.readouterr().err.split("\n")[:-1]
    assert all(re.fullmatch(r"\[0:\d\d:\d\d\] [\w ,]+", line) for line in lines)
    assert any("refining" in line for line in lines)
