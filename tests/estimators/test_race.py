"""The search's candidates, and the race in which the folds compare them."""

import re
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from problems import quietly, small
from sklearn.model_selection import KFold

from gofar import GOFAR, _core
from gofar._fit import folds, problem, session
from gofar._fit.candidates import Fitter
from gofar._fit.race import Race
from gofar._fit.rules import CONCAVE, LASSO, Rule
from gofar._input.reading import read_training
from gofar._input.tables.outcome_table import OutcomeTable

EVERY_FOLD = KFold(5, shuffle=True, random_state=0)


def tall(seed=0, **options):
    return small(seed, n_samples=3000, **options)


def folds_used(model, data, capsys):
    """By each score in the trace."""
    model.set_params(verbose=2).fit(data.X, data.Y)
    return [int(count) for count in re.findall(r"in (\d) of 5 folds", capsys.readouterr().err)]


@pytest.mark.parametrize("family", ["gaussian", ["gaussian", "bernoulli", "poisson"]])
def test_a_race_gives_what_all_the_folds_give(family, capsys):
    data = tall(family=family)
    raced, full = (GOFAR(data.family, cv=cv) for cv in (5, EVERY_FOLD))
    assert 1 in folds_used(raced, data, capsys)
    assert set(folds_used(full, data, capsys)) == {5}
    assert raced.rank_ == full.rank_ == 2
    errors = [np.sum((model.coef_ - data.coef) ** 2) for model in (raced, full)]
    assert errors[0] < errors[1] + 0.003 * np.sum(data.coef**2)
    assert raced.cv_score_.mean() == pytest.approx(full.cv_score_.mean(), abs=0.02)
    assert [path.cv_loss.shape[1] for path in raced.paths_] == [5] * len(raced.paths_)
    seen, all_seen = raced.candidates_, full.candidates_
    assert set(seen["rank"]) >= {0, 1, 2}
    assert seen["gain"].max() == pytest.approx(all_seen["gain"].max(), rel=0.1)


def test_a_weak_factor_beside_a_strong_one_stays_sparse():
    C = np.zeros((50, 10))
    C[:4, :5], C[30:34, 6:9] = 0.7, 0.06
    false = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((3000, 50))
        model = GOFAR("gaussian").fit(X, X @ C + rng.standard_normal((3000, 10)))
        false.append(np.count_nonzero(model.coef_.any(axis=0) & ~C.any(axis=1)))
    assert np.median(false) <= 2


def test_small_data_keep_all_their_folds_and_the_trace_has_each_model(data, capsys):
    model = GOFAR(data.family)
    assert folds_used(model, data, capsys) == [5] * len(model.candidates_["rank"])
    model.set_params(verbose=1).fit(data.X, data.Y)
    assert "non-zeros" not in capsys.readouterr().err


def test_the_other_effects_follow_a_race():
    data = tall()
    data.Y[:, 0] += 0.3 * data.X[:, 19]
    model = GOFAR(data.family, max_rank=2, direct_effects=True, background=True)
    assert quietly(model.fit, data.X, data.Y).coef_[0, 19] == pytest.approx(0.3, abs=0.1)


def held_out_theta(read, division, is_interrupted=False):
    """Of a candidate that the first fold makes alone, and the others only at the end."""

    def procedure(built):
        fitter, seed = Fitter(built, built.shape, first_model=1), _core.Seed.best_predictor
        one = fitter.null
        for rank in (1, 2):
            [one] = fitter.fitted([one.with_directions().moved(Rule(CONCAVE, 1), rank, seed=seed)])
            if is_interrupted:
                other = one.with_directions().moved(Rule(LASSO, 0.2), rank + 1, seed=seed)
                fitter.score(other, 2)
        assert one.rank == 2
        return built.ensemble.held_out_theta(fitter.checkpoint(one, 3))

    return session.solve(read, division, problem.Setup(np.ones(20)), procedure)


@pytest.fixture
def divided():
    data = tall(family=["bernoulli", "poisson"])
    read = read_training(data.X, data.Y, data.family)
    return read, folds.row_folds(read, read.weights, 3, 0)


def test_other_candidates_leave_no_trace_on_one(divided):
    np.testing.assert_array_equal(held_out_theta(*divided), held_out_theta(*divided, True))


def test_a_fold_that_joins_late_learns_nothing_from_the_rows_that_it_holds_out(divided):
    read, division = divided
    held, changed = division.test[:, 2] > 0, np.array(read.Y.to_numpy())
    changed[held] = changed[held][::-1]
    one, other = (
        held_out_theta(replace(read, Y=Y), division) for Y in (read.Y, OutcomeTable(changed))
    )
    np.testing.assert_allclose(one[held], other[held], atol=1e-9)
    assert np.abs(one - other)[~held].max() > 0.1


def test_the_full_solve_keeps_a_factor_that_the_folds_need():
    """A separable outcome's scores are small, and fall as its fit goes on."""
    for seed in range(60):
        X = np.random.default_rng(seed).standard_normal((300, 10))
        factor = X[:, 0] - X[:, 1]
        model = quietly(GOFAR().fit, X, 1.0 * (factor >= np.sort(factor)[-12]))
        assert model.rank_ == model.candidates_["rank"][model.candidates_["chosen"]].item() == 1


@pytest.mark.parametrize(("beats_the_best", "chosen"), [(True, "dense"), (False, "best")])
def test_a_poor_lower_rank_does_not_hand_the_win_to_the_most_gain(beats_the_best, chosen):
    best, lower, dense = (Mock(name=name, scores=[5]) for name in ("best", "lower", "dense"))
    fitter = Mock(first_model=0, leaders={("criterion", 5): lower, ("gain", 5): dense})
    fitter.problem.folds.count, fitter.lower_ranks.return_value = 5, [lower]
    race = Race(fitter)
    race.compare = Mock()
    race._on = lambda _, one, rival: Mock(wins=rival is lower or beats_the_best)
    assert race.choice(best, 5) == ({"best": best, "dense": dense}[chosen], 5)
