"""`cv_score_` describes the model that is returned."""

import numpy as np
import pytest
from problems import quietly

from gofar import GOFAR, MarginalGLM


def test_an_outcome_without_coefficients_scores_0_though_the_folds_give_it_some():
    """There are more equal factors than ``max_rank``, so each fold keeps other ones."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 30))
    Y = np.repeat(X[:, :8], 2, axis=1) + rng.standard_normal((300, 16))
    model = quietly(GOFAR("gaussian", max_rank=3, max_outcomes=2).fit, X, Y)
    is_modelled = model.coef_.any(axis=1)
    assert 0 < is_modelled.sum() < 16
    assert not model.cv_score_[~is_modelled].any()
    assert np.median(model.cv_score_[is_modelled]) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize(
    "model",
    [
        GOFAR("gaussian", direct_effects=True),
        GOFAR("gaussian", background=True),
        GOFAR("gaussian", direct_effects=True, background=True),
        MarginalGLM("gaussian"),
    ],
    ids=repr,
)
def test_tuning_for_each_outcome_explains_no_noise(model):
    """Each outcome's best of many penalties would seem to, on the rows that chose it."""
    scores = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        quietly(model.fit, rng.standard_normal((60, 40)), rng.standard_normal((60, 25)))
        scores.append(model.cv_score_.mean())
    assert np.mean(scores) < 0.01


def test_an_outcome_with_one_event_gets_no_effects_that_no_fold_can_check():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 30))
    Y = np.c_[X[:, :2] + rng.logistic(size=(200, 2)) > 0, np.arange(200) == 7]
    model = quietly(GOFAR("bernoulli", direct_effects=True, background=True).fit, X, Y)
    assert not model.direct_coef_.toarray()[2].any()
    assert not model.background_coef_[2].any()
    assert not model.cv_score_[2] > 0


@pytest.mark.parametrize("option", ["direct_effects", "background"])
def test_a_row_in_which_the_controls_overflow_gives_the_predictors_no_credit(option):
    """Two controls differ in one row alone, so the fold that holds it out extrapolates wildly."""
    rng = np.random.default_rng(0)
    X, controls = rng.standard_normal((300, 10)), rng.standard_normal((300, 1))
    controls = controls + 1e-3 * rng.standard_normal((300, 2))
    controls[0, 1] += 1
    Y = rng.poisson(np.exp(1 + 0.2 * np.tile(X, 2)))
    model = quietly(GOFAR("poisson", max_rank=1, **{option: True}).fit, X, Y, controls=controls)
    assert model.cv_score_.max() < 0.4  # the true effects explain about 0.1
