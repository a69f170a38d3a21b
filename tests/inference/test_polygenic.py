"""Credible sets beside a polygenic effect."""

from dataclasses import replace

import dask.array
import numpy as np
import pytest
from problems import quietly
from scipy import stats
from study import relatives

from gofar import GOFAR, BayesianGOFAR, credible_sets
from gofar._families import family_named

N, P = 720, 1000
CHROMOSOMES = np.arange(P) // 100
CALLS = relatives.sibships(0, families=24, size=30, variants=P)[0]
for j in range(1, 6):  # linked to the first, and less so the further they are
    CALLS[:, j] = np.where(np.random.default_rng(j).random(N) < 0.04, CALLS[:, j], CALLS[:, j - 1])
STANDARD = stats.zscore(CALLS)


def traits(q, seed=0, heritability=0.4):
    """The last five chromosomes are polygenic, with an effect that the traits share."""
    rng = np.random.default_rng(seed)
    small = STANDARD[:, 500:] @ rng.normal(0, (heritability / 1000) ** 0.5, (500, q + 1))
    return small[:, :q] + small[:, q:] + rng.normal(0, (1 - heritability) ** 0.5, (N, q))


def mapped(Y, model=None, X=CALLS, **given):
    model = quietly((model or GOFAR(max_rank=2)).fit, CALLS, Y)
    return quietly(credible_sets, model, X, Y, chromosomes=CHROMOSOMES, **given)


def judged(result):
    return sorted(sorted(one.predictors) for one in result.sets if one.predictors[0] < 500)


def test_an_effect_has_the_mixed_models_estimate():
    gaps = []
    for seed in range(6):
        y = traits(1, seed)[:, 0] + 0.4 * STANDARD[:, 150]
        [found] = [one for one in mapped(y).sets if 150 in one.predictors]
        others, x = STANDARD[:, 500:], CALLS[:, 150] - CALLS[:, 150].mean()
        weighted = np.linalg.solve(np.eye(N) + 0.4 / 0.6 * others @ others.T / 500, x)
        exact = weighted @ (y - y.mean()) / (weighted @ x)
        gaps.append([found.effects[0, 0] - exact, x @ y / (x @ x) - exact])
    ours, plain = np.sqrt(np.mean(np.square(gaps), axis=0))
    assert ours < 0.05
    assert ours < plain / 2


@pytest.mark.parametrize("family", ["mixed", "survival", "gamma", "ordinal", "poisson"])
def test_without_effects_the_probabilities_are_small(family):
    rng, theta, given = np.random.default_rng(0), 1.3 * traits(4, heritability=0.8), {}
    if family == "mixed":
        Y, family = np.column_stack([theta[:, :2], theta[:, 2:] > 0.5]), "auto"
        Y[:300, 0] = np.nan
    else:
        own = replace(family_named(family), dispersion=2.0, parameters=[-1.0, 0.0, 1.5])
        Y = own.sample(rng, theta, None)
        if own.has_times:
            Y, given = Y < 1.5, {"times": np.minimum(Y, 1.5)}
    model = quietly(GOFAR(family, max_rank=2).fit, CALLS, Y, **given)
    found = quietly(credible_sets, model, CALLS, Y, chromosomes=CHROMOSOMES, **given)
    assert judged(found) == []
    assert found.inclusion[:500].sum() < 3


def test_an_effect_needs_no_factor_that_has_its_loadings():
    Y = traits(8) + np.outer(STANDARD[:, 250], [0.18, -0.18] * 4)
    Y[:, 3] += 0.45 * STANDARD[:, 350]
    result = mapped(Y, GOFAR(max_rank=1))
    assert judged(result) == [[250], [350]]
    assert [(one.factor, one.outcome) for one in result.sets if 350 in one.predictors] == [
        (None, 3)
    ]
    assert result.inclusion[[250, 350]].min() > 0.95 > 0.5 > result.inclusion[:250].max()


@pytest.mark.parametrize("q", [1, 4, 40])
@pytest.mark.parametrize("size", [0.35, 1, 30])
def test_a_strong_effect_gives_its_neighbours_no_sets(q, size):
    Y = traits(q) + size * STANDARD[:, [2]]
    Y[np.random.default_rng(0).random(Y.shape) < 0.2] = np.nan
    result = mapped(Y)
    [found] = judged(result)
    assert 2 in found
    assert size < 1 or found == [2]
    assert None not in [one.factor for one in result.sets if 2 in one.predictors]


def test_prior_weights_and_duplicates():
    X = CALLS.copy()
    X[:, 251] = X[:, 252] = X[:, 250]
    Y = traits(3) + 0.5 * STANDARD[:, [250]]
    weights = np.r_[[0] * 200, [1] * 51, 3, 0, [1] * 47, [0] * 700]
    result = mapped(Y, X=X, prior_weights=weights)
    assert set(map(tuple, judged(result))) == {(250, 251)}
    np.testing.assert_allclose(result.sets[0].probabilities, [0.75, 0.25], atol=0.01)
    assert result.inclusion[252] == 0


def test_other_estimators_kinds_of_x_and_threads_agree(as_wide):
    Y = traits(3) + 0.3 * STANDARD[:, [250]]
    Y = np.column_stack([Y, Y[:, 0], np.ones(N)])
    one, three = (mapped(Y, GOFAR(max_rank=2, n_threads=count)) for count in (1, 3))
    np.testing.assert_array_equal(one.inclusion, three.inclusion)
    divided = mapped(Y, X=dask.array.from_array(CALLS, (-1, 300)))
    np.testing.assert_allclose(divided.inclusion, one.inclusion, atol=0.01)
    assert judged(mapped(Y, BayesianGOFAR())) == judged(one) == [[250]]
    as_wide()
    np.testing.assert_allclose(
        mapped(Y, X=CALLS.astype(np.int8)).inclusion, one.inclusion, atol=0.2
    )


def test_a_few_effects_among_relatives_are_not_polygenic():
    Y = traits(4, heritability=0) + 0.25 * STANDARD[:, [150, 250, 350]].sum(axis=1, keepdims=True)
    model = GOFAR().fit(CALLS, Y)
    found, plain = (credible_sets(model, CALLS, Y, chromosomes=c) for c in (CHROMOSOMES, None))
    assert judged(found) == [[150], [250], [350]]
    np.testing.assert_allclose(found.inclusion, plain.inclusion, atol=0.15)


@pytest.mark.parametrize("gap", [0.5, 1.5, 3])
def test_ancestry_is_no_cause(gap):
    rng, population = np.random.default_rng(0), np.arange(N) % 2
    X = rng.binomial(2, rng.beta(5, 5, (2, P))[population]).astype(float)
    Y = (gap * population + 0.6 * X[:, 250])[:, None] + rng.standard_normal((N, 4))
    model = quietly(GOFAR(max_rank=2).fit, X, Y)
    found, plain = (quietly(credible_sets, model, X, Y, chromosomes=c) for c in (CHROMOSOMES, None))
    assert [list(one.predictors) for one in found.sets] == [[250]]
    assert found.inclusion.sum() < 4
    assert gap < 3 or plain.inclusion.sum() > 4
