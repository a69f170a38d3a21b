"""The choice of a whole model, from a few strong effects to hundreds of weak ones."""

import numpy as np
import pytest
from problems import polygenic, quietly, ridge_score, small

import gofar
from gofar import GOFAR
from gofar._fit import folds, problem, session
from gofar._fit.extraction import Extraction, Plan
from gofar._fit.tuning import Tuning
from gofar._input.reading import read_training


@pytest.mark.parametrize("seed", range(3))
def test_a_factor_of_hundreds_of_weak_effects_is_found(seed):
    train, test = polygenic(seed)
    model = GOFAR().fit(train.X, train.Y)
    assert model.rank_ == 1
    assert model.refinement_["kind"] == "dense"
    assert "factors are dense" in model.summary()
    assert model.score(test.X, test.Y) > ridge_score(train, test)
    np.testing.assert_array_equal(model.coef_, (model.U_ * model.d_ @ model.V_.T).T)


def test_a_sparse_factor_stays_sparse_beside_a_dense_one():
    train, _ = polygenic(0)
    noise = np.random.default_rng(1).standard_normal((len(train.X), 3))
    strong = 2 * (train.X[:, [10]] - train.X[:, [200]]) + noise
    model = GOFAR().fit(train.X, np.c_[train.Y, strong])
    assert model.refinement_["kind"] == "concave + dense"
    assert np.flatnonzero(model.U_[:, 0]).tolist() == [10, 200]
    assert model.U_[:, 1].all()


def test_a_dense_factor_respects_exclusions_caps_and_units():
    train, test = polygenic(0)
    factor = np.where(np.arange(800) < 5, np.inf, 1)
    model = GOFAR(penalty_factor=factor).fit(train.X, train.Y)
    np.testing.assert_array_equal(model.U_[:, 0] != 0, np.isfinite(factor))
    units = 10 ** np.random.default_rng(0).uniform(-3, 3, 800)
    unscaled = GOFAR(penalty_factor=factor, standardize=False).fit(train.X * units, train.Y)
    assert unscaled.score(test.X * units, test.Y) == pytest.approx(
        model.score(test.X, test.Y), abs=0.01
    )
    capped = GOFAR(max_predictors=40).fit(test.X, test.Y)
    assert capped.rank_ > 0
    assert np.count_nonzero(capped.U_, axis=0).max() <= 40


def test_predictors_that_hide_each_other_are_found():
    errors = []
    for seed in range(8):
        data = gofar.datasets.make_cosparse(correlation=0.9, random_state=seed)
        model = GOFAR().fit(data.X, data.Y)
        errors.append(np.sum((model.coef_ - data.coef) ** 2) / np.sum(data.coef**2))
    assert np.mean(errors) < 0.25


@pytest.mark.parametrize("data", [small(3), small(4, correlation=0.9), polygenic(1)[0]])
def test_the_result_has_the_most_merit_and_is_not_clearly_beaten(data):
    model = GOFAR(data.family).fit(data.X, data.Y)
    seen = model.candidates_
    [chosen] = np.flatnonzero(seen["chosen"])
    assert seen["rank"][chosen] == model.rank_
    assert seen["merit"][chosen] == seen["merit"].max()
    assert set(range(model.rank_ + 1)) <= set(seen["rank"])
    assert (seen["gain"] - seen["gain"][chosen] <= 3 * seen["error"] + 2).all()


def test_selection_governs_the_whole_model():
    problems = [small(s, n_samples=600, strengths=[5, 0.35], family="gaussian") for s in range(9)]
    least, simplest = (
        np.array([GOFAR(selection=rule).fit(one.X, one.Y).rank_ for one in problems])
        for rule in ("min", "1se")
    )
    assert np.sum((least == 2) & (simplest == 1)) >= 2
    assert (simplest <= least).all()
    sizes = []
    for train, test in map(polygenic, range(5)):
        least, simplest = (GOFAR(selection=rule).fit(train.X, train.Y) for rule in ("min", "1se"))
        sizes.append([np.count_nonzero(model.U_) for model in (least, simplest)])
        assert simplest.score(test.X, test.Y) > 0.5 * least.score(test.X, test.Y)
    assert (np.diff(sizes) <= 0).all()
    assert np.diff(sizes).any()


def test_shared_noise_is_no_factor():
    rng, ranks = np.random.default_rng(0), []
    for _ in range(30):
        Y = 2 * rng.standard_normal((100, 1)) + rng.standard_normal((100, 20))
        ranks.append(GOFAR().fit(rng.standard_normal((100, 60)), Y).rank_)
    assert ranks.count(0) >= 29


@pytest.mark.parametrize("kind", [GOFAR, gofar.MixedRRR, gofar.MarginalGLM])
def test_cv_score_is_near_the_score_on_new_rows(kind):
    data = small(n_samples=6000, strengths=[2, 1.5])
    model = kind(data.family).fit(data.X[:1500], data.Y[:1500])
    for k, score in enumerate(model.cv_score_):
        alone = np.where(np.arange(9) == k, data.Y[1500:], np.nan)
        assert score == pytest.approx(model.score(data.X[1500:], alone), abs=0.08)
    assert model.cv_score_.max() > 0.4


def test_cv_score_is_beyond_the_controls_and_needs_folds():
    rng = np.random.default_rng(0)
    X, z = rng.standard_normal((2000, 5)), rng.standard_normal(2000)
    Y = np.c_[10 * z + X[:, 0] + rng.standard_normal(2000), np.ones(2000)]
    scores = quietly(GOFAR("gaussian").fit, X, Y, controls=z).cv_score_
    assert scores[0] == pytest.approx(0.5, abs=0.04)
    assert np.isnan(scores[1])
    assert quietly(GOFAR("gaussian", fixed_lambda=1.0).fit, X, Y).cv_score_ is None


def test_the_second_start_does_not_depend_on_what_was_tried_in_between(data):
    read = read_training(data.X, data.Y, data.family)

    def second_start(look_ahead):
        def procedure(built):
            extraction = Extraction(built, Plan(Tuning(), 5, start="sparse"))
            saved, starts = built.ensemble.checkpoint(), extraction.starts()
            next(starts)
            if look_ahead:
                assert extraction.add_one()
            built.ensemble.restore(saved)
            next(starts)
            return built.ensemble.component(0)[1]

        division = folds.row_folds(read, read.weights, 5, 0)
        return session.solve(read, division, problem.Setup(np.ones(20)), procedure)

    assert second_start(False).any()
    np.testing.assert_array_equal(second_start(True), second_start(False))
