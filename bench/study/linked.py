"""Known effects among real, linked genotypes: a window of the markers of ``mice_hs``.

A replicate number fixes a problem, so the order of the draws here must never change.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from study import real

MARKERS, FACTORS, MARKERS_PER_FACTOR, OUTCOMES_PER_FACTOR = 1000, 2, 4, 5
FAMILY = np.repeat(["gaussian", "bernoulli", "poisson"], 4).tolist()
_SCORE = 3.8  # of a typical effect on one Gaussian outcome, in standard errors
_SHARED_NOISE, _MISSING = 0.5, 0.1


@dataclass(frozen=True)
class Linked:
    X: np.ndarray
    Y: np.ndarray
    family: list[str]
    coef: np.ndarray  # q × p, for standardised markers


@cache
def _markers() -> np.ndarray:
    return real.load("mice_hs").X


def problem(replicate: int, null: bool = False) -> Linked:
    """With ``null``, no marker has an effect. The outcomes always share some noise."""
    rng, q = np.random.default_rng(replicate), len(FAMILY)
    X = _markers()[:, rng.integers(_markers().shape[1] - MARKERS) :][:, :MARKERS].astype(float)
    coef = (
        np.zeros((q, MARKERS))
        if null
        else two_factors(rng, np.arange(MARKERS), (q, MARKERS), len(X))
    )
    Y = np.outer(_SHARED_NOISE * rng.standard_normal(len(X)), _signs(rng, q))
    Y += (X - X.mean(axis=0)) @ (coef / X.std(axis=0)).T
    gaussian, binary, counts = np.split(Y, 3, axis=1)
    gaussian += rng.standard_normal(gaussian.shape)
    binary[:] = binary + rng.logistic(size=binary.shape) > 1
    counts[:] = rng.poisson(np.exp(counts))
    return Linked(X, np.where(rng.random(Y.shape) < _MISSING, np.nan, Y), FAMILY, coef)


def two_factors(
    rng: np.random.Generator, allowed: np.ndarray, shape: tuple[int, int], rows: int
) -> np.ndarray:
    """q × p coefficients, on some of the allowed markers."""
    coef = np.zeros(shape)
    for _ in range(FACTORS):
        sides = (allowed, MARKERS_PER_FACTOR), (np.arange(shape[0]), OUTCOMES_PER_FACTOR)
        markers, outcomes = (rng.choice(among, count, replace=False) for among, count in sides)
        u, v = (_signs(rng, count) * rng.uniform(0.5, 1.5, count) for _, count in sides)
        coef[outcomes[:, None], markers] += _SCORE / np.sqrt(rows) * np.outer(v, u)
    return coef


def _signs(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.choice([-1, 1], count)
