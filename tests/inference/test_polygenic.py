"""Credible sets beside a polygenic effect."""

from dataclasses import replace

import dask.array
import numpy as np
import pytest
from problems import quietly
from scipy import stats
from study import relatives

from gofar import GOFAR, BayesianGOFAR, _core, credible_sets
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


@pytest.fixture
def regions(monkeypatch):
    """Those that the core is given."""
    seen, find = [], _core.find_loci
    monkeypatch.setattr(_core, "find_loci", lambda *given: seen.extend(given[1]) or find(*given))
    return seen


def test_scores_and_correlations_are_the_mixed_models(regions):
    y = traits(1)[:, 0] + 0.15 * STANDARD[:, 0]
    mapped(y)
    others, X, y = STANDARD[:, 500:], STANDARD[:, :100], y - y.mean()
    inverse = np.linalg.inv(np.eye(N) + 0.4 / 0.6 * others @ others.T / 500)
    products = X.T @ inverse @ X
    scale = products.diagonal() ** -0.5
    exact = X.T @ inverse @ y * scale / np.sqrt(y @ inverse @ y / N)
    plain = X.T @ y / np.sqrt(N) / y.std()
    assert np.std(regions[0].scores[:, 0] - exact) < 0.25 < 0.7 < np.std(plain - exact)
    assert np.std(regions[0].correlations - products * np.outer(scale, scale)) < 0.012


def test_without_effects_the_scores_are_independent_and_standard(regions):
    Y = traits(6)
    Y[:, 4:], Y[:300, 0] = Y[:, 4:] > 0.5, np.nan
    assert judged(mapped(Y)) == []
    scores = np.vstack([one.scores for one in regions[:5]])
    np.testing.assert_allclose(scores.T @ scores / 500, np.eye(6), atol=0.22)


@pytest.mark.parametrize("family", ["survival", "gamma", "ordinal", "poisson"])
def test_so_they_are_where_a_curvature_depends_on_y(family, regions):
    rng = np.random.default_rng(0)
    own = replace(family_named(family), dispersion=2.0, parameters=[-1.0, 0.0, 1.5])
    Y, given = own.sample(rng, 1.3 * traits(4, heritability=0.8), None), {}
    if own.has_times:
        Y, given = Y < 1.5, {"times": np.minimum(Y, 1.5)}
    model = quietly(GOFAR(family, max_rank=2).fit, CALLS, Y, **given)
    quietly(credible_sets, model, CALLS, Y, chromosomes=CHROMOSOMES, **given)
    assert np.var([one.scores for one in regions[:5]]) == pytest.approx(1, abs=0.15)


def test_an_effect_needs_no_factor_that_has_its_loadings(regions):
    Y = traits(8) + np.outer(STANDARD[:, 250], [0.13, -0.13] * 4)
    Y[:, 3] += 0.3 * STANDARD[:, 350]
    result = mapped(Y, GOFAR(max_rank=1))
    assert regions
    assert judged(result) == [[250], [350]]
    assert [(one.factor, one.outcome) for one in result.sets if 350 in one.predictors] == [
        (None, 3)
    ]
    assert result.inclusion[[250, 350]].min() > 0.95 > 0.5 > result.inclusion[:250].max()


@pytest.mark.parametrize("q", [1, 4, 40])
@pytest.mark.parametrize("size", [0.35, 1, 30])
def test_a_strong_effect_leaves_no_echo_in_its_neighbours(q, size, regions):
    Y = traits(q) + size * STANDARD[:, [2]]
    Y[np.random.default_rng(0).random(Y.shape) < 0.2] = np.nan
    result = mapped(Y)
    [found] = judged(result)
    assert 2 in found
    assert size < 1 or (found == [2] and result.inclusion[:6].sum() < 1.2)
    assert [one.factor for one in result.sets if 2 in one.predictors] == [0]
    assert regions or size == 30


def test_prior_weights_and_duplicates(regions):
    X = CALLS.copy()
    X[:, 251] = X[:, 252] = X[:, 250]
    Y = traits(3) + 0.5 * STANDARD[:, [250]]
    weights = np.r_[[0] * 200, [1] * 51, 3, 0, [1] * 47, [0] * 700]
    result = mapped(Y, X=X, prior_weights=weights)
    assert (judged(result), len(regions)) == ([[250, 251]], 1)
    np.testing.assert_allclose(result.inclusion[250:253], [0.25, 0.75, 0], atol=0.01)


def test_other_estimators_kinds_of_x_and_threads_agree(regions, as_wide):
    Y = traits(3) + 0.3 * STANDARD[:, [250]]
    Y = np.column_stack([Y, Y[:, 0], np.ones(N)])
    one, three = (mapped(Y, GOFAR(max_rank=2, n_threads=count)) for count in (1, 3))
    np.testing.assert_array_equal(one.inclusion, three.inclusion)
    divided = mapped(Y, X=dask.array.from_array(CALLS, (-1, 300)))
    np.testing.assert_allclose(divided.inclusion, one.inclusion, atol=0.01)
    assert judged(mapped(Y, BayesianGOFAR())) == judged(one) == [[250]]
    as_wide()
    np.testing.assert_allclose(
        mapped(Y, X=CALLS.astype(np.int8)).inclusion, one.inclusion, atol=0.05
    )
    assert len(regions) == 50


def test_a_few_effects_among_relatives_are_not_polygenic():
    Y = traits(4, heritability=0) + 0.25 * STANDARD[:, [150, 250, 350]].sum(axis=1, keepdims=True)
    model = GOFAR().fit(CALLS, Y)
    found, plain = (credible_sets(model, CALLS, Y, chromosomes=c) for c in (CHROMOSOMES, None))
    assert judged(found) == [[150], [250], [350]]
    np.testing.assert_allclose(found.inclusion, plain.inclusion, atol=0.02)


@pytest.mark.parametrize("gap", [0.5, 3])
def test_ancestry_is_no_cause(gap):
    rng, population = np.random.default_rng(0), np.arange(N) % 2
    X = rng.binomial(2, rng.beta(5, 5, (2, P))[population]).astype(float)
    Y = (gap * population + 0.6 * X[:, 250])[:, None] + rng.standard_normal((N, 4))
    model = quietly(GOFAR(max_rank=2).fit, X, Y)
    found, plain = (quietly(credible_sets, model, X, Y, chromosomes=c) for c in (CHROMOSOMES, None))
    assert [list(one.predictors) for one in found.sets] == [[250]]
    assert len(plain.sets) > 1
