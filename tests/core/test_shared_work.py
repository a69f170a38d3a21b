"""Residuals that are worked out and not held, and work that the folds and candidates share."""

import time
from unittest import mock

import numpy as np
import pytest
from problems import assert_same_fit, every_family, quietly, small
from projection import Recording
from sklearn.base import clone
from study import hotspots

import gofar
from gofar import _core
from gofar._fit import problem, refinement
from gofar._fit.candidates import Fitter
from gofar._fit.race import Comparison, Race
from gofar._fit.rules import CONCAVE, Rule

ESTIMATORS = {
    "default": gofar.GOFAR(),
    "parallel": gofar.GOFAR(method="parallel", direct_effects=True),
    "background": gofar.GOFAR(background=True),
    "published": gofar.GOFAR.as_published(),
    "reduced rank": gofar.MixedRRR(),
}


@pytest.mark.parametrize("room", [0, 2**17])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_room_for_residuals_changes_no_fit(name, room, monkeypatch):
    data = every_family(n_samples=1100)
    sites = np.eye(12)[np.arange(1100) % 12, 1:]
    extras = {"trials": data.trials, "controls": np.c_[data.X[:, -1] ** 2, sites]}
    estimator = clone(ESTIMATORS[name]).set_params(family=data.family)
    held = quietly(clone(estimator).fit, data.X, data.Y, **extras)
    monkeypatch.setattr(problem, "RESIDUAL_ROOM", room)
    assert_same_fit(quietly(estimator.fit, data.X, data.Y, **extras), held)


def after_the_search(look, model, *data, **extras):
    """What ``look`` makes of the problem, while its threads are still there."""
    seen, refine = [], refinement.refine

    def noted(extraction, **options):
        refined = refine(extraction, **options)
        seen.append(look(extraction.problem))
        return refined

    with mock.patch.object(refinement, "refine", noted):
        quietly(model.fit, *data, **extras)
    return seen[0]


@pytest.mark.parametrize("sites", [3, 15])
def test_a_fold_that_starts_from_the_whole_fit_forgets_its_held_out_rows(sites):
    """The last site has no other rows, so nothing in the fold could undo what they gave it."""
    rng, held_out = np.random.default_rng(0), np.arange(500, 600)
    X, site = (
        rng.standard_normal((600, 5)),
        np.r_[rng.integers(sites - 1, size=550), [sites - 1] * 50],
    )
    Y = rng.poisson(3, (600, 4))
    other = np.where(np.arange(600)[:, None] < 500, Y, 3 * Y)
    model = gofar.GOFAR("poisson", cv=[(np.arange(500), held_out)])

    def at_rank_0(own):
        return own.ensemble.held_out_theta(own.null)[held_out]

    for controls in (X[:, 0] ** 2, np.eye(sites)[site, 1:]):
        one, two = (after_the_search(at_rank_0, model, X, y, controls=controls) for y in (Y, other))
        np.testing.assert_allclose(one, two, atol=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_hidden_factors_from_all_the_rows_give_noise_no_factor(seed):
    X, Y, _ = hotspots.simulated(seed, rows=150, markers=300, genes=300)
    model = quietly(gofar.GOFAR().fit, np.random.default_rng(seed).permutation(X), Y)
    assert model.hidden_rank_ >= 8
    assert model.cv_score_.mean() < 2e-3


def test_two_candidates_that_are_one_model_are_compared_on_one_fold(monkeypatch):
    def stages_of_a_refit(own):
        fitter, rule = Fitter(own, own.shape, first_model=1), Rule(CONCAVE, 2.0)
        [one] = fitter.fitted([fitter.of(own.ensemble.checkpoint()).moved(rule)])
        again, looser = fitter.fitted([one.moved(rule), one.moved(rule.scaled(-1))])
        assert one.rank == 2
        monkeypatch.setattr(Comparison, "is_settled", False)
        Race(fitter).compare([(again, one), (looser, one)])
        return list(again.scores), list(looser.scores)

    data = small(n_samples=3000)
    found = after_the_search(stages_of_a_refit, gofar.GOFAR(data.family), data.X, data.Y)
    assert found == ([1], [1, 2, 5])


def test_a_recorded_loop_has_its_work_and_its_critical_path():
    runtime = _core.Runtime(1, records=True)
    runtime.for_each(3, lambda _: runtime.for_each(4, lambda _: time.sleep(0.002)))
    [(work, span, forks, _)] = runtime.loops()
    assert (forks, work >= 0.024) == (2, True)
    assert 0.002 <= span <= work - 11 * 0.002


def test_the_projection_follows_the_critical_path_the_forks_and_the_bytes():
    """One second outside a loop, and nine within it, of which one is its critical path."""
    run = Recording(10, *np.array([[9], [1], [2], [6e9]]))
    assert run.serial_share == pytest.approx(0.2)
    assert run.speed_up(4, 0, np.inf) == pytest.approx(10 / 4)
    assert run.speed_up(4, 0.5, np.inf) == pytest.approx(10 / 6)
    assert run.speed_up(4, 0, 1e9) == pytest.approx(10 / 7)
