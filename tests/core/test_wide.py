"""A wide X: shortlists, and a few passes that check them."""

from dataclasses import replace

import numpy as np
import pytest
from problems import MIXED, assert_same_fit, genotypes, quietly, small
from scipy import sparse
from sklearn.model_selection import KFold

import gofar
from gofar import _core
from gofar._families import family_named, means
from gofar._fit import folds, problem, session
from gofar._fit.extraction import Extraction, Plan
from gofar._fit.tuning import Tuning
from gofar._input.matrices.base import Matrix
from gofar._input.reading import read_training
from gofar._input.tables.outcome_table import OutcomeTable


def linked(n=400, p=3000, **options):
    X = genotypes(small(n_samples=n, n_predictors=p, correlation=0.8).X)
    return small(X=X, **options)


def hidden_partner():
    """The outcomes follow x0 - x1, and x1 by itself says nothing of them."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 4000))
    X[:, 0] = 0.6 * X[:, 0] + 0.8 * X[:, 1]
    factor = (X[:, 0] - 0.8 * X[:, 1]) / 0.6
    return X, factor[:, None] + rng.standard_normal((500, 4))


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_path_meets_its_conditions_on_all_the_predictors(order, as_wide):
    as_wide()
    data = linked(rank=1, predictors_per_factor=40, missing=0, outcomes_per_factor=6)
    X, p = np.array(data.X, order=order), data.X.shape[1]
    start = np.where(np.arange(p) == 0, data.U[:, 0], 0), data.V[:, 0]
    options = {"l1_ratio": 1.0, "standardize": False, "dispersion": 1.0, "tol": 1e-7}
    path = gofar.unit_rank_path(
        X,
        data.Y,
        data.family,
        predictor_weights=np.ones(p),
        outcome_weights=np.ones(9),
        initial=start,
        lambdas=5,
        lambda_min_ratio=0.03,
        **options,
    )
    assert path.U[:, [-1]].nnz > 100  # far more than the first shortlist holds
    for step in range(1, 5):
        v, used = path.V[:, step], path.U[:, [step]].toarray().ravel() != 0
        theta = path.intercept[step] + X @ path.coef(step).T
        residuals = data.Y - means(theta, list(map(family_named, data.family)))
        pulls = np.abs(X.T @ (residuals @ v)) / (path.lambdas[step] * np.abs(v).sum())
        np.testing.assert_allclose(pulls[used], 1, atol=1e-3)
        assert pulls[~used].max() < 1 + 1e-3


def test_each_lasso_meets_its_conditions_on_all_the_predictors(as_wide):
    as_wide()
    data = linked(predictors_per_factor=40, missing=0, n_outcomes=6)
    model = gofar.MarginalGLM(data.family, standardize=False, tol=1e-7).fit(data.X, data.Y)
    pulls = np.abs(data.X.T @ (data.Y - model.predict(data.X))).T
    assert np.count_nonzero(model.coef_, axis=1).max() > 60
    for own, used in zip(pulls, model.coef_ != 0, strict=True):
        np.testing.assert_allclose(own[used], own.max(), 1e-3)


def test_a_predictor_that_shows_only_beside_another_is_found(as_wide):
    as_wide()
    model = gofar.GOFAR().fit(*hidden_partner())
    assert model.rank_ == 1
    assert np.flatnonzero(model.U_).tolist() == [0, 1]


@pytest.mark.parametrize("options", [{}, {"method": "parallel"}, {"refine": False}])
def test_shortlists_cost_no_accuracy(options, as_wide):
    def error(seed):
        data = linked(800, predictors_per_factor=10, seed=seed)
        model = quietly(gofar.GOFAR(data.family, **options).fit, data.X, data.Y)
        return np.sum((model.coef_ - data.coef) ** 2) / np.sum(data.coef**2)

    without = np.array([error(seed) for seed in range(15)])
    as_wide()
    shortlisted = np.array([error(seed) for seed in range(15)])
    assert np.median(shortlisted / without) < 1.2
    assert np.median(without) < 0.5


@pytest.mark.parametrize("options", [{}, {"direct_effects": True}])
@pytest.mark.parametrize(
    "layout",
    [np.asfortranarray, lambda X: X.astype(np.float32), sparse.csr_array, sparse.csc_array],
    ids=["columns", "floats", "sparse rows", "sparse columns"],
)
def test_the_fit_does_not_depend_on_how_x_is_stored(layout, options, as_wide):
    as_wide()
    data = linked(p=1500)
    fits = [gofar.GOFAR(data.family, **options).fit(X, data.Y) for X in (data.X, layout(data.X))]
    assert_same_fit(*fits, 1e-5)


def test_dropping_fetched_columns_changes_nothing(as_wide, monkeypatch):
    as_wide()
    data, fits = linked(), []
    for kept in (2**30, 0):
        monkeypatch.setattr(Matrix, "kept_bytes", kept)
        fits.append(gofar.GOFAR(data.family, direct_effects=True).fit(data.X, data.Y))
    assert_same_fit(*fits)


def test_passes_do_not_grow_with_the_folds(runtimes):
    for seed in range(5):
        data = linked(1500, 3000, predictors_per_factor=6, seed=seed)
        for cv in (3, 10):
            assert gofar.GOFAR(data.family, cv=cv).fit(data.X, data.Y).rank_ >= 2
    passes = np.median(np.reshape([runtime.passes for runtime in runtimes], (5, 2)), axis=0)
    assert 5 < passes.min() <= passes.max() <= 30


def test_a_weak_factor_behind_what_shrinkage_left_of_a_strong_one_is_found():
    data = linked(1900, predictors_per_factor=30, strengths=[4, 0.6], n_outcomes=12, seed=2)
    every_fold = KFold(5, shuffle=True, random_state=0)  # a race would end the paths sooner
    model = quietly(gofar.GOFAR(data.family, cv=every_fold).fit, data.X, data.Y)
    assert model.rank_ >= 2
    assert np.sum((model.coef_ - data.coef) ** 2) < 0.03 * np.sum(data.coef**2)


def refit(built, rule):
    saved, control = built.ensemble.checkpoint(), built.search_control(8)
    rank = len(built.ensemble.supports())
    move = _core.Move(rule, control, rank, _core.Seed.none, rule, control, (), False, True, False)
    built.ensemble.restore(built.ensemble.run([(f, one, move) for f, one in enumerate(saved)]))


def test_a_fold_learns_nothing_from_the_rows_that_it_holds_out(as_wide):
    as_wide()
    data = linked(family=["bernoulli", "poisson"])
    read = read_training(data.X, data.Y, data.family)
    division = folds.row_folds(read, read.weights, 3, 0)
    held = division.test[:, 0] > 0

    def procedure(built):
        extraction = Extraction(built, Plan(Tuning(), 2))
        for _ in range(2):
            extraction.start_one()
        refit(built, _core.ScoreRule(1.0, 1.0, 0.0))
        return built.ensemble.held_out_theta()

    changed = np.array(read.Y.to_numpy())
    changed[held] = changed[held][::-1]
    one, other = (
        session.solve(replace(read, Y=Y), division, problem.Setup(np.ones(3000)), procedure)
        for Y in (read.Y, OutcomeTable(changed))
    )
    assert one[held].std(axis=0).max() > 0.3
    np.testing.assert_allclose(one[held], other[held], atol=1e-9)
    assert np.abs(one - other)[~held].max() > 0.1


def test_noise_gives_rank_0(as_wide):
    as_wide()
    data = linked(family=MIXED)
    assert gofar.GOFAR(data.family).fit(data.X[::-1], data.Y).rank_ == 0


def test_compressed_rows_are_read_in_place(as_wide, monkeypatch):
    as_wide()
    data = linked(p=500)
    X, seen, build = sparse.csr_array(data.X.astype(float)), [], _core.sparse_design
    monkeypatch.setattr(_core, "sparse_design", lambda *given: seen.append(given) or build(*given))
    assert gofar.GOFAR(data.family).fit(X, data.Y).rank_ == 2
    [(values, places, *_)] = seen
    assert np.shares_memory(values, X.data)
    assert np.shares_memory(places, X.indices)


def test_progress_names_stages_outcomes_and_passes(as_wide, capsys):
    as_wide()
    data = linked(p=500)
    gofar.GOFAR(data.family, direct_effects=True, verbose=1).fit(data.X, data.Y)
    last = capsys.readouterr().err.splitlines()[-1]
    assert "direct effects, 9/9 outcomes" in last
    assert int(last.split(" passes over X")[0].split()[-1]) > 3


def test_predictors_that_a_high_threshold_drops_return_under_a_low_one(as_wide):
    """Or the folds would score a far sparser model than the one that is then reported."""
    data = small(n_samples=20_000, n_predictors=600, rank=1, missing=0, family=["gaussian"])

    def procedure(built):
        Extraction(built, Plan(Tuning(), 1, start="sparse")).start_one()
        for threshold, concavity in [(1.0, 0.8), (4.0, 0.8), (1.5, 0.0)]:
            refit(built, _core.ScoreRule(threshold, 3.0, concavity))
        return built.ensemble.supports()[0][0]

    counts = []
    for switch in (lambda: None, as_wide):
        switch()
        read = read_training(data.X, data.Y, data.family)
        setup = problem.Setup(np.ones(600))
        counts.append(session.solve(read, folds.no_folds(read.weights), setup, procedure))
    assert counts[0] > 40
    assert counts[1] == pytest.approx(counts[0], rel=0.1)
