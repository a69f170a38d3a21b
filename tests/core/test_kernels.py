import numpy as np
import pytest
import reference
from problems import FAMILIES, assert_same_fit, every_family
from scipy import special

import gofar
from gofar import _core
from gofar._families import family_named

LEVELS = _core.supported_levels()
PHI = 0.7


def entries(family, n):
    """y, Θ and weights. Binomial entries are shares of ``trials_of``."""
    rng = np.random.default_rng(n)
    y = {
        "bernoulli": rng.integers(2, size=n),
        "binomial": rng.binomial(trials_of(n), 0.3) / trials_of(n),
        "ordinal": rng.integers(4, size=n),
        "gamma": rng.gamma(2, size=n),
        "tweedie": rng.gamma(rng.poisson(1, n)),
    }.get(family, rng.poisson(3, n))
    return np.where(rng.random(n) < 0.2, np.nan, y), rng.normal(0, 3, n), rng.uniform(0, 2, n)


def trials_of(n):
    return 1 + np.arange(n) % 9


def kernel(level, family, y, weight):
    own = reference.PARAMETERS.get(family, [])
    return _core.Kernel(level, family, y, weight, PHI, own, trials_of(len(y))[:, None])


def evaluate(level, family, y, theta, weight):
    residual, curvature = np.empty((2, len(y)))
    totals = kernel(level, family, y, weight).evaluate(theta, residual, curvature)
    return totals, residual, curvature


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [1, 7, 8, 33, 1001])
def test_kernels_match_the_formulas(level, family, n):
    y, theta, weight = entries(family, n)
    expected = reference.derivatives(family, y, theta, PHI, trials_of(n))
    totals, *vectors = evaluate(level, family, y, theta, weight)
    for found, wanted in zip(vectors, expected, strict=True):
        np.testing.assert_allclose(found, np.where(np.isnan(y), 0, weight * wanted), 1e-12, 1e-13)
    assert totals[1] == pytest.approx(vectors[1].sum(), rel=1e-13)
    assert totals[2] == pytest.approx(np.nansum(weight * expected[0] ** 2), rel=1e-12)
    assert totals[0] == pytest.approx(evaluate("scalar", family, y, theta, weight)[0][0], rel=1e-13)
    own = kernel(level, family, y, weight)
    loss = -np.nansum(weight * reference.log_density(family, y, theta, PHI, trials_of(n)))
    assert own.log_loss(theta) == pytest.approx(loss, rel=1e-10)
    python = type(family_named(family))(PHI, reference.PARAMETERS.get(family, []))
    repeats = trials_of(n) if python.has_trials else 1
    deviance = np.nansum(weight * repeats * python.deviance_at(y, theta))
    assert own.deviance(theta) == pytest.approx(deviance, rel=1e-9)


@pytest.mark.parametrize("level", LEVELS)
def test_exp_is_accurate_over_its_whole_range(level):
    theta = np.linspace(-299, 299, 20_001)
    _, _, mean = evaluate(level, "poisson", np.zeros_like(theta), theta, np.ones_like(theta))
    np.testing.assert_allclose(mean, np.exp(theta), rtol=1e-15)


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("theta", [-1e6, -250.0, -40.0, -1e-9, 0.0, 0.88, 40.0, 250.0, 1e6])
def test_the_tails_keep_their_relative_accuracy(level, theta):
    (loss, _, _), residual, _ = evaluate(
        level, "bernoulli", np.ones(1), np.array([theta]), np.ones(1)
    )
    assert loss == pytest.approx(np.logaddexp(0, -theta), rel=1e-14, abs=1e-125)
    assert residual[0] == pytest.approx(special.expit(-theta), rel=1e-14, abs=1e-125)
    for family in FAMILIES:
        y, thetas = entries(family, 40)[0], np.full(40, theta)
        totals, *vectors = evaluate(level, family, y, thetas, np.ones(40))
        own = kernel(level, family, y, np.ones(40))
        assert np.isfinite([*totals, *np.ravel(vectors), own.deviance(thetas)]).all()


@pytest.mark.parametrize("level", LEVELS)
def test_every_level_gives_the_same_fit(level, monkeypatch, capsys):
    data = every_family()
    widest = gofar.GOFAR(data.family).fit(data.X, data.Y, trials=data.trials)
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    assert_same_fit(gofar.GOFAR(data.family).fit(data.X, data.Y, trials=data.trials), widest)
    gofar.show_config()
    assert f"vector level: {level}\n" in capsys.readouterr().out


def test_an_unknown_level_is_refused(data, monkeypatch):
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", "avx9000")
    with pytest.raises(ValueError, match=r"GOFAR_VECTOR_LEVEL.*avx9000"):
        gofar.GOFAR(data.family).fit(data.X, data.Y)
