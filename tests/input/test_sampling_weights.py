"""Weights that depend on the outcome keep its evidence, and others add none."""

import numpy as np
import pytest
from problems import quietly
from scipy.special import expit

import gofar


def case_control(seed, effect=0.5):
    """All the 300 or so cases of a cohort, and a fiftieth of the others, who are weighted up.

    Kish's effective size would leave the evidence of seven cases.
    """
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((20_000, 15))
    is_case = rng.random(20_000) < expit(effect * X[:, 0] - 4.3)
    kept = is_case | (rng.random(20_000) < 1 / 50.5)
    return X[kept], is_case[kept], np.where(is_case[kept], 1, 50.5)


@pytest.mark.parametrize("kind", [gofar.GOFAR, gofar.BayesianGOFAR])
def test_a_case_control_study_keeps_its_effect(kind):
    effects = [
        quietly(kind("bernoulli").fit, X, y, sample_weight=weights).coef_.ravel()[0]
        for X, y, weights in map(case_control, range(7))
    ]
    assert np.median(effects) == pytest.approx(0.5, abs=0.17)


def test_its_effect_has_a_credible_set_and_is_confirmed():
    X, y, weights = case_control(0, 0.8)
    model = gofar.GOFAR("bernoulli").fit(X, y, sample_weight=weights)
    found = gofar.credible_sets(model, X, y, sample_weight=weights)
    assert [0] in [list(one.predictors) for one in found.sets]
    X, y, weights = case_control(1, 0.8)
    assert gofar.confirm(model, X, y, sample_weight=weights).p_value.min() < 1e-6


def test_it_selects_no_noise():
    ranks = [
        gofar.GOFAR("bernoulli").fit(X, y, sample_weight=weights).rank_
        for X, y, weights in (case_control(seed, 0) for seed in range(20))
    ]
    assert np.count_nonzero(ranks) <= 2


def test_confirm_keeps_its_power_and_its_size():
    X, y, weights = case_control(0, 0.8)
    model = gofar.GOFAR("bernoulli").fit(X, y, sample_weight=weights)
    real, null = (
        np.array(
            [
                gofar.confirm(model, X, y, sample_weight=weights).p_value.item()
                for X, y, weights in (case_control(seed, effect) for seed in range(1, count))
            ]
        )
        for effect, count in ((0.8, 10), (0, 80))
    )
    assert real.max() < 1e-4
    assert np.mean(null < 0.05) < 0.15
