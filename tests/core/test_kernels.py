import numpy as np
import pytest
from problems import assert_same_fit
from scipy import special, stats

import gofar
from gofar import _core

LEVELS = _core.supported_levels()
FAMILIES = ["gaussian", "bernoulli", "poisson", "negative_binomial"]
PHI = 0.7


def entries(family, n):
    rng = np.random.default_rng(n)
    y = rng.poisson(3, n) if family in FAMILIES[2:] else rng.integers(2, size=n)
    y = np.where(rng.random(n) < 0.2, np.nan, y)
    return y, rng.normal(0, 3, n), rng.uniform(0, 2, n)


def evaluate(level, family, y, theta, weight):
    residual, curvature = np.empty((2, len(y)))
    return (
        _core.evaluate(level, family, y, theta, weight, PHI, residual, curvature),
        residual,
        curvature,
    )


def log_density(family, y, theta):
    """Less the terms in y alone."""
    if family == "gaussian":
        return stats.norm.logpdf(y, theta, np.sqrt(PHI)) + np.log(2 * np.pi) / 2
    if family == "bernoulli":
        return stats.bernoulli.logpmf(y, special.expit(theta))
    if family == "poisson":
        return stats.poisson.logpmf(y, np.exp(theta)) + special.gammaln(y + 1)
    return stats.nbinom.logpmf(y, 1 / PHI, 1 / (1 + PHI * np.exp(theta))) + special.gammaln(y + 1)


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [1, 7, 8, 33, 1001])
def test_kernels_match_the_formulas(level, family, n):
    y, theta, weight = entries(family, n)
    mean = {"gaussian": theta, "bernoulli": special.expit(theta)}.get(family, np.exp(theta))
    expected_residual, expected_curvature = {
        "gaussian": (y - mean, 1),
        "bernoulli": (y - mean, mean * special.expit(-theta)),
        "poisson": (y - mean, mean),
        "negative_binomial": (
            (y - mean) / (1 + PHI * mean),
            mean * (1 + PHI * y) / (1 + PHI * mean) ** 2,
        ),
    }[family]
    mask = np.where(np.isnan(y), 0, weight)
    totals, residual, curvature = evaluate(level, family, y, theta, weight)
    np.testing.assert_allclose(residual, mask * np.nan_to_num(expected_residual), 1e-13, 1e-14)
    np.testing.assert_allclose(curvature, mask * np.nan_to_num(expected_curvature), 1e-13)
    assert totals[1] == pytest.approx(curvature.sum(), rel=1e-13)
    assert totals[0] == pytest.approx(evaluate("scalar", family, y, theta, weight)[0][0], rel=1e-13)
    expected_loss = -np.nansum(weight * log_density(family, y, theta))
    assert _core.log_loss(level, family, y, theta, weight, PHI) == pytest.approx(
        expected_loss, rel=1e-10
    )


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
        totals, *vectors = evaluate(
            level, family, np.array([1, np.nan]), np.full(2, theta), np.ones(2)
        )
        assert np.isfinite([*totals, *np.ravel(vectors)]).all()


@pytest.mark.parametrize("level", LEVELS)
def test_every_level_gives_the_same_fit(level, data, fitted, monkeypatch, capsys):
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    assert_same_fit(gofar.GOFAR(data.family).fit(data.X, data.Y), fitted)
    gofar.show_config()
    assert f"vector level: {level}\n" in capsys.readouterr().out


def test_an_unknown_level_is_refused(data, monkeypatch):
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", "avx9000")
    with pytest.raises(ValueError, match=r"GOFAR_VECTOR_LEVEL.*avx9000"):
        gofar.GOFAR(data.family).fit(data.X, data.Y)
